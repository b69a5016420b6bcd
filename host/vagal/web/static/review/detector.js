// The manual detector's panel. While it is open, the waveform previews it.

import { byId } from "../dom.js";
import { changeSettings, store, update, watch } from "./store.js";
import { signal, waveform } from "./waveform.js";

const SWITCHES = ["derivative", "invert", "low_pass"];
const NUMBERS = ["threshold", "retrigger_ms"];
const panel = byId("detector-panel");

let untuned = null; // a detector whose threshold is still to be fitted to its trace

function preview(detector, tuned) {
  untuned = tuned ? null : detector;
  update({ detector });
}

function fromFields() {
  const detector = { event: byId("event").value };
  for (const name of SWITCHES) detector[name] = byId(name).checked;
  for (const name of NUMBERS) detector[name] = byId(name).valueAsNumber;
  return detector;
}

panel.ontoggle = () => {
  const saved = store.state?.settings.detector;
  const retrigger_ms = Math.min(10 * Math.round(store.beats.median_ms / 30), 300);
  const fresh = { threshold: 0, retrigger_ms, event: "maximum", derivative: false, invert: false, low_pass: false };
  preview(panel.open ? (saved ?? fresh) : null, Boolean(saved) || !panel.open);
};

waveform.canvas.addEventListener("samples", () => {
  const levels = signal.levels(store.wave_s);
  if (!untuned || signal.held?.detector !== untuned || !levels) return;
  const [, median, highest] = levels;
  const digits = Math.min(Math.max(2 - Math.floor(Math.log10(highest - median || 1)), 0), 20);
  preview({ ...untuned, threshold: Number(((median + highest) / 2).toFixed(digits)) }, true);
});

byId("detector").oninput = ({ target, currentTarget }) => {
  if (currentTarget.checkValidity()) preview(fromFields(), !["derivative", "invert"].includes(target.id));
};
byId("detector").onsubmit = (event) => {
  event.preventDefault();
  changeSettings({ detector: store.detector });
};
byId("drop-detector").onclick = () => changeSettings({ detector: null });

watch("detector state", () => {
  const { detector, state } = store;
  const saved = state?.settings.detector;
  panel.firstElementChild.textContent = saved ? "Manual detector (in use)" : "Manual detector";
  byId("drop-detector").disabled = !saved;
  if (!detector) return;
  byId("use-detector").disabled = Boolean(saved) && Object.keys(saved).every((name) => saved[name] === detector[name]);
  byId("event").value = detector.event;
  for (const name of SWITCHES) byId(name).checked = detector[name];
  for (const name of NUMBERS) {
    if (byId(name).valueAsNumber !== detector[name]) byId(name).value = detector[name];
  }
});
