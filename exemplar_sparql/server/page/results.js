// The answers, their pictures, their SPARQL, and the repairs for an empty result.
import { save } from "./calls.js";
import { button, element, notice, plural } from "./dom.js";
import { termView } from "./facts.js";

const FORMATS = {
  CSV: ["text/csv", "csv", ["ranked", "table"]],
  Excel: ["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx", ["ranked", "table"]],
  JSON: ["application/sparql-results+json", "json", ["ranked", "table"]],
  Turtle: ["text/turtle", "ttl", ["ranked", "graph"]],
  HTML: ["text/html", "html", ["ranked", "table", "graph"]],
};

export function noticesView({ reason, warnings }) {
  return [reason && notice("incomplete", `These results are incomplete. ${reason}`), ...warnings.map((warning) => notice("", warning))].filter(Boolean);
}

// `actions` has download(mediaType, extension). It may have refine(cells, isUnlike), the columns' `headings`,
// further `buttons`, a `downloadLabel`, and the `offset` of the first row.
export function resultsView(reply, actions) {
  return reply.kind === "truth" || !reply.size ? [] : [table(reply, actions), downloads(reply, actions)];
}

export function summary(reply) {
  if (reply.kind === "truth") return reply.size ? "Yes." : "No.";
  if (!reply.size) return reply.reason ? "No answers were found in time." : "No answers.";
  return plural(reply.size, "answer") + (reply.rows.length < reply.size ? `; the first ${reply.rows.length} are shown` : "");
}

export function repairsView({ causes, repairs }, run) {
  const choices = repairs.map((repair) => element(
    "button", { type: "button", class: "repair", onclick: () => run(repair.sparql) },
    repair.changes.join("; "), repair.count != null && ` (${plural(repair.count, "answer")})`, element("pre", {}, repair.sparql),
  ));
  return element(
    "div", { class: "card" }, element("h2", {}, "Why it is empty"),
    causes.map((cause) => notice("", cause)), choices.length > 0 && element("p", {}, "Run a repair:"), choices,
  );
}

function table(reply, actions) {
  const isRanked = reply.kind === "ranked";
  const figures = isRanked ? [reply.rows.some((row) => row.distance) && "distance", "score"].filter(Boolean) : [];
  const names = actions.headings ?? reply.variables;
  const heading = element("tr", {}, element("td"), [...names, ...figures].map((name) => element("th", { scope: "col" }, name)));
  const bodies = reply.rows.map((row, place) => element(
    "tbody", {},
    element(
      "tr", {}, element("td", { class: "figure rank" }, String((actions.offset ?? 0) + place + 1)),
      row.cells.map((cell, column) => element("td", { class: "term", title: cell?.term, "data-name": names[column] }, termView(cell))),
      figures.map((name) => element("td", { class: "figure", "data-name": name }, String(row[name]))),
      isRanked && controls(row, actions),
    ),
    isRanked && element(
      "tr", { class: "more" }, element("td", { class: "figure" }),
      element("td", { colspan: names.length + figures.length + 1 }, row.notes.map((note) => element("div", {}, note))),
    ),
  ));
  return element("div", { class: `card answers ${reply.kind}` }, element("table", {}, element("thead", {}, heading), bodies));
}

function controls(row, actions) {
  const about = row.cells.map((cell) => cell?.label).join(", ");
  const refining = actions.refine && [["More like this", false], ["Not this", true]].map(
    ([label, unlike]) => button(label, () => actions.refine(row.cells, unlike), { "aria-label": `${label}: ${about}` }),
  );
  const opener = button("Graph", () => toggle(opener, row), { "aria-expanded": "false", "aria-label": `Graph: ${about}` });
  return element("td", { class: "controls" }, refining, opener);
}

function toggle(opener, row) {
  const place = opener.closest("tbody").querySelector(".more td:last-child");
  const open = place.querySelector(".opened");
  opener.setAttribute("aria-expanded", String(!open));
  if (open) return open.remove();
  const drawn = element("div", { class: "opened" });
  drawn.innerHTML = row.pictures; // our own SVG, in which the server has escaped every label
  const key = [["shared", "in both"], ["different", "differs"]].map(([mark, text]) => element("span", { class: mark }, text));
  drawn.append(element("p", { class: "legend" }, key));
  place.append(drawn);
}

function downloads(reply, actions) {
  const offered = Object.entries(FORMATS).filter(
    ([label, [, , kinds]]) => kinds.includes(reply.kind) && (label !== "Excel" || reply.hasWorkbook),
  );
  return element(
    "div", { class: "actions" }, actions.buttons, element("span", { class: "hint download" }, actions.downloadLabel ?? "Download"),
    offered.map(([label, [type, extension]]) => button(label, () => actions.download(type, extension), { "aria-label": `Download ${label}` })),
  );
}

// `actions` has edit(text).
export function sparqlView(title, text, actions, look = "") {
  const code = element("pre", { tabindex: 0 }, text);
  const copier = button("Copy", async () => {
    try {
      await navigator.clipboard.writeText(text);
      copier.textContent = "Copied";
    } catch { // a page that is not on loopback or HTTPS has no clipboard
      getSelection().selectAllChildren(code);
      copier.textContent = "Press Ctrl+C";
    }
  });
  const saver = button("Save", () => save(new Blob([`${text}\n`], { type: "application/sparql-query" }), "query.rq"));
  const tools = element("div", { class: "actions" }, element("h3", {}, title), copier, saver, button("Edit", () => actions.edit(text)));
  return element("div", { class: `sparql ${look}` }, tools, code);
}
