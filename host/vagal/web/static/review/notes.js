// The subject's data and the comments.

import { byId, element } from "../dom.js";
import { clock } from "../format.js";
import { fill } from "./settings.js";
import { edit, goTo, store, watch } from "./store.js";

const commentTime = () => store.cursor_s ?? (store.wave_s[0] + store.wave_s[1]) / 2;

byId("subject").onchange = () => {
  const age = byId("subject-age");
  if (!age.reportValidity()) return;
  const [name, sex] = [byId("subject-name").value, byId("subject-sex").value];
  edit({ op: "subject", name, sex, age_years: age.value ? age.valueAsNumber : null });
};

byId("comment").onsubmit = async (event) => {
  event.preventDefault();
  const field = byId("comment-text");
  if (await edit({ op: "comment", time_s: commentTime(), text: field.value })) field.value = "";
};

function commentRow({ time_s, text }) {
  const remove = () => edit({ op: "uncomment", time_s, text });
  return element(
    "li", {},
    element("button", { title: "Go there", onclick: () => goTo(time_s) }, clock(time_s)),
    element("span", { className: "grow" }, text),
    element("button", { ariaLabel: "Remove this comment", title: "Remove", onclick: remove }, "×"),
  );
}

watch("state", () => {
  const { subject, comments } = store.state;
  fill(byId("subject-name"), subject.name);
  fill(byId("subject-sex"), subject.sex);
  fill(byId("subject-age"), `${subject.age_years ?? ""}`);
  byId("comments").replaceChildren(...comments.map(commentRow));
});
watch("cursor_s wave_s", () => (byId("comment-text").placeholder = `Comment at ${clock(commentTime(), 1)}`));
