// The address holds the search, so that it can be shared and the Back button undoes a step.
//
//   #query=TEXT, or
//   #like=ROW&unlike=ROW          the examples; a ROW is a JSON list of names or terms
//    &yes=ROW&no=ROW              the replies to our questions
//    &reading=WORDS&without=WORDS another reading, and the conditions that were removed
//    &limit=N                     how many further rows are ranked
//    &page=N                      or which page of the query's own rows is shown

export const RANKED_ROWS = 10;
const KINDS_OF_ROW = ["like", "unlike", "yes", "no"];

export function currentSearch() {
  const address = new URLSearchParams(location.hash.slice(1));
  const positive = (key) => Math.max(parseInt(address.get(key)) || 0, 0);
  return {
    query: address.get("query"),
    ...Object.fromEntries(KINDS_OF_ROW.map((kind) => [kind, address.getAll(kind).map(rowIn)])),
    reading: address.get("reading") ?? "",
    without: address.getAll("without"),
    limit: positive("limit") || RANKED_ROWS,
    page: positive("page"),
  };
}

export function addressOf({ query, reading, without = [], limit = RANKED_ROWS, page, ...rows }) {
  const pairs = query != null ? [["query", query]] : [
    ...KINDS_OF_ROW.flatMap((kind) => (rows[kind] ?? []).map((row) => [kind, JSON.stringify(row)])),
    reading && ["reading", reading],
    ...without.map((key) => ["without", key]),
    limit !== RANKED_ROWS && ["limit", limit],
    page && ["page", page],
  ];
  return `#${new URLSearchParams(pairs.filter(Boolean))}`;
}

function rowIn(text) {
  try {
    return [JSON.parse(text)].flat().map(String);
  } catch {
    return text.split("|");
  }
}
