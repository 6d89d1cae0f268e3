// The map: its colours, legend, tip and outlines.

const marks = [...byId("patches").children].map((node) => ({ node, patch: +node.dataset.patch }));

const scaleOf = (view) => view.scale ?? view.scales[view.log ? "log" : "linear"];

function fillOf(view, patch) {
  if (view.fills) return view.fills[patch];
  const { low, high, log, shades, zero } = scaleOf(view);
  const value = view.rates(patch, state.frame);
  if (Number.isNaN(value)) return data.colours.missing;
  if (value === 0 && zero) return data.colours.zero;
  const place = log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
  return shades[Math.max(0, Math.min(shades.length - 1, Math.floor(place * shades.length)))];
}

// Many shapes are filled on a canvas, under an SVG that then never changes: that is much faster.
const MOST_FILLED_IN_SVG = 600;
const pen = byId("fills").getContext("2d");
if (marks.length > MOST_FILLED_IN_SVG) {
  byId("stage").className = "layered";
  for (const mark of marks) {
    if (mark.node.hasAttribute("d")) mark.path = new Path2D(mark.node.getAttribute("d"));
  }
}

/** Match the canvas to the SVG, pixel for pixel. */
function fitCanvas() {
  const { left, top, width, height } = byId("map").getBoundingClientRect();
  const [{ a, e, f }, ratio] = [byId("map").getScreenCTM(), devicePixelRatio];
  Object.assign(pen.canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  pen.setTransform(a * ratio, 0, 0, a * ratio, (e - left) * ratio, (f - top) * ratio);
}

function paintMap() {
  const { width, height } = byId("map").viewBox.baseVal;
  pen.clearRect(0, 0, width, height);
  for (const mark of marks) {
    const fill = fillOf(state.view, mark.patch);
    if (mark.path) {
      pen.fillStyle = fill;
      pen.fill(mark.path, "evenodd");
    } else if (fill !== mark.fill) {
      mark.node.setAttribute("fill", (mark.fill = fill));
    }
  }
}

function drawLegend() {
  byId("legend-label").textContent = state.view.label;
  byId("log-choice").hidden = !state.view.scales;
  byId("log").checked = scaleOf(state.view).log;
  fillLegend(byId("legend"), scaleOf(state.view));
}

function fillLegend(legend, { shades, ticks, zero, missing }) {
  const ramp = legend.querySelector(".ramp");
  ramp.style.background = `linear-gradient(to right, ${shades})`;
  ramp.replaceChildren(...ticks.map(([place, text]) => {
    const tick = element("span", text, place < 0.01 ? "start" : "");
    tick.style.left = `${100 * place}%`;
    return tick;
  }));
  const keys = [[zero && "0", data.colours.zero], [missing, data.colours.missing]];
  legend.querySelector(".keys").replaceChildren(...keys.filter(([text]) => text).map(([text, colour]) => {
    const [key, swatch] = [element("span", text), element("i")];
    swatch.style.background = colour;
    key.prepend(swatch);
    return key;
  }));
}

/** Trace a patch in one of the groups that lie above the map. */
function outline(group, patch) {
  const copies = marks.filter((mark) => mark.patch === patch).map(({ node }) => node.cloneNode());
  for (const copy of copies) for (const name of ["fill", "data-patch"]) copy.removeAttribute(name);
  byId(group).replaceChildren(...copies);
}

function writeTip() {
  const { view, hovered, frame } = state;
  byId("tip").hidden = hovered === null;
  if (hovered === null) return;
  const value = view.rates ? written(view.rates(hovered, frame)) : data.columns[view.name][hovered];
  byId("tip").replaceChildren(
    element("strong", data.names[hovered]),
    element("span", value, "value"),
    element("span", view.rates ? `per 100,000, ${today()}` : view.label),
  );
}

/** Show a patch's tip near a point of the window, or hide it if the patch is null. */
function hover(patch, x, y) {
  if (patch !== state.hovered) outline("hovered", (state.hovered = patch));
  writeTip();
  if (patch === null) return;
  const [tip, stage] = [byId("tip"), byId("stage").getBoundingClientRect()];
  const left = Math.min(x - stage.left + 14, stage.width - tip.offsetWidth);
  const above = y - stage.top - tip.offsetHeight - 14;
  tip.style.left = `${Math.max(0, left)}px`;
  tip.style.top = `${above < 0 ? y - stage.top + 20 : above}px`;
}

/** The nearest patch in a direction; with none chosen yet, the one nearest the middle. */
function neighbour(patch, [dx, dy]) {
  const box = byId("map").viewBox.baseVal;
  const from = data.centres[patch];
  const [x0, y0] = from ?? [box.width / 2, box.height / 2];
  let [best, least] = [patch, Infinity];
  data.centres.forEach((centre, other) => {
    if (!centre || other === patch) return;
    const [x, y] = [centre[0] - x0, centre[1] - y0];
    const [distance, ahead] = [Math.hypot(x, y), Math.max(0, x * dx + y * dy)];
    const cost = from ? distance ** 3 / ahead ** 2 : distance;
    if (cost < least) [best, least] = [other, cost];
  });
  return best;
}
