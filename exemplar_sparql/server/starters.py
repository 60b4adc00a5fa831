"""Examples to start from, drawn from the graph."""

from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np
from pyoxigraph import NamedNode

from ..index.view import GraphView
from ..model.dotted import is_dotted
from ..model.rows import as_ids
from ..model.terms import Term, local_name, words
from ..model.vocabulary import TYPE_PREDICATES

_MOST_PREDICATES, _MOST_SUBJECTS = 400, 2000


def starters(
    view: GraphView, ignored: Collection[NamedNode], count: int
) -> list[tuple[Term, NamedNode, Term]]:
    """Triples of predicates that link many different things, each between well-known nodes that no other has."""
    return list(islice(_starters(view, ignored), count))


def _starters(
    view: GraphView, ignored: Collection[NamedNode]
) -> Iterator[tuple[Term, NamedNode, Term]]:
    usages, used = dict(islice(view.statistics.predicates.items(), _MOST_PREDICATES)), as_ids([])
    # The first word of a dotted name is a topic, and one example of each is enough.
    topics: list[list[str]] = []

    def variety(id: int) -> float:
        """A pair of a predicate with few triples for each node stands for that predicate, and not for a crowd."""
        return min(usages[id].subjects, usages[id].objects) ** 2 / usages[id].triples

    for id in sorted(usages, key=variety, reverse=True):
        predicate = view.terms.term(id)
        if (
            not isinstance(predicate, NamedNode)
            or predicate in ignored
            or predicate in TYPE_PREDICATES
        ):
            continue
        if (topic := words(local_name(predicate.value))[:1]) in topics and is_dotted(
            local_name(predicate.value)
        ):
            continue
        subjects = view.ends(id, True)[:_MOST_SUBJECTS]
        places, _, objects = view.edges(subjects, True, id)
        pairs = np.column_stack([subjects[places], objects])
        pairs = pairs[
            ~np.isin(pairs, used).any(axis=1)
            & ~view.terms.are_literals(objects)
            & (pairs[:, 0] != objects)
        ]
        fame = np.minimum(*map(view.degrees, pairs.T))
        for pair in pairs[np.argsort(-fame, kind="stable")[:10]]:
            subject, target = map(view.terms.term, pair.tolist())
            if isinstance(subject, NamedNode) and isinstance(target, NamedNode):
                used = np.append(used, pair)
                topics.append(topic)
                yield subject, predicate, target
                break
