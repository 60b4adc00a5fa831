// The facts of an entity, in a dialog. Each entity among them leads on to its own.
import { call } from "./calls.js";
import { button, byId, element, notice } from "./dom.js";

const dialog = byId("facts");
// The entities that led to the one shown, which is the last.
let trail = [];
let running = new AbortController();

// `cell` is { label, term, hasFacts }, or null for an empty one.
export function termView(cell) {
  if (!cell?.hasFacts) return cell?.label ?? null;
  const open = () => show([...(dialog.open ? trail : []), cell]);
  return button(cell.label, open, { class: "entity", title: cell.term, "aria-haspopup": "dialog" });
}

async function show(entities, unfolded = []) {
  running.abort();
  const { signal } = (running = new AbortController());
  trail = entities;
  const { term, label } = trail.at(-1);
  if (!unfolded.length) {
    dialog.replaceChildren(heading(label), element("p", { class: "hint" }, "Looking…"));
    if (!dialog.open) dialog.showModal();
    byId("facts-title").focus();
  }
  const reply = await call("facts", { term, unfolded }, signal);
  if (signal.aborted) return;
  dialog.lastChild.replaceWith(reply.error ? notice("error", reply.error) : body(reply, unfolded));
  if (unfolded.length) dialog.querySelectorAll("dd")[reply.groups?.findIndex(({ key }) => key === unfolded.at(-1))]?.focus();
}

function heading(label) {
  return element(
    "div", { class: "actions" }, element("h2", { id: "facts-title", tabindex: -1 }, label),
    trail.length > 1 && button("Back", () => show(trail.slice(0, -1))), button("Close", () => dialog.close()),
  );
}

// A nameless node, such as an event, is followed by the named things behind it.
function valueView(value) {
  const gist = value.gist.flatMap((cell, place) => [place ? ", " : ": ", termView(cell)]);
  return element("span", {}, termView(value), gist);
}

function body({ short, groups, mayBeCut }, unfolded) {
  const rows = groups.map(({ key, verb, predicate, outgoing, total, values }) => {
    const more = `and ${(total - values.length).toLocaleString("en")} more`;
    const rest = unfolded.includes(key) ? element("span", { class: "hint" }, more) : button(more, () => show(trail, [...unfolded, key]), { class: "small" });
    return [
      element("dt", { title: predicate }, outgoing ? verb : `… ${verb} this`),
      element("dd", { tabindex: -1 }, values.map(valueView), total > values.length && rest),
    ];
  });
  return element(
    "div", {}, element("p", { class: "hint" }, element("code", {}, short)),
    rows.length ? element("dl", {}, rows.flat()) : element("p", {}, "The graph says nothing about it."),
    mayBeCut && notice("", "The endpoint is large, so we may have read only some of the facts."),
  );
}

dialog.addEventListener("click", ({ target, offsetX, offsetY }) => {
  const isOutside = offsetX < 0 || offsetY < 0 || offsetX > dialog.offsetWidth || offsetY > dialog.offsetHeight;
  if (target === dialog && isOutside) dialog.close();
});
