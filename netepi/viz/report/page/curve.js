// The chosen patch's curve, and its values on the day.

const MARGIN = { top: 10, bottom: 36, right: 6 };
let plot;

function shape(tag, attributes, text = "") {
  const node = document.createElementNS(byId("curve").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

/** Round numbers from 0 that reach or pass a top value. */
function roundSteps(top, most) {
  const unit = 10 ** Math.floor(Math.log10(top / most));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit * most >= top * (1 - 1e-9));
  return Array.from({ length: Math.ceil(top / step - 1e-9) + 1 }, (_, k) => k * step);
}

/** The curves to draw, from back to front, each a class and points of [day, rate]. */
function curvesOf(view, patch) {
  const ofRun = (p) => data.days.map((day, frame) => [day, view.rates(p, frame)]);
  const curves = [];
  if (data.bands && view.name === "prevalence") {
    const { days, people, edges, median } = data.bands;
    const ofRuns = (counts) => days
      .map((day, frame) => [day, (1e5 * counts(patch, frame)) / people[patch]])
      .filter(([day]) => day >= data.time.first && day <= data.time.last);
    for (const [low, high] of edges) curves.push(["band", [...ofRuns(low), ...ofRuns(high).reverse()]]);
    if (median) curves.push(["median", ofRuns(median)]);
  }
  if (patch !== ALL) curves.push(["all", ofRun(ALL)]);
  curves.push(["line", ofRun(patch)]);
  return curves.map(([kind, points]) => [kind, points.filter(([, rate]) => !Number.isNaN(rate))]);
}

/** The grid and labels of a picture whose values reach a top, and the ways to place things in it. */
function axes(svg, top) {
  const { width, height } = svg.getBoundingClientRect();
  const { first, last, ticks, label } = data.time;
  const levels = roundSteps(top > 0 ? top : 1, 5);
  const notation = top >= 1e6 ? "compact" : "standard";
  const texts = levels.map((level) => level.toLocaleString("en-US", { maximumSignificantDigits: 6, notation }));
  const left = 10 + 7 * Math.max(...texts.map((text) => text.length));
  const [right, foot] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (day) => left + ((right - left) * (day - first)) / (last - first);
  const y = (value, most = levels.at(-1)) => foot - ((foot - MARGIN.top) * value) / most;
  const trace = (points) => points.map(([day, value], k) => `${k ? "L" : "M"}${x(day).toFixed(1)} ${y(value).toFixed(1)}`).join("");
  const nodes = [
    ...levels.flatMap((level, k) => [
      shape("path", { class: "grid", d: `M${left} ${y(level)}H${right}` }),
      shape("text", { x: left - 6, y: y(level), dy: "0.35em", "text-anchor": "end" }, texts[k]),
    ]),
    ...ticks.map(([day, text]) => shape("text", { x: x(day), y: foot + 16, "text-anchor": "middle" }, text)),
    shape("text", { x: (left + right) / 2, y: foot + 32, "text-anchor": "middle" }, label),
  ];
  return { nodes, x, y, foot, trace };
}

/** Columns for the interventions, and steps for the share of a patch's people under a rule. */
function interventionMarks(x, y, patch) {
  const nodes = data.spans.map(([start, end]) =>
    shape("path", { class: "span", d: `M${x(start) - 1} ${y(1, 1)}H${x(end) + 1}V${y(0)}H${x(start) - 1}` }));
  const steps = data.rules[patch]?.map(([day, share]) => `H${x(day).toFixed(1)}V${y(share, 1).toFixed(1)}`);
  if (steps) nodes.push(shape("path", { class: "rule", d: `M${x(data.time.first)} ${y(0)}${steps.join("")}H${x(data.time.last)}V${y(0)}` }));
  return nodes;
}

function drawCurve() {
  const view = state.view.rates ? state.view : data.views[0];
  const curves = curvesOf(view, state.selected);
  const top = Math.max(...curves.flatMap(([, points]) => points.map(([, rate]) => rate)));
  const { nodes, x, y, foot, trace } = axes(byId("curve"), top);
  plot = { view, x, y, foot, cursor: shape("path", { class: "cursor" }), dot: shape("circle", { r: 4 }) };
  byId("curve").replaceChildren(
    ...nodes,
    ...interventionMarks(x, y, state.selected),
    ...curves.map(([kind, points]) => shape("path", { class: kind, d: trace(points) })),
    plot.cursor,
    plot.dot,
  );
  const chosen = state.selected !== ALL;
  byId("place").textContent = chosen ? data.names[state.selected] : "All patches";
  byId("curve-label").textContent = view.label;
  byId("hint").hidden = chosen;
  byId("clear").hidden = byId("compared").hidden = !chosen;
  if (data.bands) byId("band-note").hidden = view.name !== "prevalence";
}

function markDay() {
  const { selected, frame } = state;
  const [x, rate] = [plot.x(data.days[frame]), plot.view.rates(selected, frame)];
  plot.cursor.setAttribute("d", `M${x} ${MARGIN.top}V${plot.foot}`);
  plot.dot.setAttribute("cx", x);
  plot.dot.setAttribute("cy", plot.y(rate || 0));
  const rows = [[`Infectious on ${today()}`, written(data.infectious(selected, frame))]];
  for (const view of data.views) {
    if (view.rates) rows.push([`${view.heading}, per 100,000`, written(view.rates(selected, frame))]);
    else if (view === state.view && selected !== ALL) rows.push([view.heading, data.columns[view.name][selected]]);
  }
  byId("readout").replaceChildren(...rows.map(([label, text]) => {
    const row = element("div");
    row.append(element("dt", label), element("dd", text));
    return row;
  }));
}

/** The frame nearest to a distance from the curve's left edge. */
function frameAt(offset) {
  const gaps = data.days.map((day) => Math.abs(plot.x(day) - offset));
  return gaps.indexOf(Math.min(...gaps));
}
