"""The cost check: whether a node of the containment map is worth caching. It is ours.

Listing all the matches of a subgraph can take far longer than the queries that contain it, whose
further edges may rule most of them out. So a node is cached only if it saves enough, and is given
up if it turns out to have too many matches.

Its *saving* is the sum of the shares of their queries that it covers. Two edges that are common to
three queries of three edges save 3 × 2/3 = 2, which is just enough.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...engines.planning import estimated_work, join_order
from ...model.query import Query
from ...ranking.context import Search
from .containment import MapNode
from .graphs import MOST_EDGES_LEFT

# Evaluating a subgraph costs about as much as a query, and has to be repaid. A lower value caches
# more subgraphs, each for less gain.
_LEAST_SAVING = 2.0
# An engine that can skip matches gains less from a list of them, so it needs this much more saving.
_SKIPPING_MARGIN = 0.5
# With so much saving beyond that, a subgraph may have all the rows that are cheap for the engine.
_SAVING_FOR_ALL_CHEAP_ROWS = 10
# Any other engine is allowed one in so many of its cheap rows, however light the queries seem.
_CHEAP_ROWS_DIVISOR = 1000


class CacheBenefit(NamedTuple):
    """The positions of the queries that a node nearly covers, and what it saves them."""

    positions: list[int]
    saving: float

    @property
    def is_worthwhile(self) -> bool:
        return self.saving >= _LEAST_SAVING


def benefit_of(node: MapNode) -> CacheBenefit:
    """Over the node itself, and those of its descendants that have few further edges."""
    size = len(node.graph.arcs)
    users = [node]
    seen = {node}
    for user in users:  # breadth first: the list grows as it is read
        for child in user.children:
            if child not in seen and len(child.graph.arcs) - size <= MOST_EDGES_LEFT:
                users.append(child)
        seen.update(user.children)
    positions = [position for user in users for position in user.queries]
    saving = sum(len(user.queries) * size / len(user.graph.arcs) for user in users)
    return CacheBenefit(positions, saving)


def most_matches(search: Search, saving: float, queries: Sequence[Query]) -> float:
    """With more matches, a subgraph takes longer to list and extend than its queries take alone.

    Args:
        search: That of any of the queries, for its engine and its data.
        saving: What the subgraph saves.
        queries: Those that would use it.

    Returns:
        A negative number if the subgraph should not be evaluated at all.
    """
    cheap_rows = search.engine_traits.cheap_rows
    if search.engine_traits.skips_matches:
        surplus = saving - _LEAST_SAVING - _SKIPPING_MARGIN
        return min(cheap_rows, cheap_rows * surplus / _SAVING_FOR_ALL_CHEAP_ROWS)
    work = sum(estimated_work(join_order(search.view, query.pattern)) for query in queries)
    return min(cheap_rows, max(cheap_rows / _CHEAP_ROWS_DIVISOR, work))
