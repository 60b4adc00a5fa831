// Answers examples with the inferred query, and below it the likeliest further rows or the query's own.
import { RANKED_ROWS } from "./address.js";
import { call } from "./calls.js";
import { button, byId, element, notice, plural } from "./dom.js";
import { setTuples } from "./examples.js";
import { inferredView } from "./inferred.js";
import { downloader, show, showError } from "./outcome.js";
import { noticesView, resultsView, summary } from "./results.js";

const ROWS_PER_PAGE = 25;
// By term.
const labels = new Map();
// Turning a page needs no new inference.
let lastInference = {};

const isSameRow = (one, other) => JSON.stringify(one) === JSON.stringify(other);

function rowOf(cells) {
  for (const cell of cells) if (cell?.term) labels.set(cell.term, cell.label);
  return cells.map((cell) => cell?.term ?? cell?.label ?? "");
}

// The search for the tuples of the form. What the user has said so far holds while an example stays.
export function searchFor(tuples, before) {
  const rows = (unlike) => tuples.filter((tuple) => tuple.unlike === unlike).map(({ cells }) => rowOf(cells));
  const like = rows(false), unlike = rows(true);
  if (!like.some((row) => before.like.some((old) => isSameRow(row, old)))) return { like, unlike };
  return { like, unlike, yes: before.yes, no: before.no, without: before.without };
}

export async function answerExamples(search, go, signal) {
  const focused = document.activeElement.closest("#tuples, #outcome, #starters") && document.activeElement;
  show("Searching…", null, true);
  await fillForm(search, signal);
  const { like, yes, reading, without, limit } = search;
  const given = { like, unlike: [...search.unlike, ...search.no], confirmed: yes, reading, without, limit };
  const key = JSON.stringify(given);
  const reply = lastInference.key === key ? lastInference.reply : await call("infer", given, signal);
  if (signal.aborted) return;
  if (reply.error) showError(reply.error);
  else {
    lastInference = { key, reply };
    const change = (changes) => go({ ...search, ...changes });
    const query = reply.inferred;
    const [status, rows] = search.page && query ? await ownRows(query, search.page, change, signal) : ranking(reply, given, search, change);
    if (signal.aborted) return;
    const above = query ? [inferredView(query, corrections(search, change)), viewSwitch(query, search, change)] : [];
    show(status, [noticesView(reply), above, rows]);
  }
  // The focused control was just replaced, and a keyboard would otherwise start again from the top.
  if (focused && document.activeElement === document.body) {
    const heir = [byId(focused.id), byId("description"), byId("examples").querySelector(".primary")].find((each) => each && !each.disabled);
    heir.focus({ preventScroll: true });
  }
}

async function fillForm(search, signal) {
  const terms = [search.like, search.unlike, search.yes, search.no].flat(2).filter((text) => text && !labels.has(text));
  const reply = terms.length ? await call("labels", { terms }, signal) : {};
  if (signal.aborted) return;
  for (const entry of Object.entries(reply.labels ?? {})) labels.set(...entry);
  const cell = (text) => (labels.has(text) ? { label: labels.get(text), term: text } : { label: text, term: null });
  setTuples(["like", "unlike"].flatMap((kind) => search[kind].map((row) => ({ unlike: kind === "unlike", cells: row.map(cell) }))));
}

// After a new row the readings are others, so the one that was chosen is dropped.
function withRow(search, kind, cells) {
  return { [kind]: [...search[kind], rowOf(cells)], reading: "", page: Math.min(search.page, 1) };
}

function corrections(search, change) {
  const replies = ["yes", "no"].flatMap((kind) => search[kind].map(
    (row) => ({ row, isYes: kind === "yes", words: row.map((text) => labels.get(text) ?? text).filter(Boolean).join(" | ") }),
  ));
  return {
    replies,
    edit: (query) => change({ query }),
    remove: (key) => change({ without: [...search.without, key], page: 1 }),
    choose: (reading) => change({ reading, without: [], page: 1 }),
    undo: () => change({ reading: "", without: [], page: 0 }),
    reply: (cells, isYes) => change(withRow(search, isYes ? "yes" : "no", cells)),
    takeBack: (row) => change({ yes: search.yes.filter((other) => other !== row), no: search.no.filter((other) => other !== row) }),
  };
}

function viewSwitch(query, search, change) {
  const choice = (id, label, page) => button(label, () => change({ page }), { id, "aria-pressed": String(Boolean(page) === Boolean(search.page)) });
  return element(
    "div", { class: "views", role: "group", "aria-label": "Rows to show" },
    choice("ranked-rows", "More like your examples", 0), choice("own-rows", `The query's ${plural(query.count, "row")}`, 1),
  );
}

function ranking(reply, given, search, change) {
  const canShowMore = reply.rows.length === search.limit;
  return [summary(reply), resultsView(reply, {
    headings: search.like[0].map((_, column) => search.like.map((row) => row[column]).find(Boolean)).map((text) => `like ${labels.get(text) ?? text}`),
    refine: (cells, isUnlike) => change(withRow(search, isUnlike ? "unlike" : "like", cells)),
    buttons: canShowMore && button("Show more", () => change({ limit: search.limit + 2 * RANKED_ROWS }), { id: "show-more" }),
    download: downloader("infer", given),
  })];
}

async function ownRows(query, wanted, change, signal) {
  const pages = Math.max(Math.ceil(query.count / ROWS_PER_PAGE), 1), page = Math.min(wanted, pages);
  const offset = (page - 1) * ROWS_PER_PAGE;
  const order = query.variables.map((name) => `?${name}`).join(" ");
  const reply = await call("query", { query: `${query.sparql}\nORDER BY ${order} LIMIT ${ROWS_PER_PAGE} OFFSET ${offset}` }, signal);
  if (reply.error) return ["", [notice("error", reply.error)]];
  const turn = (id, label, to) => button(label, () => change({ page: to }), { id, disabled: (to < 1 || to > pages) && "" });
  const status = `Rows ${(offset + 1).toLocaleString("en")} to ${(offset + reply.size).toLocaleString("en")} of ${query.count.toLocaleString("en")}`;
  return [reply.size ? status : summary(reply), [...noticesView(reply), ...resultsView(reply, {
    offset,
    buttons: pages > 1 && [turn("previous", "Previous", page - 1), element("span", {}, `Page ${page} of ${pages.toLocaleString("en")}`), turn("next", "Next", page + 1)],
    downloadLabel: "Download all",
    download: downloader("query", { query: query.sparql }),
  })]];
}
