// A canvas with two linear axes. `x` and `y` turn values into CSS pixels.

import { GREY, INK, PALE, PURPLE, SOFT, faded } from "./colours.js";
import { clamp, clock } from "./format.js";

const FONT = "system-ui, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif";
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];

function ticks([low, high], most, isClock) {
  const least = (high - low) / Math.max(most, 2);
  const power = 10 ** Math.floor(Math.log10(least));
  const steps = isClock && least > 0.5 ? CLOCK_STEPS : [1, 2, 5, 10].map((n) => n * power);
  const step = steps.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400);
  const digits = clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 8);
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high + step * 1e-9 && found.length < 50; n++) {
    const value = n * step;
    const plain = step >= 1000 && high >= 10000 && value ? `${value / 1000}k` : value.toFixed(digits);
    found.push([value, isClock ? clock(value, digits) : plain]);
  }
  return found;
}

/** A range with some air around it, and at least `least` wide. */
export function padded(low, high, share = 0.08, least = 1e-9) {
  const half = (Math.max(high - low, least) * (1 + 2 * share)) / 2;
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

export class Plot {
  constructor(canvas, paint) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.paint = paint;
    this.xRange = this.yRange = [0, 1];
    this.left = this.top = 0;
    this.right = this.bottom = 1;
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  /** At the next frame, and once however often it is asked for. */
  redraw() {
    this.due ||= requestAnimationFrame(() => {
      this.due = 0;
      const { canvas, pen } = this;
      this.width = canvas.clientWidth;
      this.height = canvas.clientHeight;
      if (!this.width || !this.height) return;
      const [width, height] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      pen.save();
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.clearRect(0, 0, this.width, this.height);
      pen.lineJoin = "round";
      try {
        this.paint(this);
      } finally {
        pen.restore();
      }
    });
  }

  x(value) {
    const range = this.xRange;
    return this.left + ((value - range[0]) / (range[1] - range[0])) * (this.right - this.left);
  }

  y(value) {
    const range = this.yRange;
    return this.bottom - ((value - range[0]) / (range[1] - range[0])) * (this.bottom - this.top);
  }

  xValue(x) {
    const [low, high] = this.xRange;
    return low + ((x - this.left) / (this.right - this.left)) * (high - low);
  }

  yValue(y) {
    const [low, high] = this.yRange;
    return low + ((this.bottom - y) / (this.bottom - this.top)) * (high - low);
  }

  /** Draw the axes, and keep all later drawing inside them. */
  axes({ x, y, xLabel, yLabel, time = false, square = false, yTicks = true }) {
    Object.assign(this, { xRange: x, yRange: y, left: yTicks ? 50 : 8, top: 8, right: this.width - 10 });
    this.bottom = this.height - (xLabel ? 36 : 20);
    if (square) {
      const spare = this.right - this.left - (this.bottom - this.top);
      this.left += Math.max(spare, 0) / 2;
      this.right -= Math.max(spare, 0) / 2;
      this.top -= Math.min(spare, 0);
    }
    const { left, right, top, bottom, pen } = this;
    for (const [value, label] of ticks(x, (right - left) / (time ? 72 : 42), time)) {
      const at = Math.round(this.x(value)) + 0.5;
      this.line(at, top, at, bottom, PALE);
      if (!time || (value >= 0 && at > 14 && at < this.width - 20)) this.text(label, at, bottom + 11, { align: "center" });
    }
    for (const [value, label] of yTicks ? ticks(y, (bottom - top) / (square ? 32 : 24)) : []) {
      const at = Math.round(this.y(value)) + 0.5;
      this.line(left, at, right, at, PALE);
      this.text(label, left - 5, at, { align: "right" });
    }
    this.line(left, bottom + 0.5, right, bottom + 0.5, GREY);
    if (xLabel) this.text(xLabel, (left + right) / 2, bottom + 28, { align: "center" });
    if (yLabel) {
      pen.save();
      pen.translate(left - 43, (top + bottom) / 2);
      pen.rotate(-Math.PI / 2);
      this.text(yLabel, 0, 0, { align: "center" });
      pen.restore();
    }
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
  }

  stroke(colour, width = 1, dash = []) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    this.pen.setLineDash(dash);
    this.pen.stroke();
  }

  line(x1, y1, x2, y2, ...style) {
    this.pen.beginPath();
    this.pen.moveTo(x1, y1);
    this.pen.lineTo(x2, y2);
    this.stroke(...style);
  }

  vertical(value, ...style) {
    this.line(this.x(value), this.top, this.x(value), this.bottom, ...style);
  }

  horizontal(value, ...style) {
    this.line(this.left, this.y(value), this.right, this.y(value), ...style);
  }

  /** Through points `first` up to `stop`, and broken wherever one is unknown. */
  curve(first, stop, xOf, yOf, ...style) {
    const { pen } = this;
    let joined = false;
    pen.beginPath();
    for (let i = first; i < stop; i++) {
      const value = yOf(i);
      if (Number.isFinite(value)) pen[joined ? "lineTo" : "moveTo"](this.x(xOf(i)), this.y(value));
      joined = Number.isFinite(value);
    }
    this.stroke(...style);
  }

  shade(from, to, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(this.x(from), this.top, this.x(to) - this.x(from), this.bottom - this.top);
  }

  /** Classes differ in shape as well as in colour. */
  marker(x, y, shape, colour, size = 3) {
    const { pen } = this;
    pen.beginPath();
    if (shape === "cross") {
      for (const slope of [size, -size]) {
        pen.moveTo(x - size, y - slope);
        pen.lineTo(x + size, y + slope);
      }
    } else if (shape === "triangle") {
      for (const [dx, dy] of [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]]) pen.lineTo(x + dx * size, y + dy * size);
    } else if (shape === "square") {
      pen.rect(x - size, y - size, 2 * size, 2 * size);
    } else {
      pen.arc(x, y, size, 0, 2 * Math.PI);
    }
    pen.fillStyle = colour;
    if (shape === "cross" || shape === "ring") this.stroke(colour, 1.8);
    else pen.fill();
  }

  text(words, x, y, { align = "left", colour = SOFT, size = 11, weight = 400, backed = false } = {}) {
    const { pen } = this;
    Object.assign(pen, { font: `${weight} ${size}px ${FONT}`, textAlign: align, textBaseline: "middle" });
    const { width } = pen.measureText(words);
    if (backed) {
      pen.fillStyle = faded("#FFFFFF", 0.85);
      pen.fillRect(x - { left: 0, center: 0.5, right: 1 }[align] * width - 3, y - size * 0.7, width + 6, size * 1.4);
    }
    pen.fillStyle = colour;
    pen.fillText(words, x, y);
    return width;
  }

  /** In place of a plot that cannot be drawn. */
  say(sentence) {
    const most = Math.max(Math.floor(this.width / 8), 8);
    const lines = sentence.match(new RegExp(`\\S.{0,${most}}(?=\\s|$)`, "g")) ?? [];
    lines.forEach((line, n) => {
      const y = this.height / 2 + 18 * (n - lines.length / 2);
      this.text(line, this.width / 2, y, { align: "center", size: 13, backed: true });
    });
  }

  /** A line for each comment, and its words where there is room. */
  comments(comments, y = this.top + 8) {
    const seen = comments.filter(({ time_s }) => time_s >= this.xRange[0] && time_s <= this.xRange[1]);
    for (const { time_s } of seen) this.vertical(time_s, PURPLE, 1.2);
    let free = -Infinity;
    for (const { time_s, text } of seen) {
      const x = this.x(time_s);
      const words = text.length > 28 ? `${text.slice(0, 27)}…` : text;
      const fits = x + 6 * words.length < this.right;
      if ((fits ? x : x - 6 * words.length) < free) continue;
      const style = { colour: INK, backed: true, align: fits ? "left" : "right" };
      free = x + 8 + this.text(words, x + (fits ? 5 : -5), y, style);
    }
  }
}
