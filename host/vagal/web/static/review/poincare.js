import { GREY, INK, faded } from "../colours.js";
import { byId } from "../dom.js";
import { ageColour, drawEllipse } from "../ellipse.js";
import { Plot, padded } from "../plot.js";
import { ANALYSED, KIND, SUSPECT, look } from "./beats.js";
import { listen } from "./gestures.js";
import { drawLimits, grabLimit } from "./limits.js";
import { chosenBeat, goTo, store, watch } from "./store.js";

const MOST_JOINED = 5000;
const AGES = Array.from({ length: 16 }, (_, n) => ageColour(n / 15));

export const poincare = new Plot(byId("poincare"), paint);

const isPair = (i) => store.beats.flags[i] & store.beats.flags[i - 1] & ANALYSED;
const xOf = (i) => Math.min(poincare.x(store.beats.rr_ms[i - 1]), poincare.right - 4);
const yOf = (i) => Math.max(poincare.y(store.beats.rr_ms[i]), poincare.top + 4);

function paint(plot) {
  const { state, beats } = store;
  if (!state) return;
  const [first, stop] = beats.within(state.selection_s);
  if (stop - first < 3) return plot.say("Too few beats.");
  const range = padded(...beats.range_ms(first + 1, stop, state.settings.class_limits_ms), 0.08, beats.median_ms / 20);
  plot.axes({ x: range, y: range, square: true, xLabel: "Interval before (ms)", yLabel: "Interval (ms)" });
  if (byId("join").checked) {
    plot.pen.beginPath();
    for (let i = Math.max(first, stop - MOST_JOINED); i < stop; i++) {
      if (isPair(i)) plot.pen[isPair(i - 1) ? "lineTo" : "moveTo"](xOf(i), yOf(i));
    }
    plot.stroke(faded(GREY, 0.5), 0.6);
  }
  drawPoints(plot, first, stop);
  drawLimits(plot, { bothAxes: true });
  drawEllipse(plot, state.metrics);
  const chosen = chosenBeat();
  if (isPair(chosen)) plot.marker(xOf(chosen), yOf(chosen), "ring", INK, 7);
}

/** Only the newest point of each small cell: a day's beats then cost no more than an hour's. */
function drawPoints(plot, first, stop) {
  const { flags } = store.beats;
  const crowded = stop - first > MOST_JOINED;
  const shift = crowded ? 1 : 0;
  const taken = new Uint8Array(plot.width * plot.height);
  const shown = [];
  for (let i = stop - 1; i > first; i--) {
    const cell = (yOf(i) >> shift) * plot.width + (xOf(i) >> shift);
    if (!isPair(i) || taken[cell]) continue;
    taken[cell] = 1;
    shown.push(i);
  }
  for (const i of shown.reverse()) {
    const [now, before] = [flags[i], flags[i - 1]];
    const worse = (now & (KIND | SUSPECT)) >= (before & (KIND | SUSPECT)) ? now : before;
    const age = AGES[Math.floor((AGES.length * (i - first)) / (stop - first))];
    if (worse & SUSPECT) plot.marker(xOf(i), yOf(i), ...look(worse), crowded ? 1.8 : 3);
    else plot.marker(xOf(i), yOf(i), crowded ? "square" : "dot", age, crowded ? 1.1 : 1.8);
  }
}

listen(poincare, {
  grab: (point) => grabLimit(poincare, point, "y") ?? grabLimit(poincare, point, "x"),
  click({ x, y, reach }) {
    let [best, least] = [-1, 3 * reach];
    for (let i = 1; i < store.beats.length; i++) {
      const distance = isPair(i) ? Math.hypot(xOf(i) - x, yOf(i) - y) : Infinity;
      if (distance < least) [best, least] = [i, distance];
    }
    if (best > 0) goTo(store.beats.time_s[best]);
  },
});
byId("join").addEventListener("change", () => poincare.redraw());
watch("state cursor_s limits", () => poincare.redraw());
