// Which groups share nodes, and which blocks influence others. views/diagrams.py lays the picture out.

const PAIRS_A_PAGE = 12;

function shape(tag, attributes, ...children) {
  const made = withAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  made.append(...children);
  return made;
}

const tip = (text) => shape("title", {}, text);
const showBetween = (view, a, b) => listNodes({ a: view.group(a).key, b: view.group(b).key });

function showPairs(view) {
  const pairs = view.pairs ?? [];
  byId("pairs").hidden = !pairs.length;
  if (!pairs.length) return;
  drawSharing(view);
  const rows = paged("pairs", pairs, PAIRS_A_PAGE, view.diagram.pairs).map(([a, b, nodes]) => [
    groupChip(view.group(a)),
    groupChip(view.group(b)),
    button(`pair ${a} ${b}`, count(nodes, "node"), () => showBetween(view, a, b), "link"),
  ]);
  fillTable("pairs", [`this ${view.noun}`, "and this one", "share"], rows);
}

function showEdges(view) {
  const edges = view.edges ?? [];
  byId("edges").hidden = !edges.length;
  if (!edges.length) return;
  const end = (group) => [groupChip(group), membersOf(view, group).slice(0, 3).map((node) => TITLES[node]).join(", ") + (group.size > 3 ? ", …" : "")];
  const rows = paged("edges", edges, 2 * PAIRS_A_PAGE, view.edgeCount).map((edge) => edge.map((block) => end(view.group(block))));
  fillTable("edges", ["this block", "influences this one"], rows);
}

function drawSharing(view) {
  const { xy, radii, links, pairs, written, captions, width } = view.diagram;
  const SIDE = 400;
  const places = xy.map(([x, y]) => [SIDE * x, SIDE * (1 - y)]);
  const lines = links.map(([a, b, nodes]) => {
    const [[x1, y1], [x2, y2], part] = [places[a], places[b], nodes / links[0][2]];
    const look = { "stroke-width": 0.7 + 8 * part, opacity: 0.3 + 0.4 * part, class: "link" };
    const text = `${titleOf(view.group(a))} and ${titleOf(view.group(b))} share ${count(nodes, "node")}`;
    return Object.assign(shape("line", { x1, y1, x2, y2, ...look }, tip(text)), { onclick: () => showBetween(view, a, b) });
  });
  const write = ([x, y], text, look) => shape("text", { x: SIDE * x, y: SIDE * (1 - y), class: "halo", ...look }, text);
  const counts = written.map((place) => write(place, number(place[2]), { "font-size": 10 }));
  const names = captions.map((place) => {
    const group = view.group(view.described.findIndex(([caption]) => caption === place[2]));
    return write(place, shortened(nameOf(group) || place[2], Math.max(place[2].length, 12)), { "font-size": 11, "font-weight": 600 });
  });
  const discs = places.flatMap(([cx, cy], i) => {
    const group = view.group(i);
    const look = { fill: inkOn(group.colour), "font-weight": 700, "font-size": places.length > 40 ? 8 : 10 };
    return [
      shape("circle", { cx, cy, r: SIDE * radii[i], fill: group.colour }, tip(titleOf(group))),
      shape("text", { x: cx, y: cy, ...look }, view.isCut ? shortened(group.key, 5) : i),
    ];
  });
  const svg = byId("sharing").querySelector("svg");
  svg.setAttribute("viewBox", `0 0 ${SIDE * width} ${SIDE}`);
  svg.replaceChildren(...lines, ...discs, ...counts, ...names);
  byId("sharing").querySelector("figcaption").textContent = [
    `A disc is a ${view.noun}. A line is as wide as the number of nodes that two share, whether or not with others too.`,
    places.length < view.count ? `The largest ${places.length} ${view.noun}s.` : "",
    links.length < pairs ? `The ${links.length} widest lines of ${number(pairs)}.` : "",
  ].join(" ");
}
