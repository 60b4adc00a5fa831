"""A FILTER for a language that the texts do not have under that very tag."""

from collections import Counter
from collections.abc import Iterator

from pyoxigraph import Literal, Variable

from ....language.sparql import tree
from ....language.tokens import Token
from ....model.errors import listing
from .. import changes
from ..changes import Change, change
from ..conditions import Clause, shown_name
from ..failures import Failure
from ..rewriting import replacing

_SAMPLE = 2_000
# Texts for every language: Wikidata's tag for those, and no tag.
_NEUTRAL = ("mul", "")


def other_tags(failure: Failure) -> Iterator[Change]:
    reading = failure.attempt.reading
    for clause in (each for each in failure.clauses if each.expression):
        for test, call, wanted in _language_tests(clause.element):
            values = failure.values_of(clause, call.arguments[0], _SAMPLE)
            tags = Counter(value.language or "" for value in values if isinstance(value, Literal))
            asked = getattr(reading.term(wanted), "value", "")
            if values and not tags:
                yield from _of_another_variable(failure, clause, call.arguments[0])
            if not tags or asked in tags:
                continue
            shown = (f"@{tag}" if tag else "no language" for tag, _ in tags.most_common(4))
            tested = reading.written(call.arguments[0])
            reason = f'{tested} has {listing(shown)}, and never the tag "{asked}".'
            for cost, text in _tests(reading.source(call), asked, tags):
                words = f"replace {reading.written(test)} with {text}"
                yield change(cost, [replacing(test, text)], words, reason)


def _of_another_variable(failure: Failure, clause: Clause, tested: tree.Part) -> Iterator[Change]:
    """LANG of a thing, where its label was meant."""
    reading, context = failure.attempt.reading, failure.context(clause)
    written = reading.written(tested)
    for name in filter(shown_name, sorted({name for each in context for name in each.binds})):
        rows = failure.attempt.probe.rows(context, [Variable(name)], _SAMPLE)
        if any(isinstance(term, Literal) and term.language for (term,) in rows):
            new, reason = f"?{shown_name(name)}", f"{written} is no text, and so has no language."
            words = f"test the language of {new}"
            yield change(changes.TYPO, [replacing(tested, new)], words, reason)


def _language_tests(
    root: tree.Part,
) -> Iterator[tuple[tree.Part, tree.FunctionCall, tree.QuotedLiteral]]:
    """Each test, with its call of LANG and the tag that it asks for."""
    for part in tree.walk(root):
        match part:
            case tree.InfixComparison(left=left, operator=Token(text="="), right=right):
                pairs = [(left, right), (right, left)]
            case tree.FunctionCall(function=Token(keyword="LANGMATCHES"), arguments=[left, right]):
                pairs = [(left, right)]
            case tree.InList(left=left, is_negated=False, options=[right, *_]):
                pairs = [(left, right)]
            case _:
                pairs = []
        for call, tag in pairs:
            is_call = isinstance(call, tree.FunctionCall) and isinstance(tag, tree.QuotedLiteral)
            if is_call and call.function.keyword == "LANG":  # type: ignore[union-attr]
                yield part, call, tag  # type: ignore[misc]


def _tests(call: str, asked: str, tags: Counter[str]) -> Iterator[tuple[float, str]]:
    """Tests that take in the tags which mean the language, or else another language."""
    language = asked.lower().lstrip("@").replace("_", "-").split("-")[0]
    has_variants = any(tag.split("-")[0] == language for tag in tags)
    neutral = [tag for tag in _NEUTRAL if tag in tags]
    matches = f"LANGMATCHES({call}, {Literal(language)})"
    if has_variants and "mul" in neutral:
        yield changes.LANGUAGE, f'({matches} || {call} = "mul")'
    elif has_variants:
        yield changes.LANGUAGE, matches
    elif neutral:
        listed = ", ".join(str(Literal(tag)) for tag in (asked, *neutral))
        yield changes.LANGUAGE, f"{call} IN ({listed})"
    else:
        for tag, _ in tags.most_common(2):
            yield changes.EVENT, f"{call} = {Literal(tag)}"
