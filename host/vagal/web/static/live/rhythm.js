// The running Poincaré plot and spectrum.

import { ORANGE } from "../colours.js";
import { byId, setText } from "../dom.js";
import { ageColour, drawEllipse } from "../ellipse.js";
import { number } from "../format.js";
import { unpack } from "../net.js";
import { Plot, padded } from "../plot.js";
import { drawSpectrum, readSpectrum } from "../spectrum.js";

let plots = null;

const poincare = new Plot(byId("poincare"), (plot) => {
  if (!plots) return;
  const [before, after] = [unpack(plots.before_ms), unpack(plots.after_ms)];
  if (!after.length) return plot.say("No normal intervals yet.");
  const range = padded(Math.min(...before, ...after), Math.max(...before, ...after), 0.1, 100);
  plot.axes({ x: range, y: range, square: true, xLabel: "Interval before (ms)", yLabel: "Interval (ms)" });
  after.forEach((rr_ms, i) => plot.marker(plot.x(before[i]), plot.y(rr_ms), "dot", ageColour(i / after.length), 2));
  drawEllipse(plot, plots.metrics);
  plot.marker(plot.x(before.at(-1)), plot.y(after.at(-1)), "dot", ORANGE, 4);
});

const spectrum = new Plot(byId("spectrum"), (plot) => {
  if (plots) drawSpectrum(plot, readSpectrum(plots.spectrum), plots.spectrum.bands);
});

export function feedRhythm(message) {
  if (message.plots) {
    ({ plots } = message);
    poincare.redraw();
    spectrum.redraw();
  }
  const metrics = (message.status.numbers && plots?.metrics) || {};
  setText("rmssd_ms", number(metrics.rmssd_ms, 1));
  setText("lf_hf", number(metrics.lf_hf, 2));
}
