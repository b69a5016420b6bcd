import { byId, element, showNotices } from "../dom.js";
import { number } from "../format.js";
import { store, watch } from "./store.js";

// Each is the metric's name, its label, its unit and its decimals.
const KEY = [
  ["mean_hr_bpm", "Heart rate", "bpm", 1], ["mean_nn_ms", "Mean NN", "ms", 1],
  ["sdnn_ms", "SDNN", "ms", 2], ["rmssd_ms", "RMSSD", "ms", 2],
  ["hf_ms2", "HF", "ms²"], ["lf_hf", "LF/HF", "", 2],
];
const COUNTS = [
  ["beats", "Beats", "", 0], ["normal_intervals", "Normal intervals", "", 0],
  ["ectopic_intervals", "Ectopic", "", 0], ["artifact_intervals", "Artifacts", "", 0],
  ["changed_intervals", "Corrected automatically", "", 0],
  ["beats_added_by_hand", "Added by hand", "", 0], ["beats_deleted_by_hand", "Deleted by hand", "", 0],
];
const OTHERS = [
  ["coverage_pct", "Time covered", "%", 1], ["gaps", "Gaps", "", 0], ["nn_intervals", "NN intervals", "", 0],
  ["median_nn_ms", "Median NN", "ms", 1], ["min_nn_ms", "Shortest NN", "ms", 1], ["max_nn_ms", "Longest NN", "ms", 1],
  ["cvrr_pct", "CVRR", "%", 2], ["sdsd_ms", "SDSD", "ms", 2], ["sdnn_sdsd", "SDNN/SDSD", "", 2],
  ["nnxx", "NNxx", "", 0], ["pnnxx_pct", "pNNxx", "%", 2],
  ["sdann_ms", "SDANN", "ms", 1], ["sdnn_index_ms", "SDNN index", "ms", 1],
  ["triangular_index", "Triangular index", "", 2], ["tinn_ms", "TINN", "ms", 1],
  ["sd1_ms", "SD1", "ms", 2], ["sd2_ms", "SD2", "ms", 2],
  ["total_ms2", "Total power", "ms²"], ["vlf_ms2", "VLF", "ms²"], ["lf_ms2", "LF", "ms²"],
  ["lf_nu", "LF, normalised", "nu", 1], ["hf_nu", "HF, normalised", "nu", 1],
  ["lf_peak_hz", "LF peak", "Hz", 3], ["hf_peak_hz", "HF peak", "Hz", 3],
];

function figure(tag, [name, , , digits]) {
  const { metrics = {}, reasons = {} } = store.state ?? {};
  const node = element(tag, { title: reasons[name] ?? "" }, number(metrics[name], digits));
  Object.assign(node.dataset, { metric: name, value: metrics[name] ?? "" });
  return node;
}

function tile(measure) {
  const [name, label, unit] = measure;
  const reason = store.state?.reasons[name];
  const after = reason ? element("small", {}, reason) : ` ${unit}`;
  return element("div", { className: "tile" }, element("span", {}, label), figure("b", measure), after);
}

function row(measure) {
  const [name, label, unit] = measure;
  const { reasons, settings } = store.state;
  const value = reasons[name]
    ? element("dd", { className: "soft" }, reasons[name])
    : element("dd", {}, figure("span", measure), unit && ` ${unit}`);
  return [element("dt", {}, label.replace("xx", settings.nnxx_ms)), value];
}

byId("key-numbers").replaceChildren(...KEY.map(tile));

watch("state", () => {
  byId("key-numbers").replaceChildren(...KEY.map(tile));
  byId("counts").replaceChildren(...COUNTS.flatMap(row));
  byId("numbers").replaceChildren(...OTHERS.flatMap(row));
  showNotices("warnings", store.state.warnings);
});
