// Fills the page as it opens.

function describe({ series, rows, chromosomes, thetaName, statuses, notes, settings, takenOut }) {
  const total = series.count.reduce((sum, count) => sum + count, 0);
  const changed = series.count.filter(Boolean).length;
  const genome = chromosomes ? ` (${counted(rows.length, "sample")}, ${counted(chromosomes.length, "chromosome")})` : "";
  byId("headline").textContent =
    `${counted(total, "change")} of ${thetaName} in ${whole(changed)} of ${whole(series.count.length)} series${genome}.` +
    (notes.length ? " Some detail is thinned; the notes at the end say which." : "");
  const meanings = statuses.map(([kind, count, meaning]) => `Status \u201c${kind}\u201d, in ${whole(count)} series: ${meaning}.`);
  for (const note of [...meanings, ...notes]) add(byId("notes"), "li", { textContent: note });
  byId("settings").textContent = `Made by nose-torch with ${settings.join(", ")}.`;
  byId("taken-out").textContent = takenOut;
  document.body.classList.toggle("is-genomic", Boolean(chromosomes));
}

async function start() {
  const report = await unpack("overview");
  describe(report);
  const draw = (what) => (what.event === undefined ? drawDetail(report, what) : drawEvent(report, what.event, (series) => draw({ series })));
  const open = async (what) => {
    await draw(what);
    byId("detail").scrollIntoView({ block: "nearest" });
  };
  const tables = startBrowsing(report, open);
  const markRow = (row) => tables.series.mark(report.chromosomes ? null : row);
  byId("cohort").hidden = !report.heat;
  if (report.heat) {
    await drawHeat(report, (row) => {
      markRow(row);
      open({ row });
    });
  }
  const row = report.series.row[tables.series.items[0]];
  markRow(row);
  tables.events.mark(0);
  // The chart follows the reader from the events to the series, and back.
  const showsEvent = () => byId("detail").classList.contains("of-event");
  byId("show-series").addEventListener("click", () => showsEvent() && draw(tables.series.chosen === null ? { row } : { series: tables.series.chosen }));
  byId("show-events").addEventListener("click", () => !showsEvent() && report.events.kind.length && draw({ event: tables.events.chosen }));
  await draw(report.events.kind.length ? { event: 0 } : { row });
  document.body.dataset.ready = "";
}

start().catch((error) => {
  byId("headline").textContent = `The report could not be opened: ${error.message}. It needs a browser from 2023 or later.`;
  throw error;
});
