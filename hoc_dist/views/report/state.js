// What the reader has chosen. It lives in the address, so a reload, a link and Back all keep it.

const DEFAULTS = {
  view: `${data.first}`, // a position in OFFERED, or "own"
  cut: "",
  at: "0", // the id of the branch in view
  paint: data.byLabels ? "0" : "groups",
  map: "0",
  zoom: "",
  node: "", // whose details are beside the map
  q: "", a: "", b: "", only: "", // the filters of the list
  open: "", // the node whose details are in the list
  ticked: "",
  cards: "0", rows: "0", pairs: "0", edges: "0", // pages
};
const FIRST_PAGES = { cards: "0", rows: "0", pairs: "0", edges: "0" };
const NO_FILTER = { q: "", a: "", b: "", only: "", rows: "0" };
const state = { ...DEFAULTS, names: new Map() };

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const [key, value] of Object.entries(DEFAULTS)) state[key] = given.get(key) ?? value;
  state.names = new Map([...given].filter(([key]) => key.startsWith("name-")).map(([key, name]) => [key.slice(5), cleanName(name)]));
}

function writeAddress(isStep) {
  const changed = Object.keys(DEFAULTS).filter((key) => state[key] !== DEFAULTS[key]).map((key) => [key, state[key]]);
  const address = `#${new URLSearchParams([...changed, ...[...state.names].map(([key, name]) => [`name-${key}`, name])])}`;
  try {
    if (address !== (location.hash || "#")) history[isStep ? "pushState" : "replaceState"](null, "", address);
  } catch {
    // A sandboxed frame has no address to keep the view in.
  }
}

/** Change the state and the page. A step can be undone with Back; typing and zooming cannot. */
function update(changes, isStep = true) {
  Object.assign(state, changes);
  writeAddress(isStep);
  renderSteadily();
}

/** Return a function that works again only when its argument, a text, changes. */
function remembered(work) {
  let last;
  return (key) => (last?.key === key ? last : last = { key, value: work(key) }).value;
}

const ownOf = remembered((text) => (cutOf(text) ? ownView(cutOf(text)) : null));
const nodeAt = (text) => (/^\d+$/.test(text) ? NODES[text] : undefined);
const itemOf = (list, text) => (/^\d+$/.test(text) ? list[text] : undefined);

/** Return what the state stands for. Whatever an address has wrong falls back to the default. */
function current() {
  const view = (state.view === "own" ? ownOf(state.cut) : itemOf(OFFERED, state.view)) ?? OFFERED[data.first];
  const at = (view.isCut && BY_ID.get(state.at)) || ROOT;
  const paint = state.paint === "confidence" && view.confidence ? "confidence" : itemOf(data.labellings, state.paint) ? state.paint : "groups";
  const map = itemOf(data.maps, state.map) ?? data.maps[0];
  return { view, at, shown: shownIn(view, at), map, paint, labelling: itemOf(data.labellings, paint) };
}

function goInto(branch) {
  const view = current().view.isCut ? state.view : DEFAULTS.view;
  update({ ...NO_FILTER, view, at: `${branch.id}`, zoom: "", node: "", ticked: "", cards: "0" });
}

function showView(view, more = {}) {
  update({ ...FIRST_PAGES, view, a: "", b: "", ticked: "", ...more });
}

const setCut = (cut) => showView("own", { cut: cutKey(cut), cards: state.cards });

function jumpTo(section) {
  const heading = byId(section).querySelector("h2");
  heading.focus({ preventScroll: true });
  heading.scrollIntoView();
}

function listNodes(filters) {
  update({ ...NO_FILTER, ...filters });
  jumpTo("rows");
}

/** The store takes one line of printable text. */
const cleanName = (text) => text.replace(/\s+/g, " ").replace(/\p{C}/gu, "").trim();

/** Return a field that names a group of the cut. It refuses what the command line would. */
function nameField(view, group, key) {
  const field = withAttributes(element("input"), { "data-key": key, placeholder: "Name it", "aria-label": `Name of group ${group.label}` });
  field.value = nameOf(group);
  field.oninput = () => field.setCustomValidity("");
  field.onchange = () => {
    const name = cleanName(field.value);
    const other = name && view.groups.find((own) => own !== group && (nameOf(own) || `${own.number}`) === name);
    field.setCustomValidity(other ? `Group ${other.label} is called that already.` : "");
    if (!field.reportValidity()) return;
    state.names.set(group.key, name);
    writeAddress(true);
    renderSoon();
  };
  return field;
}

/** Fill a section's pager, and return the items of its page. `total` counts those left out too. */
function paged(name, items, size, total = items.length) {
  const last = Math.max(Math.ceil(items.length / size) - 1, 0);
  const page = Math.min(Math.max(parseInt(state[name], 10) || 0, 0), last);
  const turn = (text, to) => button(`${name} ${text}`, text, () => update({ [name]: `${to}` }), "", { "aria-disabled": to === page });
  const shown = items.slice(page * size, (page + 1) * size);
  const where = `${number(page * size + 1)} to ${number(page * size + shown.length)} of ${number(items.length)}`;
  const cut = total > items.length ? `, the first of ${number(total)}` : "";
  const turns = [turn("First", 0), turn("Previous", Math.max(page - 1, 0)), turn("Next", Math.min(page + 1, last)), turn("Last", last)];
  byId(name).querySelector(".pager").replaceChildren(...(last ? [...turns, element("span", where + cut, "muted")] : []));
  return shown;
}

/** Fill a section's table. A row with one cell spans all the columns. */
function fillTable(name, header, rows) {
  const line = (cells) => element("tr", cells.map((cell, i) =>
    withAttributes(element("td", cell), { "data-name": header[i], colspan: cells.length === 1 ? header.length : 1 }),
  ));
  const head = element("thead", element("tr", header.map((text) => element("th", text))));
  byId(name).querySelector(".table").replaceChildren(rows.length ? element("table", [head, element("tbody", rows.map(line))]) : "");
}
