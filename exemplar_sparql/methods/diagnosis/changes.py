"""Changes to the user's own text, which leave the rest of it as they wrote it."""

from typing import NamedTuple

from ...language.outline import Span, TriplePattern
from .reading import Reading

Replacements = tuple[tuple[Span, str], ...]


class Change(NamedTuple):
    cost: float
    replacements: Replacements
    words: str
    # Whether it is worth making even if the query still fails in the same place.
    certain: bool = False

    def apply(self, text: str) -> str:
        for (start, end), new in sorted(self.replacements, reverse=True):
            text = text[:start] + new + text[end:]
        return text


def reversed_triple(reading: Reading, element: TriplePattern, predicate: str) -> Replacements:
    subject, _, target = (reading.text[slice(*phrase.span)] for phrase in element[:3])
    if not element.stands_alone:
        return with_predicate(reading, element, f"^{predicate}")
    return (
        (element.subject.span, target),
        (element.predicate.span, predicate),
        (element.object.span, subject),
    )


def with_predicate(reading: Reading, element: TriplePattern, predicate: str) -> Replacements:
    """In a `,` list the other objects keep the predicate that they had."""
    text, old = reading.text, reading.written(element.predicate)
    tokens = reading.tokens
    before = tokens[tokens.index(element.object.tokens[0]) - 1]
    after = tokens[tokens.index(element.object.tokens[-1]) + 1]
    first = (
        ((before.start, before.end), f" ; {predicate}")
        if before.text == ","
        else (element.predicate.span, predicate)
    )
    padding = "" if text[after.end : after.end + 1].isspace() else " "
    return (
        (first, ((after.start, after.end), f" ; {old}{padding}")) if after.text == "," else (first,)
    )


def cut(text: str, span: Span) -> tuple[Span, str]:
    """The removal of the span, with its line if nothing else is on it."""
    start, end = span
    before, after = text[:start].rstrip(" \t"), text[end:].lstrip(" \t")
    if after.startswith(".") and before.rstrip().endswith((".", "{")):
        after = after[1:].lstrip(" \t")
    if before.endswith("\n") and after.startswith("\n"):
        return (len(before), len(text) - len(after) + 1), ""
    return (start, len(text) - len(after) if len(before) < start else end), ""
