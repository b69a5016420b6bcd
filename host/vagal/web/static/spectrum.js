import { BLUE, GREY, INK, ORANGE, faded } from "./colours.js";
import { unpack } from "./net.js";

const BANDS = [["VLF", GREY], ["LF", ORANGE], ["HF", BLUE]];

export function readSpectrum(sent) {
  return { ...sent, frequency_hz: unpack(sent.frequency_hz), density: unpack(sent.density) };
}

/** Returns whether there was a spectrum to draw. */
export function drawSpectrum(plot, { frequency_hz, density, top_hz, reason }, bands) {
  if (!frequency_hz.length) {
    plot.say(`No spectrum: it ${reason?.startsWith("needs") ? reason : "needs heartbeats"}.`);
    return false;
  }
  // Slow drift can dwarf LF and HF, so it is allowed to leave the plot.
  const tallest = (from_hz) => density.reduce((most, d, i) => (frequency_hz[i] >= from_hz && d > most ? d : most), 0);
  const top = 1.18 * Math.min(tallest(0), 2.5 * tallest(bands[1][0])) || 1;
  plot.axes({ x: [0, top_hz], y: [0, top], xLabel: "Frequency (Hz)", yLabel: "ms²/Hz" });
  const { pen } = plot;
  const area = new Path2D();
  area.moveTo(plot.left, plot.bottom);
  density.forEach((value, i) => area.lineTo(plot.x(frequency_hz[i]), plot.y(value || 0)));
  area.lineTo(plot.x(frequency_hz.at(-1)), plot.bottom);
  bands.forEach(([low, high], n) => {
    const colour = BANDS[n][1];
    plot.shade(low, high, faded(colour, 0.08));
    pen.save();
    pen.clip(area);
    plot.shade(low, high, faded(colour, 0.6));
    pen.restore();
  });
  plot.curve(0, density.length, (i) => frequency_hz[i], (i) => density[i], INK, 1);
  bands.forEach(([low, high], n) => {
    if (plot.x(high) - plot.x(low) < 20) return;
    plot.text(BANDS[n][0], plot.x((low + high) / 2), plot.top + 9, { align: "center", colour: INK, weight: 600 });
  });
  return true;
}
