"""Embeds one pattern graph in another, and finds what two have in common.

Both are depth-first searches that map one arc at a time. A fixed node maps only to itself, and
different variables map to different variables.

    ?a :p ?b . ?b :q ?c    embeds in    ?x :p ?y . ?y :q ?z . ?y :r ?w    as  a→x, b→y, c→z

The containment map needs these two operations (Ren and Wang 2016, 5.2). The searches are ours, and
give up early: a missed embedding costs some sharing, but never an answer.
"""

from collections.abc import Iterator, Sequence

from .graphs import MOST_EDGES_LEFT, Arc, PatternGraph

# From the nodes of one graph to those of another.
Embedding = dict[int, int]

# The partial mappings that one search looks at. More finds more to share, and plans for longer.
_MOST_TRIES = 300
# Up to this many edges, trying to embed a graph is quicker than comparing its kinds of arc first.
_FEW_EDGES = 8


def embedding(small: PatternGraph, large: PatternGraph) -> Embedding | None:
    """A mapping under which every match of the large graph holds a match of the small one.

    None if none is found, or if the small graph leaves too many edges to be of use.
    """
    if small.injective and not large.injective:
        return None  # the large graph has matches that repeat a term, and the small one has none
    if not 0 <= len(large.arcs) - len(small.arcs) <= MOST_EDGES_LEFT:
        return None
    if len(small.arcs) > _FEW_EDGES and not small.arc_kinds <= large.arc_kinds:
        return None

    # Each is a number of arcs, and a mapping of that many of the small graph's first arcs.
    pending: list[tuple[int, Embedding]] = [(0, {})]
    for _ in range(_MOST_TRIES):
        if not pending:
            break
        mapped, mapping = pending.pop()
        if mapped == len(small.arcs):
            return mapping
        for extended in _extended_mappings(mapping, small.arcs[mapped], large.arcs):
            pending.append((mapped + 1, extended))
    return None


def common_subgraph(one: PatternGraph, other: PatternGraph) -> PatternGraph | None:
    """The largest connected common subgraph that is found, if it leaves few edges of either graph.

    Its nodes are numbered as in `one`, and each of its arcs touches an earlier one.
    """
    least_size = max(2, len(one.arcs) - MOST_EDGES_LEFT, len(other.arcs) - MOST_EDGES_LEFT)
    if (one.arc_kinds & other.arc_kinds).total() < least_size:
        return None

    # Arcs with rare predicates go first, since they can be mapped in few ways.
    predicates = [predicate for _, predicate, _ in other.arcs]
    usable = [arc for arc in one.arcs if arc[1] in predicates]
    usable.sort(key=lambda arc: predicates.count(arc[1]))

    best: tuple[Arc, ...] = ()
    # Each is the arcs that are chosen, those that are undecided, and the mapping of the chosen.
    pending: list[tuple[tuple[Arc, ...], list[Arc], Embedding]] = [((), usable, {})]
    for _ in range(_MOST_TRIES):
        if not pending:
            break
        chosen, undecided, mapping = pending.pop()
        if len(chosen) > len(best):
            best = chosen
        largest_possible = len(chosen) + len(undecided)
        if largest_possible <= len(best) or largest_possible < least_size:
            continue
        arc = _first_adjacent(undecided, mapping) if chosen else undecided[0]
        if arc is None:
            continue
        rest = [later for later in undecided if later != arc]
        # Leaving the arc out is pushed first, so that it is tried last.
        pending.append((chosen, rest, mapping))
        for extended in _extended_mappings(mapping, arc, other.arcs):
            pending.append(((*chosen, arc), rest, extended))

    if len(best) < least_size:
        return None
    return PatternGraph(best, one.injective and other.injective)


def _extended_mappings(mapping: Embedding, arc: Arc, images: Sequence[Arc]) -> Iterator[Embedding]:
    """Each way to extend the mapping so that it takes the arc to one of `images`."""
    subject, predicate, target = arc
    # Where each end has to go. None stands for any variable that is not taken.
    start = subject if subject < 0 else mapping.get(subject)
    end = target if target < 0 else mapping.get(target)
    taken = mapping.values()
    is_loop = subject == target
    for s, p, o in images:
        if p != predicate:
            continue
        subject_fits = (s >= 0 and s not in taken) if start is None else s == start
        if not subject_fits:
            continue
        target_fits = (o >= 0 and o not in taken) if end is None else o == end
        if target_fits and is_loop == (s == o):
            yield {**mapping, subject: s, target: o}


def _first_adjacent(arcs: Sequence[Arc], mapping: Embedding) -> Arc | None:
    """The first of the arcs that has a variable which is mapped already."""
    for arc in arcs:
        subject, _, target = arc
        if (subject >= 0 and subject in mapping) or (target >= 0 and target in mapping):
            return arc
    return None
