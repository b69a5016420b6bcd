// Mouse, pen and finger on a plot.

import { pan, setView, store, zoom } from "./store.js";

const DRAG_PX = 4;

/**
 * `grab(point)` tells what a drag from there would do: `{cursor, move(point), drop(point)}`.
 * A press that does not travel is a `click(point)`. A point's `reach` is how near counts as on.
 */
export function listen(plot, { grab, click, doubleClick }) {
  const { canvas } = plot;
  let press = null;

  function pointOf(event) {
    const box = canvas.getBoundingClientRect();
    const reach = event.pointerType === "touch" ? 16 : 7;
    return { x: event.clientX - box.left, y: event.clientY - box.top, reach, shift: event.shiftKey };
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    const start = pointOf(event);
    press = { start, drag: grab(start), moved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!event.isPrimary) return;
    const point = pointOf(event);
    if (!press) {
      canvas.style.cursor = grab(point)?.cursor ?? "";
      return;
    }
    press.moved ||= Math.hypot(point.x - press.start.x, point.y - press.start.y) > DRAG_PX;
    if (press.moved) press.drag?.move(point);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (!event.isPrimary) return;
    if (press?.moved) press.drag?.drop?.(pointOf(event));
    else if (press) click?.(press.start);
    press = null;
  });
  canvas.addEventListener("pointercancel", () => {
    if (press?.moved) press.drag?.cancel?.();
    press = null;
  });
  canvas.addEventListener("dblclick", (event) => doubleClick?.(pointOf(event)));
  // A finger scrolls the page, unless it lands on something that is dragged up and down.
  const holdStill = (event) => press?.drag?.cursor === "ns-resize" && event.preventDefault();
  canvas.addEventListener("touchmove", holdStill, { passive: false });
}

export function panning(plot, name, start) {
  const [from_s, to_s] = store[name];
  const perPixel_s = (to_s - from_s) / (plot.right - plot.left);
  return { cursor: "", move: ({ x }) => setView(name, from_s - (x - start.x) * perPixel_s, to_s - from_s) };
}

export function wheelMoves(plot, name) {
  const onWheel = (event) => {
    event.preventDefault();
    const [across, down] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? 30 : 1));
    if (event.shiftKey || Math.abs(across) > Math.abs(down)) pan(name, (across || down) / plot.width);
    else zoom(name, Math.exp(down * (event.ctrlKey ? 0.01 : 0.0025)), plot.xValue(event.offsetX));
  };
  plot.canvas.addEventListener("wheel", onWheel, { passive: false });
}

/** The index of the pixel position that is nearest and within reach, or -1. */
export function within(positions, position, reach) {
  const distances = positions.map((each) => Math.abs(each - position));
  const least = Math.min(...distances);
  return least <= reach ? distances.indexOf(least) : -1;
}
