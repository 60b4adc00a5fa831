"""Node weights, whose mean is an answer's score (Lissandrini et al. 2018, Eq. 1 and III-D).

Weights are rounded to whole numbers of a small unit, so that sums are exact and equal scores tie.
A node's *gain* is its weight with its tie value in the low bits: sums of gains order answers fully.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
from pyoxigraph import Variable

from ..index.terms import TIE_BITS, ids_of
from ..index.view import GraphView
from ..model.errors import OptionError, QueryError
from ..model.pattern import Pattern
from ..model.rows import UNBOUND, Array, Ids, Rows, among, sorted_set
from .context import Search

# Room for the tie values of 256 nodes, below weights of up to 2**30.
WEIGHT_SHIFT = TIE_BITS + 8
_LARGEST_WEIGHT = 1 << 30
_RESTART, _WALK_STEPS = 0.15, 30


class Weights:
    def __init__(self, view: GraphView, weigh: Callable[[Ids], Array], unit: float) -> None:
        self.unit = unit
        self._view = view
        self._weigh = weigh
        # A gain plus one; zero where it is not known yet.
        self._known = np.zeros(0, np.int64)

    def gains(self, nodes: Ids) -> Array:
        if len(self._known) < len(self._view.terms):
            earlier, self._known = self._known, np.zeros(2 * len(self._view.terms), np.int64)
            self._known[: len(earlier)] = earlier
        if len(new := sorted_set(nodes[self._known[nodes] == 0])):
            weights = np.rint(self._weigh(new) / self.unit).astype(np.int64)
            self._known[new] = (weights << WEIGHT_SHIFT) + self._view.terms.ties(new) + 1
        return self._known[nodes] - 1

    def totals(self, nodes: Rows, distinct: bool = False) -> tuple[Array, Array]:
        """For each row, the total gain of its distinct nodes, and their number."""
        if distinct:
            return self.gains(nodes).sum(axis=1), np.full(len(nodes), nodes.shape[1])
        nodes = np.sort(nodes, axis=1)
        counted = nodes != UNBOUND
        counted[:, 1:] &= nodes[:, 1:] != nodes[:, :-1]
        gains = np.zeros(nodes.shape, np.int64)
        gains[counted] = self.gains(nodes[counted])
        return gains.sum(axis=1), counted.sum(axis=1)


def node_rows(pattern: Pattern, rows: Rows, columns: Sequence[Variable], fixed: Ids) -> Rows:
    """The nodes of each match of the pattern. `fixed` has the ids of its constants."""
    free = rows[:, [columns.index(variable) for variable in pattern.node_variables]]
    return np.hstack([free, np.broadcast_to(fixed, (len(rows), len(fixed)))])


def weights_for(search: Search) -> Weights:
    view, ranking = search.view, ranking_of(search)
    if ranking == "weights":
        return _given_weights(search, search.options.weights)
    if ranking == "none":
        return Weights(view, lambda nodes: np.zeros(len(nodes)), 1)
    if ranking == "degree":
        return Weights(view, view.degrees, 1)
    anchors = ids_of(view.terms, search.named_nodes)
    weigh = (
        _similarity(view, anchors, search.ignored)
        if ranking == "similarity"
        else _walk(search, anchors)
    )
    return Weights(
        view, lambda nodes: np.where(among(nodes, anchors), 0, weigh(nodes)), 1 / _LARGEST_WEIGHT
    )


def ranking_of(search: Search) -> str:
    """The ranking that applies: the user's weights replace any but `none`."""
    ranking = search.query.ranking
    if ranking != "none" and search.options.weights is not None:
        return "weights"
    return "degree" if ranking in ("similarity", "walk") and not search.named_nodes else ranking


def _similarity(view: GraphView, anchors: Ids, ignored: Ids) -> Callable[[Ids], Array]:
    """Mostly the likeness to the nearest anchor, in labels and in facts; a little of the degree breaks ties."""

    def profile(nodes: Ids) -> tuple[Array, Array, Array]:
        """Each (place, label) of the nodes, and each node's number of facts."""
        places, labels, facts = [], [], np.zeros(len(nodes))
        for outgoing in (True, False):
            owners, predicates, counts = view.predicate_counts(nodes, outgoing)
            kept = ~among(predicates, ignored)
            places.append(owners[kept])
            labels.append(predicates[kept].astype(np.int64) * 2 + outgoing)
            facts += np.bincount(owners[kept], counts[kept], len(nodes))
        return np.concatenate(places), np.concatenate(labels), facts

    anchor_places, anchor_labels, anchor_facts = profile(anchors)
    known = sorted_set(anchor_labels)
    shared_facts = cache(lambda anchor: view.shared_facts(anchor, ignored))

    def weigh(nodes: Ids) -> Array:
        places, labels, facts = profile(nodes)
        variety, likeness = np.bincount(places, minlength=len(nodes)), np.zeros(len(nodes))
        shared = among(labels, known)
        places, codes = places[shared], np.searchsorted(known, labels[shared])
        for place, anchor in enumerate(anchors.tolist()):
            own = among(known, np.sort(anchor_labels[anchor_places == place]))
            common = np.bincount(places[own[codes]], minlength=len(nodes))
            jaccard = common / np.maximum(variety + own.sum() - common, 1)
            cosine = shared_facts(anchor)(nodes) / np.sqrt(
                np.maximum(facts * anchor_facts[place], 1)
            )
            likeness = np.maximum(likeness, (jaccard + cosine) / 2)
        return 0.9 * likeness + 0.1 * facts / (facts + 20)

    return weigh


def _walk(search: Search, anchors: Ids) -> Callable[[Ids], Array]:
    """Personalised PageRank, along and against the edges."""
    index = search.view
    if not index.is_local:
        raise QueryError(
            "RANK BY walk needs the whole graph. Open the endpoint with index=True, or rank otherwise."
        )
    key, size = ("walk", search.ignored.tobytes()), len(index.terms)
    if key not in index.memo:
        index.memo[key] = _undirected(index, search.ignored)
    neighbours, degrees = index.memo[key]
    linked, firsts = np.flatnonzero(degrees), (np.cumsum(degrees) - degrees)[degrees > 0]
    visits = start = np.bincount(anchors, minlength=size) / len(anchors)
    for _ in range(_WALK_STEPS):
        search.budget.check()
        shares, visits = (
            (visits / np.maximum(degrees, 1)).take(neighbours, mode="clip"),
            _RESTART * start,
        )
        visits[linked] += (1 - _RESTART) * np.add.reduceat(shares, firsts)
    return lambda nodes: visits[nodes]


def _undirected(index: GraphView, ignored: Ids) -> tuple[Array, Array]:
    """Every node's neighbours in turn, and how many each has."""
    subjects, predicates, objects = index.all_triples()
    kept = ~among(predicates, ignored)
    ends = subjects[kept], objects[kept]
    owners = np.concatenate(ends)
    neighbours = np.concatenate(ends[::-1])[np.argsort(owners, kind="stable")]
    return neighbours.astype(np.intp), np.bincount(owners, minlength=len(index.terms))


def _given_weights(search: Search, given: Any) -> Weights:
    view = search.view
    if isinstance(given, Mapping):
        pairs = [(search.parser.term(key), weight) for key, weight in given.items()]
    else:
        pairs = [(term, given(term)) for term in map(view.terms.term, view.nodes().tolist())]
    for term, weight in pairs:
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise OptionError(
                f"A weight is a non-negative number, but that of {term} is {weight!r}."
            )
    by_id = {view.terms.id(term): float(weight) for term, weight in pairs}
    # A power of ten, so that weights which were written as decimals add up as they look.
    unit = 10.0 ** math.ceil(
        math.log10(max(max(by_id.values(), default=0), 1e-290) / _LARGEST_WEIGHT)
    )
    return Weights(
        view, lambda nodes: np.array([by_id.get(node, 0.0) for node in nodes.tolist()]), unit
    )
