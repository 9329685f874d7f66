// The map, and the ways to colour it.

const MAX_RINGS = 150;
const MAX_SVG = 5000;
const MAX_KEYED = 200;
const MAX_MARKED = 30;
const WEBGL = NODES.length > MAX_SVG && !!document.createElement("canvas").getContext("webgl");
const MAX_DRAWN = WEBGL ? 60000 : MAX_SVG;

const labelOf = ({ categories, values }, node) => `${(categories ? categories[values[node]] : values[node]) ?? ""}`;
const categoryColour = (code) => (code < 0 ? data.grey : data.palette[code % data.palette.length]);

/** Return the ranges of x and y that fit some nodes. Within a group, its farthest few do not count. */
function fitting(map, nodes, trimmed) {
  const skip = trimmed ? Math.floor(nodes.length / 50) : 0;
  return [map.x, map.y].map((values) => {
    const sorted = Float64Array.from(nodes, (node) => values[node]).sort();
    const [low, high, [least, most]] = [sorted[skip], sorted.at(-1 - skip), extent(values)];
    const margin = (high - low) * (trimmed ? 0.25 : 0.09) || (most - least) / 50 || 1;
    return [low - margin, high + margin];
  });
}

/** Return the window on the map. Its margins are fixed, so that labels know each node's pixel. */
function frameOf({ map, at, shown, labelling, paint }) {
  const hasBar = labelling ? !labelling.categories : paint === "confidence";
  const margin = { l: map.axes ? 62 : 4, r: hasBar ? 70 : 4, t: 26, b: map.axes ? 46 : 4, autoexpand: false };
  const pixels = [byId("map").clientWidth - margin.l - margin.r, byId("map").clientHeight - margin.t - margin.b];
  const [zoom, own] = [state.zoom.split(" ").map(Number), NODES.filter(shown.inside)];
  const isZoomed = zoom.length === 4 && zoom.every(Number.isFinite) && zoom[0] < zoom[1] && zoom[2] < zoom[3];
  let ranges = isZoomed ? [zoom.slice(0, 2), zoom.slice(2)] : fitting(map, own.length ? own : NODES, at !== ROOT);
  const [width, height] = [map.x, map.y].map(extent).map(([low, high]) => high - low);
  if (!map.axes || (height >= width / 4 && height <= 4 * width)) {
    const unit = Math.max(...ranges.map(([low, high], i) => (high - low) / pixels[i]));
    ranges = ranges.map(([low, high], i) => [-1, 1].map((side) => (low + high + side * unit * pixels[i]) / 2));
  }
  const along = (values, i) => (node) => (pixels[i] * (values[node] - ranges[i][0])) / (ranges[i][1] - ranges[i][0]);
  const [x, y] = [map.x, map.y].map(along);
  const has = (node) => x(node) >= 0 && x(node) <= pixels[0] && y(node) >= 0 && y(node) <= pixels[1];
  return { margin, ranges, pixels, x, y, has };
}

function dots(map, name, nodes, marker, hovers = true) {
  return {
    name,
    type: WEBGL ? "scattergl" : "scatter",
    mode: "markers",
    x: nodes.map((node) => map.x[node]),
    y: nodes.map((node) => map.y[node]),
    hoverinfo: hovers ? "none" : "skip",
    customdata: nodes,
    marker: { opacity: 1, ...marker },
  };
}

const scaleOf = (colours) => colours.map((colour, i) => [i / (colours.length - 1), colour]);

/** Numbers on a colour scale are many times quicker to draw than a list of colours. */
function coloured(colours) {
  const codes = new Map([...new Set([data.grey, "#000000", ...colours])].map((colour, i) => [colour, i]));
  return { color: colours.map((colour) => codes.get(colour)), colorscale: scaleOf([...codes.keys()]), cmin: 0, cmax: codes.size - 1 };
}

function groupTraces({ map, shown: { view } }, nodes, size) {
  const paint = (some, i) => coloured(some.map((node) => (blocksOf(view, node)[i] < 0 ? data.grey : view.group(blocksOf(view, node)[i]).colour)));
  const isOutlier = (node) => view.isCut && OUTLIERS.has(node);
  const single = nodes.filter((node) => !view.shared?.[node] && !isOutlier(node));
  const shared = nodes.filter((node) => view.shared?.[node]);
  const cross = { symbol: "x-thin", size: Math.max(0.8 * size, 3), line: { color: themed("muted"), width: size > 4 ? 1.3 : 0.8 } };
  const traces = [dots(map, "outliers", nodes.filter(isOutlier), cross), dots(map, "nodes", single, { size, ...paint(single, 0) })];
  if (shared.length > MAX_RINGS) {
    const line = { color: themed("ink"), width: size > 4 ? 0.6 : 0.4 };
    return [...traces, dots(map, "shared", shared, { size, line, ...paint(shared, 0) })];
  }
  const large = Math.max(1.3 * size, Math.min(12, Math.max(8, 70 / Math.sqrt(shared.length + 1))));
  const line = { color: themed("ink"), width: Math.min(large / 9, 1.6) };
  return [
    ...traces,
    dots(map, "shared", shared, { size: large, line, ...paint(shared, 1) }),
    dots(map, "cores", shared, { size: large / 2, ...paint(shared, 0) }, false),
  ];
}

function numberTraces(map, nodes, size, values, shades, range) {
  const known = nodes.filter((node) => values(node) !== null);
  const [cmin, cmax] = range ?? extent(known.map(values));
  const colorbar = { thickness: 10, len: 0.5, outlinewidth: 0 };
  return [
    dots(map, "gaps", nodes.filter((node) => values(node) === null), { size, color: data.grey }),
    dots(map, "nodes", known, { size, color: known.map(values), colorscale: scaleOf(shades), cmin, cmax, colorbar }),
  ];
}

function nodeTraces(now, nodes, size) {
  const { view, map, labelling, paint } = now;
  if (labelling?.categories) return [dots(map, "nodes", nodes, { size, ...coloured(nodes.map((node) => categoryColour(labelling.values[node]))) })];
  if (labelling) return numberTraces(map, nodes, size, (node) => labelling.values[node], ["#e3d534", "#5ec962", "#21918c", "#3b528b", "#6a2c91"]);
  if (paint === "confidence") return numberTraces(map, nodes, size, (node) => view.confidence[node] / 100, ["#c8401f", "#e69f00", "#9fc5d6", "#2f74c8"], [0, 1]);
  return groupTraces(now, nodes, size);
}

/** Draw the map, and return a note on what it leaves out. Nodes outside the list are pale, and lie behind. */
function drawMap(now, listed) {
  const { map, shown } = now;
  const frame = frameOf(now);
  const chosen = listed.isFiltered && new Set(listed.nodes);
  const isLit = chosen ? (node) => chosen.has(node) : shown.inside;
  const inside = NODES.filter(frame.has);
  // A fixed draw for each node, so that zooming in only adds nodes.
  const thinned = (nodes, most) => nodes.filter((node) => (node * 0.6180339887498949) % 1 < most / nodes.length);
  const front = thinned(inside.filter(isLit), MAX_DRAWN);
  const behind = thinned(inside.filter((node) => !isLit(node)), Math.max(MAX_DRAWN - front.length, MAX_DRAWN / 5));
  const drawn = [...front, ...behind];
  const size = Math.min(14, Math.max(2.4, (45 * Math.min(frame.pixels[0] / 600, 1) ** 0.5) / (drawn.length + 1) ** 0.27));
  const ends = (values) => map.links.flatMap(([a, b]) => [values[a], values[b], null]);
  const links = { x: ends(map.x), y: ends(map.y), mode: "lines", hoverinfo: "skip", line: { color: themed("line"), width: 0.8 } };
  const marked = [nodeAt(state.node) ?? [], state.q && listed.nodes.length <= MAX_MARKED ? listed.nodes : []].flat();
  const marks = dots(map, "found", marked, { symbol: "square-open", size: size + 14, color: themed("accent"), line: { width: 3 } }, false);
  const side = (i) => axis(plain(map.axes?.[i] ?? ""), { visible: !!map.axes?.[i], range: frame.ranges[i], automargin: false });
  const painted = chosen ? { ...now, shown: { view: front.every(shown.inside) ? shown.view : now.view } } : now;
  Plotly.react("map", [links, dots(map, "rest", behind, { size, color: themed("pale") }), ...nodeTraces(painted, front, size), marks], {
    ...layout(),
    margin: frame.margin,
    xaxis: side(0),
    yaxis: side(1),
    annotations: mapLabels(painted, frame, front, drawn, size),
    // On a touch screen, a drag scrolls the page until the reader picks a tool.
    dragmode: byId("map").layout?.dragmode ?? (matchMedia("(pointer: coarse)").matches ? false : "zoom"),
  }, { ...CONFIG, displayModeBar: true, doubleClick: "autosize", modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]] });
  return drawn.length < inside.length ? `A sample of ${number(drawn.length)} of the ${number(inside.length)} nodes in view: zoom in for the rest.` : "";
}

function showKey(now) {
  const { shown: { view, numbers }, labelling, at } = now;
  const entry = (key, text, colour, onclick, look = "", pressed = undefined) =>
    tinted(button(`key ${key}`, text, onclick, `chip ${look}`, { "aria-pressed": pressed, title: text }), colour);
  const filter = (name, key, text, colour, look) =>
    entry(key, text, colour, () => update({ [name]: state[name] === key ? "" : key, rows: "0" }), look, state[name] === key);
  const entries = labelling ? (labelling.categories ?? []).slice(0, MAX_KEYED).map((text, code) => filter("only", `label ${code}`, text, categoryColour(code))) : [
    view.pairs?.length > 0 && filter("only", "shared", "shared", "transparent", "ring"),
    view.isCut && OUTLIERS.size > 0 && filter("only", "outliers", "outlier", "transparent", "cross"),
    ...numbers.slice(0, MAX_KEYED).map(view.group).map((group) => {
      const text = `${titleOf(group)} (${number(group.size)})`;
      return group.branch && group.branch !== at ? entry(group.key, text, group.colour, () => goInto(group.branch)) : filter("a", group.key, text, group.colour);
    }),
    numbers.length > MAX_KEYED && element("p", `and ${number(numbers.length - MAX_KEYED)} more, on the cards below`, "muted"),
  ];
  byId("key").replaceChildren(...entries.filter(Boolean));
}

function showTip(node, { clientX, clientY }) {
  const { view, shown, labelling } = current();
  const own = shown.inside(node) ? shown.view : view;
  const sure = own.confidence && `confidence ${hundredths(own.confidence[node])}`;
  const lines = [element("b", shortened(TITLES[node], 160)), mainGroup(own, node), own.shared?.[node] && ["and ", ...otherGroups(own, node).slice(0, 4)], sure, labelling && `${labelling.name}: ${labelOf(labelling, node) || "none"}`];
  const tip = Object.assign(byId("tip"), { hidden: false });
  tip.replaceChildren(...lines.filter(Boolean).map((line) => element("div", line, "wrapping")));
  tip.style.cssText = `left: ${Math.max(Math.min(clientX + 14, innerWidth - 310), 4)}px; top: ${clientY + 14}px`;
}

function followMap() {
  byId("map").on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("range"))) return;
    const { xaxis, yaxis } = byId("map").layout;
    update({ zoom: change["xaxis.autorange"] ? "" : [...xaxis.range, ...yaxis.range].join(" ") }, false);
  });
  byId("map").on("plotly_click", ({ points }) => update({ node: `${points[0].customdata}` }));
  byId("map").on("plotly_hover", ({ points, event }) => showTip(points[0].customdata, event));
  const hideTip = () => { byId("tip").hidden = true; };
  byId("map").on("plotly_unhover", hideTip);
  addEventListener("scroll", hideTip);
}
