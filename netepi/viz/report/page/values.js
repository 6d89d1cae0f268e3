// The run's values, and what the other scripts share. All are joined into one module.
// A patch is a position in data.ids; the position ALL stands for the whole network.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("payload").textContent);
const ALL = data.ids.length;
const state = { view: data.views[0], frame: data.peak, selected: ALL, hovered: null };

/** An HTML element. Text is only ever set as text, never as markup. */
function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text }, className && { className });
}

const LEAST = 0.001;
const CODE_OF_100 = 2 + 5 * 900;

/** The value that a code of _packing.py stands for. */
function decode(code) {
  if (code >= CODE_OF_100) return code - CODE_OF_100 + 100;
  if (code < 2) return [NaN, 0, LEAST / 2][code + 1];
  return (100 + ((code - 2) % 900)) / 10 ** (5 - Math.floor((code - 2) / 900));
}

/** A packed table as a function of patch and frame. */
async function unpack({ frames, planes, data: text }) {
  const binary = atob(text);
  const deflated = new Uint8Array(binary.length).map((_, k) => binary.charCodeAt(k));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const codes = new Float64Array(bytes.length / planes);
  for (let k = 0, slope = 0, code = 0; k < codes.length; k++) {
    if (k % frames === 0) slope = code = 0;
    let step = 0;
    for (let plane = planes - 1; plane >= 0; plane--) {
      step = 256 * step + bytes[plane * codes.length + k];
    }
    slope += step % 2 ? -(step + 1) / 2 : step / 2;
    codes[k] = code += slope;
  }
  return (patch, frame) => decode(codes[patch * frames + frame]);
}

async function unpackAll() {
  data.infectious = await unpack(data.infectious);
  for (const view of data.views) view.rates &&= await unpack(view.rates);
  if (!data.bands) return;
  data.bands.median &&= await unpack(data.bands.median);
  data.bands.edges = await Promise.all(data.bands.edges.map((pair) => Promise.all(pair.map(unpack))));
}

function written(value) {
  if (Number.isNaN(value)) return "–";
  return value > 0 && value < LEAST ? `< ${LEAST}` : value.toLocaleString("en-US", { maximumFractionDigits: 5 });
}

const today = () => data.dayTexts[state.frame];
