// Draws each chart from the JSON inside it, and keeps the charts over time on the same span.
const STYLE = {
  font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2733" },
  margin: { l: 70, r: 10, t: 30, b: 30 },
  hoverlabel: { bgcolor: "white", bordercolor: "#8793a0", font: { color: "#1c2733" } },
  legend: {
    orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal", uirevision: "kept",
  },
  modebar: { orientation: "v" },
};

function settings(figure) {
  const reset = figure.isOverSteps ? "autoScale2d" : "resetScale2d";
  return {
    responsive: true,
    displaylogo: false,
    showTips: false,
    typesetMath: false,
    doubleClick: figure.isOverSteps ? "autosize" : "reset",
    modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", reset, "toImage"]],
  };
}

// Times are text without a zone, which Plotly takes as UTC.
function asNumber(place) {
  if (typeof place === "number") return place;
  return Date.parse(place.length > 10 ? `${place.replace(" ", "T")}Z` : place);
}

// The columns of a trace that lie in the span.
function cutTo(trace, [from, to]) {
  const start = asNumber(trace.x0);
  const first = Math.max(Math.floor((from - start) / trace.dx), 0);
  const end = Math.max(Math.ceil((to - start) / trace.dx) + 1, 0);
  const x0 = start + first * trace.dx;
  const cut = { ...trace };
  cut.x0 = typeof trace.x0 === "number" ? x0 : new Date(x0).toISOString().slice(0, -1);
  for (const key of ["y", "base", "hovertext"]) {
    if (trace[key]) cut[key] = trace[key].slice(first, end);
  }
  if (trace.z) cut.z = trace.z.map((row) => row.slice(first, end));
  return cut;
}

// Spelling out every cell's text in the file would make it several times as large.
function withCellTexts(trace) {
  if (!trace.z) return { ...trace };
  const { rows, states } = trace.meta;
  const words = (z) => ({ 0: states[0], 100: states[1] })[z] ?? `${states[1]} ${z}% of the time`;
  return { ...trace, text: trace.z.map((row, k) => row.map((z) => `${rows[k]}<br>${words(z)}`)) };
}

function draw({ element, figure }, range = figure.layout.xaxis.range) {
  const span = range?.map(asNumber);
  const closeUp = figure.closeUps.find(
    ({ traces, mostColumns }) => (span[1] - span[0]) / traces[0].dx <= mostColumns,
  );
  const traces = closeUp?.traces.map((trace) => cutTo(trace, span)) ?? figure.traces;
  const period = element.parentElement.querySelector(".period");
  if (period) period.textContent = (closeUp ?? figure).period;
  const layout = structuredClone({ ...STYLE, ...figure.layout });
  layout.xaxis.range = range && [...range];
  return Plotly.react(element, traces.map(withCellTexts), layout, settings(figure));
}

const charts = [...document.querySelectorAll(".chart")].map((element) => ({
  element,
  figure: JSON.parse(element.firstElementChild.textContent),
}));
const overSteps = charts.filter((chart) => chart.figure.isOverSteps);

for (const chart of charts) draw(chart);
for (const { element } of overSteps) {
  element.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    const range = change["xaxis.autorange"] ? undefined : [...element.layout.xaxis.range];
    for (const chart of overSteps) draw(chart, range);
  });
}
