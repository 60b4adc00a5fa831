// The two tabs, and the step from an address to its answer.
import { addressOf, currentSearch } from "./address.js";
import { answerExamples, searchFor } from "./by-example.js";
import { answerQuery } from "./by-query.js";
import { call } from "./calls.js";
import { button, byId, element, plural } from "./dom.js";
import { filledTuples, setTuples } from "./examples.js";
import { show, showError } from "./outcome.js";
import { markError } from "./query-field.js";

const TABS = ["examples", "text"];
let running = new AbortController();

function showTab(name) {
  for (const tab of TABS) {
    byId(tab).hidden = tab !== name;
    Object.assign(byId(`${tab}-tab`), { ariaSelected: String(tab === name), tabIndex: tab === name ? 0 : -1 });
  }
}

function go(search) {
  const address = addressOf(search);
  if (address !== location.hash) history.pushState(null, "", address);
  return follow();
}

function findLike(tuples) {
  if (!tuples.some((tuple) => !tuple.unlike)) return showError("Type a name first, or pick an example.");
  return go(searchFor(tuples, currentSearch()));
}

function follow() {
  running.abort();
  const { signal } = (running = new AbortController());
  const search = currentSearch();
  markError();
  byId("pasted").replaceChildren();
  byId("starters").hidden = search.like.length > 0;
  showTab(search.query === null ? "examples" : "text");
  if (search.query !== null) return answerQuery(search.query, go, signal);
  if (search.like.length) return answerExamples(search, go, signal);
  setTuples([]);
  show("", []);
}

async function introduce() {
  const { error, triples, examples, query } = await call("start");
  if (error) return;
  byId("size").textContent = triples ? plural(triples, "triple") : "This graph is empty.";
  byId("query").value ||= query;
  const choices = examples.map(({ rows, link }) => button(
    [rows[0][0].label, " ", element("small", {}, link.replace(/^:/, "")), " ", rows[0][1].label],
    () => findLike(rows.map((cells) => ({ unlike: false, cells }))),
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
    if (name === "text") go({ query: byId("query").value });
    else findLike(filledTuples());
  });
}
addEventListener("popstate", follow);
setTuples([]);
follow();
introduce();
