"""The cached matches of a pattern graph (Ren and Wang 2016, 7).

One table is the quickest to use, and is kept while there is room. Otherwise it is compressed: the
nodes are split into blocks that form a tree, and only the distinct bindings of each two
neighbouring blocks are kept. Joining those tables gives the matches back.

For `?a :p ?hub . ?hub :q ?z`, with one hub that has 30 of each, the whole table has 900 rows. The
tables (?a, ?hub) and (?hub, ?z) have 30 each.

The paper links its lists by pointers, and splits blocks that are too wide. We keep plain tables,
and use the tree partition as it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...engines.tables import Table
from ...model.pattern import components
from .graphs import PatternGraph

# A table is compressed if it takes more than one part in so many of the room that is left. That
# costs joins when it is used, and leaves room for the caches that follow.
_ROOM_DIVISOR = 4


class CachedMatches(NamedTuple):
    """Tables whose columns are nodes of a graph, and whose join has all of its matches.

    The join of several tables may have further rows, which repeat a term.
    """

    tables: list[Table]
    match_count: int

    @property
    def nbytes(self) -> int:
        return sum(table.rows.nbytes for table in self.tables)


def with_fixed_nodes(table: Table, nodes: Sequence[int]) -> Table:
    """The table with a column for each of the nodes that is fixed."""
    missing = [node for node in nodes if node < 0 and node not in table.columns]
    return table.with_constants(missing, [~node for node in missing])


def cached_within(graph: PatternGraph, matches: Table, room: int) -> CachedMatches | None:
    """The graph's matches in at most `room` bytes, or None if they do not fit."""
    match_count = len(matches.rows)
    cached = CachedMatches([matches], match_count)
    if cached.nbytes <= room // _ROOM_DIVISOR:
        return cached

    tables = [matches.distinct([*upper, *lower]) for upper, lower in tree_partition(graph)]
    compressed = CachedMatches(tables, match_count)
    if tables and compressed.nbytes < cached.nbytes:
        cached = compressed
    return cached if cached.nbytes <= room else None


def tree_partition(graph: PatternGraph) -> list[tuple[list[int], list[int]]]:
    """The edges of a maximal tree partition, from the root down. Each is two blocks of nodes.

    Nodes at one distance from the first node form a block if they are linked through nodes that
    are no nearer to it.
    """
    links = [(subject, target) for subject, _, target in graph.arcs]
    root = graph.nodes[:1]
    reached = set(root)
    level = [root]
    tree = []
    while level:
        unreached_parts = components([end for end in link if end not in reached] for link in links)
        next_level = []
        for block in level:
            adjacent = _adjacent_nodes(block, links)
            for part in unreached_parts:
                child = sorted(part & adjacent)
                if child:
                    tree.append((block, child))
                    next_level.append(child)
        for block in next_level:
            reached.update(block)
        level = next_level
    return tree


def _adjacent_nodes(block: Sequence[int], links: Sequence[tuple[int, int]]) -> set[int]:
    """Both ends of every link that touches the block."""
    adjacent: set[int] = set()
    for one, other in links:
        if one in block or other in block:
            adjacent.update((one, other))
    return adjacent
