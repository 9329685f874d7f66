// A card for each group or block in view.

const CARDS_A_PAGE = 24;
const TYPICAL = 3; // members on a card

/** Return the nodes of a block, or the main ones of a group, the most typical first. */
function membersOf(view, group) {
  if (!view.members) {
    view.members = new Map();
    for (const node of data.typical) {
      for (const block of view.isCut ? [view.home(node)] : blocksOf(view, node)) {
        if (!view.members.has(block)) view.members.set(block, []);
        view.members.get(block).push(node);
      }
    }
  }
  return view.members.get(group.number) ?? [];
}

const tickedKeys = () => state.ticked.split(" ").filter(Boolean);

function tickBox(group) {
  const box = withAttributes(element("input"), { type: "checkbox", "data-key": `tick ${group.key}`, "aria-label": `Select group ${group.label}` });
  box.checked = tickedKeys().includes(group.key);
  const others = () => tickedKeys().filter((key) => key !== group.key);
  box.onchange = () => update({ ticked: [...others(), ...(box.checked ? [group.key] : [])].join(" ") }, false);
  return element("label", [box, " Select"]);
}

function card({ view, shown, at }, group) {
  const inCut = view.isCut && shown.view === view;
  const { branch, key, number: i } = group;
  const title = branch && branch !== at ? button(`card ${key}`, titleOf(group), () => goInto(branch), "link", { title: "Go into it" }) : element("span", titleOf(group));
  const facts = [
    [inCut && view.more?.[i] > 0 && `${number(view.more[i])} more shared`, inCut && view.sure && `confidence ${view.sure[i].toFixed(2)}`],
    [view.isCut && branch !== ROOT && (branch ? verdictOn(branch) : `merged from ${group.parts.length}`)],
    [inCut && `group ${i} in exports`],
  ].map((line) => element("div", line.filter(Boolean).join(" · ")));
  const phrases = (inCut && group.phrases?.length ? group.phrases : branch?.phrases) ?? [];
  const members = membersOf(shown.view, group).slice(0, TYPICAL).map((node) => element("li", shortened(TITLES[node], 200)));
  return tinted(element("article", [
    element("h3", [title, element("span", count(group.size, "node"), "size")]),
    element("div", facts, "muted"),
    element("p", traitChips(phrases)),
    element("ul", members, "members"),
    inCut && nameField(view, group, `name ${key}`),
    element("div", [
      button(`nodes ${key}`, "Its nodes", () => listNodes({ a: key }), "link"),
      ...cutButtons(view, group, "card", "link"),
      inCut && view.count > 1 && tickBox(group),
    ], "buttons"),
  ], "card"), group.colour);
}

function showCards(now) {
  const { view, shown, at } = now;
  const section = byId("cards");
  section.hidden = !shown.numbers.length;
  const things = count(shown.numbers.length, shown.view === view ? view.noun : "part");
  const alone = shown.numbers.length === 1 && at !== ROOT;
  section.querySelector("h2").textContent = alone ? `${branchTitle(at)} has no parts` : `The ${things}${at === ROOT ? "" : ` of ${branchTitle(at)}`}`;
  section.querySelector("h2 + p").textContent = view.isCut
    ? `A size counts the nodes whose main group it is. Traits set a group apart from ${shown.view === view ? "all the rest" : "its siblings"}, and a word has the share of the nodes that use it.`
    : "A size counts all the nodes of a block. Blocks overlap, so a node may count in several.";
  section.querySelector(".cards").replaceChildren(...paged("cards", shown.numbers, CARDS_A_PAGE).map((i) => card(now, shown.view.group(i))));

  const ticked = view.groups?.filter((group) => tickedKeys().includes(group.key)) ?? [];
  byId("ticked").hidden = !ticked.length;
  byId("ticked").replaceChildren(
    element("span", `${count(ticked.length, "group")} selected`, "muted"),
    button("merge", "Merge", () => setCut(merging(view.cut, ticked)), "", { "aria-disabled": ticked.length < 2 }),
    button("between", "Nodes between the two", () => listNodes({ a: ticked[0].key, b: ticked[1].key }), "", { "aria-disabled": ticked.length !== 2 }),
    button("untick", "Clear", () => update({ ticked: "" }, false)),
  );
}
