"""Changes to a text by its spans, and the triples of a tree one by one, ready to be changed."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .tree import (
    AnnotatedObject,
    BlankProperties,
    GraphNode,
    Part,
    PredicateObjects,
    SameSubject,
    Span,
    Verb,
    walk,
)


class Splice(NamedTuple):
    """Text to put in the place of a span. An empty span inserts it."""

    start: int
    end: int
    text: str


def spliced(text: str, splices: Iterable[Splice]) -> str:
    """The text with the splices made.

    They must not overlap; those at one place keep their order.
    """
    pieces, position = [], 0
    for splice in sorted(splices, key=lambda splice: splice[:2]):
        pieces += [text[position : splice.start], splice.text]
        position = splice.end
    return "".join(pieces) + text[position:]


class WrittenTriple(NamedTuple):
    """One triple pattern of a `;` and `,` list or of a `[ … ]`, which is then its subject.

    Attributes:
        removal: What to cut to leave out this triple, with any triples inside its object. None if
            no cut leaves valid text.
        statement: The whole statement that has it.
    """

    subject: GraphNode
    verb: Verb
    object: GraphNode
    removal: Span | None
    statement: SameSubject


def triples_of(root: Part) -> Iterator[WrittenTriple]:
    """The triple patterns of a statement, or of all the statements inside any other part."""
    for statement in walk(root):
        if not isinstance(statement, SameSubject):
            continue
        yield from _triples(statement.subject, statement.properties, statement)
        for part in walk(statement):
            if isinstance(part, BlankProperties):
                yield from _triples(part, part.properties, statement)


def _triples(
    subject: GraphNode, properties: list[PredicateObjects], statement: SameSubject
) -> Iterator[WrittenTriple]:
    pairs = [(each.verb, target) for each in properties for target in each.objects]
    for place, (verb, target) in enumerate(pairs):
        removal: Span | None
        if place + 1 < len(pairs) and pairs[place + 1][0] is verb:
            removal = target.start, pairs[place + 1][1].start
        elif place:
            removal = pairs[place - 1][1].end, target.end
        elif len(pairs) > 1:
            removal = verb.start, pairs[1][0].start
        elif properties is statement.properties:
            has_own_triples = isinstance(subject, BlankProperties) and subject.properties
            removal = (verb.start, target.end) if has_own_triples else statement.span
        else:
            removal = None
        bare = target.object if isinstance(target, AnnotatedObject) else target
        yield WrittenTriple(subject, verb, bare, removal, statement)
