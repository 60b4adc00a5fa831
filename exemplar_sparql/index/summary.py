"""What a graph holds, at a glance."""

from collections import Counter
from typing import NamedTuple

from ..model.terms import Term
from ..model.vocabulary import TYPE_PREDICATES
from .index import Index
from .terms import ids_of
from .view import GraphView


class Summary(NamedTuple):
    """Predicates and classes come with their numbers of triples, commonest first."""

    triples: int
    subjects: int
    predicates: list[tuple[Term, int]]
    classes: list[tuple[Term, int]]


def summarise(view: GraphView) -> Summary:
    """Classes are counted only in a local index."""
    total, usages = view.statistics
    predicates = Counter({predicate: usage.triples for predicate, usage in usages.items()})
    classes: Counter[int] = Counter()
    if isinstance(view, Index):
        for predicate in ids_of(view.terms, TYPE_PREDICATES).tolist():
            _, objects = view.pairs(predicate)
            # The greater count, not the sum: two predicates may state the same memberships.
            classes |= Counter(objects.tolist())

    def commonest_first(counts: Counter[int]) -> list[tuple[Term, int]]:
        return [(view.terms.term(id), count) for id, count in counts.most_common()]

    return Summary(
        total.triples, total.subjects, commonest_first(predicates), commonest_first(classes)
    )
