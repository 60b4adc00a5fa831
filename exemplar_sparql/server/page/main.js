// The address holds the search: #query=TEXT, or #like=JSON&unlike=JSON&limit=N with one list of names or terms each.
import { call, download } from "./calls.js";
import { button, byId, element, notice, plural } from "./dom.js";
import { filledTuples, setTuples } from "./examples.js";
import { repairsView, resultsView, summary } from "./results.js";

const PAGE = 10;
const TABS = ["examples", "text"];
const labels = new Map();
let running = new AbortController();

function showTab(name) {
  for (const tab of TABS) {
    byId(tab).hidden = tab !== name;
    Object.assign(byId(`${tab}-tab`), { ariaSelected: String(tab === name), tabIndex: tab === name ? 0 : -1 });
  }
}

function show(status, parts, loading = false) {
  Object.assign(byId("status"), { textContent: status, className: loading ? "loading" : "" });
  byId("outcome").ariaBusy = String(loading);
  if (parts) byId("outcome").replaceChildren(...parts);
}

function go(pairs) {
  const address = `#${new URLSearchParams(pairs)}`;
  if (address !== location.hash) history.pushState(null, "", address);
  return follow();
}

const runQuery = (text) => go([["query", text]]);

function findLike(tuples, limit = PAGE) {
  if (!tuples.some((tuple) => !tuple.unlike)) return show("", [notice("error", "Type a name first, or pick an example.")]);
  if (tuples.some((tuple) => tuple.cells.some((cell) => !cell.label.trim()))) {
    return show("", [notice("error", "Every example needs a name in each column that another uses.")]);
  }
  for (const cell of tuples.flatMap((tuple) => tuple.cells)) if (cell.term) labels.set(cell.term, cell.label);
  const pairs = tuples.map(({ unlike, cells }) => [unlike ? "unlike" : "like", JSON.stringify(cells.map((cell) => cell.term ?? cell.label))]);
  return go(limit === PAGE ? pairs : [...pairs, ["limit", limit]]);
}

function tuplesIn(address, key) {
  return address.getAll(key).map((text) => {
    try {
      return [JSON.parse(text)].flat().map(String);
    } catch {
      return text.split("|");
    }
  });
}

async function follow() {
  running.abort();
  const { signal } = (running = new AbortController());
  const address = new URLSearchParams(location.hash.slice(1));
  markError();
  byId("starters").hidden = address.has("like");
  showTab(address.has("query") ? "text" : "examples");
  if (address.has("query")) return answerQuery(address.get("query"), signal);
  if (address.has("like")) return answerExamples(address, signal);
  setTuples([]);
  show("", []);
}

function actionsFor(name, given) {
  return {
    edit: runQuery,
    async download(type, extension) {
      const { error } = await download(name, given, type, `answers.${extension}`);
      if (error) byId("outcome").prepend(notice("error", error));
    },
  };
}

async function answerExamples(address, signal) {
  const given = { like: tuplesIn(address, "like"), unlike: tuplesIn(address, "unlike"), limit: parseInt(address.get("limit")) || PAGE };
  show("Searching…", null, true);
  const terms = [...given.like, ...given.unlike].flat().filter((text) => !labels.has(text));
  for (const entry of Object.entries(terms.length ? (await call("labels", { terms }, signal)).labels ?? {} : {})) labels.set(...entry);
  if (signal.aborted) return;
  const cell = (text) => (labels.has(text) ? { label: labels.get(text), term: text } : { label: text, term: null });
  const tuples = ["like", "unlike"].flatMap((key) => given[key].map((row) => ({ unlike: key === "unlike", cells: row.map(cell) })));
  const hadFocus = document.activeElement.closest("#tuples, #outcome, #starters");
  setTuples(structuredClone(tuples));
  const reply = await call("similar", given, signal);
  if (signal.aborted) return;
  if (reply.error) show("", [notice("error", reply.error)]);
  else {
    show(summary(reply), resultsView(reply, {
      ...actionsFor("similar", given),
      headings: tuples[0].cells.map(({ label }) => label),
      refine: (cells, unlike) => findLike([...tuples, { unlike, cells }], given.limit),
      showMore: reply.rows.length === given.limit && (() => findLike(tuples, given.limit + 2 * PAGE)),
    }));
  }
  // The focused control was just replaced, and a keyboard would otherwise start again from the top.
  if (hadFocus && document.activeElement === document.body) byId("examples").querySelector(".primary").focus({ preventScroll: true });
}

async function answerQuery(query, signal) {
  byId("query").value = query;
  show("Searching…", null, true);
  const reply = await call("query", { query }, signal);
  if (signal.aborted) return;
  if (reply.error) {
    markError(reply);
    return show("", []);
  }
  const parts = resultsView(reply, actionsFor("query", { query }));
  if (reply.size || reply.reason) return show(summary(reply), parts);
  show(`${summary(reply)} Looking for the cause…`, parts, true);
  const diagnosis = await call("diagnose", { query }, signal);
  if (signal.aborted) return;
  const explained = !diagnosis.error && (diagnosis.causes.length || diagnosis.repairs.length);
  show(summary(reply), explained ? [...diagnosis.warnings.map((text) => notice("", text)), repairsView(diagnosis, runQuery)] : parts);
}

function markError({ error, line, column } = {}) {
  const field = byId("query");
  Object.assign(byId("query-error"), { textContent: error ?? "", hidden: !error });
  field.ariaInvalid = String(Boolean(error));
  if (!line) return;
  const lines = field.value.split("\n");
  const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? "")].slice(0, column - 1).join("")].join("\n");
  field.focus();
  field.setSelectionRange(before.length, before.length + field.value.slice(before.length).match(/^\S*/)[0].length);
}

async function introduce() {
  const { error, triples, examples, query } = await call("start");
  if (error) return;
  byId("size").textContent = triples ? plural(triples, "triple") : "This graph is empty.";
  byId("query").value ||= query;
  const choices = examples.map(({ tuple, link }) => button(
    [tuple[0].label, " ", element("small", {}, link.replace(/^:/, "")), " ", tuple[1].label],
    () => findLike([{ unlike: false, cells: tuple }]),
  ));
  if (choices.length) byId("starters").append(element("div", { class: "actions" }, element("span", { class: "hint" }, "Or try"), choices));
}

for (const [place, name] of TABS.entries()) {
  byId(`${name}-tab`).addEventListener("click", () => showTab(name));
  byId(`${name}-tab`).addEventListener("keydown", ({ key }) => {
    if (key !== "ArrowLeft" && key !== "ArrowRight") return;
    showTab(TABS[1 - place]);
    byId(`${TABS[1 - place]}-tab`).focus();
  });
  byId(name).addEventListener("submit", (event) => {
    event.preventDefault();
    if (name === "text") runQuery(byId("query").value);
    else findLike(filledTuples());
  });
}
byId("query").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) byId("text").requestSubmit();
});
addEventListener("popstate", follow);
setTuples([]);
follow();
introduce();
