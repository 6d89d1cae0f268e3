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
      .filter(([day]) => day <= data.days.at(-1));
    for (const [low, high] of edges) curves.push(["band", [...ofRuns(low), ...ofRuns(high).reverse()]]);
    if (median) curves.push(["median", ofRuns(median)]);
  }
  if (patch !== ALL) curves.push(["all", ofRun(ALL)]);
  curves.push(["line", ofRun(patch)]);
  return curves.map(([kind, points]) => [kind, points.filter(([, rate]) => !Number.isNaN(rate))]);
}

function drawCurve() {
  const view = state.view.rates ? state.view : data.views[0];
  const curves = curvesOf(view, state.selected);
  const { width, height } = byId("curve").getBoundingClientRect();
  const levels = roundSteps(Math.max(...curves.flatMap(([, points]) => points.map(([, rate]) => rate)), 0) || 1, 5);
  const texts = levels.map((level) => level.toLocaleString("en-US", { maximumSignificantDigits: 6 }));
  const left = 10 + 7 * Math.max(...texts.map((text) => text.length));
  const [last, right, foot] = [data.days.at(-1) || 1, width - MARGIN.right, height - MARGIN.bottom];
  const x = (day) => left + ((right - left) * day) / last;
  const y = (rate) => foot - ((foot - MARGIN.top) * rate) / levels.at(-1);
  const trace = (points) => points.map(([day, rate], k) => `${k ? "L" : "M"}${x(day).toFixed(1)} ${y(rate).toFixed(1)}`);
  plot = { view, x, y, foot, cursor: shape("path", { class: "cursor" }), dot: shape("circle", { r: 4 }) };
  byId("curve").replaceChildren(
    ...levels.flatMap((level, k) => [
      shape("path", { class: "grid", d: `M${left} ${y(level)}H${right}` }),
      shape("text", { x: left - 6, y: y(level), dy: "0.35em", "text-anchor": "end" }, texts[k]),
    ]),
    ...roundSteps(last, 6).filter((day) => day <= last).map((day) =>
      shape("text", { x: x(day), y: foot + 16, "text-anchor": "middle" }, written(day))),
    shape("text", { x: (left + right) / 2, y: foot + 32, "text-anchor": "middle" }, "Day"),
    ...data.spans.map(([start, end]) =>
      shape("path", { class: "span", d: `M${x(start) - 1} ${MARGIN.top}H${x(end) + 1}V${foot}H${x(start) - 1}` })),
    ...curves.map(([kind, points]) => shape("path", { class: kind, d: trace(points).join("") })),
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
