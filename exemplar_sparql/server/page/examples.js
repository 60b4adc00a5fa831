// The form of example tuples. A tuple is { unlike, cells }.
import { nameField } from "./completion.js";
import { button, byId, element } from "./dom.js";

const MOST_COLUMNS = 6;
const emptyCell = () => ({ label: "", term: null });
const emptyTuple = (width) => ({ unlike: false, cells: Array.from({ length: width }, emptyCell) });
let tuples = [];

export function setTuples(given) {
  const width = Math.max(2, ...given.map((tuple) => tuple.cells.length));
  tuples = given.length ? given : [emptyTuple(width)];
  for (const { cells } of tuples) while (cells.length < width) cells.push(emptyCell());
  render();
}

// Rows and columns with nothing in them are left out.
export function filledTuples() {
  const isFilled = (cell) => cell.label.trim() !== "";
  const rows = tuples.filter((tuple) => tuple.cells.some(isFilled));
  const isUsed = (_, column) => rows.some((tuple) => isFilled(tuple.cells[column]));
  return rows.map((tuple) => ({ ...tuple, cells: tuple.cells.filter(isUsed) }));
}

function render(focused) {
  byId("tuples").replaceChildren(...tuples.map((tuple, row) => element(
    "div", { class: tuple.unlike ? "tuple unlike" : "tuple" },
    button(tuple.unlike ? "not like" : "like", () => {
      tuple.unlike = !tuple.unlike;
      render(`.tuple:nth-child(${row + 1}) .sense`);
    }, { class: "sense", title: "Switch between like and not like" }),
    element("div", { class: "names" }, tuple.cells.map((cell, column) => nameField(
      cell, `Example ${row + 1}, name ${column + 1}`, column ? "a related name (optional)" : "a name",
    ))),
    button("✕", () => {
      setTuples(tuples.filter((other) => other !== tuple));
      byId("tuples").querySelector("input").focus();
    }, { class: "remove", "aria-label": `Remove example ${row + 1}` }),
  )));
  byId("add-column").disabled = tuples[0].cells.length >= MOST_COLUMNS;
  if (focused) byId("tuples").querySelector(focused).focus();
}

byId("add-example").addEventListener("click", () => {
  tuples.push(emptyTuple(tuples[0].cells.length));
  render(".tuple:last-child input");
});
byId("add-column").addEventListener("click", () => {
  tuples.forEach((tuple) => tuple.cells.push(emptyCell()));
  render(".name:last-child input");
});
