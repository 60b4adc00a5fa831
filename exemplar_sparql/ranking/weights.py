"""Node weights, whose mean over an answer's distinct nodes is its score.

Weights are rounded to whole numbers of a small unit, so that sums are exact and equal scores tie.
A node's *gain* is its weight with its tie value, a checksum of its text, in the low bits. A sum of
gains then holds both the sum of the weights and what breaks their ties, so that an engine can
bound by one integer, and skip tied matches too.

If there were 2 decimal digits below the weight, nodes of weights 3 and 5 with tie values 7 and 1
would have the gains 307 and 501. Their total of 808 says: weight 8, tie value 8.

The score is Eq. 1 of Lissandrini et al. 2018, and the kinds of weight are from its section III-D.
Gains are ours.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from pyoxigraph import Variable

from ..index.terms import TIE_BITS, ids_of
from ..index.view import GraphView
from ..model.errors import OptionError
from ..model.pattern import Pattern
from ..model.rows import UNBOUND, Array, Ids, Rows, among, sorted_set
from .context import Search
from .relevance import by_random_walk, by_similarity

# Room for the tie values of 256 nodes, below weights of up to 2**30.
WEIGHT_SHIFT = TIE_BITS + 8
_LARGEST_WEIGHT = 1 << 30


class Weights:
    """The gains of nodes, each worked out when it is first asked for.

    Args:
        weigh: Gives the weights of some distinct nodes.
        unit: The weight that 1 stands for, once weights are whole numbers.
    """

    def __init__(self, view: GraphView, weigh: Callable[[Ids], Array], unit: float) -> None:
        self.unit = unit
        self._view = view
        self._weigh = weigh
        # By id, a gain plus one; zero where it is not known yet.
        self._known = np.zeros(0, np.int64)

    def gains(self, nodes: Ids) -> Array:
        """The gain of each node, in an array of the same shape."""
        # The view of an endpoint numbers terms as it meets them, so leave room for more.
        if len(self._known) < len(self._view.terms):
            grown = np.zeros(2 * len(self._view.terms), np.int64)
            grown[: len(self._known)] = self._known
            self._known = grown
        unknown = sorted_set(nodes[self._known[nodes] == 0])
        if len(unknown):
            weights = np.rint(self._weigh(unknown) / self.unit).astype(np.int64)
            self._known[unknown] = (weights << WEIGHT_SHIFT) + self._view.terms.ties(unknown) + 1
        return self._known[nodes] - 1

    def totals(self, nodes: Rows, distinct: bool = False) -> tuple[Array, Array]:
        """For each row, the total gain of its distinct nodes, and their number.

        `distinct` promises that no row repeats a node or has an unbound one, which saves a sort.
        """
        if distinct:
            return self.gains(nodes).sum(axis=1), np.full(len(nodes), nodes.shape[1])
        nodes = np.sort(nodes, axis=1)
        counted = nodes != UNBOUND
        counted[:, 1:] &= nodes[:, 1:] != nodes[:, :-1]
        gains = np.zeros(nodes.shape, np.int64)
        gains[counted] = self.gains(nodes[counted])
        return gains.sum(axis=1), counted.sum(axis=1)


def node_rows(pattern: Pattern, rows: Rows, columns: Sequence[Variable], fixed: Ids) -> Rows:
    """The nodes of each match of the pattern.

    Args:
        columns: The variables that `rows` are over.
        fixed: The ids of the pattern's constants.
    """
    free = rows[:, [columns.index(variable) for variable in pattern.node_variables]]
    return np.hstack([free, np.broadcast_to(fixed, (len(rows), len(fixed)))])


def weights_for(search: Search) -> Weights:
    """The weights of the ranking that applies to the search."""
    view = search.view
    ranking = ranking_of(search)
    if ranking == "weights":
        return _given_weights(search, search.options.weights)
    if ranking == "none":
        return Weights(view, lambda nodes: np.zeros(len(nodes)), 1)
    if ranking == "degree":
        return Weights(view, view.degrees, 1)
    named = ids_of(view.terms, search.named_nodes)
    if ranking == "similarity":
        relevance = by_similarity(view, named, search.ignored)
    else:
        relevance = by_random_walk(search, named)

    def weigh(nodes: Ids) -> Array:
        # Were the named nodes to count, most top answers would be the example with one swapped.
        return np.where(among(nodes, named), 0, relevance(nodes))

    return Weights(view, weigh, 1 / _LARGEST_WEIGHT)


def ranking_of(search: Search) -> str:
    """The ranking that applies: the user's weights replace any but `none`."""
    ranking = search.query.ranking
    if ranking != "none" and search.options.weights is not None:
        return "weights"
    if ranking in ("similarity", "walk") and not search.named_nodes:
        return "degree"  # there is nothing to be like, or to start from
    return ranking


def _given_weights(search: Search, given: Any) -> Weights:
    """The user's weights: a mapping from terms or names, or a function of a term."""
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
    largest = max(max(by_id.values(), default=0), 1e-290)  # zero has no logarithm
    # A power of ten, so that weights which were written as decimals add up as they look.
    unit = 10.0 ** math.ceil(math.log10(largest / _LARGEST_WEIGHT))
    return Weights(
        view, lambda nodes: np.array([by_id.get(node, 0.0) for node in nodes.tolist()]), unit
    )
