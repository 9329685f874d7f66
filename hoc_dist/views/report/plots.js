// The overlap function and the cut metric.

/** Mark 1, 2 and 5 in each decade if there are few decades, and else only the powers of ten. */
function logTicks(values) {
  const [low, high] = extent(values).map(Math.log10);
  if (!(high - low < 3)) return { dtick: 1, minor: { ticks: "outside" } };
  const tickvals = [0, 1, 2, 3].flatMap((i) => [1, 2, 5].map((step) => step * 10 ** (Math.floor(low) + i)));
  return { tickvals, ticktext: tickvals.map((value) => `${Number(value.toPrecision(1))}`) };
}

function drawCurve(view) {
  const { deltas, counts, exact, log, levels } = data.curve;
  const hovertemplate = "delta %{x:.5g}<br>%{y:,} shared<extra></extra>";
  const line = {
    x: deltas,
    y: counts,
    mode: exact ? "lines" : "lines+markers",
    line: { shape: exact ? "hv" : "linear", color: themed("ink"), width: 1.2 },
    marker: { size: 4 },
    fill: "tozeroy",
    fillcolor: "rgba(61,155,217,0.18)",
    hovertemplate,
  };
  const marks = {
    x: levels.map(([delta]) => delta),
    y: levels.map(([, shared]) => shared),
    text: levels.map((_, i) => `<b>${i + 1}</b>`),
    mode: "markers+text",
    textposition: "top center",
    textfont: { color: themed("accent"), shadow: halo() },
    marker: { size: 11, color: themed("accent") },
    cliponaxis: false,
    hovertemplate,
  };
  const here = { type: "line", x0: view.delta, x1: view.delta, yref: "paper", y0: 0, y1: 1 };
  const top = Math.max(1, ...counts);
  Plotly.react("curve", [line, marks], {
    ...layout(),
    xaxis: axis("delta", log ? { type: "log", ...logTicks(deltas) } : {}),
    yaxis: axis("shared nodes", { range: [-0.05 * top, 1.1 * top], tickformat: ",d", ...(top < 8 && { dtick: 1 }) }),
    shapes: (view.delta ?? null) === null ? [] : [{ ...here, line: { color: themed("accent"), width: 1, dash: "dot" } }],
  }, CONFIG);
}

function drawHeatMap() {
  const { ids, values, directed } = data.heat;
  const names = ids.map(plain);
  const ticks = ids.length <= 40
    ? { tickvals: ids.map((_, i) => i), ticktext: ids.map((id) => plain(id.slice(0, 16))), tickfont: { size: 9 } }
    : { showticklabels: false };
  const side = (text) => axis(directed ? text : "", { showline: false, ticks: "", constrain: "domain", ...ticks });
  const { shades } = data;
  const [low, high] = extent(values.flat().filter((value) => value > 0));
  // Ward's heights crowd near zero, where a plain scale would show one colour.
  const power = high > 10 * low ? 2 : 1;
  const heat = {
    type: "heatmap",
    z: values,
    ...(low < high && { zmin: low, zmax: high }),
    text: names.map((a) => names.map((b) => `${a} ${directed ? "to" : "and"} ${b}`)),
    hovertemplate: "%{text}: %{z}<extra></extra>",
    hoverongaps: false,
    colorscale: shades.map((shade, i) => [(i / (shades.length - 1)) ** power, shade]),
    colorbar: { thickness: 12, outlinewidth: 0 },
  };
  Plotly.react("heat", [heat], {
    ...layout(),
    plot_bgcolor: data.grey,
    xaxis: { ...side("to"), tickangle: -90 },
    yaxis: { ...side("from"), autorange: "reversed", scaleanchor: "x" },
  }, CONFIG);
}

function writeNotes() {
  const { curve, heat } = data;
  byId("curve-note").textContent = [
    curve.levels.length ? "Red marks are the levels, best first; hoc-dist report --delta D adds any delta to this page." : "",
    curve.sample && `Nodes are ${curve.sample}.`,
    curve.note && `It is ${curve.note}.`,
  ].join(" ");
  byId("heat-note").textContent = [
    heat.ids.length < data.n ? `A sample of ${heat.ids.length} of ${number(data.n)} nodes.` : "",
    heat.values.some((row) => row.includes(null)) ? "Grey pairs never join." : "",
  ].join(" ");
}
