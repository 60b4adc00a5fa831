"""The parts of `explain` that the methods share."""

from collections.abc import Iterator

from ..engines.planning import join_order
from ..language.writer import edge_words, to_sparql
from ..model.pattern import Pattern
from ..model.printing import for_console, printable
from .context import Search
from .weights import ranking_of


class Explanation(str):
    """Text that shows itself unquoted at a prompt. It has no control characters from the data."""

    def __new__(cls, text: str) -> "Explanation":
        return super().__new__(cls, printable(text, keep="\n"))

    def __str__(self) -> str:
        return for_console(super().__str__())

    def __repr__(self) -> str:
        return str(self)


def describe_setting(search: Search) -> Iterator[str]:
    """The lines that open every explanation: the engine, the ranking and the example nodes."""
    query = search.query
    if query.form == "plain":  # the store does all the work
        return
    yield f"Engine: {search.engine_traits.name}"
    if query.form != "tuples" and not query.aligned:
        extent = (
            "all answers" if query.limit is None else f"the best {query.end:,}, found by bounds"
        )
        yield f"Ranking: {ranking_of(search)}; {extent}"
    for variable, term in query.originals.items():
        yield f"Example node: {variable} stands for {search.lexicon.display(term)}"


def describe_pattern(search: Search, pattern: Pattern, title: str = "Pattern") -> Iterator[str]:
    """The pattern as SPARQL, and the order in which its edges would be joined."""
    yield f"\n{title}:"
    yield from indented(to_sparql(pattern, pattern.variables, search.query.prefixes))
    yield "Join order, with estimated rows:"
    for edge, rows in join_order(search.view, pattern):
        yield f"  {estimate(rows):>12}  {edge_words(edge, search.lexicon.short)}"


def indented(text: str) -> Iterator[str]:
    return (f"  {line}" for line in text.splitlines())


def estimate(value: float) -> str:
    """An estimated number, for display."""
    return f"{value:,.0f}" if 10 <= value < 1e9 else f"{value:.2g}"
