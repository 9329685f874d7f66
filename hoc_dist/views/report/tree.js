// The hierarchy as rows of bars, the path to the group in view, and what is known of that group.

const BAR = 30; // pixels
const TREE_ROWS = Math.min(BRANCHES.reduce((most, branch) => Math.max(most, branch.depth), 0) + 1, 7);
const NARROWEST = 0.002; // of the width

const branchTitle = (branch) => titleOf(groupOf([branch]));
const verdictOn = (branch) => (branch.support === null ? "not judged" : `${branch.distinct ? "distinct" : "not distinct"}, support ${branch.support.toFixed(2)}`);

function showPath(at) {
  byId("path").replaceChildren(...pathTo(at).flatMap((branch) => [
    branch === ROOT ? "" : element("span", "›", "muted"),
    button(`path ${branch.id}`, branchTitle(branch), () => goInto(branch), "link", { "aria-current": branch === at || undefined }),
  ]));
  byId("path").scrollLeft = byId("path").scrollWidth;
}

function barText(group, pixels) {
  const fitting = [titleOf(group), nameOf(group) || group.caption, group.label].find((text) => text && 2 * halfWidth(text, "12px") + 4 <= pixels);
  return pixels > 100 ? titleOf(group) : fitting ?? "";
}

/** Draw the branch in view and its parts; if it has none, its siblings. The height never changes. */
function drawTree({ view, at }) {
  const top = at.children.length ? at : at.parent ?? at;
  const chosen = new Set(view.cut?.flat());
  const [bars, pixels] = [new Map(), byId("tree").clientWidth];
  const add = (branch, left) => {
    const [row, width, group] = [branch.depth - top.depth, branch.size / top.size, groupOf([branch])];
    if (row >= TREE_ROWS || (width < NARROWEST && branch !== at)) return;
    const about = `${titleOf(group)}: ${count(branch.size, "node")}${branch === ROOT ? "" : `, ${verdictOn(branch)}`}`;
    const look = `${branch.distinct || branch === ROOT ? "" : "vague"} ${chosen.has(branch) ? "chosen" : ""}`;
    const text = barText(group, pixels * width);
    const attributes = { title: about, "aria-label": about, "aria-current": branch === at || undefined, tabindex: branch === at ? 0 : -1 };
    const bar = button(`bar ${branch.id}`, text, () => goInto(branch), look, attributes);
    bar.style.cssText = `left: ${100 * left}%; width: ${100 * width}%; top: ${BAR * row}px; --colour: ${group.colour}; --text: ${inkOn(group.colour)}`;
    bar.onkeydown = (event) => moveFrom(branch, event, bars);
    bars.set(branch, bar);
    for (const child of branch.children) {
      add(child, left);
      left += child.size / top.size;
    }
  };
  add(top, 0);
  byId("tree").style.height = `${BAR * TREE_ROWS}px`;
  byId("tree").replaceChildren(...bars.values());
}

function moveFrom(branch, event, bars) {
  if (!event.key.startsWith("Arrow") || event.altKey) return;
  event.preventDefault();
  if (event.key === "ArrowUp" && branch.parent && !bars.has(branch.parent)) goInto(branch.parent);
  const row = [...bars.keys()].filter((other) => other.depth === branch.depth);
  const next = {
    ArrowUp: branch.parent,
    ArrowDown: branch.children.find((child) => bars.has(child)),
    ArrowLeft: row[row.indexOf(branch) - 1],
    ArrowRight: row[row.indexOf(branch) + 1],
  }[event.key];
  if (next) byId("tree").querySelector(`[data-key="bar ${next.id}"]`)?.focus();
}

const traitChips = (phrases) => phrases.map((phrase) => element("span", phrase, "trait"));

function aboutSplit(branch) {
  if (branch.support === null) return "It is a part of one of the finest groups, so its split was not judged.";
  const gap = branch.distinct ? "Distinct: a real gap parts it from the rest." : "Not distinct: it is parted no more than a cut through one cloud would be.";
  return `${gap} Support ${branch.support.toFixed(2)}: the chance that new data have it too.`;
}

/** Return the buttons that change what the cut makes of a group. */
function cutButtons(view, group, place, className) {
  if (!view.isCut) return [];
  if (!view.groups.some((own) => own.key === group.key)) {
    return [button(`${place} cut ${group.key}`, "Make it a group of the cut", () => setCut(choosing(view.cut, group.branch)), className)];
  }
  const pieces = piecesOf(group).length;
  return pieces ? [button(`${place} cut ${group.key}`, `Split in ${pieces}`, () => setCut(splitting(view.cut, group)), className)] : [];
}

function groupPanel({ view, at }) {
  const own = view.groups?.find((group) => group.branch === at);
  const group = own ?? groupOf([at]);
  const heading = withAttributes(element("h3", groupChip(group), "wrapping"), { tabindex: -1 });
  if (at === ROOT) {
    const hint = "Choose a bar or an entry below to go into a group, or a dot to read its node.";
    return [heading, element("p", `${count(data.n, "node")}. ${hint}`, "muted"), element("p", own ? cutButtons(view, own, "panel") : [], "buttons")];
  }
  const traits = (text, phrases) => phrases?.length > 0 && tinted(element("p", [element("span", `${text} `, "muted"), ...traitChips(phrases)]), group.colour);
  const siblings = at.parent.children.filter((other) => other !== at);
  const others = siblings.length === 1 ? `#${siblings[0].id}` : `its ${number(siblings.length)} siblings`;
  const more = own && view.more?.[own.number];
  return [
    heading,
    element("p", `${count(at.size, "node")}${more ? `, and ${number(more)} more shared with it` : ""}. ${aboutSplit(at)}`),
    traits(`Set apart from ${others} by`, at.phrases)
      || element("p", at.phrases ? `No word, feature or label sets it apart from ${others}.` : `What sets it apart from ${others} is not in this page: hoc-dist tree has it.`, "muted"),
    at.parent !== ROOT && traits("From all the rest by", group.phrases),
    own && nameField(view, own, "panel name"),
    element("p", [
      button("panel up", "Up", () => goInto(at.parent)),
      button("panel nodes", "Its nodes", () => listNodes({})),
      ...cutButtons(view, group, "panel"),
    ], "buttons"),
  ];
}

function showPanel(now) {
  const node = nodeAt(state.node);
  const parts = node === undefined ? groupPanel(now) : [
    withAttributes(element("h3", shortened(TITLES[node], 80)), { tabindex: -1 }),
    nodeDetails(now.view, node, "panel"),
    button("panel close", "Close", () => update({ node: "" })),
  ];
  byId("panel").replaceChildren(...parts.filter(Boolean));
}
