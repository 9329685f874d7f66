// The report's three plots. `data` is described in views/payload.py.

async function decode(text) {
  if (text.startsWith("{")) return JSON.parse(text);
  const bytes = Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const byId = (id) => document.getElementById(id);
const data = await decode(byId("data").textContent);
const number = (value) => value.toLocaleString("en-US");
// Plotly reads some HTML in every label.
const plain = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

const GREY = data.colours.at(-1);
const MAX_NAMED = 60;
const MAX_RINGS = 1500;
const MAX_SVG = 4000;
const WEBGL = data.ids.length > MAX_SVG && !!document.createElement("canvas").getContext("webgl");
const MAX_DRAWN = WEBGL ? 30000 : MAX_SVG;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { scale: 3 },
};
const LAYOUT = {
  font: { family: "system-ui, sans-serif", size: 12, color: data.ink },
  margin: { l: 10, r: 10, t: 24, b: 10 },
  showlegend: false,
  hovermode: "closest",
  hoverlabel: { bgcolor: "#fff", font: { color: data.ink } },
};
const axis = (text, more) => ({
  title: { text, standoff: 8 },
  automargin: true,
  showgrid: false,
  zeroline: false,
  showline: true,
  ticks: "outside",
  ...more,
});

const [X, Y] = [data.map.x, data.map.y].map((values, i) =>
  values.map((value) => data.map.origin[i] + value * data.map.step[i]),
);
const NODES = data.ids.map((_, node) => node);
const extent = (values) => values.reduce(
  ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
  [Infinity, -Infinity],
);
const [WIDTH, HEIGHT] = [X, Y].map(extent).map(([low, high]) => high - low);

/** Return how many blocks hold a node, and the first few of them, its main one first. */
function placeOf(view, node) {
  const [count, ...blocks] = view.places[view.where[node]];
  return { count, blocks };
}

function describe(view, node) {
  if (!view.where) return "";
  const { count, blocks } = placeOf(view, node);
  if (count === 1) return `${view.noun} ${blocks[0]}`;
  const strengths = view.strengths[node];
  const names = blocks.map((block, i) => (strengths ? `${block} (${strengths[i]}%)` : block));
  if (count > blocks.length) names.push(`${number(count - blocks.length)} more`);
  return `shared by ${view.noun}s ${names.join(", ")}`;
}

/** Return the nodes inside the zoomed window, and as many of them as can be drawn quickly. */
function visibleNodes(frame) {
  const inside = NODES.filter((node) => isInside(frame, X[node], Y[node]));
  const part = MAX_DRAWN / inside.length;
  // A fixed draw for each node, so that zooming in only adds nodes.
  return { inside, drawn: inside.filter((node) => (node * 0.6180339887498949) % 1 < part) };
}

function nodeTraces(view, drawn, size) {
  const colour = (node, i) => view.colours[placeOf(view, node).blocks[i]];
  const dots = (name, nodes, marker, hover = true) => ({
    name,
    type: WEBGL ? "scattergl" : "scatter",
    mode: "markers",
    x: nodes.map((node) => X[node]),
    y: nodes.map((node) => Y[node]),
    text: hover ? nodes.map((n) => `<b>${plain(data.ids[n])}</b><br>${describe(view, n)}`) : [],
    hoverinfo: hover ? "text" : "skip",
    customdata: nodes,
    marker,
  });
  if (!view.where) return [dots("nodes", drawn, { size, color: GREY })];
  // Numbers on a colour scale are many times quicker to draw than a list of colours.
  const last = data.colours.length - 1;
  const colorscale = data.colours.map((value, i) => [i / last, value]);
  const paint = (nodes, i) => ({ color: nodes.map((n) => colour(n, i)), colorscale, cmin: 0, cmax: last });
  const single = drawn.filter((node) => placeOf(view, node).count === 1);
  const shared = drawn.filter((node) => placeOf(view, node).count > 1);
  const traces = [dots("nodes", single, { size, ...paint(single, 0) })];
  if (shared.length > MAX_RINGS) return [...traces, dots("shared", shared, { size, color: data.ink })];
  const large = Math.max(1.5 * size, Math.min(12, Math.max(5, 170 / Math.sqrt(shared.length))));
  const line = { color: data.ink, width: Math.min(large / 7, 2) };
  return [
    ...traces,
    dots("shared", shared, { size: large, opacity: 1, line, ...paint(shared, 1) }),
    dots("cores", shared, { size: large / 2, opacity: 1, ...paint(shared, 0) }, false),
  ];
}

function mapLabels(view, drawn, size) {
  const label = (x, y, text, more) => ({ x, y, text, showarrow: false, ...more });
  if (drawn.length <= MAX_NAMED) {
    return drawn.map((n) => label(X[n], Y[n], plain(data.ids[n].slice(0, 24)), { yshift: size + 4 }));
  }
  const taken = [];
  const near = (a, b) => Math.abs(a[0] - b[0]) < WIDTH / 25 && Math.abs(a[1] - b[1]) <= HEIGHT / 25;
  return (view.centres ?? []).flatMap(([block, ...centre]) => {
    if (taken.some((other) => near(centre, other))) return [];
    taken.push(centre);
    return [label(...centre, `<b>${block}</b>`, { font: { size: view.centres.length > 30 ? 10 : 13, shadow: "0 0 2px #fff, 0 0 2px #fff, 0 0 3px #fff" } })];
  });
}

/** Draw the map, and return a note on what it leaves out. */
function drawMap(view, frame, found) {
  const { inside, drawn } = visibleNodes(frame);
  const size = Math.min(14, Math.max(2.5, 330 / Math.sqrt(drawn.length + 1)));
  const ends = (values) => data.map.links.flatMap(([a, b]) => [values[a], values[b], null]);
  const links = { x: ends(X), y: ends(Y), mode: "lines", hoverinfo: "skip", line: { color: "#dadde1", width: 1 } };
  const marks = {
    name: "found",
    type: WEBGL ? "scattergl" : "scatter",
    mode: "markers",
    x: found.map((node) => X[node]),
    y: found.map((node) => Y[node]),
    hoverinfo: "skip",
    marker: { symbol: "square-open", size: size + 16, color: data.accent, line: { width: 3 } },
  };
  const names = data.map.axes;
  const square = !names || (HEIGHT >= WIDTH / 4 && HEIGHT <= 4 * WIDTH);
  const side = (i, range) => axis(names?.[i], { visible: !!names?.[i], ...(range && { range: [...range] }) });
  Plotly.react("map", [links, ...nodeTraces(view, drawn, size), marks], {
    ...LAYOUT,
    xaxis: side(0, frame.x),
    yaxis: { ...side(1, frame.y), ...(square && { scaleanchor: "x" }) },
    annotations: mapLabels(view, drawn, size).filter(({ x, y }) => isInside(frame, x, y)),
  }, { ...CONFIG, doubleClick: "autosize", modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]] });
  const sample = `A sample of ${number(drawn.length)} of the ${number(inside.length)} nodes in view: drag to zoom in for the rest.`;
  return drawn.length < inside.length ? sample : "";
}

function isInside(frame, x, y) {
  const within = (value, range) => !range || (value >= range[0] && value <= range[1]);
  return within(x, frame.x) && within(y, frame.y);
}

function drawCurve(view) {
  const { deltas, counts, exact, log, levels } = data.curve;
  const hovertemplate = "delta %{x:.5g}<br>%{y:,} shared<extra></extra>";
  const line = {
    x: deltas,
    y: counts,
    mode: exact ? "lines" : "lines+markers",
    line: { shape: exact ? "hv" : "linear", color: data.ink, width: 1.2 },
    marker: { size: 4 },
    fill: "tozeroy",
    fillcolor: "rgba(61,155,217,0.18)",
    hovertemplate,
  };
  const marks = {
    x: levels.map(([delta]) => delta),
    y: levels.map(([, shared]) => shared),
    text: levels.map((_, i) => `<b>${i + 1}</b>`),
    mode: "markers+text",
    textposition: "top center",
    textfont: { color: data.accent },
    marker: { size: 11, color: data.accent },
    cliponaxis: false,
    hovertemplate,
  };
  const here = { type: "line", x0: view.delta, x1: view.delta, yref: "paper", y0: 0, y1: 1 };
  const top = Math.max(1, ...counts);
  Plotly.react("curve", [line, marks], {
    ...LAYOUT,
    xaxis: axis("delta", log ? { type: "log", dtick: 1, minor: { ticks: "outside" } } : {}),
    yaxis: axis("shared nodes", { range: [-0.05 * top, 1.1 * top], tickformat: ",d", ...(top < 8 && { dtick: 1 }) }),
    shapes: view.delta === null ? [] : [{ ...here, line: { color: data.accent, width: 1, dash: "dot" } }],
  }, CONFIG);
}

function drawHeatMap() {
  const { ids, values, directed } = data.heat;
  const names = ids.map(plain);
  const ticks = ids.length <= 40
    ? { tickvals: ids.map((_, i) => i), ticktext: ids.map((id) => plain(id.slice(0, 16))), tickfont: { size: 9 } }
    : { showticklabels: false };
  const side = (text) => axis(directed ? text : "", { showline: false, ticks: "", constrain: "domain", ...ticks });
  const shades = ["#081d58", "#225ea8", "#41b6c4", "#c7e9b4", "#ffffd9"];
  const [low, high] = extent(values.flat().filter((value) => value > 0));
  // Ward's heights crowd near zero, where a plain scale would show one colour.
  const power = high > 10 * low ? 2 : 1;
  const heat = {
    type: "heatmap",
    z: values,
    ...(low < high && { zmin: low, zmax: high }),
    text: names.map((a) => names.map((b) => `${a} ${directed ? "to" : "and"} ${b}`)),
    hovertemplate: "%{text}: %{z}<extra></extra>",
    hoverongaps: false,
    colorscale: shades.map((shade, i) => [(i / (shades.length - 1)) ** power, shade]),
    colorbar: { thickness: 12, outlinewidth: 0 },
  };
  Plotly.newPlot("heat", [heat], {
    ...LAYOUT,
    plot_bgcolor: GREY,
    xaxis: { ...side("to"), tickangle: -90 },
    yaxis: { ...side("from"), autorange: "reversed", scaleanchor: "x" },
  }, CONFIG);
}
