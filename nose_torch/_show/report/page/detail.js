// The chart of one series, or of one sample's chromosomes side by side.

const MOST_DOTS = 30000;
let latestRequest = 0;

const membersOf = ({ series }, row) =>
  range(series.row.length).filter((n) => series.row[n] === row).sort((a, b) => series.block[a] - series.block[b]);

// A few far points must not flatten the rest. Null if there are none.
function usualRange(values, theta) {
  const sorted = Float64Array.from(values).sort();
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)]);
  const inside = sorted.filter((value) => value >= low - 1.5 * (high - low) && value <= high + 1.5 * (high - low));
  if (inside.length === sorted.length || !(high > low)) return null;
  const kept = Float64Array.from([inside[0], inside.at(-1), ...theta.filter((value) => value !== null)]).sort();
  const margin = 0.08 * (kept.at(-1) - kept[0]);
  return [kept[0] - margin, kept.at(-1) + margin];
}

function detailAxis(report, parts, edges) {
  const pixels = byId("chart").clientWidth - 70;
  if (parts.length > 1) {
    const names = parts.map(({ series }) => report.chromosomes[report.series.block[series]]);
    const { axis, shapes } = chromosomeAxis(names, edges.map((edge) => edge - 0.5), pixels);
    return { axis: { ...axis, range: [-1, edges.at(-1)] }, shapes };
  }
  const [{ record, x, when }] = parts;
  const axis = { title: { text: literal(report.timeName) }, type: record.kind === "date" ? "date" : "linear" };
  if (record.length > 1) axis.range = [x(0), x(record.length - 1)];
  if (record.kind === "label") {
    const every = Math.ceil(record.times.length / Math.max(2, pixels / 110));
    axis.tickvals = Array.from(record.timesAt ?? range(record.length)).filter((_, n) => n % every === 0);
    axis.ticktext = axis.tickvals.map(when);
  }
  return { axis, shapes: [] };
}

function describeDetail(report, row, members) {
  const { series, chromosomes } = report;
  const total = (column) => members.reduce((sum, n) => sum + column[n], 0);
  const statuses = new Set(members.map((n) => series.status.texts[series.status.codes[n]]));
  const kinds = members.flatMap((n) => series.statusKinds[series.status.codes[n]]);
  const meanings = report.statuses.filter(([kind]) => kinds.includes(kind)).map(([, , meaning]) => ` \u2014 ${meaning}.`);
  const reason = members.length === 1 ? series.unlisted.texts[series.unlisted.codes[members[0]]] : "";
  byId("detail-name").textContent = report.rows[row];
  byId("detail-status").textContent =
    `${counted(total(series.count), "change")}, ${counted(total(series.outliers), "outlier")}. ` +
    (reason ? `A change is probable, but ${reason}. ` : "") +
    `Status: ${[...statuses].join("; ")}${statuses.size === 1 ? meanings.join("") : ""}`;
  if (!chromosomes) return;
  const choice = byId("detail-chromosome");
  choice.replaceChildren();
  add(choice, "option", { value: "", textContent: "All chromosomes" });
  for (const n of membersOf(report, row)) add(choice, "option", { value: n, textContent: chromosomes[series.block[n]] });
  choice.value = members.length > 1 ? "" : members[0];
  choice.onchange = () => drawDetail(report, choice.value ? { series: Number(choice.value) } : { row });
}

// The records as the boxes above the chart ask for them. `log` is the reader's choice, if they have made one.
function chosenViews(report, wanted, records) {
  const [seasonBox, logBox] = [byId("without-season"), byId("log-axis")];
  const views = records.map((record) => (seasonBox.checked ? { ...record, ...record.withoutSeason } : record));
  const allowsLog = views.every((view) => view.allowsLog);
  seasonBox.parentElement.hidden = !records.some((record) => record.withoutSeason);
  logBox.parentElement.hidden = !allowsLog;
  logBox.checked = allowsLog && (wanted.log ?? views.some((view) => view.needsLog));
  seasonBox.onchange = () => drawDetail(report, wanted);
  logBox.onchange = () => drawDetail(report, { ...wanted, log: logBox.checked });
  return views;
}

function logAxis(values) {
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  const [low, high] = [sorted[0], sorted.at(-1)].map(Math.log10);
  const margin = 0.04 * (high - low) || 0.1;
  return { type: "log", range: [low - margin, high + margin], ...(high - low > 2 ? { dtick: 1 } : high - low > 1 ? { dtick: "D2" } : {}) };
}

// Draws a row of the cohort or one series, and picks out a change if one is given.
async function drawDetail(report, wanted) {
  const { series, change, row = report.series.row[series] } = wanted;
  const request = ++latestRequest;
  const members = series === undefined ? membersOf(report, row) : [series];
  const unpacked = await Promise.all(members.map((n) => recordOf(report, n)));
  if (request !== latestRequest) return;
  const records = chosenViews(report, wanted, unpacked);
  const isLog = byId("log-axis").checked;
  const edges = [0];
  for (const record of records) edges.push(edges.at(-1) + record.length);
  const parts = members.map((n, k) => partOf(n, records[k], members.length > 1 ? edges[k] : undefined));
  const { data, wild, stride } = dataTraces(parts, MOST_DOTS);
  const curves = thetaTraces(report, parts);
  const { axis, shapes } = detailAxis(report, parts, edges);
  if (change !== undefined) {
    const [x0, x1] = [report.changes.lower[change], report.changes.upper[change]].map(parts[0].x);
    shapes.push(pickedOut(x0, x1, 8));
  }
  const values = [...data.y, ...wild.y].filter((value) => value !== null);
  const limits = isLog || report.ownPanel || report.model === "scale" ? null : usualRange(values, curves[1].y);
  const hidden = limits ? values.filter((value) => value < limits[0] || value > limits[1]).length : 0;
  const titled = (text, domain) => ({ title: { text, standoff: 6 }, domain, zeroline: false, automargin: true, gridcolor: "#f0f1f3" });
  const traces = [data, ...curves, wild, ...changeTraces(report, parts)].filter((trace) => trace.x.length);
  describeDetail(report, row, members);
  byId("detail").classList.remove("of-event");
  await drawChart(byId("chart"), traces, {
    height: 460,
    margin: { l: 50, r: 8, t: 28, b: 40 }, shapes,
    legend: { orientation: "h", x: 0, y: -0.15, yanchor: "top", traceorder: "normal" },
    xaxis: { ...axis, anchor: "free", position: 0, ticks: "outside", showgrid: false, zeroline: false },
    yaxis: { ...titled(report.valueName, [report.ownPanel ? 0.55 : 0.2, 1]), ...(isLog ? logAxis(data.y) : hidden ? { range: limits } : {}) },
    yaxis2: { ...titled("P(change)", [0, 0.15]), range: [0, 1.15], tickvals: [0, 1], fixedrange: true },
    yaxis3: titled(report.thetaName, [0.2, 0.5]),
    yaxis4: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
  });
  byId("detail-hint").textContent = [
    "Drag to zoom, and double-click to zoom out.",
    hidden ? `A double-click also shows ${counted(hidden, "point")} off the scale.` : "",
    stride > 1 ? `One point in ${stride} is drawn; choose a chromosome for more.` : "",
    records.some((record) => record.coarse) ? "Theta is thinned, so a short season may not show in it." : "",
    records.some((record) => record.at) ? "The data are thinned to the lowest and highest of each stretch." : "",
  ].join(" ");
  byId("chart").dataset.shown = members.join();
}
