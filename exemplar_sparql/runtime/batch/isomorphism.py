"""Embeds one query graph in another, and finds what two have in common. Giving up early only costs sharing."""

from collections.abc import Iterator, Sequence

from .graphs import MOST_EDGES_LEFT, Arc, QueryGraph

# From the nodes of one graph to those of another.
Embedding = dict[int, int]
_MOST_STEPS = 300
# Up to here, trying is quicker than comparing labels first.
_FEW_EDGES = 8


def _images(arc: Arc, options: Sequence[Arc], mapping: Embedding) -> Iterator[Embedding]:
    """Each way to extend the mapping so that it takes the arc to one of the options."""
    subject, predicate, target = arc
    start, end = (
        mapping.get(subject, subject if subject < 0 else None),
        mapping.get(target, target if target < 0 else None),
    )
    taken = mapping.values()
    for s, p, o in options:
        if (
            p == predicate
            and (s == start if start is not None else s >= 0 and s not in taken)
            and (o == end if end is not None else o >= 0 and o not in taken)
            and (s == o) == (subject == target)
        ):
            yield {**mapping, subject: s, target: o}


def _touches(arc: Arc, mapping: Embedding) -> bool:
    return (arc[0] >= 0 and arc[0] in mapping) or (arc[2] >= 0 and arc[2] in mapping)


def embedding(small: QueryGraph, large: QueryGraph) -> Embedding | None:
    """One under which every match of the large graph holds a match of the small one, which leaves few edges."""
    if (
        small.injective > large.injective
        or not 0 <= len(large.arcs) - len(small.arcs) <= MOST_EDGES_LEFT
    ):
        return None
    if len(small.arcs) > _FEW_EDGES and not small.labels <= large.labels:
        return None
    pending: list[tuple[int, Embedding]] = [(0, {})]
    for _ in range(_MOST_STEPS):
        if not pending:
            break
        done, mapping = pending.pop()
        if done == len(small.arcs):
            return mapping
        pending += [(done + 1, grown) for grown in _images(small.arcs[done], large.arcs, mapping)]
    return None


def common_subgraph(one: QueryGraph, other: QueryGraph) -> QueryGraph | None:
    """The largest connected one that is found, if it leaves few edges. Each of its arcs touches an earlier one."""
    least = max(2, len(one.arcs) - MOST_EDGES_LEFT, len(other.arcs) - MOST_EDGES_LEFT)
    if (one.labels & other.labels).total() < least:
        return None
    predicates = [predicate for _, predicate, _ in other.arcs]
    usable = sorted(
        (arc for arc in one.arcs if arc[1] in predicates), key=lambda arc: predicates.count(arc[1])
    )
    best: tuple[Arc, ...] = ()
    pending: list[tuple[tuple[Arc, ...], list[Arc], Embedding]] = [((), usable, {})]
    for _ in range(_MOST_STEPS):
        if not pending:
            break
        chosen, left, mapping = pending.pop()
        best = max(best, chosen, key=len)
        arc = next((arc for arc in left if not chosen or _touches(arc, mapping)), None)
        if arc is not None and len(chosen) + len(left) > max(len(best), least - 1):
            rest = [later for later in left if later != arc]
            pending.append((chosen, rest, mapping))
            pending += [
                ((*chosen, arc), rest, grown) for grown in _images(arc, other.arcs, mapping)
            ]
    return QueryGraph(best, one.injective and other.injective) if len(best) >= least else None
