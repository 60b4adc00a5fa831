"""Other systems, each set up as well as we know how, counting the matches of a pattern with distinct nodes."""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations

import numpy as np
import pyoxigraph as ox

from exemplar_sparql.model.pattern import Pattern
from exemplar_sparql.model.terms import Node

# Takes a pattern, and gives the call that is timed.
Peer = Callable[[Pattern], Callable[[], int]]


def counting_sparql(pattern: Pattern) -> str:
    triples = " ".join(f"{s} {p} {o} ." for s, p, o in pattern.edges)
    differences = " ".join(f"FILTER({a} != {b})" for a, b in combinations(pattern.node_variables, 2))
    return f"SELECT (COUNT(*) AS ?n) WHERE {{ {triples} {differences} }}"


def count_on(store: ox.Store, sparql: str) -> int:
    solutions = store.query(sparql)
    assert isinstance(solutions, ox.QuerySolutions)
    return int(next(solutions)[0].value)


def pyoxigraph(store: ox.Store) -> Peer:
    def prepare(pattern: Pattern) -> Callable[[], int]:
        sparql = counting_sparql(pattern)
        return lambda: count_on(store, sparql)

    return prepare


def numbered(store: ox.Store) -> tuple[dict[Node, int], dict[object, list[tuple[int, int]]]]:
    """Integer ids, and each predicate's pairs."""
    ids: dict[Node, int] = {}
    pairs = defaultdict(list)
    for quad in store:
        pairs[quad.predicate].append((ids.setdefault(quad.subject, len(ids)), ids.setdefault(quad.object, len(ids))))
    return ids, pairs


def duckdb(store: ox.Store) -> Peer:
    """One thread, with a table of integer pairs for each predicate."""
    import duckdb

    ids, pairs = numbered(store)
    connection, tables = duckdb.connect(config={"threads": 1}), {p: f"p{n}" for n, p in enumerate(pairs)}
    for predicate, name in tables.items():
        subjects, objects = np.array(sorted(pairs[predicate]), np.int32).T.copy()
        connection.register("incoming", {"s": subjects, "o": objects})
        connection.execute(f"CREATE TABLE {name} AS SELECT * FROM incoming")
    connection.execute("ANALYZE")

    def prepare(pattern: Pattern) -> Callable[[], int]:
        columns: dict[Node, str] = {constant: str(ids[constant]) for constant in pattern.constants}
        conditions = ["true"]
        for number, edge in enumerate(pattern.edges):
            for node, column in zip(edge.ends, (f"t{number}.s", f"t{number}.o"), strict=True):
                if columns.setdefault(node, column) != column:
                    conditions.append(f"{column} = {columns[node]}")
        conditions += [f"{columns[a]} <> {columns[b]}" for a, b in combinations(pattern.node_variables, 2)]
        sources = ", ".join(f"{tables[edge.predicate]} t{number}" for number, edge in enumerate(pattern.edges))
        sql = f"SELECT count(*) FROM {sources} WHERE {' AND '.join(conditions)}"
        return lambda: connection.execute(sql).fetchall()[0][0]

    return prepare
