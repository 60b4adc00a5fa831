"""Examples for the page to start from, drawn from the graph.

A good one is a triple like `:Yahoo :foundedBy :Jerry_Yang`: its predicate links many different
things, and both of its ends are well known. We take the best triple of each predicate in turn.
"""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
from pyoxigraph import NamedNode

from ..index.view import GraphView
from ..model.dotted import is_dotted
from ..model.rows import Ids, Rows, as_ids
from ..model.terms import Term, local_name, words
from ..model.vocabulary import TYPE_PREDICATES

# How much of the graph is looked at. More may find better examples, and makes the page wait.
_MOST_PREDICATES = 400
_MOST_SUBJECTS = 2000
_MOST_PAIRS = 10


def starters(
    view: GraphView, ignored: Collection[NamedNode], count: int
) -> list[tuple[Term, NamedNode, Term]]:
    """Up to `count` triples, no two of which share a predicate or a node."""
    return list(islice(_starters(view, ignored), count))


def _starters(
    view: GraphView, ignored: Collection[NamedNode]
) -> Iterator[tuple[Term, NamedNode, Term]]:
    usages = dict(islice(view.statistics.predicates.items(), _MOST_PREDICATES))
    used_nodes = as_ids([])
    # The first word of a dotted name is a topic, and one example of each is enough.
    topics: list[list[str]] = []

    def variety(id: int) -> float:
        """High for a predicate with many subjects and objects, and few triples for each."""
        return min(usages[id].subjects, usages[id].objects) ** 2 / usages[id].triples

    for id in sorted(usages, key=variety, reverse=True):
        predicate = view.terms.term(id)
        if (
            not isinstance(predicate, NamedNode)
            or predicate in ignored
            or predicate in TYPE_PREDICATES
        ):
            continue
        name = local_name(predicate.value)
        topic = words(name)[:1]
        if topic in topics and is_dotted(name):
            continue
        for pair in _best_known_pairs(view, id, used_nodes):
            subject, target = map(view.terms.term, pair.tolist())
            if isinstance(subject, NamedNode) and isinstance(target, NamedNode):
                used_nodes = np.append(used_nodes, pair)
                topics.append(topic)
                yield subject, predicate, target
                break


def _best_known_pairs(view: GraphView, predicate: int, used_nodes: Ids) -> Rows:
    """A few (subject, object) pairs of the predicate, by the lesser of their two degrees."""
    subjects = view.ends(predicate, True)[:_MOST_SUBJECTS]
    places, _, objects = view.edges(subjects, True, predicate)
    pairs = np.column_stack([subjects[places], objects])
    is_used = np.isin(pairs, used_nodes).any(axis=1)
    is_loop = pairs[:, 0] == objects
    pairs = pairs[~is_used & ~is_loop & ~view.terms.are_literals(objects)]
    degrees = np.minimum(view.degrees(pairs[:, 0]), view.degrees(pairs[:, 1]))
    return pairs[np.argsort(-degrees, kind="stable")[:_MOST_PAIRS]]
