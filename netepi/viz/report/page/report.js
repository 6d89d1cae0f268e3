// The controls, and the start.

const PLAY_MILLISECONDS = 14000;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
let playing = null;

function showFrame(frame) {
  byId("slider").value = state.frame = frame;
  byId("slider").setAttribute("aria-valuetext", today());
  byId("day").textContent = today().replace("day", "Day");
  paintMap();
  markDay();
  writeTip();
}

function showView(name) {
  state.view = data.views.find((view) => view.name === name);
  byId("view").value = name;
  drawLegend();
  drawCurve();
  showFrame(state.frame);
}

function select(patch) {
  outline("selected", (state.selected = patch));
  drawCurve();
  markDay();
}

/** Go to a day by hand. A map that does not change with the day gives way to one that does. */
function seek(frame) {
  pause();
  if (!state.view.rates) showView(data.views[0].name);
  showFrame(frame);
}

function play() {
  const last = data.days.length - 1;
  const first = state.frame === last ? 0 : state.frame;
  const [began, pace] = [performance.now(), Math.min(PLAY_MILLISECONDS / last, 250)];
  const advance = () => {
    const frame = Math.min(last, first + Math.floor((performance.now() - began) / pace));
    if (frame !== state.frame) showFrame(frame);
    if (frame === last) pause();
    else playing = requestAnimationFrame(advance);
  };
  seek(first);
  byId("play").textContent = "Pause";
  byId("readout").setAttribute("aria-live", "off");
  advance();
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
  byId("readout").setAttribute("aria-live", "polite");
}

function startMap() {
  const map = byId("map");
  const patchUnder = ({ target }) => (target.dataset.patch ? +target.dataset.patch : null);
  map.addEventListener("pointermove", (event) => hover(patchUnder(event), event.clientX, event.clientY));
  map.addEventListener("pointerleave", () => hover(null));
  map.addEventListener("blur", () => hover(null));
  map.addEventListener("click", (event) => {
    select(patchUnder(event) ?? ALL);
    hover(patchUnder(event), event.clientX, event.clientY);
  });
  map.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" && !ARROWS[event.key]) return;
    event.preventDefault();
    select(event.key === "Escape" ? ALL : neighbour(state.selected, ARROWS[event.key]));
    const centre = data.centres[state.selected];
    if (!centre) return hover(null);
    const { x, y } = new DOMPoint(...centre).matrixTransform(map.getScreenCTM());
    hover(state.selected, x, y);
  });
}

function startControls() {
  byId("slider").addEventListener("input", ({ target }) => seek(+target.value));
  byId("play").addEventListener("click", () => (playing === null ? play() : pause()));
  byId("view").addEventListener("change", ({ target }) => showView(target.value));
  byId("log").addEventListener("change", ({ target }) => {
    state.view.log = target.checked;
    showView(state.view.name);
  });
  byId("clear").addEventListener("click", () => select(ALL));
  byId("curve").addEventListener("click", ({ clientX, currentTarget }) =>
    seek(frameAt(clientX - currentTarget.getBoundingClientRect().left)));
  document.addEventListener("click", ({ target }) => {
    const { select: patch, view } = target.dataset;
    if (patch) select(+patch);
    if (view) showView(view);
    if (!patch && !view) return;
    byId("explorer").scrollIntoView();
    byId("map").focus({ preventScroll: true });
  });
  const resized = new ResizeObserver(() => {
    fitCanvas();
    showView(state.view.name);
  });
  for (const id of ["map", "curve"]) resized.observe(byId(id));
}

startTable();
startCharts();
if (globalThis.DecompressionStream) {
  await unpackAll();
  fitCanvas();
  showView(state.view.name);
  startMap();
  startControls();
  document.body.dataset.ready = "true";
} else {
  byId("failure").hidden = false;
}
