"""Patterns that have matches, but not in that graph, or not past a LIMIT, OFFSET or HAVING."""

from collections.abc import Iterator

from pyoxigraph import NamedNode

from ....language.sparql import tree
from ....language.sparql.editing import Splice, spliced
from ....language.tokens import Token
from ....model.errors import QueryError, listing
from .. import changes
from ..changes import Change, change
from ..conditions import HIDDEN, OPEN, Condition
from ..failures import Attempt, Failure
from ..rewriting import cut, replacing

_MOST_GRAPHS = 200
# How alike, out of 100, two names of graphs are of which one is a slip for the other.
_NEAR = 80
_LIMITING = ("HAVING", "LIMIT", "OFFSET")


def of_query(attempt: Attempt) -> Iterator[list[Change]]:
    """For a query whose pattern has matches: each clause without which it has rows."""
    query = attempt.reading.tree
    for found in _removals(attempt, query):
        if _gives_rows(attempt, found):
            yield [found._replace(reason=f"{_removed(found)} leaves none of the matches.")]
    if query.dataset:
        written = " ".join(map(attempt.reading.written, query.dataset))
        splices = [cut(attempt.reading.text, (query.dataset[0].start, query.dataset[-1].end))]
        found = change(changes.TYPO + 0.5, splices, f"remove {written}")
        if _gives_rows(attempt, found):
            reason = f"{written} leaves none of the matches. {_graphs_in_words(attempt)}"
            renamed = [new for each in query.dataset for new in _other_graphs(attempt, each.graph)]
            yield [found._replace(reason=reason), *renamed]


def of_failure(failure: Failure) -> Iterator[Change]:
    """For a subquery or a GRAPH whose own conditions hold."""
    attempt, reading = failure.attempt, failure.attempt.reading
    for clause in failure.clauses:
        for found in _removals(attempt, clause.subquery) if clause.subquery else ():
            reason = f"The subquery's {_removed(found)} leaves none of the rows that are needed."
            yield found._replace(reason=reason)
        graph = clause.element
        if isinstance(graph, tree.GroupClause) and graph.keyword == "GRAPH" and graph.name:
            yield from _other_graphs(attempt, graph.name)
            reason = f"No one graph {graph.name.text} has all of those triples. "
            reason += _graphs_in_words(attempt)
            cost = changes.TYPO + 0.5 if _graphs(attempt) else changes.SCOPE
            words = f"remove GRAPH {graph.name.text}"
            yield change(cost, [_ungraphed(reading.text, graph, clause.group)], words, reason)


def _removals(attempt: Attempt, query: tree.QueryTree) -> Iterator[Change]:
    for modifier in query.modifiers:
        if modifier.keyword in _LIMITING:
            words = f"remove {attempt.reading.written(modifier)}"
            yield change(changes.STEP, [cut(attempt.reading.text, modifier.span)], words)


def _removed(removal: Change) -> str:
    return removal.words.removeprefix("remove ")


def _gives_rows(attempt: Attempt, found: Change) -> bool:
    try:
        text = spliced(attempt.reading.text, found.splices)
        return Attempt(attempt.search, attempt.probe, text).tally.rows > 0
    except QueryError:
        return False


def _ungraphed(text: str, graph: tree.GroupClause, around: tree.GroupPattern) -> Splice:
    """The braces stay if there is anything that they may keep apart."""
    if len(around.elements) == 1:
        return replacing(graph, text[graph.group.start + 1 : graph.group.end - 1].strip(" "))
    return Splice(graph.start, graph.group.start, "")


def _graphs(attempt: Attempt) -> list[NamedNode]:
    triple = " ".join(f"?{HIDDEN}_{place}" for place in "spo")
    inside = "" if attempt.view.is_local else triple  # not every endpoint lists graphs without one
    condition = Condition(f"GRAPH {OPEN} {{ {inside} }}", frozenset([OPEN.value]))
    found = attempt.probe.rows([condition], [OPEN], _MOST_GRAPHS)
    return [graph for (graph,) in found if isinstance(graph, NamedNode)]


def _graphs_in_words(attempt: Attempt) -> str:
    names = list(map(attempt.lexicon.short, _graphs(attempt)[:3]))
    if not names:
        return "The data has no named graphs."
    return f"The data has named graphs such as {listing(names, 'and')}."


def _other_graphs(attempt: Attempt, name: Token) -> Iterator[Change]:
    from rapidfuzz.fuzz import ratio

    written = attempt.reading.iri(name)
    if written is None:
        return
    scores = {graph: ratio(graph.value, written.value) for graph in _graphs(attempt)}
    for graph in sorted(scores, key=lambda graph: -scores[graph])[:5]:
        if graph != written:
            new = attempt.reading.spell(graph)
            cost = changes.TYPO + (100 - scores[graph]) / (100 - _NEAR) / 2
            yield change(cost, [replacing(name, new)], f"replace {name.text} with {new}")
