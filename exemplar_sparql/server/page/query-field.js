// The field for a query: its completion, and the place of an error in it.
import { call } from "./calls.js";
import { byId, element } from "./dom.js";
import { suggestionList } from "./suggestions.js";

const field = byId("query");
const { list, refresh, close } = suggestionList(field, find, take);
field.after(list);

async function find() {
  const before = field.value.slice(0, field.selectionStart), after = field.value.slice(field.selectionEnd);
  const { suggestions = [], typed, rest } = await call("complete", { before, after });
  if (!suggestions.length) return [];
  const start = before.length - typed.length, end = field.value.length - after.length + rest.length;
  placeList(start);
  return suggestions.map(({ text, shown, label, about }) => (
    { text, start, end, label, about: [shown, about].filter(Boolean).join(" · ") }
  ));
}

function take({ text, start, end }) {
  const isSpaced = field.value[end] === " ";
  field.setSelectionRange(start, end + isSpaced);
  // Unlike setRangeText, this can be undone.
  if (!document.execCommand("insertText", false, `${text} `)) field.setRangeText(`${text} `, start, end + isSpaced, "end");
}

// A textarea does not tell where a character is, so a hidden copy of its text is measured.
function placeList(offset) {
  const mark = element("span", {}, " ");
  const copy = element("div", { class: "query-copy" }, field.value.slice(0, offset), mark);
  field.after(copy);
  const top = Math.min(mark.offsetTop + mark.offsetHeight - field.scrollTop, field.offsetHeight);
  Object.assign(list.style, { top: `${top}px`, left: `clamp(0px, ${mark.offsetLeft}px, 100% - var(--width))` });
  copy.remove();
}

export function markError({ error, line, column } = {}) {
  Object.assign(byId("query-error"), { textContent: error ?? "", hidden: !error });
  field.ariaInvalid = String(Boolean(error));
  if (!line) return;
  const lines = field.value.split("\n");
  const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")].join("\n");
  field.focus();
  field.setSelectionRange(before.length, before.length + field.value.slice(before.length).match(/^\S*/)[0].length);
}

field.addEventListener("input", ({ inputType, data }) => {
  close();
  if (inputType === "insertText" && /^[\p{L}\p{N}_:` -]$/u.test(data)) refresh();
});
field.addEventListener("mousedown", close);
field.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) field.form.requestSubmit();
  else if (event.key === " " && event.ctrlKey) {
    event.preventDefault();
    refresh();
  } else if (["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key)) close();
});
