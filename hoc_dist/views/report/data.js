// The data, which payload.py describes, and what the other scripts share.
// Ids reach the page only as text nodes, never as HTML.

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
const GREY = data.colours.at(-1);
const PALE = "#e4e6ea";

const number = (value) => value.toLocaleString("en-US");
const count = (value, thing) => `${number(value)} ${thing}${value === 1 ? "" : "s"}`;
const extent = (values) => values.reduce(
  ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
  [Infinity, -Infinity],
);

for (const map of data.maps) {
  [map.x, map.y] = [map.x, map.y].map((values, i) => values.map((v) => map.origin[i] + v * map.step[i]));
}
for (const view of data.views) view.outliers = new Set(view.outliers);

const colourOf = (view, block) => data.colours[view.colours[block]];
const nameOf = (view, block) => (view.names?.[block] ? `${block} ${view.names[block]}` : `${block}`);
const captioned = (view, block) => `${block} ${view.names?.[block] ?? view.cards[block]?.caption ?? ""}`.trim();
const blocksOf = (view, node) => view.shared[node]?.[1] ?? [view.homes[node]];

function describe(view, node) {
  if (!view.homes) return "";
  const home = `${view.noun} ${nameOf(view, view.homes[node])}`;
  if (view.outliers.has(node)) return `an outlier, nearest to ${home}`;
  if (!view.shared[node]) {
    return view.confidence ? `${home}, confidence ${(view.confidence[node] / 100).toFixed(2)}` : home;
  }
  const [total, blocks, strengths] = view.shared[node];
  const names = blocks.map((b, i) => nameOf(view, b) + (strengths.length ? ` (${strengths[i]}%)` : ""));
  if (total > blocks.length) names.push(`${number(total - blocks.length)} more`);
  return `shared by ${view.noun}s ${names.join(", ")}`;
}

function element(tag, children = [], className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[children].flat());
  return made;
}

function tinted(made, colour) {
  made.style.setProperty("--colour", colour);
  return made;
}

const chip = (text, colour, className = "", tag = "span") => tinted(element(tag, text, `chip ${className}`), colour);
const blockChip = (view, block) => chip(captioned(view, block), colourOf(view, block));

// Plotly reads some HTML in every label.
const plain = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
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
