"""Property paths, as values. `meaning/walking.py` follows one, and `language/paths.py` writes one.

They are SPARQL's paths with two additions, which a query spells as triples and filters: `Having`
tests the node that a path has reached, and `Member` leads from a container to what it holds.
An OWL restriction, for example, is

    chain(Hop(rdfs:subClassOf), Having(owl:onProperty, :partOf), Hop(owl:someValuesFrom))
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from pyoxigraph import NamedNode


@dataclass(frozen=True)
class Hop:
    """One edge, along its direction or against it."""

    predicate: NamedNode
    outgoing: bool = True


@dataclass(frozen=True)
class Chain:
    """Each part in turn. With no parts, it stays where it is."""

    parts: tuple["PropertyPath", ...]


@dataclass(frozen=True)
class AnyOf:
    """One of the parts, none of which has a `Having` or a `Member`."""

    parts: tuple["PropertyPath", ...]


@dataclass(frozen=True)
class Repeated:
    """The part any number of times: SPARQL's `*`, or with `at_least_once` its `+`."""

    part: "PropertyPath"
    at_least_once: bool = False


@dataclass(frozen=True)
class Having:
    """Stays at a node, if it has this predicate with this value."""

    predicate: NamedNode
    value: NamedNode


@dataclass(frozen=True)
class Member:
    """An edge with any of the predicates `rdf:_1`, `rdf:_2` and so on."""

    outgoing: bool = True


PropertyPath: TypeAlias = Hop | Chain | AnyOf | Repeated | Having | Member

STAY = Chain(())


def chain(*paths: PropertyPath) -> PropertyPath:
    """The paths in turn, in the simplest form: equal paths then compare equal."""
    parts = tuple(part for path in paths for part in parts_of(path))
    return parts[0] if len(parts) == 1 else Chain(parts)


def any_of(paths: Iterable[PropertyPath]) -> PropertyPath | None:
    """One of the paths. None if there are none."""
    parts = tuple(dict.fromkeys(paths))
    if len(parts) > 1:
        return AnyOf(parts)
    return parts[0] if parts else None


def any_number_of(path: PropertyPath | None) -> PropertyPath:
    """SPARQL's `*`. No path at all leads nowhere, so only staying is left."""
    return STAY if path is None else Repeated(path)


def parts_of(path: PropertyPath) -> tuple[PropertyPath, ...]:
    """The parts of a chain. Any other path is its own only part."""
    return path.parts if isinstance(path, Chain) else (path,)


def inverse(path: PropertyPath) -> PropertyPath:
    """The same path, from its end to its start."""
    match path:
        case Hop(predicate, outgoing):
            return Hop(predicate, not outgoing)
        case Chain(parts):
            return Chain(tuple(map(inverse, reversed(parts))))
        case AnyOf(parts):
            return AnyOf(tuple(map(inverse, parts)))
        case Repeated(part, at_least_once):
            return Repeated(inverse(part), at_least_once)
        case Member(outgoing):
            return Member(not outgoing)
    return path


def terms_in(path: PropertyPath) -> Iterator[NamedNode]:
    """Every IRI that the path names."""
    match path:
        case Hop(predicate):
            yield predicate
        case Having(predicate, value):
            yield from (predicate, value)
        case Repeated(part):
            yield from terms_in(part)
        case Chain(parts) | AnyOf(parts):
            for each in parts:
                yield from terms_in(each)
