"""Asks the graph about a query, and about parts of it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import NamedTuple

from pyoxigraph import Literal, Variable

from ...engines.choice import choose_engine, make_engine
from ...language.sparql.editing import Splice, spliced
from ...language.sparql.parsing import parse_standard
from ...language.sparql.variables import selected
from ...model.budget import Budget
from ...model.limits import ENDPOINT_COUNT
from ...model.pattern import Pattern, components, unique
from ...model.terms import Term
from ...ranking.context import Search
from .conditions import HIDDEN, Condition

# The values that are looked through for one like the user's. An endpoint has to send them.
_MOST_VALUES, _MOST_FETCHED = 200_000, 2_000


class Tally(NamedTuple):
    """A query's number of rows, and for each selected variable the rows in which it is bound."""

    rows: int
    bound: dict[str, int]


class Probe:
    """Plain triples and filters go to an engine, and anything else to the store as SPARQL.

    Attributes:
        patience: The seconds that the store may take over one question, beside the search's own
            deadline. It keeps one slow guess from using up the time for the others.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._answers: dict[tuple[str, ...], bool] = {}
        self._values: dict[tuple[object, ...], list[tuple[Term, ...]]] = {}
        self._tallies: dict[str, Tally] = {}
        self.patience = search.budget.timeout

    def holds(self, conditions: Sequence[Condition]) -> bool:
        """Whether they can be met together."""
        return all(map(self._part_holds, _unlinked_parts(conditions)))

    def values(self, conditions: Sequence[Condition], variable: Variable) -> list[Term]:
        return [term for (term,) in self.rows(conditions, [variable])]

    def rows(
        self, conditions: Sequence[Condition], variables: Sequence[Variable], most: int = 0
    ) -> list[tuple[Term, ...]]:
        """Distinct values of the variables, up to `most`, under the conditions that reach them."""
        names = {variable.value for variable in variables}
        parts = [part for part in _unlinked_parts(conditions) if _binds_any(part, names)]
        linked = [each for each in conditions if any(each in part for part in parts)]
        if not all(_binds_any(linked, {name}) for name in names):
            return []
        most = most or (_MOST_VALUES if self._search.view.is_local else _MOST_FETCHED)
        key = (*(each.standard for each in linked), *variables, most)
        if key not in self._values:
            self._values[key] = sorted(self._rows(linked, variables, most), key=str)
        return self._values[key]

    def tally(self, query: str) -> Tally:
        """For a whole query in standard SPARQL. A true ASK has one row, and a graph its triples."""
        if query not in self._tallies:
            self._tallies[query] = self._tally(query)
        return self._tallies[query]

    def differ(self, one: str, other: str) -> bool:
        """Whether two whole queries give other rows. Many rows are only counted."""
        if self.tally(one) != self.tally(other):
            return True
        is_few = self.tally(one).rows <= _MOST_FETCHED
        return is_few and set(self._select(one)) != set(self._select(other))

    def _tally(self, query: str) -> Tally:
        tree = parse_standard(query)
        if tree.form.keyword != "SELECT":
            with self._short_budget() as budget:
                solutions = self._search.store.run(query, budget)
                return Tally(int(bool(solutions.truth)) + sum(1 for _ in solutions.rows), {})
        names = selected(tree)
        counted = ["*", *(f"?{name}" for name in names)]
        columns = " ".join(f"(COUNT({each}) AS ?{HIDDEN}{n})" for n, each in enumerate(counted))
        # A subquery may have no FROM, so that moves outward.
        dataset = " ".join(query[clause.start : clause.end] for clause in tree.dataset)
        opening = Splice(tree.form.start, tree.form.start, f"SELECT {columns} {dataset} {{ ")
        cuts = [Splice(*clause.span, "") for clause in tree.dataset]
        closing = "\n}"
        is_capped = self._search.view.is_bounded
        if is_capped:
            opening = opening._replace(text=f"{opening.text}SELECT * {{ ")
            closing = f"\n}} LIMIT {ENDPOINT_COUNT} }}"
        found = self._select(spliced(query, [opening, *cuts]) + closing)
        counts = [int(term.value) for row in found for term in row if isinstance(term, Literal)]
        rows, *bound = counts or [0] * len(counted)
        if is_capped and rows == ENDPOINT_COUNT:
            self._search.budget.fall_short(f"Rows were counted only up to {ENDPOINT_COUNT:,}.")
            return Tally(rows, {})  # a later row may bind what these do not
        return Tally(rows, dict(zip(names, bound, strict=True)))

    def _part_holds(self, part: Sequence[Condition]) -> bool:
        key = tuple(each.standard for each in part)
        if key not in self._answers:
            self._answers[key] = bool(self._rows(part, [], 1))
        return self._answers[key]

    def _rows(
        self, conditions: Sequence[Condition], variables: Sequence[Variable], most: int
    ) -> list[tuple[Term, ...]]:
        search = self._search
        search.budget.check()
        pattern = _pattern_of(conditions)
        if pattern is None or not search.view.is_local:
            columns = " ".join(map(str, variables))
            head = f"DISTINCT {columns}" if variables else f"(1 AS ?{HIDDEN})"
            where = "\n".join(each.standard for each in conditions)
            if variables and search.view.is_bounded:
                where = f"{{ SELECT {columns} {{ {where}\n}} LIMIT {ENDPOINT_COUNT} }}"
            found = self._select(f"SELECT {head} {{ {where}\n}} LIMIT {most}")
            return [row for row in found if None not in row]
        traits = choose_engine(search.options.engine, search.view, [pattern])
        engine = make_engine(traits.name, search.view, search.store, search.budget)
        ids = chain.from_iterable(rows.tolist() for rows in engine.project(pattern, variables))
        return [tuple(map(search.view.terms.term, row)) for row in islice(ids, most)]

    def _select(self, query: str) -> list[tuple[Term, ...]]:
        with self._short_budget() as budget:
            return list(self._search.store.run(query, budget).rows)  # type: ignore[arg-type]

    @contextmanager
    def _short_budget(self) -> Iterator[Budget]:
        whole = self._search.budget
        whole.check()
        if whole.remaining() <= self.patience:
            yield whole
            return
        budget = whole.portion(self.patience)
        yield budget
        for reason in budget.shortfalls:
            whole.fall_short(reason)


def _pattern_of(conditions: Sequence[Condition]) -> Pattern | None:
    """None unless they are plain triples, with plain filters on the variables of those."""
    if not all(each.edge or each.constraint for each in conditions):
        return None
    edges = unique(each.edge for each in conditions if each.edge)
    filters = tuple(each.constraint for each in conditions if each.constraint)
    pattern = Pattern(edges, filters)
    return pattern if edges and pattern.part(edges) == pattern else None


def _unlinked_parts(conditions: Sequence[Condition]) -> list[list[Condition]]:
    """Conditions that share no variable are asked about apart, which avoids cross products."""
    linked = components([each, *each.variables] for each in conditions)
    return [[each for each in conditions if each in part] for part in linked]


def _binds_any(conditions: Iterable[Condition], names: set[str]) -> bool:
    return any(each.binds & names for each in conditions)
