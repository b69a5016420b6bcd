// The spectrum, whose band edges can be dragged.

import { INK, SOFT } from "../colours.js";
import { byId } from "../dom.js";
import { clamp } from "../format.js";
import { Plot } from "../plot.js";
import { drawSpectrum } from "../spectrum.js";
import { listen, within } from "./gestures.js";
import { changeSettings, store, update, watch } from "./store.js";

const STEP_HZ = 0.001;

let dragged_hz = null;

// Neighbouring bands share an edge, and it moves for both.
const edgesOf = (bands) => [...new Set(bands.flat())];

export const spectrum = new Plot(byId("spectrum"), (plot) => {
  if (!store.state || !drawSpectrum(plot, store.state.spectrum, store.bands)) return;
  const middle = plot.top + 0.3 * (plot.bottom - plot.top);
  for (const edge_hz of edgesOf(store.bands)) {
    plot.vertical(edge_hz, SOFT, 1);
    plot.line(plot.x(edge_hz), middle - 9, plot.x(edge_hz), middle + 9, SOFT, 4);
  }
  if (dragged_hz !== null) plot.text(`${dragged_hz} Hz`, plot.x(dragged_hz) + 8, middle, { colour: INK, backed: true });
});

listen(spectrum, {
  grab({ x, reach }) {
    const before = store.bands;
    if (!store.state?.spectrum.frequency_hz.length) return null;
    const edges_hz = edgesOf(before);
    const n = within(edges_hz.map((edge_hz) => spectrum.x(edge_hz)), x, reach);
    if (n < 0) return null;
    const least_hz = n ? edges_hz[n - 1] + STEP_HZ : 0;
    const most_hz = (edges_hz[n + 1] ?? spectrum.xRange[1]) - STEP_HZ;
    return {
      cursor: "ew-resize",
      move(to) {
        dragged_hz = Number(clamp(spectrum.xValue(to.x), least_hz, most_hz).toFixed(3));
        update({ bands: before.map((band) => band.map((hz) => (hz === edges_hz[n] ? dragged_hz : hz))) });
      },
      drop() {
        const [vlf_hz, lf_hz, hf_hz] = store.bands;
        dragged_hz = null;
        changeSettings({ vlf_hz, lf_hz, hf_hz });
      },
      cancel() {
        dragged_hz = null;
        update({ bands: before });
      },
    };
  },
});
watch("state bands", () => spectrum.redraw());
