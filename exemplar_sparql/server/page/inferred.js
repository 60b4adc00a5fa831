// The inferred query in words and in SPARQL, with the ways to correct it.
import { button, element, plural } from "./dom.js";
import { termView } from "./facts.js";
import { sparqlView } from "./results.js";

// From this confidence on, we ask only if the user wants us to.
const SETTLED = 0.9;
const skipped = new Set();
const keyOf = (row) => JSON.stringify(row.map((cell) => cell?.term));

// `actions` has remove(key), choose(key), undo(), reply(row, isYes), takeBack(row), edit(text),
// and the `replies` so far, each { row, words, isYes }.
export function inferredView(query, actions) {
  const sureness = query.isChanged ? "changed by you" : `${Math.round(100 * query.confidence)}% sure`;
  const words = element(
    "div", {},
    element("h2", { id: "description", tabindex: -1 }, query.description),
    element(
      "p", { class: "summary" }, element("strong", {}, plural(query.count, "row")),
      !query.isChanged && element("meter", { value: query.confidence, low: 0.5, optimum: 1, "aria-label": "Confidence" }),
      sureness + (query.isWeak && !query.isChanged ? ". The evidence is weak." : ""),
      query.isChanged && button("Undo my changes", actions.undo, { class: "small" }),
    ),
    query.conditions.length > 0 && part("Conditions", "chips", query.conditions.map((condition) => conditionView(condition, actions))),
    query.readings.length > 0 && part("Or did you mean", "readings", query.readings.map(({ key, words, count }) => element(
      "li", {}, button([words, " ", element("small", {}, plural(count, "row"))], () => actions.choose(key)),
    ))),
  );
  return element(
    "section", { class: "card inferred", "aria-label": "Inferred query" },
    words, sparqlView("SPARQL", query.shownSparql, actions),
    element("div", { class: "asking" }, !query.isChanged && questionView(query, actions), repliesView(actions)),
  );
}

function part(title, kind, items) {
  return element("div", {}, element("h3", {}, title), element("ul", { class: kind }, items));
}

function conditionView({ words, key }, actions) {
  const remover = key && button("✕", () => actions.remove(key), { "aria-label": `Remove the condition: ${words}`, title: "Remove this condition" });
  return element("li", {}, element("span", {}, words), remover);
}

function questionView(query, actions, isWanted = query.confidence < SETTLED) {
  const row = query.questions.find((each) => !skipped.has(keyOf(each)));
  const view = element("div", { id: "question", class: "actions" });
  const askAnother = () => {
    const next = questionView(query, actions, true);
    view.replaceWith(next);
    (next.querySelector(".skip") ?? document.getElementById("description")).focus();
  };
  if (row && isWanted) {
    const skip = () => { skipped.add(keyOf(row)); askAnother(); };
    view.append(
      element("strong", {}, "Is this one too?"),
      button("Yes", () => actions.reply(row, true), { id: "yes" }), button("No", () => actions.reply(row, false), { id: "no" }),
      button("Skip", skip, { class: "skip" }),
      element("span", { class: "asked" }, row.map((cell) => element("span", {}, termView(cell)))),
    );
  } else if (row) view.append(element("span", {}, "The query has settled."), button("Ask me anyway", askAnother, { class: "small" }));
  else view.append(query.questions.length ? "We have no other question. Another example may help." : "The query has settled: no question is left.");
  return view;
}

function repliesView({ replies, takeBack }) {
  return replies.length > 0 && element("ul", { class: "chips", "aria-label": "Your replies" }, replies.map(({ row, words, isYes }) => element(
    "li", { class: isYes ? "yes" : "no" }, element("span", {}, `${isYes ? "Yes" : "No"}: ${words}`),
    button("✕", () => takeBack(row), { "aria-label": `Take back the reply about ${words}`, title: "Take this reply back" }),
  )));
}
