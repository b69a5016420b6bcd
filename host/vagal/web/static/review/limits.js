// The four class limits, which the tachogram and the Poincaré plot both show and drag.

import { INK, ORANGE, RED } from "../colours.js";
import { clamp } from "../format.js";
import { within } from "./gestures.js";
import { changeSettings, store, update } from "./store.js";

const COLOURS = [RED, ORANGE, ORANGE, RED];

export function drawLimits(plot, { bothAxes = false } = {}) {
  store.limits?.forEach((limit_ms, n) => {
    plot.horizontal(limit_ms, COLOURS[n], 1.2, [5, 4]);
    if (bothAxes) plot.vertical(limit_ms, COLOURS[n], 1.2, [5, 4]);
    else plot.text(`${limit_ms}`, plot.right - 4 - (n % 3 ? 34 : 0), plot.y(limit_ms), { align: "right", colour: INK, backed: true });
  });
}

/** A drag of the limit under the point, along `axis` "x" or "y"; null if there is none. */
export function grabLimit(plot, point, axis) {
  const before = store.limits;
  const n = before ? within(before.map((limit_ms) => plot[axis](limit_ms)), point[axis], point.reach - 2) : -1;
  if (n < 0) return null;
  return {
    cursor: axis === "y" ? "ns-resize" : "ew-resize",
    move(to) {
      const limit_ms = Math.round(plot[`${axis}Value`](to[axis]));
      update({ limits: before.with(n, clamp(limit_ms, (before[n - 1] ?? -1) + 1, (before[n + 1] ?? 1e5) - 1)) });
    },
    drop: () => changeSettings({ class_limits_ms: store.limits }),
    cancel: () => update({ limits: before }),
  };
}

/** Limits to start from, around this heart's own interval. */
export function suggestLimits() {
  const { median_ms } = store.beats;
  const step_ms = median_ms > 300 ? 10 : 1;
  return [0.55, 0.75, 1.3, 1.6].map((share) => step_ms * Math.round((share * median_ms) / step_ms));
}
