// A field for one name, with completion. `cell` is { label, term }; the term is known once a suggestion is taken.
import { call } from "./calls.js";
import { element } from "./dom.js";
import { suggestionList } from "./suggestions.js";

export function nameField(cell, description, placeholder) {
  const input = element("input", {
    role: "combobox", placeholder, title: cell.term, value: cell.label, "aria-label": description, "aria-expanded": "false",
  });

  async function find() {
    const reply = input.value.trim() ? await call("names", { text: input.value }) : {};
    return (reply.entities ?? []).map((entity) => ({ ...entity, title: entity.term }));
  }

  function take({ label, term }) {
    Object.assign(cell, { label, term });
    Object.assign(input, { value: label, title: term });
  }

  const { list, refresh } = suggestionList(input, find, take);
  input.addEventListener("input", () => {
    Object.assign(cell, { label: input.value, term: null });
    refresh();
  });
  return element("div", { class: "name" }, input, list);
}
