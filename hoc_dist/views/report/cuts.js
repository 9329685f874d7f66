// The hierarchy, and views of it. A branch is a group of the hierarchy, and covers a run of leaves.
// A view is a cut or a covering. A group of a cut is one branch, or several if they were merged.

const BRANCHES = data.tree;
const ROOT = BRANCHES[0];
const BY_ID = new Map(BRANCHES.map((branch) => [`${branch.id}`, branch]));
for (const branch of BRANCHES) {
  Object.assign(branch, { parent: BRANCHES[branch.parent], children: [] });
  branch.depth = (branch.parent?.depth ?? -1) + 1;
  branch.parent?.children.push(branch);
}
const LEAVES = BRANCHES.filter((branch) => !branch.children.length);
LEAVES.forEach((leaf, i) => Object.assign(leaf, { from: i, to: i + 1 }));
for (const branch of [...BRANCHES].reverse()) {
  if (branch.children.length) Object.assign(branch, { from: branch.children[0].from, to: branch.children.at(-1).to });
}

const holds = (outer, inner) => outer.from <= inner.from && inner.to <= outer.to;
const holdsNode = (branch, node) => branch.from <= data.leaves[node] && data.leaves[node] < branch.to;
const pathTo = (branch) => (branch ? [...pathTo(branch.parent), branch] : []);
const keyOf = (parts) => parts.map((part) => part.id).sort((a, b) => a - b).join("+");
const cutKey = (cut) => cut.map(keyOf).sort().join(" ");

// What the offered cuts know of their groups holds wherever those groups are shown.
const KNOWN = new Map();
const STORED_NAMES = new Map(BRANCHES.map((branch) => [`${branch.id}`, branch.name]));

function groupOf(parts) {
  const [key, largest] = [keyOf(parts), parts.reduce((a, b) => (b.size > a.size ? b : a))];
  const branch = parts.length === 1 ? largest : undefined;
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  const rank = extent(parts.map((part) => part.rank))[0];
  const { colour = largest.colour, caption, phrases } = KNOWN.get(key) ?? {};
  return { key, label: `#${key}`, parts, branch, size, rank, colour, caption: caption || branch?.caption || "", phrases };
}

const nameOf = (group) => state.names.get(group.key) ?? STORED_NAMES.get(group.key) ?? "";
const titleOf = (group) => (group.branch === ROOT && !nameOf(group) ? "All nodes" : `${group.label} ${nameOf(group) || group.caption}`.trim());
const groupChip = (group) => chip(titleOf(group), group.colour);

/** Return a view of some groups, which are in order. Nodes outside them have the home -1. */
function cutView(groups, more = {}) {
  const ofLeaf = new Int32Array(LEAVES.length).fill(-1);
  groups.forEach((group, i) => {
    group.number = i;
    for (const part of group.parts) ofLeaf.fill(i, part.from, part.to);
  });
  const home = (node) => ofLeaf[data.leaves[node]];
  return { isCut: true, noun: "group", groups, count: groups.length, group: (i) => groups[i], home, ofLeaf, ...more };
}

const largestFirst = (cut) => cut.map(groupOf).sort((a, b) => b.size - a.size || a.rank - b.rank);

function coveringView(view) {
  const group = (i) => ({ key: `block ${i}`, label: `block ${i}`, number: i, caption: "", size: view.sizes[i] ?? 1, colour: view.colours[i] ?? data.grey });
  return { count: 0, sizes: [], ...view, noun: "block", group, home: (node) => view.homes?.[node] ?? -1 };
}

const VIEWS = data.views.map((view, position) => {
  if (!view.parts) return coveringView(view);
  const cut = view.parts.map((parts) => parts.map((i) => BRANCHES[i]));
  if (!view.hidden) {
    cut.map(keyOf).forEach((key, i) => {
      const [caption, phrases] = view.described[i] ?? [];
      if (position === data.first || !KNOWN.has(key)) {
        KNOWN.set(key, { caption, phrases, colour: view.colours[i] });
        STORED_NAMES.set(key, view.names[i]);
      }
    });
  }
  return { ...view, cut };
}).map((view) => (view.cut ? cutView(view.cut.map(groupOf), { ...view, key: cutKey(view.cut) }) : view));
const OFFERED = VIEWS.filter((view) => !view.hidden);
const CUTS = VIEWS.filter((view) => view.isCut);

/** Return the view of a reader's cut. The page cannot work out who is shared in a new one. */
function ownView(cut) {
  const key = cutKey(cut);
  return OFFERED.find((view) => view.key === key) ?? cutView(largestFirst(cut), {
    cut,
    key,
    title: `${count(data.n, "node")} in your ${count(cut.length, "group")}`,
    about: "Who is shared in this cut, and how sure each node is, is worked out when the command line takes it back: see Download.",
  });
}

const blocksOf = (view, node) => view.shared?.[node] ?? [view.home(node)];

/** Return a cut in which a branch is a group. What is left of a group that held it falls into its other parts. */
function choosing(cut, branch) {
  const around = (part) => pathTo(branch).filter((step) => step.depth > part.depth).flatMap((step) => step.parent.children.filter((other) => other !== step));
  const rest = cut.flatMap((parts) => {
    const left = parts.flatMap((part) => (holds(branch, part) ? [] : holds(part, branch) ? around(part) : [part]));
    return parts.length > 1 && left.length ? [left] : left.map((part) => [part]);
  });
  return [...rest, [branch]];
}

const piecesOf = (group) => (group.branch ? group.branch.children : group.parts);
const without = (cut, keys) => cut.filter((parts) => !keys.includes(keyOf(parts)));
const splitting = (cut, group) => [...without(cut, [group.key]), ...piecesOf(group).map((piece) => [piece])];

/** Return a cut with some groups as one. All the parts of a branch make that branch. */
function merging(cut, groups) {
  const parts = new Set(groups.flatMap((group) => group.parts));
  for (const { parent } of parts) {
    if (!parent?.children.every((child) => parts.has(child))) continue;
    for (const child of parent.children) parts.delete(child);
    parts.add(parent);
  }
  return [...without(cut, groups.map((group) => group.key)), [...parts]];
}

/** Return the branches that a key names, or null. */
function partsOf(key) {
  const parts = key.split("+").map((id) => BY_ID.get(id));
  return parts.every(Boolean) ? parts : null;
}

/** Read a cut from the address. Return null unless it holds each node once. */
function cutOf(text) {
  const cut = text.split(" ").map(partsOf);
  if (!cut.every(Boolean)) return null;
  const parts = cut.flat().sort((a, b) => a.from - b.from);
  return parts.every((part, i) => part.from === (parts[i - 1]?.to ?? 0)) && parts.at(-1).to === ROOT.to ? cut : null;
}

/** Return what the map and the cards show of a branch: the cut's groups in it, or else its parts. */
function shownIn(view, at) {
  if (!view.isCut) return { view, numbers: upTo(view.count), inside: () => true };
  const inside = (node) => holdsNode(at, node);
  const numbers = [...new Set(view.ofLeaf.subarray(at.from, at.to))].sort((a, b) => a - b);
  const whole = view.group(numbers[0]).branch === at && (at === ROOT || !at.children.length);
  if (numbers.length > 1 || whole) return { view, numbers, inside };
  const parts = cutView(largestFirst((at.children.length ? at.children : [at]).map((part) => [part])));
  return { view: parts, numbers: upTo(parts.count), inside };
}
