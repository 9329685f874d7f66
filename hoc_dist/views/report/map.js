// The map, and the ways to colour it.

const MAX_NAMED = 60;
const MAX_RINGS = 150;
const MAX_SVG = 5000;
const MAX_KEYED = 200;
const WEBGL = data.ids.length > MAX_SVG && !!document.createElement("canvas").getContext("webgl");
const HALO = [-1.5, 0, 1.5].flatMap((x) => [-1.5, 0, 1.5].map((y) => `${x}px ${y}px 1px #fff`)).join(", ");
const MAX_DRAWN = WEBGL ? 60000 : MAX_SVG;

function isInside(frame, x, y) {
  const within = (value, range) => !range || (value >= range[0] && value <= range[1]);
  return within(x, frame.x) && within(y, frame.y);
}

/** Return the nodes inside the zoomed window, and as many of them as can be drawn quickly. */
function visibleNodes({ map, frame }) {
  const inside = NODES.filter((node) => isInside(frame, map.x[node], map.y[node]));
  const part = MAX_DRAWN / inside.length;
  // A fixed draw for each node, so that zooming in only adds nodes.
  return { inside, drawn: inside.filter((node) => (node * 0.6180339887498949) % 1 < part) };
}

function hover({ view, labelling }, node) {
  const lines = [`<b>${plain(data.ids[node])}</b>`, plain(describe(view, node))];
  if (data.titles) lines.splice(1, 0, plain(data.titles[node].slice(0, 90)));
  const value = labelling?.values[node];
  if (labelling) lines.push(plain(`${labelling.name}: ${(labelling.categories ? labelling.categories[value] : value) ?? "none"}`));
  return lines.join("<br>");
}

function dots(state, name, nodes, marker, hovers = true) {
  return {
    name,
    type: WEBGL ? "scattergl" : "scatter",
    mode: "markers",
    x: nodes.map((node) => state.map.x[node]),
    y: nodes.map((node) => state.map.y[node]),
    text: hovers ? nodes.map((node) => hover(state, node)) : [],
    hoverinfo: hovers ? "text" : "skip",
    customdata: nodes,
    marker: { opacity: 1, ...marker },
  };
}

// Numbers on a colour scale are many times quicker to draw than a list of colours.
const scaleOf = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);
const inPalette = (color) => ({ color, colorscale: scaleOf(data.colours), cmin: 0, cmax: data.colours.length - 1 });
const categoryColour = (code) => (code < 0 ? data.colours.length - 1 : code % (data.colours.length - 1));

function blockTraces(state, nodes, size) {
  const { view } = state;
  const paint = (some, i) => inPalette(some.map((node) => view.colours[blocksOf(view, node)[i]]));
  const single = nodes.filter((node) => !view.shared[node] && !view.outliers.has(node));
  const shared = nodes.filter((node) => view.shared[node]);
  const outliers = nodes.filter((node) => view.outliers.has(node));
  const cross = { symbol: "x-thin", size: Math.max(0.8 * size, 3), line: { color: "#5d646d", width: size > 4 ? 1.3 : 0.8 } };
  const traces = [dots(state, "nodes", single, { size, ...paint(single, 0) }), dots(state, "outliers", outliers, cross)];
  if (shared.length > MAX_RINGS) {
    const line = { color: data.ink, width: size > 4 ? 0.6 : 0.4 };
    return [...traces, dots(state, "shared", shared, { symbol: "diamond", size: 0.85 * size, line, ...paint(shared, 0) })];
  }
  const large = Math.max(1.3 * size, Math.min(12, Math.max(8, 70 / Math.sqrt(shared.length + 1))));
  const line = { color: data.ink, width: Math.min(large / 9, 1.6) };
  return [
    ...traces,
    dots(state, "shared", shared, { size: large, line, ...paint(shared, 1) }),
    dots(state, "cores", shared, { size: large / 2, ...paint(shared, 0) }, false),
  ];
}

function numberTraces(state, nodes, size, values, shades, range) {
  const known = nodes.filter((node) => values(node) !== null);
  const [cmin, cmax] = range ?? extent(known.map(values));
  const colorbar = { thickness: 10, len: 0.5, outlinewidth: 0 };
  return [
    dots(state, "gaps", nodes.filter((node) => values(node) === null), { size, color: GREY }),
    dots(state, "nodes", known, { size, color: known.map(values), colorscale: scaleOf(shades), cmin, cmax, colorbar }),
  ];
}

/** Return the nodes in the colours that were chosen. Those out of focus are pale, and lie behind. */
function nodeTraces(state, drawn, size) {
  const { view, labelling, paint, focus } = state;
  const front = focus ? drawn.filter(focus.holds) : drawn;
  const behind = focus ? [dots(state, "rest", drawn.filter((node) => !focus.holds(node)), { size, color: PALE })] : [];
  if (labelling?.categories) {
    return [...behind, dots(state, "nodes", front, { size, ...inPalette(front.map((node) => categoryColour(labelling.values[node]))) })];
  }
  if (labelling) {
    return [...behind, ...numberTraces(state, front, size, (node) => labelling.values[node], data.shades.slice(0, -1).reverse())];
  }
  if (paint === "confidence") {
    const shades = [data.accent, "#e69f00", "#9fc5d6", "#225ea8"];
    return [...behind, ...numberTraces(state, front, size, (node) => view.confidence[node] / 100, shades, [0, 1])];
  }
  return [...behind, ...(view.homes ? blockTraces(state, front, size) : [dots(state, "nodes", front, { size, color: GREY })])];
}

/** Return, for each numbered block, the drawn node that is nearest its middle. */
function middles({ view, map }, drawn) {
  const members = new Map(view.numbered.map((block) => [block, []]));
  for (const node of drawn) members.get(view.homes[node])?.push(node);
  return [...members].filter(([, nodes]) => nodes.length).map(([block, nodes]) => {
    const [x, y] = [map.x, map.y].map((values) => Float64Array.from(nodes, (n) => values[n]).sort()[nodes.length >> 1]);
    const off = (node) => Math.hypot(map.x[node] - x, map.y[node] - y);
    return [block, nodes.reduce((best, node) => (off(node) < off(best) ? node : best))];
  });
}

const labelAt = ({ map }, node, text, more) => ({ x: map.x[node], y: map.y[node], text, showarrow: false, ...more });

/** Write each node's name on a free side of it. One that has none appears on zooming in. */
function nodeLabels(state, drawn, size, [across, up]) {
  const { view, map } = state;
  const taken = drawn.map((node) => [across * map.x[node], up * map.y[node], size / 2 - 2, size / 2 - 2]);
  const isFree = ([x, y, w, h]) => taken.every((box) => Math.abs(x - box[0]) >= w + box[2] || Math.abs(y - box[1]) >= h + box[3]);
  const isShared = (node) => Number(!!view.shared?.[node]);
  return [...drawn].sort((a, b) => isShared(b) - isShared(a)).flatMap((node) => {
    const text = TITLES[node].slice(0, 24);
    const [w, h, gap] = [3.5 * text.length, 6.5, 0.65 * size + 1];
    const boxAt = ([right, above]) => [across * map.x[node] + right, up * map.y[node] + above, w, h];
    const side = [[0, h + gap], [0, -h - gap], [w + gap, 0], [-w - gap, 0]].find((shift) => isFree(boxAt(shift)));
    if (!side) return [];
    taken.push(boxAt(side));
    return [labelAt(state, node, plain(text), { xshift: side[0], yshift: side[1], font: { shadow: HALO } })];
  });
}

function mapLabels(state, drawn, size, square) {
  const { view, map, frame } = state;
  const spans = [frame.x ?? extent(map.x), frame.y ?? extent(map.y)].map(([low, high]) => high - low || 1e-9);
  const scales = [byId("map").clientWidth, byId("map").clientHeight].map((pixels, i) => (0.82 * pixels) / spans[i]);
  const [across, up] = square ? scales.map(() => Math.min(...scales)) : scales;
  if (drawn.length <= MAX_NAMED) return nodeLabels(state, drawn, size, [across, up]);
  if (!view.homes) return [];
  const few = view.numbered.length <= 30;
  const look = { font: { size: few ? 13 : 10, shadow: HALO } };
  const taken = [];
  const isFree = (node, text) => taken.every(([other, length]) =>
    across * Math.abs(map.x[node] - map.x[other]) > (few ? 4.1 : 3.2) * (text.length + length + 1) || up * Math.abs(map.y[node] - map.y[other]) > 15,
  );
  return middles(state, drawn).flatMap(([block, node]) => {
    const text = [(few || view.names?.[block]) && captioned(view, block), `${block}`].find((candidate) => candidate && isFree(node, candidate));
    if (!text) return [];
    taken.push([node, text.length]);
    return [labelAt(state, node, `<b>${plain(text)}</b>`, look)];
  });
}

/** Draw the map, and return a note on what it leaves out. */
function drawMap(state) {
  const { map, frame, found } = state;
  const { inside, drawn } = visibleNodes(state);
  const size = Math.min(14, Math.max(2.4, 45 / (drawn.length + 1) ** 0.27));
  const ends = (values) => map.links.flatMap(([a, b]) => [values[a], values[b], null]);
  const links = { x: ends(map.x), y: ends(map.y), mode: "lines", hoverinfo: "skip", line: { color: "#dadde1", width: 0.8 } };
  const marks = dots(state, "found", found, { symbol: "square-open", size: size + 16, color: data.accent, line: { width: 3 } }, false);
  const [width, height] = [map.x, map.y].map(extent).map(([low, high]) => high - low);
  const square = !map.axes || (height >= width / 4 && height <= 4 * width);
  const side = (i, range) => axis(plain(map.axes?.[i] ?? ""), { visible: !!map.axes?.[i], ...(range && { range: [...range] }) });
  Plotly.react("map", [links, ...nodeTraces(state, drawn, size), marks], {
    ...LAYOUT,
    xaxis: { ...side(0, frame.x), constrain: map.axes && !frame.x ? "domain" : "range" },
    yaxis: { ...side(1, frame.y), ...(square && { scaleanchor: "x" }) },
    annotations: mapLabels(state, drawn, size, square),
  }, { ...CONFIG, doubleClick: "autosize", modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]] });
  const sample = `A sample of ${number(drawn.length)} of the ${number(inside.length)} nodes in view: drag to zoom in for the rest.`;
  return drawn.length < inside.length ? sample : "";
}

const blockFocus = (view, block) => ({ name: `block ${block}`, holds: (node) => blocksOf(view, node).includes(block) });

/** Return the key's entries. Each has a text, a colour, a shape and the nodes that it stands for. */
function mapKey({ view, labelling, paint }) {
  if (labelling) {
    return (labelling.categories ?? []).slice(0, MAX_KEYED).map((text, code) => ({
      text, colour: data.colours[categoryColour(code)], name: `label ${code}`, holds: (node) => labelling.values[node] === code,
    }));
  }
  if (!view.homes || paint === "confidence") return [];
  const key = [];
  if (view.totals.between) {
    const shape = byId("map").data.some((trace) => trace.name === "cores") ? "ring" : "diamond";
    key.push({ text: "shared", colour: "#fff", shape, name: "shared", holds: (node) => view.shared[node] });
  }
  if (view.outlying?.[0]) key.push({ text: "outlier", shape: "cross", name: "outlier", holds: (node) => view.outliers.has(node) });
  const alone = (block) => colourOf(view, block) === GREY;
  if (view.colours.some((_, block) => alone(block))) {
    key.push({ text: "alone", colour: GREY, name: "alone", holds: (node) => alone(view.homes[node]) });
  }
  // Traits help only if they tell most of the groups apart.
  const telling = new Set(view.cards.map((card) => card.about).filter(Boolean)).size >= 0.75 * view.cards.length;
  view.cards.forEach((card, block) => {
    const about = view.names?.[block] ?? (telling && card.about);
    const text = about ? `${block}: ${about}` : `${view.noun} ${block} (${number(card.size)})`;
    if (!alone(block)) key.push({ text, colour: colourOf(view, block), ...blockFocus(view, block) });
  });
  return key;
}
