// The form of example tuples. A tuple is { unlike, cells }.
import { call } from "./calls.js";
import { button, byId, element, notice, plural } from "./dom.js";
import { nameField } from "./name-field.js";

const MOST_COLUMNS = 12;
// A longer list is folded, so that the query stays in sight.
const MOST_UNFOLDED = 6, SHOWN_WHEN_FOLDED = 3;
const emptyCell = () => ({ label: "", term: null });
const emptyTuple = (width) => ({ unlike: false, cells: Array.from({ length: width }, emptyCell) });
const isFilled = (cell) => cell.label.trim() !== "";
let tuples = [], isFolded = true;

export function setTuples(given) {
  const width = Math.max(given.length ? 1 : 2, ...given.map((tuple) => tuple.cells.length));
  tuples = given.length ? given : [emptyTuple(width)];
  for (const { cells } of tuples) while (cells.length < width) cells.push(emptyCell());
  render();
}

// Rows and columns with nothing in them are left out.
export function filledTuples() {
  const rows = tuples.filter((tuple) => tuple.cells.some(isFilled));
  const isUsed = (_, column) => rows.some((tuple) => isFilled(tuple.cells[column]));
  return rows.map((tuple) => ({ ...tuple, cells: tuple.cells.filter(isUsed) }));
}

function render(focused) {
  const shown = isFolded && tuples.length > MOST_UNFOLDED ? tuples.slice(0, SHOWN_WHEN_FOLDED) : tuples;
  byId("tuples").replaceChildren(...shown.map(tupleView));
  Object.assign(byId("fold"), {
    hidden: tuples.length <= MOST_UNFOLDED,
    textContent: isFolded ? `Show all ${plural(tuples.length, "example")}` : "Show fewer examples",
  });
  byId("add-column").disabled = tuples[0].cells.length >= MOST_COLUMNS;
  if (focused) byId("tuples").querySelector(focused).focus();
}

function tupleView(tuple, row) {
  return element(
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
  );
}

// Pasted rows take the place of the row that they are pasted into, and its sense.
async function paste(event) {
  const text = event.clipboardData.getData("text/plain");
  if (!/[\t\r\n]/.test(text.trim())) return;
  event.preventDefault();
  const target = tuples[[...byId("tuples").children].indexOf(event.target.closest(".tuple"))];
  const { error, rows, notes } = await call("pasted", { text });
  byId("pasted").replaceChildren(...(error ? [notice("error", error)] : notes.map((note) => notice("", note))));
  if (error) return;
  const pasted = rows.map((row) => ({ unlike: target.unlike, cells: row.map((label) => ({ label, term: null })) }));
  isFolded = true;
  setTuples(tuples.flatMap((tuple) => (tuple === target ? pasted : [tuple])));
  byId("examples").querySelector(".primary").focus();
}

byId("tuples").addEventListener("paste", paste);
byId("fold").addEventListener("click", () => {
  isFolded = !isFolded;
  render();
});
byId("add-example").addEventListener("click", () => {
  tuples.push(emptyTuple(tuples[0].cells.length));
  isFolded = false;
  render(".tuple:last-child input");
});
byId("add-column").addEventListener("click", () => {
  tuples.forEach((tuple) => tuple.cells.push(emptyCell()));
  render(".name:last-child input");
});
