// The data, which payload.py and summaries.py describe, and what the other scripts share.
// Users' texts reach the page only as text nodes, never as HTML.

async function decode(text) {
  if (text.startsWith("{")) return JSON.parse(text);
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length).map((_, i) => binary.charCodeAt(i));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const byId = (id) => document.getElementById(id);
const data = await decode(byId("data").textContent);
const NODES = data.ids.map((_, node) => node);
const TITLES = data.titles ?? data.ids;
const OUTLIERS = new Set(data.outliers);
const SAMPLED = NODES.length < data.n;

const number = (value) => value.toLocaleString("en-US");
const count = (value, thing) => `${number(value)} ${thing}${value === 1 ? "" : "s"}`;
const hundredths = (value) => (value / 100).toFixed(2);
const shortened = (text, width) => (text.length > width ? `${[...text].slice(0, width - 1).join("")}…` : text);
const upTo = (length) => Array.from({ length }, (_, i) => i);
const extent = (values) => values.reduce(
  ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
  [Infinity, -Infinity],
);

for (const map of data.maps) {
  [map.x, map.y] = [map.x, map.y].map((values, i) => values.map((v) => map.origin[i] + v * map.step[i]));
}

function element(tag, children = [], className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  for (const child of [children].flat()) if (child) made.append(child);
  return made;
}

function withAttributes(made, attributes) {
  for (const [name, value] of Object.entries(attributes)) if (value !== undefined) made.setAttribute(name, value);
  return made;
}

/** The key finds the same control again, to give it the focus once the page is drawn anew. */
function button(key, children, onclick, className = "", attributes = {}) {
  const made = withAttributes(element("button", children, className), { "data-key": key, ...attributes });
  return Object.assign(made, { onclick: () => made.ariaDisabled !== "true" && onclick() });
}

function tinted(made, colour) {
  made.style.setProperty("--colour", colour);
  return made;
}

const chip = (text, colour) => tinted(element("span", text, "chip"), colour);
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Return black or white, whichever can be read on a colour. */
function inkOn(colour) {
  const [r, g, b] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * r + 0.59 * g + 0.11 * b > 115 ? "#101214" : "#fff";
}

// Plotly reads some HTML in every label.
const plain = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const halo = () => [-1.5, 0, 1.5].flatMap((x) => [-1.5, 0, 1.5].map((y) => `${x}px ${y}px 1px ${themed("paper")}`)).join(", ");
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { scale: 3 },
};
const layout = () => ({
  font: { family: "system-ui, sans-serif", size: 12, color: themed("ink") },
  paper_bgcolor: themed("paper"),
  plot_bgcolor: themed("paper"),
  margin: { l: 10, r: 10, t: 24, b: 10 },
  showlegend: false,
  hovermode: "closest",
  hoverlabel: { bgcolor: themed("paper"), font: { color: themed("ink") } },
});
const axis = (text, more) => ({
  title: { text, standoff: 8 },
  automargin: true,
  showgrid: false,
  zeroline: false,
  showline: true,
  linecolor: themed("edge"),
  ticks: "outside",
  ...more,
});
