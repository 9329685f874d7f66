// The report's controls and tables. Ids reach the page only as text nodes, never as HTML.

const MAX_FOUND = 50;
const LOWER = data.ids.map((id) => id.toLowerCase());
const state = { view: data.views[0], frame: {}, found: [] };

function element(tag, children, className = "") {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...[children].flat());
  return made;
}

function chip(text, colour, className = "") {
  const made = element("span", `${text}`, `chip ${className}`);
  made.style.setProperty("--colour", colour);
  return made;
}

const blockChip = (block, text = block) => chip(text, data.colours[state.view.colours[block]]);

/** Fill a section's table. A cell is text, elements or a number. */
function fillTable(name, header, rows, ifEmpty) {
  const section = byId(name);
  const total = state.view.totals?.[name];
  section.hidden = total === undefined || (total === 0 && !ifEmpty);
  const kind = (i) => (typeof rows[0][i] === "number" ? "number" : "");
  const line = (tag, cells) => element("tr", cells.map((cell, i) =>
    element(tag, typeof cell === "number" ? number(cell) : cell, kind(i)),
  ));
  const body = element("tbody", rows.map((cells) => line("td", cells)));
  const table = rows.length ? [element("table", [element("thead", line("th", header)), body])] : [];
  section.querySelector(".rows").replaceChildren(...table);
  const cut = `The first ${number(rows.length)} of ${number(total ?? 0)} rows. --export writes them all.`;
  section.querySelector("p").textContent = total === 0 ? ifEmpty : total > rows.length ? cut : "";
}

function showTables() {
  const { noun, between = [], edges = [], blocks = [] } = state.view;
  const sets = between.map(([count, some, size, who]) => {
    const more = count > some.length ? `and ${number(count - some.length)} more` : "";
    return [[...some.map((block) => blockChip(block)), more], size, who];
  });
  fillTable("between", [`between ${noun}s`, "nodes", "who"], sets, "Nobody is shared here.");
  const arrows = edges.map(([a, from, b, to]) => [[blockChip(a), from], [blockChip(b), to]]);
  fillTable("edges", ["this block", "influences this one"], arrows);
  const members = blocks.map((cells, block) => [blockChip(block), ...cells]);
  fillTable("blocks", [noun, "nodes", "shared", "who"], members);
}

function showMap() {
  const { view, frame, found } = state;
  const sample = drawMap(view, frame, found);
  const kept = `This page holds a sample of ${number(data.ids.length)} of the ${number(data.n)} nodes; its counts are of all.`;
  const source = data.map.source && `${data.map.source}.`;
  byId("map-note").textContent = [source, data.ids.length < data.n ? kept : "", sample].join(" ");

  const key = [];
  const coloured = view.colours?.filter((colour) => data.colours[colour] !== GREY).length ?? 0;
  if (coloured < data.colours.length) {
    for (let block = 0; block < coloured; block++) key.push(blockChip(block, `${view.noun} ${block}`));
  } else {
    key.push(chip(`in one ${view.noun} (colours repeat)`, data.colours[0]));
  }
  if (view.colours?.includes(data.colours.length - 1)) key.push(chip("alone", GREY));
  if (view.totals?.between) {
    const rings = byId("map").data.some((trace) => trace.name === "cores");
    key.push(rings ? chip("shared", "#fff", "ring") : chip("shared", data.ink));
  }
  byId("key").replaceChildren(...key);
}

function showSearch() {
  const query = byId("search").value.trim().toLowerCase();
  const matches = query ? NODES.filter((node) => LOWER[node].includes(query)) : [];
  const exact = matches.filter((node) => LOWER[node] === query);
  const listed = [...exact, ...matches.filter((node) => LOWER[node] !== query)].slice(0, MAX_FOUND);
  state.found = exact.length ? exact : listed;
  byId("found").replaceChildren(...listed.map((node) =>
    element("li", [element("b", data.ids[node]), describe(state.view, node)]),
  ));
  const among = data.ids.length < data.n ? ` in a sample of ${number(data.ids.length)} nodes` : "";
  const cut = matches.length > MAX_FOUND ? `; the first ${MAX_FOUND}` : "";
  byId("search-note").textContent = query
    ? `${number(matches.length)} found${among}${cut}.`
    : "Type an id, or click a node, to see where it belongs.";
}

function showView(position) {
  state.view = data.views[position];
  byId("level").value = position;
  byId("level").setAttribute("aria-valuetext", state.view.name);
  [...byId("stops").children].forEach((stop, i) => stop.setAttribute("aria-pressed", i === position));
  byId("headline").textContent = state.view.headline;
  byId("about").textContent = state.view.about;
  showTables();
  showSearch();
  showMap();
  drawCurve(state.view);
}

function search() {
  showSearch();
  if (state.found.length && !state.found.some((n) => isInside(state.frame, X[n], Y[n]))) state.frame = {};
  showMap();
}

function start() {
  byId("stops").append(...data.views.map((view, position) =>
    Object.assign(element("button", view.name), { onclick: () => showView(position) }),
  ));
  Object.assign(byId("level"), { max: data.views.length - 1, hidden: data.views.length === 1 });
  byId("level").oninput = (event) => showView(event.target.valueAsNumber);
  let typing;
  byId("search").oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(search, 120);
  };
  showView(0);
  drawHeatMap();

  const { curve, heat } = data;
  byId("curve-note").textContent = [
    curve.levels.length ? "Red marks are the levels, numbered from the best: click one to see it." : "",
    curve.note && `It is ${curve.note}.`,
  ].join(" ");
  byId("heat-note").textContent = [
    heat.ids.length < data.n ? `A sample of ${heat.ids.length} of ${number(data.n)} nodes.` : "",
    heat.values.some((row) => row.includes(null)) ? "Grey pairs never join." : "",
  ].join(" ");

  byId("map").on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("range"))) return;
    const { xaxis, yaxis } = byId("map").layout;
    state.frame = change["xaxis.autorange"] ? {} : { x: [...xaxis.range], y: [...yaxis.range] };
    showMap();
  });
  byId("map").on("plotly_click", ({ points }) => {
    byId("search").value = data.ids[points[0].customdata];
    search();
  });
  byId("curve").on("plotly_click", ({ points }) => {
    const distance = (view) => (view.delta === null ? Infinity : Math.abs(view.delta - points[0].x));
    const distances = data.views.map(distance);
    showView(distances.indexOf(Math.min(...distances)));
  });
}

start();
