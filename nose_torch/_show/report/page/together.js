// An event's series one above the other, on one time axis, around the event.

const MOST_TOGETHER = 6;
const PANEL_PIXELS = 105;
const LEAST_AROUND = 100; // points on either side

const asNumber = (x) => (typeof x === "string" ? Date.parse(`${x.length > 10 ? x.replace(" ", "T") : `${x}T00:00`}Z`) : x);

// The first and last index to show. Of a thinned series only some times are known, and `x` takes the next of them.
function around({ members }, member, length) {
  const [start, end] = [members.index[member], members.end[member]];
  const margin = Math.max(LEAST_AROUND, end - start);
  return [Math.max(start - margin, 0), Math.min(end + margin, length - 1)];
}

// Of what lies between these times, so that far parts of the series do not flatten the event.
function rangeInView(traces, [from, to]) {
  const inView = traces.flatMap(({ x, y }) => y.filter((value, n) => value !== null && asNumber(x[n]) >= from && asNumber(x[n]) <= to));
  const sorted = Float64Array.from(inView).filter(Number.isFinite).sort();
  const margin = 0.1 * (sorted.at(-1) - sorted[0]);
  return margin > 0 ? { range: [sorted[0] - margin, sorted.at(-1) + margin] } : {};
}

function describeEvent(report, event, shown) {
  const { events } = report;
  const end = eventEnd(events, event);
  const chromosome = report.chromosomes ? `${report.chromosomes[report.series.block[events.members.series[events.starts[event]]]]}:` : "";
  byId("detail-name").textContent = `${chromosome}${eventTime(events, event)}${end && ` to ${end}`}: ${events.kinds[events.kind[event]]}`;
  byId("detail-status").textContent =
    `Severity ${severe(events.severity[event])}, in ${whole(events.sizes[event])} series.` +
    (events.sizes[event] > shown ? ` The ${shown} most severe are drawn.` : "");
  byId("detail-hint").textContent = "Drag to zoom, and double-click to see the whole series. Click a name to open that series alone.";
}

async function drawEvent(report, event, openSeries) {
  const request = ++latestRequest;
  const { members } = report.events;
  const shown = membersOfEvent(report.events, event).slice(0, MOST_TOGETHER);
  const records = await Promise.all(shown.map((member) => recordOf(report, members.series[member])));
  if (request !== latestRequest) return;
  const parts = shown.map((member, n) => partOf(members.series[member], records[n]));
  const { axis } = detailAxis(report, parts.slice(0, 1));
  const ends = around(report.events, shown[0], records[0].length).map(parts[0].x);
  const inView = ends.map(asNumber);
  const panels = Math.max(shown.length, 4);
  const height = 1 / shown.length;
  const label = 24 / (PANEL_PIXELS * panels);
  const layout = { shapes: [], annotations: [] };

  const traces = parts.flatMap((part, n) => {
    const number = n ? n + 1 : "";
    const domain = [1 - (n + 1) * height + 0.01, 1 - n * height - label];
    const { data, wild } = dataTraces([part], MOST_DOTS);
    const thetas = thetaTraces(report, [part]).filter((trace) => trace.name === "theta");
    const drawn = report.ownPanel ? thetas : [data, ...thetas, { ...wild, cliponaxis: true }];
    const [x0, x1] = [members.index[shown[n]], members.end[shown[n]]].map(part.x);
    layout[`yaxis${number}`] = { domain, nticks: 4, zeroline: false, automargin: true, gridcolor: "#f0f1f3", ...rangeInView(drawn, inView) };
    layout.shapes.push({ ...pickedOut(x0, x1, 4), yref: `y${number} domain` });
    layout.annotations.push({
      text: literal(shortened(seriesName(report, part.series), 60)), font: { color: COLOURS.theta, size: 12 }, captureevents: true,
      xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", showarrow: false,
    });
    return drawn.map((trace) => ({ ...trace, yaxis: `y${number}` }));
  });

  describeEvent(report, event, shown.length);
  byId("detail").classList.add("of-event");
  const chart = await drawChart(byId("chart"), traces.filter((trace) => trace.x.length), {
    ...layout, height: PANEL_PIXELS * panels + 70, margin: { l: 50, r: 8, t: 24, b: 46 }, showlegend: false,
    xaxis: { ...axis, range: ends, anchor: "free", position: 0, ticks: "outside", showgrid: false, zeroline: false },
  });
  chart.on("plotly_clickannotation", ({ index }) => openSeries(parts[index].series));
  chart.dataset.shown = `event ${event}`;
}
