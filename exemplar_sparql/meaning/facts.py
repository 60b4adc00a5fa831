"""What the graph says about one node, by predicate, in the order in which a person wants it."""

from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from pyoxigraph import BlankNode, NamedNode

from ..index.terms import ids_of, predicate_of
from ..model.rows import among, sorted_set
from ..model.terms import Term
from ..model.vocabulary import IGNORED_PREDICATES, TYPE_PREDICATES
from .lexicon import Lexicon

_FEW_VALUES, _MANY_VALUES = 6, 200
_GIST_VALUES = 3


class Facts(NamedTuple):
    """The triples of one predicate that leave the node, or that come to it."""

    predicate: NamedNode
    outgoing: bool
    total: int
    values: list[Term]

    @property
    def key(self) -> str:
        return _key(self.predicate, self.outgoing)


def facts_of(lexicon: Lexicon, node: Term, unfolded: Collection[str] = ()) -> list[Facts]:
    """Its classes, its own facts, what points to it, and last its labels and comments.

    Each has a few values, or many if its key is in `unfolded`.
    """
    found = [
        facts for outgoing in (True, False) for facts in _facts(lexicon, node, outgoing, unfolded)
    ]
    lexicon.expect(term for facts in found for term in (facts.predicate, *facts.values))

    def order(facts: Facts) -> tuple[bool, bool, bool, str]:
        return (
            facts.predicate in IGNORED_PREDICATES,
            not facts.outgoing,
            facts.predicate not in TYPE_PREDICATES,
            lexicon.verb(facts.predicate).casefold(),
        )

    return sorted(found, key=order)


def gist_of(lexicon: Lexicon, node: Term) -> list[Term]:
    """The named things behind a nameless node, such as a production's painter and year."""
    view = lexicon.view
    if not view.is_local or not isinstance(node, NamedNode | BlankNode) or lexicon.has_name(node):
        return []
    _, predicates, neighbours = view.edges(ids_of(view.terms, [node]), True)
    is_typing = among(predicates, ids_of(view.terms, TYPE_PREDICATES))
    ids = sorted_set(neighbours[~is_typing])[:_MANY_VALUES]
    terms = map(view.terms.term, ids.tolist())
    return list(islice(filter(lexicon.label, terms), _GIST_VALUES))


def _facts(
    lexicon: Lexicon, node: Term, outgoing: bool, unfolded: Collection[str]
) -> Iterator[Facts]:
    view = lexicon.view
    _, predicates, neighbours = view.edges(ids_of(view.terms, [node]), outgoing)
    if view.is_local:  # the best known come first
        order = np.argsort(-view.degrees(neighbours), kind="stable")
        predicates, neighbours = predicates[order], neighbours[order]
    for id in np.unique(predicates).tolist():
        predicate, values = predicate_of(view.terms, id), neighbours[predicates == id]
        most = _MANY_VALUES if _key(predicate, outgoing) in unfolded else _FEW_VALUES
        shown = list(map(view.terms.term, values[:most].tolist()))
        yield Facts(predicate, outgoing, len(values), shown)


def _key(predicate: NamedNode, outgoing: bool) -> str:
    return str(predicate) if outgoing else f"^{predicate}"
