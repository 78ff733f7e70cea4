// What the parts share: elements, numbers as text, and the look of the charts.

const COLOURS = { data: "#8a8f98", theta: "#0b5fa5", jump: "#d1492e", bend: "#1a8a5a", outlier: "#8e44ad", rule: "#c9ccd1" };
const CHART_LAYOUT = { font: { family: "system-ui, sans-serif", size: 11, color: "#4c5561" }, hovermode: "closest" };
const CHART_OPTIONS = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

const byId = (id) => document.getElementById(id);
const range = (size) => Array.from({ length: size }, (_, n) => n);
const whole = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
const signed = (number) => (number > 0 ? "+" : "") + Number(number.toPrecision(3));
const chance = (number) => (Number.isNaN(number) ? "" : number.toFixed(2));
const severe = (number) => number.toFixed(number < 100 ? 1 : 0);
const percentage = (number) => (Number.isNaN(number) ? "" : `${signed(number)}%`);
// Plotly reads some tags in its labels, so the user's text is escaped on its way there.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const isBend = (changes, n) => changes.jump[n] === 0 && Boolean(changes.slope_change?.[n]);

const seriesName = ({ series, rows, chromosomes }, n) => rows[series.row[n]] + (chromosomes ? `:${chromosomes[series.block[n]]}` : "");
const membersOfEvent = ({ starts, sizes }, event) => range(sizes[event]).map((n) => starts[event] + n);
const eventTime = ({ times }, event) => times.texts[times.codes[event]];
const eventEnd = ({ times, kinds, kind }, event) => (kinds[kind[event]] === "excursion" ? times.texts[times.codes[kind.length + event]] : "");

// A golden mark behind a chart, which is at least so many pixels wide.
function pickedOut(x0, x1, pixels) {
  const gold = "#f2b705";
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", opacity: 0.3, fillcolor: gold, line: { color: gold, width: pixels } };
}

// Before or after a change, with enough digits to show the jump.
function level(changes, side, n) {
  const spare = changes.jump[n] ? Math.log10(Math.abs(changes.before[n] / changes.jump[n])) : 1;
  const [value, digits] = [changes[side][n], 3 + Math.min(Math.max(Math.floor(spare), 0), 12)];
  return String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

// The middle goes, since names often differ only at the end.
function shortened(text, most) {
  const [letters, half] = [[...text], Math.floor(most / 2)];
  return letters.length > most ? [...letters.slice(0, half), "\u2026", ...letters.slice(1 + half - most)].join("") : text;
}

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// The element gets its height first. Plotly draws a chart all over again if its element grows under it.
function drawChart(home, traces, layout) {
  home.style.height = `${layout.height}px`;
  return Plotly.newPlot(home, traces, { ...CHART_LAYOUT, ...layout }, CHART_OPTIONS);
}

// Rules between chromosomes, and the names that have room. `edges` has one item more than `names`.
function chromosomeAxis(names, edges, pixels) {
  const tickvals = [];
  const ticktext = [];
  names.forEach((name, n) => {
    const centre = (edges[n] + edges[n + 1]) / 2;
    if (tickvals.length && (centre - tickvals.at(-1)) / (edges.at(-1) - edges[0]) < 20 / pixels) return;
    tickvals.push(centre);
    ticktext.push(literal(name.replace(/^chr/, "")));
  });
  const line = { color: COLOURS.rule, width: 1 };
  const shapes = edges.slice(1, -1).map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line }));
  return { axis: { tickvals, ticktext, tickangle: 0, title: { text: "chromosome" } }, shapes };
}
