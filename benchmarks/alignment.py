"""ALIGNED on spoiled queries, and then the path index.

A query that has answers is spoiled by one mistake, so that it has none. ALIGNED should still put
one of the answers that were meant near the top.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, product
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
from pyoxigraph import NamedNode, Variable

import exemplar_sparql as es
from exemplar_sparql.index.index import Index
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.model.pattern import Edge, Pattern
from exemplar_sparql.model.terms import Node, split_iri
from exemplar_sparql.model.vocabulary import RDF_TYPE

from . import path_index
from .harness import graph, index_of, ms, parsed, pattern_of, table, timed, workload

QueryEdges = tuple[Edge, ...]

UNIVERSITY = "<http://www.University0.edu>"
DEPARTMENT = "<http://www.Department0.University0.edu>"
COURSE = "<http://www.Department0.University0.edu/GraduateCourse0>"
ASSISTANT_PROFESSOR = "<http://www.Department0.University0.edu/AssistantProfessor0>"
ASSOCIATE_PROFESSOR = "<http://www.Department0.University0.edu/AssociateProfessor0>"
# The questions of the LUBM benchmark (Guo et al. 2005) that join several edges, over the classes
# that the data asserts.
LUBM = [
    f"?x a ub:GraduateStudent ; ub:takesCourse {COURSE}",
    "?x a ub:GraduateStudent ; ub:memberOf ?z ; ub:undergraduateDegreeFrom ?y ."
    " ?z ub:subOrganizationOf ?y",
    f"?x a ub:Publication ; ub:publicationAuthor {ASSISTANT_PROFESSOR}",
    f"?x a ub:FullProfessor ; ub:worksFor {DEPARTMENT} ; ub:name ?name ; ub:emailAddress ?mail",
    f"?x a ub:UndergraduateStudent ; ub:memberOf {DEPARTMENT}",
    "?x a ub:UndergraduateStudent ; ub:takesCourse ?y . ?y a ub:Course ."
    f" {ASSOCIATE_PROFESSOR} ub:teacherOf ?y",
    "?x a ub:UndergraduateStudent ; ub:memberOf ?y ; ub:emailAddress ?z ."
    f" ?y ub:subOrganizationOf {UNIVERSITY}",
    "?x a ub:GraduateStudent ; ub:advisor ?y ; ub:takesCourse ?z . ?y ub:teacherOf ?z",
    f"?x a ub:ResearchGroup ; ub:subOrganizationOf ?y . ?y ub:subOrganizationOf {UNIVERSITY}",
    f"?x a ub:FullProfessor ; ub:headOf ?y . ?y ub:subOrganizationOf {UNIVERSITY}",
]


def lubm_queries(kg: es.KnowledgeGraph) -> Iterator[QueryEdges]:
    prefix = "PREFIX ub: <http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#>"
    for body in LUBM:
        yield pattern_of(kg, f"{prefix} SELECT * {{ {body} }} RANK BY none").edges


def freebase_queries(kg: es.KnowledgeGraph) -> Iterator[QueryEdges]:
    """The intents of several edges, and the examples of up to four with their leaves fixed."""
    for row in workload("freebase-intents"):
        edges = pattern_of(kg, row["sparql"] + " RANK BY none").edges
        if len(edges) > 1:
            yield edges
    for row in workload("freebase-patterns"):
        query = parsed(kg, row["example"])
        ends = [end for edge in query.pattern.edges for end in edge.ends]
        leaves: dict[Node, Node] = {
            variable: term
            for variable, term in query.originals.items()
            if ends.count(variable) == 1
        }
        if len(query.pattern.edges) <= 4:
            yield query.pattern.renamed(leaves).edges


# The mistakes. Each gives the query spoiled at every spot where it can be. The table names them by
# these functions' names.


def step_skipped(edges: QueryEdges, index: Index, chance: random.Random) -> Iterator[QueryEdges]:
    """Two edges in a row become one, which has the predicate of either."""
    for first, second in product(edges, repeat=2):
        middle = first.object
        if second.subject != middle or first.subject == second.object:
            continue
        edges_at_middle = [edge for edge in edges if middle in edge.ends]
        if isinstance(middle, Variable) and len(edges_at_middle) == 2:
            shortcut = Edge(first.subject, chance.choice([first, second]).predicate, second.object)
            yield tuple(shortcut if edge == first else edge for edge in edges if edge != second)


def neighbour_named(edges: QueryEdges, index: Index, chance: random.Random) -> Iterator[QueryEdges]:
    """An entity gives way to a neighbour, and a class to that of an instance's neighbour."""
    rdf_type = index.terms.id(RDF_TYPE)

    def some_neighbour(node: int) -> int:
        around = [index.edges(np.array([node]), outgoing) for outgoing in (True, False)]
        options = np.concatenate([side.neighbours[side.predicates != rdf_type] for side in around])
        return int(chance.choice(options[~index.terms.are_literals(options)]))

    for constant in Pattern(edges).constants:
        id = index.terms.id(constant)
        is_class = rdf_type >= 0 and len(index.incoming.thirds(id, rdf_type)) > 0
        if is_class:
            instance = chance.choice(index.incoming.thirds(id, rdf_type))
            other = chance.choice(index.outgoing.thirds(some_neighbour(instance), rdf_type))
        else:
            other = some_neighbour(id)
        yield Pattern(edges).renamed({constant: index.terms.term(other)}).edges


def predicate_respelled(
    edges: QueryEdges, index: Index, chance: random.Random
) -> Iterator[QueryEdges]:
    """A predicate gains or loses a final s, loses a letter, or has two letters swapped."""
    for wrong in edges:
        if wrong.predicate == RDF_TYPE:
            continue
        namespace, name = split_iri(str(wrong.predicate)[1:-1])
        at = len(name) - chance.randrange(2, 5)
        inflected = name.removesuffix("s") if name.endswith("s") else name + "s"
        shortened = name[:at] + name[at + 1 :]
        swapped = name[:at] + name[at + 1] + name[at] + name[at + 2 :]
        respelled = NamedNode(namespace + chance.choice([inflected, shortened, swapped]))
        yield tuple(edge._replace(predicate=respelled) if edge == wrong else edge for edge in edges)


MISTAKES = (step_skipped, neighbour_named, predicate_respelled)


class SpoiledQuery(NamedTuple):
    # The graph and the mistake, as the table names them.
    kind: str
    kg: es.KnowledgeGraph
    text: str
    # The rows of the query before it was spoiled.
    meant: set[Any]


def select(columns: tuple[Variable, ...], edges: QueryEdges) -> str:
    return f"SELECT {' '.join(map(str, columns))} WHERE {{ {' . '.join(map(edge_words, edges))} }}"


def spoiled_queries(seed: int) -> Iterator[SpoiledQuery]:
    for name, queries in (("lubm.ttl.gz", lubm_queries), ("freebase.nt.gz", freebase_queries)):
        kg = graph(name)
        chance = random.Random(seed)
        for edges, mistake in product(queries(kg), MISTAKES):
            kind = f"{name.split('.')[0]}, {mistake.__name__.replace('_', ' ')}"
            for spoiled in mistake(edges, index_of(kg), chance):
                columns = Pattern(spoiled).variables
                if not columns:
                    continue
                meant = set(map(tuple, kg.query(f"{select(columns, edges)} RANK BY none")))
                text = select(columns, spoiled)
                # One that still has exact answers is left aside: nothing tells that it is spoiled.
                if meant and not kg.count(f"{text} RANK BY none LIMIT 1"):
                    yield SpoiledQuery(kind, kg, f"{text} ALIGNED LIMIT 10", meant)


def top_rows(query: SpoiledQuery) -> list[tuple[Any, ...]]:
    return [tuple(answer) for answer in query.kg.query(query.text, timeout=10)]


def reciprocal_rank(rows: list[tuple[Any, ...]], meant: set[Any]) -> float:
    for rank, row in enumerate(rows, 1):
        if row in meant:
            return 1 / rank
    return 0


def summary(kind: str, outcomes: list[tuple[float, float]]) -> list[object]:
    """A line of the table, from each query's (reciprocal rank, seconds)."""
    ranks, seconds = zip(*outcomes, strict=True)
    return [kind, len(outcomes), f"{mean(ranks):.2f}", ms(median(seconds)), ms(max(seconds))]


def run() -> None:
    by_kind = defaultdict(list)
    for query in chain(spoiled_queries(seed=1), spoiled_queries(seed=2)):
        rows, seconds = timed(top_rows, query)
        by_kind[query.kind].append((reciprocal_rank(rows, query.meant), seconds))
    lines = [summary(kind, outcomes) for kind, outcomes in sorted(by_kind.items())]
    lines.append(summary("all", list(chain.from_iterable(by_kind.values()))))
    table(["spoiled queries", "number", "mean reciprocal rank", "top 10, median", "slowest"], lines)
    path_index.run()
