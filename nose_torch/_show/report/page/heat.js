// The cohort's heat map, under a track of how many series change at each place.

const HEAT_COLOURS = [[0, "#08407f"], [0.25, "#6bacd1"], [0.5, "#f9f9f9"], [0.75, "#e58267"], [1, "#8a0b25"]];
const MOST_NAMED_ROWS = 50;

function heatAxis({ heat, chromosomes, timeName }, pixels) {
  const width = heat.times.length;
  if (chromosomes) return chromosomeAxis(chromosomes, [...heat.blockStarts, width].map((x) => x - 0.5), pixels);
  return { axis: { ...heatTicks(heat.times, [0, width - 1], pixels), tickangle: 0, title: { text: literal(timeName) } }, shapes: [] };
}

function heatTicks(times, [from, to], pixels) {
  const count = Math.max(2, Math.floor(pixels / (40 + 8 * Math.min(times.at(-1).length, 20))));
  const tickvals = range(count).map((n) => Math.round(from + ((n + 0.5) * (to - from)) / count)).filter((x) => x in times);
  return { tickvals, ticktext: tickvals.map((x) => literal(shortened(times[x], 20))) };
}

async function drawHeat(report, openRow) {
  const { heat, rows, chromosomes } = report;
  const [home, width, height] = [byId("heat"), heat.times.length, heat.firstRows.length];
  const narrow = home.clientWidth < 600;
  const pixels = home.clientWidth - (narrow ? 80 : 180);
  const { axis, shapes } = heatAxis(report, pixels);
  const named = range(height).filter((n) => n % Math.ceil(height / (height > MOST_NAMED_ROWS ? 12 : 22)) === 0);
  const map = {
    type: "heatmap",
    z: range(height).map((n) => heat.values.subarray(n * width, (n + 1) * width)),
    zmin: -heat.limit, zmax: heat.limit, colorscale: HEAT_COLOURS, hoverinfo: "none",
    colorbar: { thickness: 9, outlinewidth: 0, xpad: 4, len: 0.76, y: 0, yanchor: "bottom" },
  };
  const track = {
    y: heat.track, yaxis: "y2", mode: "lines", fill: "tozeroy", fillcolor: "#4c5561",
    line: { width: 0.6, color: "#4c5561", shape: "hvh" }, hovertemplate: "%{y:.1f} series change here<extra></extra>",
  };
  await Plotly.newPlot(home, [map, track], {
    ...chartLayout(Math.min(190 + 14 * height, 420)),
    margin: { l: 40, r: 10, t: 24, b: 40 }, shapes, showlegend: false,
    xaxis: { ...axis, range: [-0.5, width - 0.5], showgrid: false, zeroline: false },
    yaxis: {
      domain: [0, 0.76], autorange: "reversed", automargin: true, showgrid: false, zeroline: false, tickvals: named,
      ticktext: named.map((n) => literal(shortened(rows[heat.firstRows[n]], narrow ? 11 : 24))),
    },
    yaxis2: { domain: [0.8, 1], rangemode: "tozero", fixedrange: true, nticks: height > 8 ? 3 : 2 },
  }, CHART_OPTIONS);
  byId("heat-hint").textContent = `Colour: ${heat.label}. Above it: how many series change at each place. Click a row to open it.`;

  const rowsAt = (y) => [heat.firstRows[y], (heat.firstRows[y + 1] ?? rows.length) - 1];
  home.on("plotly_hover", ({ points: [{ curveNumber, x, y }] }) => {
    const who = curveNumber ? [] : [[...new Set(rowsAt(y))].map((row) => rows[row]).join(" to ")];
    const where = chromosomes ? [chromosomes[heat.blockStarts.findLastIndex((start) => start <= x)]] : [];
    byId("heat-readout").textContent = [...who, ...where, `${report.timeName} ${heat.times[x]}`].join(" \u00b7 ");
  });
  home.on("plotly_click", ({ points: [{ curveNumber, y }] }) => { if (!curveNumber) openRow(rowsAt(y)[0]); });
  home.on("plotly_relayout", (changed) => {
    if (chromosomes || "xaxis.tickvals" in changed) return;
    const { tickvals, ticktext } = heatTicks(heat.times, home.layout.xaxis.range, home.clientWidth - 100);
    Plotly.relayout(home, { "xaxis.tickvals": tickvals, "xaxis.ticktext": ticktext });
  });
}
