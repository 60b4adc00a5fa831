"""Random patterns that a graph has a match of, for graphs and figures that have no workload."""

import random
from collections.abc import Iterable, Iterator

import numpy as np
from pyoxigraph import Variable

import exemplar_sparql as es
from exemplar_sparql.index.index import Index
from exemplar_sparql.index.terms import predicate_of
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.model.pattern import Edge
from exemplar_sparql.model.vocabulary import LABEL_PREDICATES, RDF_TYPE

from .harness import index_of


def sampled_queries(kg: es.KnowledgeGraph, sizes: list[int], seed: int) -> list[str]:
    """A query for each number of edges: a random connected subgraph, with variables for nodes."""
    chance = random.Random(seed)
    index = index_of(kg)
    return [f"SELECT * LIKE {braces(_subgraph(index, size, chance))}" for size in sizes]


def braces(edges: Iterable[Edge]) -> str:
    return "{ " + " . ".join(map(edge_words, edges)) + " }"


def has_fewer_answers(kg: es.KnowledgeGraph, text: str, most: int) -> bool:
    """A query that takes seconds to count is taken to have more."""
    try:
        return kg.count(text, symmetric=True, timeout=2) < most
    except es.QueryTimeout:
        return False


def with_wrong_predicate(index: Index, edges: Iterable[Edge], chance: random.Random) -> list[Edge]:
    """One edge's predicate is swapped for a random one of the graph."""
    spoiled = list(edges)
    place = chance.randrange(len(spoiled))
    predicates = [predicate_of(index.terms, id) for id in index.statistics.predicates]
    others = [p for p in predicates if p != spoiled[place].predicate and "label" not in str(p)]
    spoiled[place] = spoiled[place]._replace(predicate=chance.choice(others))
    return spoiled


def _subgraph(index: Index, size: int, chance: random.Random) -> list[Edge]:
    """It grows by a random step of a random node, so that rare predicates are drawn too."""
    left_aside = {index.terms.id(predicate) for predicate in (RDF_TYPE, *LABEL_PREDICATES)}
    subjects = index.outgoing.first()
    triples: dict[tuple[int, int, int], None] = {}
    while len(triples) < size:
        nodes = [int(chance.choice(subjects))]
        triples.clear()
        for _ in range(10 * size):
            around = [t for t in _triples_at(index, chance.choice(nodes)) if t[1] not in left_aside]
            if around and len(triples) < size:
                predicate = chance.choice(sorted({triple[1] for triple in around}))
                triple = chance.choice([triple for triple in around if triple[1] == predicate])
                if triple[0] != triple[2]:
                    triples[triple] = None
                    nodes += [end for end in triple[::2] if end not in nodes]
    variables = {node: Variable(f"v{number}") for number, node in enumerate(nodes)}
    return [Edge(variables[s], predicate_of(index.terms, p), variables[o]) for s, p, o in triples]


def _triples_at(index: Index, node: int) -> Iterator[tuple[int, int, int]]:
    """None for a literal, which links nothing."""
    nodes = np.array([node], np.int32)
    if index.terms.are_literals(nodes)[0]:
        return
    for outgoing in (True, False):
        edges = index.edges(nodes, outgoing)
        for predicate, other in np.column_stack([edges.predicates, edges.neighbours]).tolist():
            yield (node, predicate, other) if outgoing else (other, predicate, node)
