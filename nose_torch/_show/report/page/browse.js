// The tables of events, series and changes, and the filters that they share.

const NAMED_SERIES = 3; // of an event, in its row

function ranksOf(texts) {
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  const ranks = new Int32Array(texts.length);
  range(texts.length).sort((a, b) => compare(texts[a], texts[b])).forEach((item, rank) => { ranks[item] = rank; });
  return ranks;
}

function textColumn(title, texts, codeOf) {
  let ranks;
  return { title, isText: true, text: (n) => texts[codeOf(n)], key: (n) => (ranks ??= ranksOf(texts))[codeOf(n)] };
}

const numberColumn = (title, values, format) => ({ title, key: (n) => values[n], text: (n) => format(values[n]) });
const sizeColumn = (title, values) => ({ ...numberColumn(title, values, signed), key: (n) => Math.abs(values[n]) });

function nameColumns({ series, rows, chromosomes }, seriesOf) {
  const name = textColumn(chromosomes ? "Sample" : "Series", rows, (n) => series.row[seriesOf(n)]);
  const key = (n) => series.block[seriesOf(n)];
  return chromosomes ? [name, { title: "Chromosome", isText: true, key, text: (n) => chromosomes[key(n)] }] : [name];
}

function seriesColumns(report, matches) {
  const { series } = report;
  const { unlisted } = series;
  const reasons = { ...textColumn("Why none is listed", unlisted.texts, (n) => unlisted.codes[n]), isProse: true };
  return [
    ...nameColumns(report, (n) => n),
    numberColumn("Changes", matches, whole),
    numberColumn("P(any)", series.probability_any, chance),
    numberColumn("Points", series.points, whole),
    numberColumn("Outliers", series.outliers, whole),
    textColumn("Status", series.status.texts, (n) => series.status.codes[n]),
    ...(unlisted.texts.some(Boolean) ? [reasons] : []),
  ];
}

function eventColumns(report) {
  const { events, series, chromosomes } = report;
  const first = (n) => events.members.series[events.starts[n]];
  const names = (n) => {
    const listed = range(Math.min(events.sizes[n], NAMED_SERIES)).map((k) => seriesName(report, events.members.series[events.starts[n] + k]));
    const rest = events.sizes[n] - listed.length;
    return listed.map((name) => shortened(name, 60)).join(", ") + (rest ? ` and ${whole(rest)} more` : "");
  };
  const block = (n) => series.block[first(n)];
  return [
    numberColumn("Severity", events.severity, severe),
    ...(chromosomes ? [{ title: "Chromosome", isText: true, key: block, text: (n) => chromosomes[block(n)] }] : []),
    { title: chromosomes ? "Position" : "Time", isText: true, key: (n) => events.times.codes[n], text: (n) => eventTime(events, n) },
    { title: "Until", isText: true, key: (n) => (eventEnd(events, n) ? events.times.codes[events.kind.length + n] : NaN), text: (n) => eventEnd(events, n) },
    textColumn("Kind", events.kinds, (n) => events.kind[n]),
    { title: "Series", isText: true, isProse: true, key: (n) => -events.sizes[n], text: names },
  ];
}

function changeColumns(report) {
  const { changes } = report;
  const timeColumn = (title, third) => {
    const key = (n) => changes.times.codes[third * changes.index.length + n];
    return { title, isText: true, key, text: (n) => changes.times.texts[key(n)] };
  };
  const levelColumn = (title, side) => ({ title, key: (n) => changes[side][n], text: (n) => level(changes, side, n) });
  const percent = { ...sizeColumn("%", changes.percent), text: (n) => percentage(changes.percent[n]) };
  return [
    ...nameColumns(report, (n) => changes.series[n]),
    timeColumn(report.chromosomes ? "Position" : "Time", 0),
    ...(changes.changed ? [textColumn("What changed", changes.changed.texts, (n) => changes.changed.codes[n])] : []),
    levelColumn("Before", "before"),
    levelColumn("After", "after"),
    sizeColumn("Jump", changes.jump),
    ...(changes.percent.every(Number.isNaN) ? [] : [percent]),
    ...(changes.slope_change ? [sizeColumn(`Slope change, per ${report.slopeUnit}`, changes.slope_change)] : []),
    numberColumn("Severity", changes.severity, severe),
    numberColumn("Probability", changes.probability, chance),
    timeColumn("Earliest", 1),
    timeColumn("Latest", 2),
    numberColumn("Index", changes.index, String),
  ];
}

// The events, series and changes that pass the filters. `matches` gets each series' number of such changes.
function filtered({ events, series, changes }, names, matches) {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const [status, block] = [byId("status").value, byId("chromosome").value];
  const [probability, size] = [Math.fround(byId("probability").value), Number(byId("size").value)];
  const passes = names.map((name, n) =>
    words.every((word) => name.includes(word)) &&
    (!status || series.statusKinds[series.status.codes[n]].includes(status)) &&
    (!block || series.block[n] === Number(block)));
  const kept = [];
  matches.fill(0);
  changes.series.forEach((owner, n) => {
    if (!passes[owner] || changes.probability[n] < probability || Math.abs(changes.jump[n]) < size) return;
    kept.push(n);
    matches[owner]++;
  });
  const needsChange = probability > 0 || size > 0;
  return {
    events: range(events.kind.length).filter((n) => membersOfEvent(events, n).some((member) => passes[events.members.series[member]])),
    series: range(names.length).filter((n) => passes[n] && (matches[n] || !needsChange)),
    changes: kept,
  };
}

function startBrowsing(report, open) {
  const { events, series, changes, chromosomes } = report;
  const names = Array.from(series.row, (_, n) => seriesName(report, n).toLowerCase());
  const matches = new Int32Array(names.length);
  const tables = {
    events: new Table(byId("events"), eventColumns(report), (n) => open({ event: n })),
    series: new Table(byId("series"), seriesColumns(report, matches), (n) => open({ series: n })),
    changes: new Table(byId("changes"), changeColumns(report), (n) => open({ series: changes.series[n], change: n })),
  };
  const refresh = () => {
    const kept = filtered(report, names, matches);
    for (const name in tables) {
      tables[name].show(kept[name]);
      byId(`show-${name}`).textContent = `${name[0].toUpperCase()}${name.slice(1)} (${whole(kept[name].length)})`;
    }
  };
  for (const kind of new Set(series.statusKinds.flat())) add(byId("status"), "option", { value: kind, textContent: kind });
  chromosomes?.forEach((name, n) => add(byId("chromosome"), "option", { value: n, textContent: name }));
  for (const control of byId("filters").querySelectorAll("input, select")) {
    control[control.tagName === "SELECT" ? "onchange" : "oninput"] = refresh;
  }
  const turnTo = (name) => {
    byId("browse").dataset.tab = name;
    for (const other in tables) {
      byId(other).hidden = other !== name;
      byId(`show-${other}`).setAttribute("aria-pressed", other === name);
    }
  };
  for (const name in tables) byId(`show-${name}`).onclick = () => turnTo(name);
  turnTo(events.kind.length ? "events" : "series");
  const onShow = () => tables[byId("browse").dataset.tab];
  byId("previous-series").onclick = () => onShow().step(-1);
  byId("next-series").onclick = () => onShow().step(1);
  refresh();
  tables.series.sortBy(tables.series.columns.find((column) => column.title === "Changes"));
  tables.events.sortBy(tables.events.columns[0]);
  return tables;
}
