// The list of suggestions under a field. A suggestion is { label, about, title }.
import { element } from "./dom.js";

const PAUSE_MS = 120;
let lists = 0;

// `find()` gives the suggestions for what the field holds now, and `take(suggestion)` writes one into it.
export function suggestionList(field, find, take) {
  const id = `suggestions-${lists++}`;
  const list = element("ul", { id, role: "listbox", hidden: "", "aria-label": "Suggestions" });
  let suggestions = [], active = -1, timer;
  field.setAttribute("aria-controls", id);
  field.setAttribute("aria-autocomplete", "list");

  function show(found) {
    suggestions = found;
    list.replaceChildren(...found.map((suggestion, place) => element(
      "li",
      { id: `${id}-${place}`, role: "option", title: suggestion.title, onmousedown: (event) => { event.preventDefault(); choose(suggestion); } },
      suggestion.label, element("small", {}, suggestion.about),
    )));
    list.hidden = !found.length;
    if (field.role === "combobox") field.ariaExpanded = String(!list.hidden);
    activate(-1);
  }

  function activate(place) {
    active = place;
    [...list.children].forEach((option, other) => option.setAttribute("aria-selected", String(other === place)));
    field.setAttribute("aria-activedescendant", place < 0 ? "" : `${id}-${place}`);
  }

  function close() {
    clearTimeout(timer);
    timer = null;
    show([]);
  }

  // A reply that comes after further typing is dropped.
  function refresh() {
    clearTimeout(timer);
    const own = timer = setTimeout(async () => {
      const found = await find();
      if (own === timer) show(found);
    }, PAUSE_MS);
  }

  function choose(suggestion) {
    take(suggestion);
    close();
  }

  field.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && suggestions.length) {
      event.preventDefault();
      activate((Math.max(active, -(step > 0)) + step + suggestions.length) % suggestions.length);
    } else if ((event.key === "Enter" || event.key === "Tab") && active >= 0) {
      // Tab goes on to the next name, but stays in a query.
      if (event.key === "Enter" || field.tagName === "TEXTAREA") event.preventDefault();
      choose(suggestions[active]);
    } else if (event.key === "Escape" || event.key === "Enter") close();
  });
  field.addEventListener("blur", close);
  return { list, refresh, close };
}
