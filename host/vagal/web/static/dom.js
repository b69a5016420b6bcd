// Text reaches the page only through these, as text nodes: nothing here parses HTML.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function setText(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
}

export function showNotices(id, sentences) {
  if (byId(id).textContent === sentences.join("")) return;
  byId(id).replaceChildren(...sentences.map((text) => element("p", { className: "notice warning" }, text)));
}

let toastTimer;

export function toast(text, level = "bad") {
  const node = byId("toast");
  Object.assign(node, { textContent: text, className: `notice ${level}`, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), level === "bad" ? 7000 : 3000);
}

export function isTyping(event) {
  return event.target.matches("input:not([type=checkbox], [type=radio]), select, textarea");
}
