// The answers, their pictures, their SPARQL, and the repairs for an empty result.
import { button, element, notice, plural } from "./dom.js";

const FORMATS = {
  CSV: ["text/csv", "csv", ["ranked", "table"]],
  Excel: ["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "xlsx", ["ranked", "table"]],
  JSON: ["application/sparql-results+json", "json", ["ranked", "table"]],
  Turtle: ["text/turtle", "ttl", ["ranked", "graph"]],
  HTML: ["text/html", "html", ["ranked", "table", "graph"]],
};

// `actions` has download(mediaType, extension), edit(text), and perhaps refine(cells, unlike) and showMore().
export function resultsView(reply, actions) {
  return [
    reply.reason && notice("incomplete", `These results are incomplete. ${reply.reason}`),
    ...reply.warnings.map((warning) => notice("", warning)),
    reply.kind !== "truth" && reply.size > 0 && [table(reply, actions), downloads(reply, actions)],
    reply.kind === "ranked" && reply.sparql.map((text, place) => (!place || !actions.refine) && sparql(text, place, actions)),
  ].flat().filter(Boolean);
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
  const names = reply.variables.map((name) => (actions.refine ? `like ${actions.headings.shift() ?? name}` : name));
  const heading = element("tr", {}, element("td"), [...names, ...figures].map((name) => element("th", { scope: "col" }, name)));
  const bodies = reply.rows.map((row, place) => element(
    "tbody", {},
    element(
      "tr", {}, element("td", { class: "figure rank" }, String(place + 1)),
      row.cells.map((cell, column) => element("td", { class: "term", title: cell?.term, "data-name": names[column] }, cell?.label)),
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
    "div", { class: "actions" }, actions.showMore && button("Show more", actions.showMore), element("span", { class: "hint" }, "Download"),
    offered.map(([label, [type, extension]]) => button(label, () => actions.download(type, extension), { "aria-label": `Download ${label}` })),
  );
}

function sparql(text, place, actions) {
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
  const title = element("h2", {}, actions.refine ? "Inferred query" : place ? `SPARQL, variant ${place}` : "SPARQL");
  return element("div", { class: "card" }, element("div", { class: "actions" }, title, copier, button("Edit", () => actions.edit(text))), code);
}
