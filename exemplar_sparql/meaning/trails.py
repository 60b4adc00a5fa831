"""The triples along one way in which a property path leads from a node: the evidence for it."""

from ..model.paths import AnyOf, Chain, Having, Hop, Member, PropertyPath, Repeated
from ..model.rows import Ids, among, as_ids
from .walking import Walker, is_membership

IdTriple = tuple[int, int, int]


def trail(walker: Walker, start: int, path: PropertyPath, ends: Ids | None) -> list[IdTriple]:
    """One way to one of the sorted `ends`, or with None to anywhere. Empty if there is none."""
    reached = walker.reach(as_ids([start]), path)
    reached = reached if ends is None else reached[among(reached, ends)]
    return _between(walker, start, path, _first(walker, reached)) if len(reached) else []


def _first(walker: Walker, nodes: Ids) -> int:
    """In order of text, so that every store gives the same."""
    return int(nodes[walker.view.terms.ranks(nodes).argmin()])


def _leads(walker: Walker, start: int, path: PropertyPath, end: int) -> bool:
    return end in walker.reach(as_ids([start]), path)


def _between(walker: Walker, start: int, path: PropertyPath, end: int) -> list[IdTriple]:
    """The path is known to lead from `start` to `end`."""
    terms = walker.view.terms
    match path:
        case Hop(predicate, outgoing):
            subject, target = (start, end) if outgoing else (end, start)
            return [(subject, terms.id(predicate), target)]
        case Having(predicate, value):
            return [(start, terms.id(predicate), terms.id(value))]
        case Member(outgoing):
            subject, target = (start, end) if outgoing else (end, start)
            links = walker.view.links(as_ids([subject]), as_ids([target]))[1].tolist()
            return [(subject, next(p for p in links if is_membership(terms.term(p))), target)]
        case AnyOf(parts):
            return _between(
                walker, start, next(p for p in parts if _leads(walker, start, p, end)), end
            )
        case Chain(parts):
            return _through(walker, start, list(parts), end)
        case Repeated(part, at_least_once):
            times, frontier = 0, as_ids([start])
            while end not in frontier or (at_least_once and not times):
                times, frontier = times + 1, walker.reach(frontier, part)
            return _through(walker, start, [part] * times, end)


def _through(walker: Walker, start: int, parts: list[PropertyPath], end: int) -> list[IdTriple]:
    """Goes out through the parts, and then picks a way back."""
    layers = [as_ids([start])]
    for part in parts[:-1]:
        layers.append(walker.reach(layers[-1], part))
    triples: list[IdTriple] = []
    for part, layer in reversed(list(zip(parts, layers, strict=False))):
        places, reached = walker.pairs(layer, part)
        before = _first(walker, layer[places[reached == end]])
        triples, end = _between(walker, before, part, end) + triples, before
    return triples
