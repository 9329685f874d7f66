// A card for each group or block, and the tables.

const FIRST_CARDS = 24;

function memberList(members, size, lines = 3) {
  const long = members.some((member) => member.length > 15 || / .* /.test(member));
  const list = (some, end = "") => (long
    ? element("ul", some.map((member) => Object.assign(element("li", member), { title: member })), "members")
    : element("p", some.join(", ") + end, "members"));
  const few = long ? lines : 2 * lines;
  if (members.length <= few + 1) return [list(members)];
  const rest = members.slice(few);
  const more = members.length < size ? `the next ${rest.length}` : `the other ${rest.length}`;
  return [list(members.slice(0, few), ", …"), element("details", [element("summary", more, "muted"), list(rest)])];
}

/** Return the group of the next coarser k that holds most of a group, with its view. */
function holderOf(view, group) {
  const row = data.views.indexOf(view);
  const sources = data.splits[row]?.ribbons.filter(([, fine]) => fine === group) ?? [];
  return sources.length ? [data.views[row - 1], sources.reduce((a, b) => (b[2] > a[2] ? b : a))[0]] : null;
}

function card(view, block, focusOn) {
  const { size, shared, members, traits = [], confidence } = view.cards[block];
  const name = view.names?.[block] ? nameOf(view, block) : `${view.noun === "group" ? "Group" : "Block"} ${block}`;
  const button = Object.assign(element("button", name), { title: "Show on the map", onclick: () => focusOn(block) });
  const facts = [`${shared ? number(shared) : "none"} shared`];
  if (confidence !== undefined) facts.push(`confidence ${confidence.toFixed(2)}`);
  const holder = holderOf(view, block);
  return tinted(element("article", [
    element("h3", [button, element("span", count(size, "node"))]),
    element("p", facts.join(" · "), "muted"),
    holder ? element("p", [`at k = ${holder[0].name}, in `, blockChip(...holder)], "muted") : "",
    element("p", traits.map((trait) => element("span", trait, "trait"))),
    ...memberList(members, size),
  ], "card"), colourOf(view, block));
}

const cutNote = (shown, total, things) => (total > shown ? `The first ${number(shown)} of ${number(total)} ${things}. --export writes them all.` : "");

function showCards(view, focusOn, most = FIRST_CARDS) {
  const section = byId("cards");
  section.hidden = !view.cards;
  if (section.hidden) return;
  const shown = view.cards.length <= most + 8 ? view.cards : view.cards.slice(0, most);
  section.querySelector("h2").textContent = `The ${view.noun}s, with their most typical members`;
  section.querySelector(".cards").classList.toggle("wordy", shown.some(({ members }) => members[0]?.length > 34));
  section.querySelector(".cards").replaceChildren(...shown.map((_, block) => card(view, block, focusOn)));
  const more = Object.assign(element("button", `Show ${view.cards.length - shown.length} more`), {
    id: "more", onclick: () => showCards(view, focusOn, Infinity),
  });
  section.querySelector(":scope > .muted").replaceChildren(
    shown.length < view.cards.length ? element("span", more, "buttons") : cutNote(shown.length, view.totals.cards, `${view.noun}s`),
  );
  const [outliers, who] = view.outlying ?? [0];
  byId("outliers").replaceChildren(...(outliers ? [element("b", `${count(outliers, "outlier")}, far from every group:`), ...memberList(who, outliers, 5)] : []));
}

/** Fill a section's table. A cell is text, elements or a number. */
function fillTable(view, name, header, rows) {
  const section = byId(name);
  section.hidden = !rows.length;
  if (section.hidden) return;
  const kind = (i) => (typeof rows[0][i] === "number" ? "number" : "");
  const line = (tag, cells) => element("tr", cells.map((cell, i) =>
    element(tag, typeof cell === "number" ? number(cell) : cell, kind(i)),
  ));
  const body = element("tbody", rows.map((cells) => line("td", cells)));
  section.querySelector(".rows").replaceChildren(element("table", [element("thead", line("th", header)), body]));
  section.querySelector(".rows + p").textContent = cutNote(rows.length, view.totals[name], "rows");
}

function showTables(view) {
  const { noun, between = [], edges = [] } = view;
  const sets = between.map(([total, some, size, who]) => {
    const more = total > some.length ? `and ${number(total - some.length)} more` : "";
    return [[...some.map((block) => blockChip(view, block)), more], size, memberList(who, size, 2)];
  });
  fillTable(view, "between", [`between ${noun}s`, "nodes", "who"], sets);
  const arrows = edges.map(([a, from, b, to]) => [[blockChip(view, a), from], [blockChip(view, b), to]]);
  fillTable(view, "edges", ["this block", "influences this one"], arrows);
}
