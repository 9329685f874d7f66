// The writing on the map. A box is its middle, half its width and half its height, in pixels.

const MAX_NAMED = 100; // nodes in view
const MAX_LABELLED = 150; // groups
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [0.8, 0.8], [-0.8, 0.8], [0.8, -0.8], [-0.8, -0.8]];
const RULER = document.createElement("canvas").getContext("2d");

function halfWidth(text, font) {
  RULER.font = `${font} system-ui, sans-serif`;
  return RULER.measureText(text).width / 2 + 1;
}

const meets = (a, b) => Math.abs(a[0] - b[0]) < a[2] + b[2] && Math.abs(a[1] - b[1]) < a[3] + b[3];
const fits = ([x, y, w, h], [width, height]) => x >= w && x + w <= width && y >= h && y + h <= height;
const labelAt = (map, node, text, more) => ({ x: map.x[node], y: map.y[node], text, showarrow: false, borderpad: 0, ...more });

/** Write each name where its own node is clearly the nearest, or else at the end of a line to it. */
function nodeLabels({ view, map }, frame, named, drawn, size) {
  const spots = new Map(drawn.map((node) => [node, [frame.x(node), frame.y(node), size / 2, size / 2]]));
  const [taken, written] = [[...spots.values()], []];
  const gap = ([x, y, w, h], spot) => Math.hypot(Math.max(Math.abs(x - spot[0]) - w, 0), Math.max(Math.abs(y - spot[1]) - h, 0));
  const isShared = (node) => Number(!!view.shared?.[node]);
  const font = { size: 11, shadow: halo() };
  return [...named].sort((a, b) => isShared(b) - isShared(a)).flatMap((node) => {
    const [text, own] = [shortened(TITLES[node].replace(/\s+/g, " "), 24), spots.get(node)];
    const [w, h] = [halfWidth(text, "11px"), 6.5];
    const around = (reach) => SIDES.map(([right, up]) => [own[0] + right * (w + reach), own[1] + up * (h + reach), w, h]);
    const isFree = (box) => fits(box, frame.pixels) && !taken.some((other) => meets(box, other));
    const isClear = (box) => drawn.every((other) => other === node || gap(box, spots.get(other)) > gap(box, own) + 8);
    const beside = around(0.65 * size + 1).find((box) => isFree(box) && isClear(box));
    const lineTo = (box) => [0.2, 0.35, 0.5, 0.65, 0.8].map((t) => [own[0] + t * (box[0] - own[0]), own[1] + t * (box[1] - own[1]), 1, 1]);
    const isReached = (box) => isFree(box) && !lineTo(box).some((dot) => written.some((other) => meets(dot, other)));
    const box = beside ?? [16, 26, 38].flatMap((reach) => around(size / 2 + reach)).find(isReached);
    if (!box) return []; // it appears on zooming in
    written.push(box);
    taken.push(box, ...(beside ? [] : lineTo(box)));
    const [right, up] = [box[0] - own[0], box[1] - own[1]];
    const line = { showarrow: true, ax: right, ay: -up, arrowhead: 0, arrowwidth: 1, arrowcolor: themed("muted"), standoff: size / 2 - 1 };
    return [labelAt(map, node, plain(text), { font, ...(beside ? { xshift: right, yshift: up } : line) })];
  });
}

/** Write each group's title on the node that is nearest its middle, or only its id if that is all that fits. */
function groupLabels({ shown: { view }, map }, frame, nodes) {
  const members = new Map();
  for (const node of nodes) {
    if (!members.has(view.home(node))) members.set(view.home(node), []);
    members.get(view.home(node)).push(node);
  }
  const largest = [...members].filter(([i, own]) => i >= 0 && (view.isCut || own.length > 1)).sort((a, b) => b[1].length - a[1].length).slice(0, MAX_LABELLED);
  const [size, shadow, taken] = [largest.length <= 30 && frame.pixels[0] > 500 ? 12 : 10, halo(), []];
  return largest.flatMap(([i, own]) => {
    const [x, y] = [frame.x, frame.y].map((pixel) => Float64Array.from(own, pixel).sort()[own.length >> 1]);
    const off = (node) => Math.hypot(frame.x(node) - x, frame.y(node) - y);
    const node = own.reduce((best, other) => (off(other) < off(best) ? other : best));
    const boxOf = (text) => [frame.x(node), frame.y(node), halfWidth(text, `bold ${size}px`), 0.6 * size];
    const isFree = (box) => fits(box, frame.pixels) && !taken.some((other) => meets(box, other));
    const text = [shortened(titleOf(view.group(i)), 40), view.group(i).label].find((own) => isFree(boxOf(own)));
    if (!text) return [];
    taken.push(boxOf(text));
    return [labelAt(map, node, `<b>${plain(text)}</b>`, { font: { size, shadow } })];
  });
}

function mapLabels(now, frame, front, drawn, size) {
  return drawn.length <= MAX_NAMED ? nodeLabels(now, frame, front, drawn, size) : groupLabels(now, frame, front);
}
