// The cohort's heat map, under a track of how many series change at each place.

const HEAT_COLOURS = [[0, "#08407f"], [0.25, "#6bacd1"], [0.5, "#f9f9f9"], [0.75, "#e58267"], [1, "#8a0b25"]];
const NO_DATA = "#d1d1d1";
const ROW_PIXELS = 14; // that a row's label needs
const TALLEST_MAP = 60 * ROW_PIXELS;
const TRACK_PIXELS = 70;
const HEAT_MARGIN = { l: 40, r: 10, t: 24, b: 40 };

function heatAxis({ heat, chromosomes, timeName }, pixels) {
  const width = heat.times.length;
  if (chromosomes) return chromosomeAxis(chromosomes, [...heat.blockStarts, width].map((x) => x - 0.5), pixels);
  if (heat.axis) return { axis: { type: heat.axis.kind === "date" ? "date" : "linear", title: { text: literal(timeName) } }, shapes: [] };
  return { axis: { ...heatTicks(heat.times, [0, width - 1], pixels), tickangle: 0, title: { text: literal(timeName) } }, shapes: [] };
}

// For times that are only labels, and so have no round values.
function heatTicks(times, [from, to], pixels) {
  const count = Math.max(2, Math.floor(pixels / (40 + 8 * Math.min(times.at(-1).length, 20))));
  const tickvals = range(count).map((n) => Math.round(from + ((n + 0.5) * (to - from)) / count)).filter((x) => x in times);
  return { tickvals, ticktext: tickvals.map((x) => literal(shortened(times[x], 20))) };
}

// Every row in view, or as many as have room.
function rowTicks({ heat, rows }, [bottom, top], pixels, letters) {
  const every = Math.max(1, Math.ceil((ROW_PIXELS * Math.abs(bottom - top)) / pixels - 0.01));
  const tickvals = range(heat.firstRows.length).filter((n) => n % every === 0);
  return { tickvals, ticktext: tickvals.map((n) => literal(shortened(rows[heat.firstRows[n]], letters))) };
}

// Columns of one width are drawn several times faster, so those that are all but even are made so.
function columnPlaces(x) {
  const dx = (x.at(-1) - x[0]) / (x.length - 1);
  return x.every((place, n) => Math.abs(place - x[0] - n * dx) < dx) ? { x0: x[0], dx } : { x };
}

async function drawHeat(report, openRow) {
  const { heat, rows, chromosomes } = report;
  const [home, width, height] = [byId("heat"), heat.times.length, heat.firstRows.length];
  const narrow = home.clientWidth < 600;
  const pixels = home.clientWidth - (narrow ? 80 : 180);
  const { axis, shapes } = heatAxis(report, pixels);
  const mapPixels = ROW_PIXELS * height > TALLEST_MAP ? TALLEST_MAP / 2 : Math.max(ROW_PIXELS * height, 100);
  const mapShare = mapPixels / (mapPixels + TRACK_PIXELS);
  const labelled = (limits) => rowTicks(report, limits, mapPixels, narrow ? 11 : 24);
  const x = heat.axis ? Array.from(heat.axis.times) : range(width);
  const limits = [x[0] - ((x[1] ?? 1) - x[0]) / 2, x.at(-1) + (x.at(-1) - (x.at(-2) ?? -1)) / 2];
  const who = chromosomes ? "samples" : "series";
  const changing = range(width).filter((n) => heat.track[n]);
  const map = {
    type: "heatmap", ...columnPlaces(x),
    z: range(height).map((n) => heat.values.subarray(n * width, (n + 1) * width)),
    zmin: -heat.limit, zmax: heat.limit, colorscale: HEAT_COLOURS, hoverinfo: "none",
    colorbar: { thickness: 9, outlinewidth: 0, xpad: 4, len: mapShare, y: 0, yanchor: "bottom" },
  };
  // A stem for each place, which stays visible however narrow the columns are.
  const [track, put] = points({
    yaxis: "y2", mode: "lines", line: { width: 2, color: "#4c5561" }, hovertemplate: `${who} that change here: %{text}<extra></extra>`,
  });
  for (const n of changing) for (const y of [0, heat.track[n], null]) put(x[n], y, whole(heat.track[n]));
  const ground = { type: "rect", xref: "paper", yref: "y domain", x0: 0, x1: 1, y0: 0, y1: 1, layer: "below", fillcolor: NO_DATA, line: { width: 0 } };
  const most = Math.max(1, ...heat.track);
  await drawChart(home, [map, track], {
    height: HEAT_MARGIN.t + TRACK_PIXELS + mapPixels + HEAT_MARGIN.b,
    margin: HEAT_MARGIN, shapes: [...shapes, ground], showlegend: false,
    xaxis: { ...axis, range: limits, ticks: chromosomes ? "" : "outside", showgrid: false, zeroline: false },
    yaxis: {
      domain: [0, mapShare], autorange: "reversed", automargin: true, showgrid: false, zeroline: false,
      ...labelled([height, 0]),
    },
    yaxis2: { domain: [mapShare + 0.2 * (1 - mapShare), 1], range: [0, most], tickvals: [0, most], fixedrange: true },
  });
  byId("heat-hint").textContent = `Colour: ${heat.label}; grey is no data. Above it: how many ${who} have a change listed at each place. Click a row to open it.`;

  const rowsAt = (y) => [heat.firstRows[y], (heat.firstRows[y + 1] ?? rows.length) - 1];
  home.on("plotly_hover", ({ points: [{ curveNumber, pointIndex, y }] }) => {
    const column = curveNumber ? changing[Math.floor(pointIndex / 3)] : pointIndex[1];
    const whose = curveNumber ? [] : [[...new Set(rowsAt(y))].map((row) => rows[row]).join(" to ")];
    const where = chromosomes ? [chromosomes[heat.blockStarts.findLastIndex((start) => start <= column)]] : [];
    byId("heat-readout").textContent = [...whose, ...where, `${report.timeName} ${heat.times[column]}`].join(" \u00b7 ");
  });
  home.on("plotly_click", ({ points: [{ curveNumber, y }] }) => { if (!curveNumber) openRow(rowsAt(y)[0]); });
  home.on("plotly_relayout", (changed) => {
    if ("yaxis.tickvals" in changed) return;
    const down = labelled(home.layout.yaxis.range);
    const across = chromosomes || heat.axis ? null : heatTicks(heat.times, home.layout.xaxis.range, home.clientWidth - 100);
    Plotly.relayout(home, {
      "yaxis.tickvals": down.tickvals, "yaxis.ticktext": down.ticktext,
      ...(across && { "xaxis.tickvals": across.tickvals, "xaxis.ticktext": across.ticktext }),
    });
  });
}
