"""The bindings of a combination's places, while they are few. Joining those spares most calls of the engine."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

from pyoxigraph import Variable

from .combinations import Place, Sketch

_FEW = 200


class Bindings(NamedTuple):
    places: tuple[Place, ...]
    rows: set[tuple[int, ...]]


NOTHING_BOUND = Bindings((), {()})


def fetch(sketch: Sketch, only: Collection[Place | None] | None = None) -> Bindings | None:
    """Of all the places, or `only` of some. None if there are many."""
    if not sketch.links:
        return NOTHING_BOUND
    search = sketch.search
    free = {place: node for place, node in sketch.nodes.items() if isinstance(node, Variable)}
    free = {place: node for place, node in free.items() if only is None or place in only}
    fixed = {
        place: search.view.terms.id(node)
        for place, node in sketch.nodes.items()
        if not isinstance(node, Variable)
    }
    rows: set[tuple[int, ...]] = set()
    for chunk in search.engine.project(sketch.pattern, list(free.values()), sketch.candidates):
        if len(rows) + len(chunk) > _FEW:
            return None
        rows.update((*row, *fixed.values()) for row in chunk.tolist())
    return Bindings((*free, *fixed), rows)


def joined(left: Bindings, places: Sequence[Place], rows: set[tuple[int, ...]]) -> Bindings | None:
    """With the rows of one more path, over its `places`. None if there are many."""
    common = [
        (column, left.places.index(place))
        for column, place in enumerate(places)
        if place in left.places
    ]
    new = [column for column, place in enumerate(places) if place not in left.places]
    wider = (*left.places, *(places[column] for column in new))
    rivals = [
        (a, b) for a, b in combinations(range(len(wider)), 2) if wider[a].node == wider[b].node
    ]
    extensions = defaultdict(list)
    for row in rows:
        extensions[tuple([row[own] for own, _ in common])].append(
            tuple([row[column] for column in new])
        )
    found: set[tuple[int, ...]] = set()
    for row in left.rows:
        longer = [
            row + extension
            for extension in extensions.get(tuple([row[theirs] for _, theirs in common]), ())
        ]
        found.update(row for row in longer if all(row[a] != row[b] for a, b in rivals))
        if len(found) > _FEW:
            return None
    return Bindings(wider, found)
