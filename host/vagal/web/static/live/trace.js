// The scrolling waveform. A strap has none, so its intervals scroll instead.

import { BLUE, GREEN, INK, ORANGE, SKY } from "../colours.js";
import { byId } from "../dom.js";
import { clamp } from "../format.js";
import { unpack } from "../net.js";
import { Plot, padded } from "../plot.js";

const FS_HZ = 250, BREATH_HZ = 10;
const KEPT_S = 14, STRAP_S = 60;
const LAG_S = 0.6; // samples come in bursts; drawing this far behind makes them flow
const AHEAD_S = 1; // the page's clock stops this far beyond the last word from vagal
const FRAME_MS = 40;

/** The last stretch of an evenly sampled signal, NaN where nothing came. */
class Ring {
  constructor(fs_hz) {
    this.fs_hz = fs_hz;
    this.values = new Float32Array(KEPT_S * fs_hz).fill(NaN);
    this.end = 0;
  }

  put(time_s, samples) {
    const first = Math.round(time_s * this.fs_hz);
    const { values } = this;
    for (let n = Math.max(this.end, first - values.length, 0); n < first; n++) values[n % values.length] = NaN;
    samples.forEach((value, i) => {
      if (first + i >= Math.max(this.end - values.length, 0)) values[(first + i) % values.length] = value;
    });
    this.end = Math.max(this.end, first + samples.length);
  }

  at(n) {
    return n >= 0 && n < this.end && n >= this.end - this.values.length ? this.values[n % this.values.length] : NaN;
  }

  /** Into the band of the plot's height from `bottom` to `top`, at a scale that changes gently. */
  draw(plot, bottom, top, leastSpan, ...style) {
    const [first, stop] = plot.xRange.map((at_s) => Math.round(at_s * this.fs_hz));
    let [low, high] = [Infinity, -Infinity];
    for (let n = first; n < this.end; n++) {
      const value = this.at(n);
      if (value < low) low = value;
      if (value > high) high = value;
    }
    if (low > high) return false;
    const wanted = padded(low, high, 0, leastSpan);
    this.range = wanted.map((end, side) => (this.range ? this.range[side] + 0.15 * (end - this.range[side]) : end));
    const scale = (top - bottom) / (this.range[1] - this.range[0]);
    plot.curve(first, stop + 1, (n) => n / this.fs_hz, (n) => bottom + scale * (this.at(n) - this.range[0]), ...style);
    return true;
  }
}

let heart = new Ring(FS_HZ), breath = new Ring(BREATH_HZ);
let beats = [], marks = [];
let status = null;
let offset_s = null; // the recording's time less the page's

/** The present in the recording's time; null if nothing is being recorded. */
export function now_s() {
  return offset_s === null ? null : Math.min(performance.now() / 1000 + offset_s, status.time_s + AHEAD_S);
}

export function resetTrace() {
  [heart, breath, beats] = [new Ring(FS_HZ), new Ring(BREATH_HZ), []];
}

export function feedTrace(message) {
  ({ status } = message);
  marks = message.plots?.marks ?? marks;
  const wanted_s = status.time_s - performance.now() / 1000;
  if (!status.kind || status.link === "stopped") offset_s = null;
  else offset_s = offset_s === null || Math.abs(wanted_s - offset_s) > 1.5 ? wanted_s : offset_s + 0.05 * (wanted_s - offset_s);
  for (const event of message.events) {
    if (event.counts) heart.put(event.time_s, unpack(event.counts));
    if (event.breath) breath.put(event.time_s, unpack(event.breath));
    if ("beat_s" in event) beats.push({ ...event, rr_ms: event.after_gap ? NaN : 1000 * (event.beat_s - beats.at(-1)?.beat_s) });
  }
  beats = beats.filter(({ beat_s }) => beat_s > status.time_s - STRAP_S - 5);
  trace.redraw();
}

function paint(plot) {
  if (!status?.kind) return plot.say(status?.link === "searching" ? "Waiting for a device." : "");
  const end_s = (now_s() ?? status.time_s) - LAG_S;
  const isStrap = status.kind === "strap";
  const x = [end_s - (isStrap ? STRAP_S : clamp(plot.width / 85, 5, 12)), end_s];
  const seen = beats.filter(({ beat_s }) => beat_s > x[0] - 2 && beat_s < end_s);
  if (isStrap) drawIntervals(plot, x, seen);
  else drawWaveform(plot, x, seen);
  plot.comments(marks, plot.bottom - 10);
  plot.canvas.dataset.beats = seen.length;
}

function drawWaveform(plot, x, seen) {
  plot.axes({ x, y: [0, 1], time: true, yTicks: false });
  const hasBreath = breath.end > 0;
  if (breath.draw(plot, 0.03, 0.2, 20, GREEN, 1.6)) plot.text("breathing", plot.left + 4, plot.y(0.11), { backed: true });
  const drawn = heart.draw(plot, hasBreath ? 0.25 : 0.05, 0.86, 60, INK, 1.2);
  if (!drawn && status.link === "connected") plot.say("No samples just now.");
  for (const { beat_s, good } of seen) {
    plot.marker(plot.x(beat_s), plot.top + 6, good ? "dot" : "ring", good ? BLUE : ORANGE, 4);
  }
}

function drawIntervals(plot, x, seen) {
  const known = seen.map(({ rr_ms }) => rr_ms).filter(Number.isFinite);
  const y = known.length ? padded(Math.min(...known), Math.max(...known), 0.12, 60) : [600, 1000];
  plot.axes({ x, y, time: true, yLabel: "Interval (ms)" });
  plot.curve(0, seen.length, (i) => seen[i].beat_s, (i) => seen[i].rr_ms, SKY, 1.5);
  for (const { beat_s, rr_ms } of seen) plot.marker(plot.x(beat_s), plot.y(rr_ms), "dot", BLUE, 2.6);
}

const trace = new Plot(byId("trace"), paint);
setInterval(() => offset_s !== null && !document.hidden && trace.redraw(), FRAME_MS);
