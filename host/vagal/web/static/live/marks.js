// An event takes the time of the key press, however long its comment takes to type.

import { byId, element, isTyping, setText, toast } from "../dom.js";
import { clock } from "../format.js";
import { call } from "../net.js";
import { now_s } from "./trace.js";

const field = byId("mark-text");
let pressed_s = null;

export function mark(text, time_s = now_s()) {
  return call("mark", { text, time_s: time_s && Math.max(time_s, 0) });
}

function hold(time_s) {
  pressed_s = time_s;
  setText("mark-hint", time_s === null ? "Press M to mark this moment" : `At ${clock(time_s, 1)}: Enter saves, Esc drops it`);
}

async function save() {
  const [text, time_s] = [field.value, pressed_s ?? now_s()];
  field.value = "";
  hold(null);
  field.blur();
  try {
    await mark(text, time_s);
  } catch (error) {
    field.value ||= text;
    toast(error.message);
  }
}

document.addEventListener("keydown", (event) => {
  if (event.key.toLowerCase() !== "m" || isTyping(event) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (pressed_s !== null) save();
  hold(now_s());
  field.focus();
});
field.onkeydown = ({ key }) => {
  if (key !== "Escape") return;
  field.value = "";
  hold(null);
  field.blur();
};
byId("mark-form").onsubmit = (event) => {
  event.preventDefault();
  save();
};
addEventListener("pagehide", () => pressed_s !== null && save());
hold(null);

export function feedMarks({ plots }) {
  byId("mark").disabled = now_s() === null;
  if (!plots) return;
  const row = ({ time_s, text }) =>
    element("li", {}, element("span", { className: "soft" }, clock(time_s)), element("span", { className: "grow" }, text));
  const rows = plots.marks.map(row).reverse();
  const list = byId("marks");
  if (list.textContent !== rows.map((node) => node.textContent).join("")) list.replaceChildren(...rows);
}
