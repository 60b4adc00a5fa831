"""ALIGNED on spoiled queries, and the path index on every graph."""

import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from statistics import mean, median
from typing import Any

import numpy as np
from pyoxigraph import NamedNode, Variable

import exemplar_sparql as es
from exemplar_sparql.index.index import Index
from exemplar_sparql.index.neighbourhoods import Neighbourhoods, step_code
from exemplar_sparql.index.paths import PathIndex
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.model.pattern import Edge, Pattern
from exemplar_sparql.model.terms import Node, split_iri
from exemplar_sparql.model.vocabulary import RDF_TYPE

from .harness import (
    best_of_three,
    data_file,
    graph,
    index_of,
    ms,
    parsed,
    pattern_of,
    table,
    timed,
    workload,
)

Edges = tuple[Edge, ...]
DEPARTMENT, UNIVERSITY = "<http://www.Department0.University0.edu>", "<http://www.University0.edu>"
# The questions of the LUBM benchmark (Guo et al. 2005) that join several edges, over the classes that the data asserts.
LUBM = [
    "?x a ub:GraduateStudent ; ub:takesCourse <http://www.Department0.University0.edu/GraduateCourse0>",
    "?x a ub:GraduateStudent ; ub:memberOf ?z ; ub:undergraduateDegreeFrom ?y . ?z ub:subOrganizationOf ?y",
    "?x a ub:Publication ; ub:publicationAuthor <http://www.Department0.University0.edu/AssistantProfessor0>",
    f"?x a ub:FullProfessor ; ub:worksFor {DEPARTMENT} ; ub:name ?name ; ub:emailAddress ?mail",
    f"?x a ub:UndergraduateStudent ; ub:memberOf {DEPARTMENT}",
    "?x a ub:UndergraduateStudent ; ub:takesCourse ?y . ?y a ub:Course ."
    " <http://www.Department0.University0.edu/AssociateProfessor0> ub:teacherOf ?y",
    f"?x a ub:UndergraduateStudent ; ub:memberOf ?y ; ub:emailAddress ?z . ?y ub:subOrganizationOf {UNIVERSITY}",
    "?x a ub:GraduateStudent ; ub:advisor ?y ; ub:takesCourse ?z . ?y ub:teacherOf ?z",
    f"?x a ub:ResearchGroup ; ub:subOrganizationOf ?y . ?y ub:subOrganizationOf {UNIVERSITY}",
    f"?x a ub:FullProfessor ; ub:headOf ?y . ?y ub:subOrganizationOf {UNIVERSITY}",
]


def lubm_queries(kg: es.KnowledgeGraph) -> Iterator[Edges]:
    prefix = "PREFIX ub: <http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#>"
    return (pattern_of(kg, f"{prefix} SELECT * {{ {body} }} RANK BY none").edges for body in LUBM)


def freebase_queries(kg: es.KnowledgeGraph) -> Iterator[Edges]:
    """The intents of several edges, and the examples of up to four with the entities at their ends fixed."""
    for row in workload("freebase-intents"):
        if len(edges := pattern_of(kg, row["sparql"] + " RANK BY none").edges) > 1:
            yield edges
    for query in (parsed(kg, row["example"]) for row in workload("freebase-patterns")):
        ends = [end for edge in query.pattern.edges for end in edge.ends]
        leaves: dict[Node, Node] = {
            v: term for v, term in query.originals.items() if ends.count(v) == 1
        }
        if len(query.pattern.edges) <= 4:
            yield query.pattern.renamed(leaves).edges


def step_skipped(edges: Edges, index: Index, chance: random.Random) -> Iterator[Edges]:
    for first, second in (
        (a, b) for a in edges for b in edges if a.object == b.subject and a.subject != b.object
    ):
        if (
            isinstance(first.object, Variable)
            and sum(first.object in edge.ends for edge in edges) == 2
        ):
            shortcut = Edge(first.subject, chance.choice([first, second]).predicate, second.object)
            yield tuple(shortcut if edge == first else edge for edge in edges if edge != second)


def neighbour_named(edges: Edges, index: Index, chance: random.Random) -> Iterator[Edges]:
    """An entity gives way to one that it is linked with, and a class to one whose instances are linked with its own."""

    def neighbour(node: int) -> int:
        around = [index.edges(np.array([node]), outgoing) for outgoing in (True, False)]
        options = np.concatenate(
            [e.neighbours[e.predicates != index.terms.id(RDF_TYPE)] for e in around]
        )
        return int(chance.choice(options[~index.terms.are_literals(options)]))

    for constant in Pattern(edges).constants:
        id, typing = index.terms.id(constant), index.terms.id(RDF_TYPE)
        if typing >= 0 and len(instances := index.incoming.thirds(id, typing)):
            other = chance.choice(
                index.outgoing.thirds(neighbour(chance.choice(instances)), typing)
            )
        else:
            other = neighbour(id)
        yield Pattern(edges).renamed({constant: index.terms.term(other)}).edges


def predicate_respelled(edges: Edges, index: Index, chance: random.Random) -> Iterator[Edges]:
    for wrong in (edge for edge in edges if edge.predicate != RDF_TYPE):
        namespace, name = split_iri(str(wrong.predicate)[1:-1])
        at = len(name) - chance.randrange(2, 5)
        inflected = name.removesuffix("s") if name.endswith("s") else name + "s"
        typos = name[:at] + name[at + 1 :], name[:at] + name[at + 1] + name[at] + name[at + 2 :]
        respelled = NamedNode(namespace + chance.choice([inflected, *typos]))
        yield tuple(edge._replace(predicate=respelled) if edge == wrong else edge for edge in edges)


def select(columns: tuple[Variable, ...], edges: Edges) -> str:
    return f"SELECT {' '.join(map(str, columns))} WHERE {{ {' . '.join(map(edge_words, edges))} }}"


def cases(seed: int) -> Iterator[tuple[str, es.KnowledgeGraph, str, set[Any]]]:
    """(kind, graph, spoiled query, the rows that were meant). A spoiled query that has exact answers is left aside."""
    for name, queries in (("lubm.ttl.gz", lubm_queries), ("freebase.nt.gz", freebase_queries)):
        kg, chance = graph(name), random.Random(seed)
        for edges in queries(kg):
            for spoil in (step_skipped, neighbour_named, predicate_respelled):
                for spoiled in spoil(edges, index_of(kg), chance):
                    if columns := Pattern(spoiled).variables:
                        meant = set(map(tuple, kg.query(f"{select(columns, edges)} RANK BY none")))
                        if meant and not kg.count(
                            f"{select(columns, spoiled)} RANK BY none LIMIT 1"
                        ):
                            kind = f"{name.split('.')[0]}, {spoil.__name__.replace('_', ' ')}"
                            yield kind, kg, f"{select(columns, spoiled)} ALIGNED LIMIT 10", meant


def run() -> None:
    outcomes = defaultdict(list)
    for kind, kg, text, meant in chain(cases(1), cases(2)):
        rows, seconds = timed(lambda: list(map(tuple, kg.query(text, timeout=10))))  # noqa: B023
        outcomes[kind].append(
            (next((1 / rank for rank, row in enumerate(rows, 1) if row in meant), 0), seconds)
        )
    groups = {
        **dict(sorted(outcomes.items())),
        "all": [outcome for group in outcomes.values() for outcome in group],
    }
    lines = [
        [
            kind,
            len(group),
            f"{mean(rr for rr, _ in group):.2f}",
            *(ms(of(s for _, s in group)) for of in (median, max)),
        ]
        for kind, group in groups.items()
    ]
    table(["spoiled queries", "number", "mean reciprocal rank", "top 10, median", "slowest"], lines)
    path_index()


def path_index() -> None:
    names = [
        "brick-soda.ttl",
        "schemaorg",
        "yeast.nt.gz",
        "hprd.nt.gz",
        "lubm.ttl.gz",
        "dbpedia-music.nt.gz",
    ]
    lines = []
    for name in [*names, "freebase.nt.gz", "wikidata.nt.gz"]:
        path = data_file(f"data/{name}")
        index = index_of(es.open(next(path.glob("*.ttl*")) if path.is_dir() else path))
        paths, seconds = best_of_three(
            lambda: PathIndex(Neighbourhoods(index.outgoing, index.incoming))
        )  # noqa: B023
        figures = (
            f"{paths.nbytes / len(index):.1f}",
            f"{wrongly_admitted(index):.2%}",
            f"{seconds / len(index) * 1e9:,.0f}",
        )
        lines.append([name, f"{len(index):,}", *figures])
    table(
        ["path index", "triples", "bytes a triple", "absent paths admitted", "build, ns a triple"],
        lines,
    )


def wrongly_admitted(index: Index) -> float:
    """Of two-step label paths that a node lacks, although it has the first label."""
    chance, admitted, predicates = random.Random(1), [], list(index.statistics.predicates)
    subjects = index.outgoing.first()
    for triple in chance.choices(range(len(index)), k=3000):
        outgoing, onward, second = (
            chance.random() < 0.5,
            chance.random() < 0.5,
            chance.choice(predicates),
        )
        start, first = (
            (subjects if outgoing else index.outgoing.third)[[triple]],
            int(index.outgoing.second[triple]),
        )
        if not index.fan(index.edges(start, outgoing, first).neighbours, onward, second).any():
            admitted.append(
                index.paths.admits(
                    start, int(step_code(first, outgoing)), int(step_code(second, onward))
                )[0]
            )
    return float(np.mean(admitted))
