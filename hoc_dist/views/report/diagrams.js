// How the groups split, and which share nodes. views/diagrams.py lays both out.

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const tip = (text) => shape("title", {}, text);

/** Return black or white, whichever can be read on a colour. */
function inkOn(colour) {
  const [r, g, b] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * r + 0.59 * g + 0.11 * b > 120 ? data.ink : "#fff";
}

function drawSplits(current, choose) {
  const [LEFT, WIDTH, BAR, STEP] = [76, 1050, 26, 84];
  const x = (part) => LEFT + WIDTH * part;
  const rows = data.splits.map(({ lefts, widths, ribbons, spans }, row) => {
    const [view, above, y] = [data.views[row], data.views[row - 1], row * STEP + 1];
    const bands = ribbons.map(([coarse, fine, nodes], i) => {
      const [a, b, wide] = [x(spans[i][0]), x(spans[i][1]), WIDTH * spans[i][2]];
      const [top, middle] = [y - STEP + BAR, y - (STEP - BAR) / 2];
      const d = `M${a},${top} C${a},${middle} ${b},${middle} ${b},${y} h${wide} `
        + `C${b + wide},${middle} ${a + wide},${middle} ${a + wide},${top} Z`;
      const text = `${count(nodes, "node")} from group ${nameOf(above, coarse)} of ${above.name} to group ${nameOf(view, fine)} of ${view.name}`;
      return shape("path", { d, fill: colourOf(above, coarse), opacity: 0.3, class: "ribbon" }, tip(text));
    });
    const crowded = widths.filter((part) => WIDTH * part < 15).length > widths.length / 2;
    const bars = lefts.flatMap((left, group) => {
      const [fill, width] = [colourOf(view, group), Math.max(WIDTH * widths[group], 0.7)];
      // One word would misname a coarse group that holds several topics.
      const traits = !view.names?.[group] && view.cards[group]?.about;
      const about = [...(traits ? [`${group} ${traits}`] : []), captioned(view, group), `${group}`];
      const text = about.find((candidate) => 6.6 * candidate.length + (crowded ? 9 : 2) <= width) ?? "";
      return [
        shape("rect", { x: x(left), y, width, height: BAR, rx: 2, fill }, tip(`group ${about[0]}`)),
        shape("text", { x: x(left) + width / 2, y: y + BAR / 2, fill: inkOn(fill), "font-size": 11 }, text),
      ];
    });
    const weight = view === current ? 700 : 400;
    const name = shape("text", { x: LEFT / 2 - 6, y: y + BAR / 2, "font-weight": weight, "font-size": 14 }, `k = ${view.name}`);
    return Object.assign(shape("g", {}, ...bands, ...bars, name), { onclick: () => choose(row) });
  });
  const svg = byId("splits").querySelector("svg");
  svg.setAttribute("viewBox", `0 0 ${LEFT + WIDTH} ${Math.max(rows.length - 1, 0) * STEP + BAR + 8}`);
  svg.replaceChildren(...rows);
  byId("splits").hidden = !rows.length;
}

function drawSharing(view) {
  byId("sharing").hidden = !view.totals?.between || view.totals.cards < 3;
  if (byId("sharing").hidden) return;
  const { xy, radii, links, pairs, written, captions, width } = view.sharing;
  const SIDE = 400;
  const places = xy.map(([x, y]) => [SIDE * x, SIDE * (1 - y)]);
  const lines = links.map(([a, b, nodes]) => {
    const [[x1, y1], [x2, y2], part] = [places[a], places[b], nodes / links[0][2]];
    const look = { stroke: "#3b4048", "stroke-width": 0.7 + 8 * part, opacity: 0.2 + 0.35 * part, class: "link" };
    return shape("line", { x1, y1, x2, y2, ...look }, tip(`${nameOf(view, a)} and ${nameOf(view, b)} share ${count(nodes, "node")}`));
  });
  const counts = written.map(([x, y, nodes]) =>
    shape("text", { x: SIDE * x, y: SIDE * (1 - y), class: "halo", "font-size": 10, fill: "#4a5058" }, number(nodes)),
  );
  const names = captions.map(([x, y, text]) =>
    shape("text", { x: SIDE * x, y: SIDE * (1 - y), class: "halo", "font-size": 11, "font-weight": 600 }, text),
  );
  const discs = places.flatMap(([cx, cy], block) => {
    const fill = colourOf(view, block);
    const size = places.length > 60 ? 9 : 11;
    return [
      shape("circle", { cx, cy, r: SIDE * radii[block], fill, stroke: "#fff" }, tip(`${view.noun} ${captioned(view, block)}`)),
      shape("text", { x: cx, y: cy, fill: inkOn(fill), "font-weight": 700, "font-size": size }, block),
    ];
  });
  const svg = byId("sharing").querySelector("svg");
  svg.setAttribute("viewBox", `0 0 ${SIDE * width} ${SIDE}`);
  svg.replaceChildren(...lines, ...discs, ...counts, ...names);
  byId("sharing").querySelector("figcaption").textContent = [
    `A disc is a ${view.noun}. A line is as wide as the number of nodes that two share, whether or not with others too.`,
    places.length < view.totals.cards ? `The largest ${places.length} ${view.noun}s.` : "",
    links.length < pairs ? `The ${links.length} widest lines of ${number(pairs)}.` : "",
  ].join(" ");
}
