// Fetches the samples around the waveform's view, one request at a time.

import { toast } from "../dom.js";
import { call, unpack } from "../net.js";
import { store } from "./store.js";

export class SignalWindow {
  constructor(onArrival) {
    this.onArrival = onArrival;
    this.held = null;
    this.asked = null;
  }

  /** Make sure that the view is, or will be, covered finely enough for `pixels`. */
  async cover(pixels) {
    const { wave_s: [from_s, to_s], detector } = store;
    const width_s = to_s - from_s;
    const { asked } = this;
    const stillGood = asked && asked.detector === detector && width_s > asked.width_s / 1.5
      && asked.from_s <= from_s - width_s / 4 && asked.to_s >= to_s + width_s / 4;
    if (stillGood || this.busy || !store.about.signal) return;
    this.asked = { from_s: from_s - width_s, to_s: to_s + width_s, columns: 5 * pixels, width_s, detector };
    this.busy = true;
    try {
      const sent = await call("wave", this.asked);
      const [low, high] = [unpack(sent.low), unpack(sent.high)];
      this.held = { ...sent, low, high, detector, events_s: unpack(sent.events_s, Float64Array) };
    } catch (error) {
      toast(error.message);
    }
    this.busy = false;
    this.onArrival();
  }

  /** The columns from `from_s` to `to_s`, and one more on each side. */
  columns([from_s, to_s]) {
    if (!this.held) return [0, 0];
    const { first_s, step_s, low } = this.held;
    const first = Math.max(Math.floor((from_s - first_s) / step_s), 0);
    return [first, Math.min(Math.ceil((to_s - first_s) / step_s) + 1, low.length)];
  }

  /** The least, median and greatest value in a span; null if nothing was sampled there. */
  levels(span_s) {
    const [first, stop] = this.columns(span_s);
    if (stop <= first) return null;
    const [low, high] = [this.held.low, this.held.high].map((side) => side.slice(first, stop).filter(Number.isFinite).sort());
    return low.length ? [low[0], high[high.length >> 1], high.at(-1)] : null;
  }
}
