"""Other systems, each set up as well as we know how, counting the matches of a pattern with
distinct nodes."""

import importlib
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import combinations
from operator import eq, le
from pathlib import Path
from typing import Any

import numpy as np
import pyoxigraph as ox

import exemplar_sparql as es
from exemplar_sparql.engines.planning import join_order
from exemplar_sparql.index.index import Index
from exemplar_sparql.model.pattern import Edge, Pattern
from exemplar_sparql.model.terms import Node, to_rdflib
from exemplar_sparql.model.vocabulary import RDF_TYPE

from .harness import index_of

# Takes a pattern, and gives the call that is timed.
Peer = Callable[[Pattern], Callable[[], int]]


def rivals(pattern: Pattern) -> list[tuple[Node, Node]]:
    """The pairs of variables that must be told to differ.

    No node of these graphs has two classes.
    """
    typed = classes_apart(pattern)[0]
    return [
        (a, b) for a, b in combinations(pattern.node_variables, 2) if typed.get(a) == typed.get(b)
    ]


def counting_sparql(pattern: Pattern) -> str:
    triples = " ".join(f"{s} {p} {o} ." for s, p, o in pattern.edges)
    differences = " ".join(f"FILTER({a} != {b})" for a, b in rivals(pattern))
    return f"SELECT (COUNT(*) AS ?n) WHERE {{ {triples} {differences} }}"


def lateral_sparql(index: Index, pattern: Pattern) -> str:
    """In the order that our store engine joins in, which LATERAL holds pyoxigraph to."""
    clauses = []
    bound: set[Node] = set()
    waiting = rivals(pattern)
    for (subject, predicate, target), _ in join_order(index, pattern):
        bound.update((subject, target))
        due = [pair for pair in waiting if bound.issuperset(pair)]
        waiting = [pair for pair in waiting if pair not in due]
        differences = " ".join(f"FILTER({a} != {b})" for a, b in due)
        clauses.append(f"{{ {subject} {predicate} {target} . {differences} }}")
    return f"SELECT (COUNT(*) AS ?n) WHERE {{ {' LATERAL '.join(clauses)} }}"


def count_on(store: ox.Store, sparql: str) -> int:
    solutions = store.query(sparql)
    assert isinstance(solutions, ox.QuerySolutions)
    return int(next(solutions)[0].value)


def pyoxigraph(store: ox.Store) -> Peer:
    """Given our join order, whose planning is not timed."""
    index = index_of(es.open(store))

    def prepare(pattern: Pattern) -> Callable[[], int]:
        sparql = lateral_sparql(index, pattern)
        return lambda: count_on(store, sparql)

    return prepare


def pyoxigraph_as_it_comes(store: ox.Store) -> Peer:
    def prepare(pattern: Pattern) -> Callable[[], int]:
        sparql = counting_sparql(pattern)
        return lambda: count_on(store, sparql)

    return prepare


def numbered(store: ox.Store) -> tuple[dict[Node, int], dict[object, list[tuple[int, int]]]]:
    """Integer ids, and each predicate's pairs."""
    ids: dict[Node, int] = {}
    pairs = defaultdict(list)
    for quad in store:
        pairs[quad.predicate].append(
            (ids.setdefault(quad.subject, len(ids)), ids.setdefault(quad.object, len(ids)))
        )
    return ids, pairs


def duckdb(store: ox.Store) -> Peer:
    """One thread, with a table of integer pairs for each predicate."""
    import duckdb

    ids, pairs = numbered(store)
    connection, tables = (
        duckdb.connect(config={"threads": 1}),
        {p: f"p{n}" for n, p in enumerate(pairs)},
    )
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
        conditions += [f"{columns[a]} <> {columns[b]}" for a, b in rivals(pattern)]
        sources = ", ".join(
            f"{tables[edge.predicate]} t{number}" for number, edge in enumerate(pattern.edges)
        )
        sql = f"SELECT count(*) FROM {sources} WHERE {' AND '.join(conditions)}"
        return lambda: connection.execute(sql).fetchall()[0][0]

    return prepare


def rdflib(store: ox.Store) -> Peer:
    """Its in-memory store, with each query parsed beforehand."""
    import rdflib
    from rdflib.plugins.sparql import prepareQuery

    graph = rdflib.Graph()
    graph += (tuple(map(to_rdflib, quad.triple)) for quad in store)

    def prepare(pattern: Pattern) -> Callable[[], int]:
        query = prepareQuery(counting_sparql(pattern))
        return lambda: int(next(iter(graph.query(query)))[0])  # type: ignore[index, arg-type]

    return prepare


def classes_apart(pattern: Pattern) -> tuple[dict[Node, Node], list[Edge]]:
    """Each variable's class, and the other edges.

    Graph libraries take a class as a label of the node.
    """
    return {s: o for s, p, o in pattern.edges if p == RDF_TYPE}, [
        e for e in pattern.edges if e.predicate != RDF_TYPE
    ]


def ladybug(store: ox.Store) -> Peer:
    """One thread, in memory, with a table of relationships for each predicate and the class as a
    property."""
    import ladybug

    ids, pairs = numbered(store)
    classes, tables = dict(pairs.pop(RDF_TYPE, ())), {p: f"p{n}" for n, p in enumerate(pairs)}
    database = ladybug.Database(
        ":memory:", buffer_pool_size=3 << 30, max_num_threads=1, max_db_size=1 << 32
    )
    connection: Any = ladybug.Connection(database)
    connection.execute("CREATE NODE TABLE N(id INT64 PRIMARY KEY, class INT64)")
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in {
            "N": [(id, classes.get(id, -1)) for id in ids.values()],
            **{tables[p]: pairs[p] for p in pairs},
        }.items():
            np.savetxt(file := Path(folder, f"{name}.csv"), rows, "%d", ",")
            if name != "N":
                connection.execute(f"CREATE REL TABLE {name}(FROM N TO N)")
            connection.execute(f"COPY {name} FROM '{file}' (header=false)")

    def prepare(pattern: Pattern) -> Callable[[], int]:
        (typed, edges), name = (
            classes_apart(pattern),
            {v: f"v{n}" for n, v in enumerate(pattern.nodes)},
        )
        paths = ", ".join(f"({name[s]}:N)-[:{tables[p]}]->({name[o]}:N)" for s, p, o in edges)
        conditions = [f"{name[v]}.class = {ids[kind]}" for v, kind in typed.items()]
        conditions += [f"id({name[a]}) <> id({name[b]})" for a, b in rivals(pattern)]
        query = f"MATCH {paths} WHERE {' AND '.join(conditions or ['true'])} RETURN count(*)"
        return lambda: connection.execute(query).get_next()[0]

    return prepare


def rustworkx_as_it_comes(store: ox.Store) -> Peer:
    return rustworkx(store, cuts=False)


def rustworkx(store: ox.Store, cuts: bool = True) -> Peer:
    """VF2++. With `cuts`, each run first cuts the graph down to the pattern's classes or
    predicates."""
    rustworkx: Any = importlib.import_module("rustworkx")

    ids, pairs = numbered(store)
    classes, members = dict(pairs.pop(RDF_TYPE, ())), defaultdict[object, list[int]](list)
    for node, kind in classes.items():
        members[kind].append(node)
    is_undirected = len(pairs) == 1 and all(
        set(each) == {(b, a) for a, b in each} for each in pairs.values()
    )

    def graph_of(nodes: list[Any], links: Iterable[tuple[int, int, object]]) -> Any:
        graph, labels = (
            (rustworkx.PyGraph if is_undirected else rustworkx.PyDiGraph)(multigraph=False),
            defaultdict(set),
        )
        for start, end, predicate in links:
            labels[start, end].add(predicate)
        graph.add_nodes_from(nodes)
        graph.add_edges_from([(*ends, each) for ends, each in labels.items()])
        return graph

    whole = graph_of(
        [classes.get(n) for n in range(len(ids))], ((a, b, p) for p in pairs for a, b in pairs[p])
    )

    def prepare(pattern: Pattern) -> Callable[[], int]:
        (typed, edges), number = classes_apart(pattern), pattern.node_variables.index
        kinds = [ids[typed[v]] if typed else None for v in pattern.node_variables]
        wanted = graph_of(kinds, ((number(s), number(o), p) for s, p, o in edges))

        def count() -> int:
            tests: dict[str, Any]
            if typed:
                part, tests = (
                    whole.subgraph([n for kind in set(kinds) for n in members[kind]])
                    if cuts
                    else whole,
                    {"node_matcher": eq},
                )
            else:
                links, places = (
                    [(a, b, p) for p in {e.predicate for e in edges} for a, b in pairs[p]],
                    dict[int, int](),
                )
                links = [
                    (places.setdefault(a, len(places)), places.setdefault(b, len(places)), p)
                    for a, b, p in links
                ]
                part, tests = graph_of([None] * len(places), links), {"edge_matcher": le}
            return sum(
                1
                for _ in rustworkx.vf2_mapping(
                    part, wanted, subgraph=True, induced=False, id_order=False, **tests
                )
            )

        return count

    return prepare
