// Drawing the whole page from the state, and the controls that are always there.

function showButtons(view) {
  const own = ownOf(state.cut);
  const choice = (other, key, text) => button(`view ${key}`, text, () => showView(key), "", {
    "aria-pressed": other === view,
    title: other.suggested ? "The suggested number" : undefined,
  });
  const buttons = (noun) => OFFERED.flatMap((other, i) => (other.noun === noun ? [choice(other, `${i}`, other.name)] : []));
  byId("ks").replaceChildren(...buttons("group"), own && !OFFERED.includes(own) ? choice(own, "own", `your ${number(own.count)}`) : "");
  byId("deltas").replaceChildren(...buttons("block"));
  byId("deltas").parentNode.hidden = !byId("deltas").children.length;
}

let drawnMap, drawnCurve;

function showMap(now, listed, look) {
  const { view, map, paint } = now;
  const labels = data.labellings.map((labelling, i) => [`${i}`, labelling.name]);
  fillSelect("paint", [["groups", view.noun], ...(view.confidence ? [["confidence", "confidence"]] : []), ...labels], paint);
  fillSelect("layout", data.maps.map((other, i) => [`${i}`, other.name]), state.map);
  showKey(now);
  const wanted = JSON.stringify([look, { ...state, ...FIRST_PAGES, open: "", ticked: "" }, [...state.names]]);
  if (wanted === drawnMap) return;
  drawnMap = wanted;
  const sample = drawMap(now, listed);
  const all = button("unfilter", "Colour all", () => update(NO_FILTER), "link");
  byId("map-note").replaceChildren(...[map.source && `${map.source}. `, sample, ...(listed.isFiltered ? [` In colour: ${listed.note} `, all] : [])]);
}

function render() {
  const now = current();
  const [{ view }, listed] = [now, selection(now)];
  const look = `${themed("paper")} ${byId("map").clientWidth}`;
  document.querySelector("h1").textContent = view.title;
  byId("about").textContent = view.about;
  showButtons(view);
  const nav = document.querySelector("nav"); // what gets the focus must not lie under it
  document.documentElement.style.scrollPaddingTop = `${(getComputedStyle(nav).position === "sticky" ? nav.offsetHeight : 0) + 8}px`;
  showPath(now.at);
  drawTree(now);
  showPanel(now);
  showMap(now, listed, look);
  showCards(now);
  showRows(now, listed);
  showPairs(view);
  showEdges(view);
  showDownloads(view);
  if (drawnCurve?.look !== look) drawHeatMap();
  if (drawnCurve?.look !== look || drawnCurve.delta !== view.delta) drawCurve(view);
  drawnCurve = { look, delta: view.delta };
}

/** Draw the page so that the control in use keeps the focus, and its place on the screen. */
function renderSteadily() {
  const active = document.activeElement;
  const part = active.closest("aside, section, nav");
  const top = (made) => made.getBoundingClientRect().top;
  const before = part && { active: top(active), part: top(part) };
  render();
  if (!part) return;
  const same = active.isConnected ? active : active.dataset.key && part.querySelector(`[data-key="${CSS.escape(active.dataset.key)}"]`);
  const next = same?.offsetParent ? same : part.querySelector("#panel h3, h2, [aria-pressed=true]");
  next?.focus({ preventScroll: true });
  if (same instanceof HTMLInputElement && same !== active && same.type === "text") same.setSelectionRange(active.selectionStart, active.selectionEnd);
  if (before.active < -50 || before.active > innerHeight) return; // the reader has scrolled away from it
  if (next === same && same.closest(".pager")) scrollBy(0, top(same) - before.active);
  else scrollBy(0, top(part) - before.part);
  if (next && next !== same && part.id === "cards") next.scrollIntoView({ block: "nearest" });
}

// A field changes as the focus leaves it. Drawing then would replace what is being clicked.
let isPressed = false;
function renderSoon() {
  setTimeout(() => (isPressed ? renderSoon() : renderSteadily()), 50);
}

function followControls() {
  addEventListener("pointerdown", () => { isPressed = true; }, true);
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => { isPressed = false; }, true);
  for (const id of ["a", "b", "only"]) byId(id).onchange = () => update({ [id]: byId(id).value, rows: "0" });
  byId("paint").onchange = () => update({ paint: byId("paint").value, only: "" });
  byId("layout").onchange = () => update({ map: byId("layout").value, zoom: "" });
  let waiting;
  const later = (work) => {
    clearTimeout(waiting);
    waiting = setTimeout(work, 150);
  };
  byId("search").oninput = () => {
    state.q = byId("search").value;
    later(() => update({ rows: "0" }, false));
  };
  for (const jump of byId("jumps").children) {
    jump.onclick = () => {
      jumpTo(jump.value);
      if (jump.value === "rows") byId("search").focus({ preventScroll: true });
    };
  }
  byId("curve").on("plotly_click", ({ points }) => {
    const position = OFFERED.findIndex((view) => view.delta === points[0].x);
    if (position >= 0) showView(`${position}`);
  });
  addEventListener("popstate", () => {
    readAddress();
    renderSteadily();
  });
  // A phone's keyboard changes the height, and must not redraw the field that it types in.
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width !== innerWidth) later(() => update({}, false));
    width = innerWidth;
  });
  matchMedia("(prefers-color-scheme: dark)").onchange = renderSteadily;
}

Object.assign(byId("sampled"), {
  hidden: !SAMPLED,
  textContent: `This page holds a sample of ${number(NODES.length)} of the ${number(data.n)} nodes, spread evenly, with some of even the smallest group. `
    + "The map, the list, the search and the table to download have only those. Sizes and counts of shared nodes are of all.",
});
byId("layout").parentNode.hidden = data.maps.length === 1;
writeCommands(byId("settings").querySelector("pre"), byId("settings").querySelector("pre").textContent);
writeNotes();
readAddress();
render();
followMap();
followControls();
