import { GREY, INK } from "./colours.js";

/** The line of identity and the NN ellipse, on square axes. */
export function drawEllipse(plot, { mean_nn_ms, sd1_ms, sd2_ms }) {
  plot.line(plot.left, plot.bottom, plot.right, plot.top, GREY, 0.7);
  if (![mean_nn_ms, sd1_ms, sd2_ms].every(Number.isFinite)) return;
  const perMs = plot.x(1) - plot.x(0);
  plot.pen.beginPath();
  plot.pen.ellipse(plot.x(mean_nn_ms), plot.y(mean_nn_ms), sd2_ms * perMs, sd1_ms * perMs, -Math.PI / 4, 0, 2 * Math.PI);
  plot.stroke("#FFFFFF", 3.5);
  plot.stroke(INK, 1.5);
}

/** Sky blue for the oldest point, at 0, to dark blue for the newest, at 1. */
export function ageColour(share) {
  const mix = (from, to) => Math.round(from + share * (to - from));
  return `rgb(${mix(140, 0)} ${mix(203, 84)} ${mix(240, 140)})`;
}
