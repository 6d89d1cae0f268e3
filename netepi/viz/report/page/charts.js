// The curves of the whole network, and the map of what a variant averts.

function drawChart(svg) {
  const { days, series, level } = data.charts[svg.dataset.section][svg.dataset.chart];
  const top = Math.max(level ?? 0, ...series.map(({ values }) => Math.max(...values)));
  const { nodes, x, y, trace } = axes(svg, top);
  if (svg.dataset.section !== "variants") nodes.push(...interventionMarks(x, y, ALL));
  if (level) nodes.push(shape("path", { class: "level", d: trace([[data.time.first, level], [data.time.last, level]]) }));
  for (const { colour, values } of series) {
    const points = days.map((day, k) => [day, values[k]]).filter(([, value]) => value !== null);
    // The last step has no length, so that a single point shows as a dot.
    nodes.push(shape("path", { class: "series", stroke: colour, d: trace([...points, ...points.slice(-1)]) }));
  }
  svg.replaceChildren(...nodes);
}

function startDifference() {
  const svg = byId("difference");
  svg.append(...[...byId("map").children].filter(({ id }) => !id || id === "patches").map((node) => node.cloneNode(true)));
  svg.querySelector("#patches").removeAttribute("id");
  const chosen = () => data.differences[byId("difference-choice").selectedIndex];
  const words = (patch) => `${data.names[patch]}: ${chosen().texts[patch]}`;
  const paint = () => {
    for (const node of svg.querySelectorAll("[data-patch]")) node.setAttribute("fill", chosen().fills[node.dataset.patch]);
    byId("difference-label").textContent = chosen().label;
    byId("difference-value").textContent = "Point at a patch for its value.";
    fillLegend(byId("difference-legend"), chosen().scale);
  };
  for (const kind of ["pointermove", "click"]) {
    svg.addEventListener(kind, ({ target }) => {
      if (target.dataset.patch) byId("difference-value").textContent = words(target.dataset.patch);
    });
  }
  byId("difference-choice").addEventListener("change", paint);
  paint();
}

function startCharts() {
  const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => drawChart(target)));
  for (const svg of document.querySelectorAll("[data-chart]")) resized.observe(svg);
  if (data.differences.length) startDifference();
}
