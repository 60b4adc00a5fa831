// A field for one name, with completion. `cell` is { label, term }; the term is known once a suggestion is taken.
import { call } from "./calls.js";
import { element } from "./dom.js";

let fields = 0;

export function nameField(cell, description, placeholder) {
  const id = `names-${fields++}`;
  const list = element("ul", { id, role: "listbox", hidden: "", "aria-label": "Suggestions" });
  const input = element("input", {
    role: "combobox", placeholder, title: cell.term, value: cell.label,
    "aria-label": description, "aria-controls": id, "aria-expanded": "false", "aria-autocomplete": "list",
  });
  let entities = [], active = -1, timer;

  function show(found) {
    entities = found;
    list.replaceChildren(...found.map((entity, place) => element(
      "li",
      { id: `${id}-${place}`, role: "option", title: entity.term, onmousedown: (event) => { event.preventDefault(); take(entity); } },
      entity.label, element("small", {}, entity.about),
    )));
    list.hidden = !found.length;
    input.setAttribute("aria-expanded", String(!list.hidden));
    activate(-1);
  }

  function activate(place) {
    active = place;
    [...list.children].forEach((option, other) => option.setAttribute("aria-selected", String(other === place)));
    input.setAttribute("aria-activedescendant", place < 0 ? "" : `${id}-${place}`);
  }

  function close() {
    clearTimeout(timer);
    timer = null;
    show([]);
  }

  function take(entity) {
    Object.assign(cell, { label: entity.label, term: entity.term });
    Object.assign(input, { value: entity.label, title: entity.term });
    close();
  }

  input.addEventListener("input", () => {
    Object.assign(cell, { label: input.value, term: null });
    clearTimeout(timer);
    const own = timer = setTimeout(async () => {
      const reply = input.value.trim() ? await call("names", { text: input.value }) : {};
      if (own === timer) show(reply.entities ?? []);
    }, 120);
  });
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && entities.length) {
      event.preventDefault();
      activate((Math.max(active, -(step > 0)) + step + entities.length) % entities.length);
    } else if ((event.key === "Enter" || event.key === "Tab") && active >= 0) {
      if (event.key === "Enter") event.preventDefault();
      take(entities[active]);
    } else if (event.key === "Escape" || event.key === "Enter") close();
  });
  input.addEventListener("blur", close);
  return element("div", { class: "name" }, input, list);
}
