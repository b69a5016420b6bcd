import { BLUE, INK } from "../colours.js";
import { byId } from "../dom.js";
import { Plot, padded } from "../plot.js";
import { ANALYSED, KIND } from "./beats.js";
import { listen } from "./gestures.js";
import { chosenBeat, goTo, store, watch } from "./store.js";

const isNormal = (i) => (store.beats.flags[i] & (ANALYSED | KIND)) === ANALYSED;

/** `valueOf` gives a beat's place on the axis. Clicking a bar steps through its beats. */
function histogram(id, name, xLabel, valueOf) {
  const plot = new Plot(byId(id), () => {
    if (!store.state) return;
    if (!store.state[name]) return plot.say("No normal intervals.");
    const { first_ms, bin_ms, counts } = store.state[name];
    const x = padded(first_ms, first_ms + counts.length * bin_ms, 0.05, 8 * bin_ms);
    const tallest = counts.reduce((most, count) => Math.max(most, count), 2);
    plot.axes({ x, y: [0, 1.05 * tallest], xLabel, yLabel: "Count" });
    const width = plot.x(bin_ms) - plot.x(0);
    plot.pen.fillStyle = BLUE;
    counts.forEach((count, n) => {
      const height = count && Math.max(plot.bottom - plot.y(count), 1.5);
      plot.pen.fillRect(plot.x(first_ms + n * bin_ms), plot.bottom - height, width > 4 ? width - 1 : width + 0.3, height);
    });
    if (isNormal(chosenBeat())) plot.vertical(valueOf(chosenBeat()), INK, 1.5, [3, 2]);
  });
  listen(plot, {
    grab: () => null,
    click({ x }) {
      const { beats, state } = store;
      const binOf = (value_ms) => Math.floor(value_ms / state?.[name]?.bin_ms + 1e-6);
      const [bin, start] = [binOf(plot.xValue(x)), chosenBeat()];
      for (let step = 1; step <= beats.length; step++) {
        const i = (start + step) % beats.length;
        if (isNormal(i) && binOf(valueOf(i)) === bin) return goTo(beats.time_s[i]);
      }
    },
  });
  watch("state cursor_s", () => plot.redraw());
  return plot;
}

const interval = (i) => store.beats.rr_ms[i];

export const nnHistogram = histogram("nn-histogram", "nn_histogram", "NN interval (ms)", interval);
histogram("step-histogram", "step_histogram", "Successive difference (ms)", (i) => interval(i) - interval(i - 1));
