// The list of nodes: any group, any pair of groups, or a search; and all that is known of a node.

const ROWS_A_PAGE = 25;
const MAX_OPTIONS = 5000;

/** Searches ignore case, accents and the kind or number of spaces. */
const searchable = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f\p{Cf}]/gu, "").replace(/\s+/g, " ").trim().toLowerCase();
const searchIndex = remembered(() => {
  const texts = [...new Set([data.ids, TITLES]), ...data.columns.map(([, cells]) => cells).filter((cells) => cells.some((cell) => Number.isNaN(Number(cell))))];
  return NODES.map((node) => `\n${texts.map((cells) => searchable(cells[node])).join("\n")}\n`);
});

function groupByKey(view, key) {
  if (view.isCut) return partsOf(key) ? view.groups.find((group) => group.key === key) ?? groupOf(partsOf(key)) : undefined;
  const block = /^block (\d+)$/.exec(key)?.[1];
  return block < view.count ? view.group(Number(block)) : undefined;
}

function leavesOf(group) {
  const inside = new Uint8Array(LEAVES.length);
  for (const part of group.parts) inside.fill(1, part.from, part.to);
  return inside;
}

/** Return a cut that knows who is shared, and none of whose groups is partly in any of these. */
function cutThatParts(view, groups) {
  const sets = groups.map(leavesOf);
  const respects = (cut) => sets.every((inside) => inside.every((is, leaf) => is === inside[cut.group(cut.ofLeaf[leaf]).parts[0].from]));
  return [view, ...CUTS].find((cut) => cut.shared && respects(cut));
}

function inGroup(cut, group) {
  if (!cut.isCut) return (node) => blocksOf(cut, node).includes(group.number);
  const inside = leavesOf(group);
  return (node) => blocksOf(cut, node).some((i) => inside[cut.group(i).parts[0].from]);
}

/** Return the nodes of a group or between two, the view that says who is shared, and a sentence. */
function byGroups(view, a, b) {
  if (!a) return { nodes: data.typical, cut: view, text: "" };
  if (b && view.isCut && a.parts.some((one) => b.parts.some((other) => holds(one, other) || holds(other, one)))) {
    return { nodes: [], cut: view, text: ` between ${a.label} and ${b.label}, as one holds nodes of the other` };
  }
  if (b) {
    const cut = view.isCut ? cutThatParts(view, [a, b]) : view;
    const where = cut === view ? "" : `, in the cut into ${count(cut.count, "group")}, which parts them`;
    return { nodes: data.typical.filter(inGroup(cut, a)).filter(inGroup(cut, b)), cut, text: ` shared by ${titleOf(a)} and ${titleOf(b)}${where}` };
  }
  if (!view.isCut) return { nodes: data.typical.filter(inGroup(view, a)), cut: view, text: ` in ${a.label}` };
  const inside = leavesOf(a);
  const isMain = (node) => inside[data.leaves[node]];
  const isWhole = view.shared && cutThatParts(view, [a]) === view;
  const guests = isWhole ? data.typical.filter(inGroup(view, a)).filter((node) => !isMain(node)) : [];
  return { nodes: [...data.typical.filter(isMain), ...guests], isMain, cut: view, text: ` in ${titleOf(a)}` };
}

/** Return the kinds of nodes that the list can be kept to, by their keys in the address. */
function kinds({ view, labelling }) {
  return new Map([
    ["", { text: "any node" }],
    ...(view.shared ? [["shared", { text: "shared nodes", test: (node) => view.shared[node] }]] : []),
    ...(OUTLIERS.size ? [["outliers", { text: "outliers", test: (node) => OUTLIERS.has(node) }]] : []),
    ...(labelling?.categories ?? []).slice(0, MAX_KEYED).map((text, code) =>
      [`label ${code}`, { text: `${labelling.name} = ${text}`, test: (node) => labelling.values[node] === code }],
    ),
  ]);
}

/** Return the nodes that the filters leave. A search looks everywhere, unless a group is chosen. */
function selection(now) {
  const { view, at } = now;
  const [query, kind] = [searchable(state.q), kinds(now).get(state.only)];
  const [first, second] = [state.a, state.b].map((key) => groupByKey(view, key));
  const [a, b] = [first ?? (at === ROOT || query ? undefined : groupOf([at])), second].filter(Boolean);
  let { nodes, cut, text, isMain = () => true } = byGroups(view, a, b);
  if (kind?.test) nodes = nodes.filter(kind.test);
  if (query) {
    const index = searchIndex("");
    const isExact = (node) => index[node].includes(`\n${query}\n`);
    nodes = nodes.filter((node) => index[node].includes(query));
    nodes = [...nodes.filter(isExact), ...nodes.filter((node) => !isExact(node))];
  }
  const main = nodes.filter(isMain).length;
  const more = main < nodes.length ? `, and ${number(nodes.length - main)} more shared with it` : "";
  const among = [kind?.test && kind.text, SAMPLED && `a sample of ${number(NODES.length)} of ${number(data.n)}`].filter(Boolean);
  const note = `${count(main, query ? "matching node" : "node")}${text}${more}${among.length ? `, among ${among.join(", and among ")}` : ""}.`;
  return { nodes, cut, note, isFiltered: Boolean(first || second || kind?.test || query) };
}

/** Return a node's other groups: those that share it, or else the one that comes nearest. */
function otherGroups(view, node) {
  const strength = (i) => (i === view.second?.[node] ? ` (${view.strength[node]}%)` : "");
  const sharing = blocksOf(view, node).filter((i) => i !== view.home(node));
  if (sharing.length) {
    return sharing.slice(0, 50).map((i) => chip(titleOf(view.group(i)) + strength(i), view.group(i).colour)).concat(sharing.length > 50 ? `and ${number(sharing.length - 50)} more` : []);
  }
  const second = view.second?.[node] ?? -1;
  return second < 0 || !view.strength[node] ? [] : [element("span", `${titleOf(view.group(second))}${strength(second)}, not shared`, "muted")];
}

function mainGroup(view, node) {
  if (view.home(node) < 0) return [];
  return [view.isCut && OUTLIERS.has(node) && "an outlier, nearest to ", groupChip(view.group(view.home(node)))];
}

function nodeDetails(view, node, place) {
  const path = pathTo(LEAVES[data.leaves[node]]).slice(1).flatMap((branch, i) => [
    i > 0 && " › ",
    button(`${place} path ${branch.id}`, branchTitle(branch), () => { goInto(branch); jumpTo("hierarchy"); }, "link"),
  ]);
  const given = data.labellings.filter(({ name }) => !data.columns.some(([column]) => column === name));
  const facts = [
    ["id", data.ids[node]],
    [data.title, data.titles?.[node]],
    [view.noun, mainGroup(view, node)],
    [view.isCut ? "second group" : "other blocks", view.shared && otherGroups(view, node)],
    ["confidence", view.confidence && hundredths(view.confidence[node])],
    ["outlier score", hundredths(data.scores[node])],
    ["copy of", data.copies[node]],
    ["lies in", path],
    ...data.columns.map(([name, cells]) => [name, cells[node]]),
    ...given.map((labelling) => [labelling.name, labelOf(labelling, node)]),
    ["too large for this page", data.leftOut.join(", ")],
  ];
  return element("dl", facts.filter(([, value]) => value?.length).flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

function fillSelect(id, options, value) {
  const signature = JSON.stringify(options);
  if (byId(id).signature !== signature) byId(id).replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  Object.assign(byId(id), { signature, value: options.some(([key]) => key === value) ? value : options[0][0] });
}

function showFilters(now) {
  const { view, at } = now;
  const first = upTo(Math.min(view.count, MAX_OPTIONS)).map(view.group);
  const others = view.isCut ? BRANCHES.slice(1, MAX_OPTIONS).map((branch) => groupOf([branch])) : [];
  const chosen = [state.a, state.b].map((key) => groupByKey(view, key)).filter(Boolean);
  const groups = [...new Map([...first, ...others, ...chosen].map((group) => [group.key, `${titleOf(group)} (${number(group.size)})`]))];
  fillSelect("a", [["", at === ROOT || searchable(state.q) ? "all nodes" : "the group in view"], ...groups], state.a);
  fillSelect("b", [["", "(choose a second)"], ...groups], state.b);
  fillSelect("only", [...kinds(now)].map(([key, { text }]) => [key, text]), state.only);
  if (byId("search").value !== state.q) byId("search").value = state.q;
}

function showRows(now, { nodes, cut, note }) {
  showFilters(now);
  byId("rows-note").textContent = note;
  const header = ["node", cut.noun, cut.shared && (cut.isCut ? "second group" : "other blocks"), cut.confidence && "confidence"].filter(Boolean);
  const opened = nodes.length === 1 ? nodes[0] : nodeAt(state.open);
  fillTable("rows", header, paged("rows", nodes, ROWS_A_PAGE).flatMap((node) => {
    const toggle = () => update({ open: node === opened ? "" : `${node}` }, false);
    const name = button(`row ${node}`, shortened(TITLES[node], 300) || "(empty)", toggle, "link", { "aria-expanded": node === opened });
    const cells = [name, mainGroup(cut, node), otherGroups(cut, node), cut.confidence && hundredths(cut.confidence[node])];
    return [cells.slice(0, header.length), ...(node === opened ? [[nodeDetails(cut, node, "row")]] : [])];
  }));
}
