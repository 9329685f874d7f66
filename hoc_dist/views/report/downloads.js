// The table of nodes, and the cut as `hoc-dist groups --choose` reads it.

/** Write a cell as views/exports.py does, so that no spreadsheet takes it for a formula. */
function csvCell(value) {
  let text = `${value ?? ""}`;
  if (/^'*(\s*[=+\-@]|[\t\r])/.test(text) && !/^-\d+(\.\d+)?(e[-+]\d+)?$/.test(text)) text = `'${text}`;
  return /[,;"\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Return a row for each node of a cut, or for each node and block of a covering. */
function tableOf(view) {
  const flag = (value) => (value ? "True" : "False");
  const columns = [
    ["node", (node) => data.ids[node]],
    [view.noun, (_, i) => i],
    view.isCut && ["group_id", (_, i) => view.group(i).key],
    view.isCut && ["name", (_, i) => nameOf(view.group(i))],
    view.second && ["second_group", (node) => view.second[node]],
    view.shared && ["shared", (node) => flag(view.shared[node])],
    view.confidence && ["confidence", (node) => hundredths(view.confidence[node])],
    view.isCut && ["outlier", (node) => flag(OUTLIERS.has(node))],
  ].filter(Boolean);
  for (let [name, cells] of [...(data.titles ? [[data.title, data.titles]] : []), ...data.columns]) {
    while (columns.some(([taken]) => taken === name)) name = `input_${name}`;
    columns.push([name, (node) => cells[node]]);
  }
  const rows = NODES.flatMap((node) => (view.isCut ? [view.home(node)] : blocksOf(view, node)).map((i) => columns.map(([, cell]) => cell(node, i))));
  return [columns.map(([name]) => name), ...rows].map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
}

function cutFile(view) {
  const groups = view.groups.map((group) => ({ ids: group.key.split("+").map(Number), name: nameOf(group) || null }));
  return `${JSON.stringify({ hoc_dist_cut: 1, run: data.run, version: data.version, like: data.like ?? undefined, groups }, null, 1)}\n`;
}

function save(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Keep a line from breaking at the hyphens of a flag. */
function writeCommands(pre, text) {
  pre.replaceChildren(...text.split(/(\s+)/).map((part, i) => (i % 2 ? part : element("span", part))));
}

function showDownloads(view) {
  const name = `${view.noun}s${SAMPLED ? "-sample" : ""}.csv`;
  Object.assign(byId("save-table"), {
    hidden: !view.count,
    textContent: `${SAMPLED ? `The sample of ${number(NODES.length)} nodes` : "Every node"}, as ${name}`,
    onclick: () => save(name, `\ufeff${tableOf(view)}`, "text/csv"), // the mark tells Excel the encoding
  });
  Object.assign(byId("save-cut"), { hidden: !view.isCut, onclick: () => save("cut.json", cutFile(view), "application/json") });
  byId("advice").textContent = [
    data.leftOut.length ? `These columns are too large for this page and its table: ${data.leftOut.join(", ")}.` : "",
    view.isCut ? "This command keeps the cut and its names in the store, and writes every node with its groups and confidence." : "This command writes every block.",
    "Put your store for run.zarr; if you kept none, the commands under \u201cTo repeat this run\u201d make it.",
  ].join(" ");
  writeCommands(byId("commands"), view.isCut
    ? "hoc-dist groups run.zarr --choose cut.json --by-node --export groups.csv"
    : `hoc-dist cover run.zarr --delta ${view.name} --export blocks.csv`);
}
