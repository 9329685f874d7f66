// The controls, and what is drawn when each is used.

const MAX_FOUND = 50;
const LOWER = NODES.map((node) => (data.titles ? `${data.ids[node]}\n${data.titles[node]}` : data.ids[node]).toLowerCase());
const state = { view: null, map: data.maps[0], paint: "", labelling: null, focus: null, frame: {}, found: [] };
const BUTTONS = data.views.map((view, position) =>
  Object.assign(element("button", view.name), { onclick: () => showView(position) }),
);

function setPaint(paint) {
  state.paint = byId("paint").value = paint;
  state.labelling = data.labellings[paint] ?? null;
  state.focus = null;
}

function toggleFocus(focus) {
  state.focus = state.focus?.name === focus.name ? null : focus;
  showMap();
}

function showMap() {
  const sample = drawMap(state);
  const held = `This page holds a sample of ${number(data.ids.length)} of the ${number(data.n)} nodes; its counts are of all.`;
  const source = state.map.source && `${state.map.source}.`;
  byId("map-note").textContent = [source, data.ids.length < data.n ? held : "", sample].join(" ");
  byId("key").replaceChildren(...mapKey(state).map((entry) => {
    const button = Object.assign(chip(entry.text, entry.colour, entry.shape, "button"), { onclick: () => toggleFocus(entry) });
    button.setAttribute("aria-pressed", state.focus?.name === entry.name);
    return button;
  }));
}

function showSearch() {
  const query = byId("search").value.trim().toLowerCase();
  const matches = query ? NODES.filter((node) => LOWER[node].includes(query)) : [];
  const isExact = (node) => LOWER[node].split("\n").includes(query);
  const exact = matches.filter(isExact);
  const listed = [...exact, ...matches.filter((node) => !isExact(node))].slice(0, MAX_FOUND);
  state.found = exact.length ? exact : listed;
  byId("found").replaceChildren(...listed.map((node) => {
    const id = data.titles ? `${data.ids[node]}: ` : "";
    return element("li", [element("b", TITLES[node]), id + describe(state.view, node)]);
  }));
  const among = data.ids.length < data.n ? ` in a sample of ${number(data.ids.length)} nodes` : "";
  const cut = matches.length > MAX_FOUND ? `; the first ${MAX_FOUND}` : "";
  byId("search-note").textContent = query ? `${number(matches.length)} found${among}${cut}.` : "Click a node, or an entry below.";
}

function showBlock(block) {
  state.focus = blockFocus(state.view, block);
  showMap();
  byId("map").scrollIntoView({ behavior: "smooth", block: "center" });
}

function showView(position) {
  const view = state.view = data.views[position];
  BUTTONS.forEach((button, i) => button.setAttribute("aria-pressed", i === position));
  byId("headline").textContent = view.headline;
  byId("about").textContent = view.about;
  byId("paint").options[0].text = view.noun;
  byId("paint").options[1].disabled = !view.confidence;
  setPaint(state.paint === "confidence" && !view.confidence ? "blocks" : state.paint);
  showCards(view, showBlock);
  showTables(view);
  drawSharing(view);
  drawSplits(view, showView);
  showSearch();
  showMap();
  drawCurve(view);
}

function search() {
  showSearch();
  const { found, frame, map } = state;
  if (found.length && !found.some((node) => isInside(frame, map.x[node], map.y[node]))) state.frame = {};
  showMap();
}

function fillControls() {
  data.views.forEach((view, i) => byId(view.noun === "group" ? "ks" : "deltas").append(BUTTONS[i]));
  byId("deltas").hidden = byId("deltas").children.length === 1;
  const labels = data.labellings.map((labelling, i) => new Option(labelling.name, i));
  byId("paint").append(new Option("", "blocks"), new Option("confidence", "confidence"), ...labels);
  byId("paint").onchange = (event) => {
    setPaint(event.target.value);
    showMap();
  };
  byId("layout").append(...data.maps.map((map, i) => new Option(map.name, i)));
  byId("layout").parentNode.hidden = data.maps.length === 1;
  byId("layout").onchange = (event) => {
    Object.assign(state, { map: data.maps[event.target.value], frame: {} });
    showMap();
  };
  let typing;
  byId("search").oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(search, 120);
  };
}

function writeNotes() {
  const { curve, heat } = data;
  byId("curve-note").textContent = [
    curve.levels.length ? "Red marks are the levels, best first; --delta adds any to this page." : "",
    curve.sample && `Nodes are ${curve.sample}.`,
    curve.note && `It is ${curve.note}.`,
  ].join(" ");
  byId("heat-note").textContent = [
    heat.ids.length < data.n ? `A sample of ${heat.ids.length} of ${number(data.n)} nodes.` : "",
    heat.values.some((row) => row.includes(null)) ? "Grey pairs never join." : "",
  ].join(" ");
}

/** Keep a line from breaking at the hyphens of a flag. */
function wrapCommands() {
  const commands = document.querySelector("pre");
  commands.replaceChildren(...commands.textContent.split(/(\s+)/).map((part, i) => (i % 2 ? part : element("span", part))));
}

function followClicks() {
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
    const position = data.views.findIndex((view) => view.delta === points[0].x);
    if (position >= 0) showView(position);
  });
}

fillControls();
setPaint(data.byLabels ? "0" : "blocks");
showView(data.first);
drawHeatMap();
writeNotes();
wrapCommands();
followClicks();
