// Series as plotly's traces. A part is one series: { series, record, x(index), when(index) }.

function firstAtLeast(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function changesOf({ changes }, series) {
  const first = firstAtLeast(changes.series, series);
  return range(firstAtLeast(changes.series, series + 1) - first).map((n) => first + n);
}

// With an offset, the series lies point by point from there, as chromosomes do side by side.
function partOf(series, record, offset) {
  const time = (index) => record.times[record.timesAt ? firstAtLeast(record.timesAt, index) : index];
  const asDate = (index) => new Date(time(index)).toISOString().replace(/(T00:00:00)?(\.000)?Z/, "").replace("T", " ");
  const when = record.kind === "date" ? asDate : (index) => literal(String(time(index)));
  const own = { number: time, date: asDate, label: (index) => index }[record.kind];
  return { series, record, when, x: offset === undefined ? own : (index) => offset + index };
}

function points(style) {
  const trace = { x: [], y: [], text: [], hovertemplate: "%{text}<br>%{y:.5~g}<extra></extra>", ...style };
  const put = (x, y, text = "") => {
    trace.x.push(x);
    trace.y.push(Number.isNaN(y) ? null : y);
    trace.text.push(text);
  };
  return [trace, put];
}

function dataTraces(parts, most) {
  const total = parts.reduce((sum, { record }) => sum + record.y.length, 0);
  const size = Math.min(6, Math.max(2.5, 110 / Math.sqrt(total + 1)));
  // As dots, the lowest and highest of each stretch would look like two clouds.
  const mode = parts.every(({ record }) => record.at) ? "lines" : "markers";
  const [data, put] = points({ name: "data", mode, marker: { color: COLOURS.data, size }, line: { color: COLOURS.rule, width: 1 } });
  const marker = { color: COLOURS.outlier, size: 6, symbol: "x-thin", line: { width: 1.5, color: COLOURS.outlier } };
  const [wild, putWild] = points({ name: "outlier", mode: "markers", marker, cliponaxis: false });
  const stride = Math.ceil(total / most);
  for (const { record: { y, width, at, outliers }, x, when } of parts) {
    y.forEach((value, n) => {
      const place = Math.floor(n / width);
      const index = at ? at[place] : place;
      if (!Number.isNaN(value) && place % stride === 0) put(x(index), value, when(index));
    });
    outliers?.at.forEach((index, n) => {
      putWild(x(index), outliers.values[n], `${when(index)}<br>outlier, ${signed(outliers.distance[n])} noise SDs`);
    });
  }
  return { data, wild, stride };
}

// Under the scale model, theta is drawn as two SDs either side of the centre.
function thetaTraces(report, parts) {
  const yaxis = report.ownPanel ? "y3" : "y";
  return (report.model === "scale" ? [-2, 2] : [1]).flatMap((factor) => {
    const common = { yaxis, mode: "lines", showlegend: factor > 0 };
    const [band, putBand] = points({
      ...common, name: "95% band", legendgroup: "band", fill: "toself", fillcolor: "rgba(11,95,165,.22)", line: { width: 0 },
      hoverinfo: "skip", hovertemplate: null,
    });
    const [theta, put] = points({ ...common, name: "theta", legendgroup: "theta", line: { color: COLOURS.theta, width: 2 } });
    for (const { record: { curve, curveAt, length, smooth, centre = 0 }, x, when } of parts) {
      const corners = Array.from(curveAt).flatMap((index, n) => {
        const end = curveAt[n + 1] ?? length - 1;
        return smooth && n + 1 < curveAt.length ? [[index, n]] : [[index, n], [end, n]];
      });
      const value = (column, n) => centre + factor * curve[column * curveAt.length + n];
      for (const [index, n] of corners) put(x(index), value(0, n), when(index));
      for (const [index, n] of corners) putBand(x(index), value(1, n));
      for (const [index, n] of corners.reverse()) putBand(x(index), value(2, n));
      put(null, null);
      putBand(null, null);
    }
    return [band, theta];
  });
}

// For jumps and for bends: a rule across the data, and below it the probability with the interval of the place.
function changeTraces(report, parts) {
  const { changes } = report;
  return ["jump", "bend"].flatMap((kind) => {
    const [color, bend] = [COLOURS[kind], kind === "bend"];
    const quiet = { mode: "lines", legendgroup: kind, showlegend: false, hoverinfo: "skip", hovertemplate: null };
    const [rules, putRule] = points({ ...quiet, yaxis: "y4", opacity: bend ? 0.7 : 0.35, line: { color, width: 1, dash: bend ? "dash" : "solid" } });
    const [spans, putSpan] = points({ ...quiet, yaxis: "y2", line: { color, width: 2 } });
    const [marks, putMark] = points({
      name: kind, legendgroup: kind, yaxis: "y2", mode: "markers", cliponaxis: false, hovertemplate: "%{text}<extra></extra>",
      marker: { color, size: 7, symbol: bend ? "diamond" : "circle" },
    });
    for (const { series, x, when } of parts) {
      for (const n of changesOf(report, series).filter((n) => isBend(changes, n) === bend)) {
        const [index, lower, upper, probability] = ["index", "lower", "upper", "probability"].map((name) => changes[name][n]);
        const slope = changes.slope_change ? [`slope change ${signed(changes.slope_change[n])} per ${literal(report.slopeUnit)}`] : [];
        const levels = `from ${level(changes, "before", n)} to ${level(changes, "after", n)}`;
        const share = Number.isNaN(changes.percent[n]) ? "" : ` (${percentage(changes.percent[n])})`;
        const lines = [when(index), levels, `jump ${signed(changes.jump[n])}${share}`, ...slope, `probability ${chance(probability)}`];
        putMark(x(index), probability, [...lines, `between ${when(lower)} and ${when(upper)}`].join("<br>"));
        for (const height of [0, 1, null]) putRule(x(index), height);
        for (const end of [x(lower), x(upper), null]) putSpan(end, probability);
      }
    }
    return [rules, spans, marks];
  });
}
