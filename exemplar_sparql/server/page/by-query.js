// Answers a query, and looks for the cause if it has no answers.
import { call } from "./calls.js";
import { byId } from "./dom.js";
import { downloader, show } from "./outcome.js";
import { markError } from "./query-field.js";
import { noticesView, repairsView, resultsView, sparqlView, summary } from "./results.js";

export async function answerQuery(query, go, signal) {
  byId("query").value = query;
  show("Searching…", null, true);
  const reply = await call("query", { query }, signal);
  if (signal.aborted) return;
  if (reply.error) {
    markError(reply);
    return show("", []);
  }
  const actions = { edit: (text) => go({ query: text }), download: downloader("query", { query }) };
  const variants = reply.kind === "ranked" ? reply.sparql : [];
  const parts = [
    noticesView(reply), resultsView(reply, actions),
    variants.map((text, place) => sparqlView(place ? `SPARQL, variant ${place}` : "SPARQL", text, actions, "card")),
  ];
  if (reply.size || reply.reason) return show(summary(reply), parts);
  show(`${summary(reply)} Looking for the cause…`, parts, true);
  const diagnosis = await call("diagnose", { query }, signal);
  if (signal.aborted) return;
  const isExplained = !diagnosis.error && (diagnosis.causes.length || diagnosis.repairs.length);
  show(summary(reply), isExplained ? [noticesView(diagnosis), repairsView(diagnosis, actions.edit)] : parts);
}
