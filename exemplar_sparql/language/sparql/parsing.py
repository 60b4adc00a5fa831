"""From text to a tree, or to an error that says what is wrong and how to mend it."""

from collections.abc import Callable
from typing import TypeVar

from ...model.errors import QueryError
from ..tokens import Token, require_text
from .cursor import Mismatch
from .mends import Mend, find_mend
from .operations import UpdateRules
from .tree import Expression, QueryTree, Span, UpdateTree

_Tree = TypeVar("_Tree")
_OUR_WORDS = ("LIKE", "KEEP", "WITHIN", "ALIGNED", "RANK")


class ParseError(QueryError):
    """Text that breaks the grammar.

    Attributes:
        problem: What is wrong, without the place.
        offset: Where in the text.
        mend: The evident way to make the whole text parse, if there is one.
    """

    problem: str = ""
    offset: int = 0
    mend: Mend | None = None


def parse(text: str) -> QueryTree:
    """The tree of a query, in plain SPARQL or in one of our forms.

    Raises:
        ParseError: If the text breaks the grammar.
        QueryError: If it is past a limit of size or nesting.
    """
    return parse_by(UpdateRules.whole_query, text)


def parse_update(text: str) -> UpdateTree:
    """The tree of an update. It raises as `parse` does."""
    return parse_by(UpdateRules.whole_update, text)


def parse_standard(text: str) -> QueryTree:
    """The tree of a query that we wrote or have checked, whatever its size."""
    return _parsed(UpdateRules.whole_query, text, 0)


def parse_standard_update(text: str) -> UpdateTree:
    """The same for an update."""
    return _parsed(UpdateRules.whole_update, text, 0)


def parse_condition(text: str, span: Span) -> tuple[Expression, list[Token]]:
    """The condition of a FILTER that has parsed before, with all its tokens."""
    rules = UpdateRules(text[: span[1]], span[0])
    return rules.constraint(), rules.tokens[:-1]


def parse_by(rule: Callable[[UpdateRules], _Tree], text: str, start: int = 0) -> _Tree:
    """What a rule reads of the text from an offset on."""
    require_text(text)
    return _parsed(rule, text, start)


def _parsed(rule: Callable[[UpdateRules], _Tree], text: str, start: int) -> _Tree:
    try:
        return rule(UpdateRules(text, start))
    except Mismatch as mismatch:
        mend = find_mend(text, mismatch, lambda mended: rule(UpdateRules(mended, start)))
        raise _error(text, mismatch, mend) from None


def _error(text: str, mismatch: Mismatch, mend: Mend | None) -> ParseError:
    offset = min(mismatch.token.start, len(text.rstrip()))
    problem = mend.causes[0] if mend else mismatch.problem
    placed = QueryError.at(text, offset, _heading(problem, mismatch) + problem)
    message = str(placed)
    if mend:
        message += f"\nWrite:\n  {_changed_line(text, mend.text)}"
    error = ParseError(message, placed.line, placed.column)
    error.problem, error.offset, error.mend = problem, offset, mend
    return error


def _heading(problem: str, mismatch: Mismatch) -> str:
    """What to say before a bare list of what was expected."""
    if not problem.startswith("expected"):
        return ""
    if mismatch.is_in_filter:
        return "this FILTER is not valid: "
    is_ours = any(token.keyword in _OUR_WORDS for token in mismatch.tokens)
    return "" if is_ours or mismatch.tokens[0].type != "WORD" else "this is not valid SPARQL: "


def _changed_line(text: str, mended: str) -> str:
    """The mended text around its first change."""
    pairs = enumerate(zip(text, mended, strict=False))
    first = next((place for place, (old, new) in pairs if old != new), len(text))
    first = min(first, len(mended.rstrip()))
    start = max(mended.rfind("\n", 0, first) + 1, first - 60)
    return mended[start : first + 80].strip().split("\n")[0].rstrip()
