"""Decides which term each cell of the examples stands for.

A cell may have several options: the cities that are called Paris, or the dates in 1969. We take
those under which the row is most closely linked, and most like the other rows. In
(Paris, France) that is the capital, and in (Olof Palme, Prime Minister, 1969) the day on which
he took that office. A choice is reported in a warning. What stays unclear is an error.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations, islice, product

import numpy as np
from pyoxigraph import Literal

from ...model.errors import QueryError, listing, plural, warn
from ...model.query import Entities, Name
from ...model.rows import UNBOUND, Rows, among, as_ids
from ...model.terms import Term
from ..context import Search
from .options import Option, cell_text, options_of_row
from .proximity import UNLINKED, distances

RowOptions = list[list[Option]]

_MOST_COMBINATIONS = 2000
# Of a cell's options, only those nearest to the rest of the row are combined.
_MOST_OPTIONS = 12
# The first rows are those that the others are compared with.
_COMPARED_ROWS = 10
# In steps of distance: what it is worth to be just like the rest of a column, and by how much one
# reading must beat the next.
_LIKENESS, _MARGIN = 2.0, 0.3
_MOST_WARNINGS = 10
# The role of any term that is no literal. Other roles are the ids of predicates.
_ENTITY = -2


def resolve(search: Search, rows: Sequence[Entities]) -> Rows:
    """The id for each cell, or UNBOUND for an empty one."""
    options = [options_of_row(search, row) for row in search.budget.watched(rows)]
    judge = _Judge(search, options)
    chosen = judge.choose_all(rows)
    notes: list[str] = []
    for row, picks, row_options in zip(rows, chosen, options, strict=True):
        for cell, pick, own in zip(row, picks, row_options, strict=True):
            notes += _note(search, cell, pick, own)
    notes = list(dict.fromkeys(notes))
    for note in notes[:_MOST_WARNINGS]:
        warn(note)
    if len(notes) > _MOST_WARNINGS:
        warn(f"{plural(len(notes) - _MOST_WARNINGS, 'more cell')} had to be read in such ways.")
    return np.array([[pick.id for pick in picks] for picks in chosen], np.int32)


def _note(search: Search, cell: Term | Name | None, pick: Option, own: list[Option]) -> list[str]:
    """What the user should know of how a cell was read, if it is not the evident way."""
    if pick.id == UNBOUND or not (text := cell_text(cell)):
        return []
    lexicon, term = search.lexicon, search.view.terms.term(pick.id)
    rivals = [other for other in own if other != pick and other.handicap <= pick.handicap]
    if isinstance(term, Literal):
        is_evident = not rivals or (pick.handicap == 0 and len({o.read_as for o in own}) == 1)
        is_evident = is_evident or pick.read_as is None
        shown = lexicon.short(term)
    else:
        is_evident = not rivals and pick.handicap <= 0
        shown = lexicon.describe(term)
    return [] if is_evident else [f"Taking `{text}` as {shown}, which fits the examples best."]


class _Judge:
    """Weighs the readings of each row. A lower cost is better."""

    def __init__(self, search: Search, options: list[RowOptions]) -> None:
        self._search = search
        self._options = [list(row) for row in options]
        self._distances = self._measure()
        self._steps_at = cache(self._steps_of)
        self._roles = cache(self._roles_of)
        self._likeness = cache(self._likeness_to_column)

    def choose_all(self, rows: Sequence[Entities]) -> list[list[Option]]:
        """A column whose cells came out in different roles is read again, in one role."""
        watched = self._search.budget.watched
        chosen = [self._choose(place, row) for place, row in enumerate(watched(rows))]
        for column in range(len(chosen[0])):
            if (role := self._role_for(chosen, column)) is not None:
                for options in self._options:
                    fitting = [each for each in options[column] if role in self._roles(each.id)]
                    options[column] = fitting or options[column]
                chosen = [self._choose(place, row) for place, row in enumerate(watched(rows))]
        return chosen

    def _role_for(self, chosen: list[list[Option]], column: int) -> int | None:
        """If the picks share no role: the nearest one that is linked to the rest of every row."""
        filled = [place for place, picks in enumerate(chosen) if picks[column].id != UNBOUND]
        if all(len(self._options[place][column]) == 1 for place in filled):
            return None
        roles = [self._roles(chosen[place][column].id) for place in filled]
        if set.intersection(*roles):
            return None

        def least_cost(place: int, role: int) -> float:
            others = chosen[place][:column] + chosen[place][column + 1 :]
            costs = (
                option.handicap + distance
                for option, other in product(self._options[place][column], others)
                if (distance := self._distance(option, other)) < UNLINKED
                and role in self._roles(option.id)
            )
            return min(costs, default=np.inf)

        totals = {
            role: sum(least_cost(place, role) for place in filled) for role in set.union(*roles)
        }
        linked = [role for role in totals if totals[role] < np.inf]
        # A tie goes by the predicate's text, since ids differ from store to store.
        term = self._search.view.terms.term
        return min(
            linked,
            key=lambda role: (round(totals[role], 6), "" if role == _ENTITY else str(term(role))),
            default=None,
        )

    def _roles_of(self, node: int) -> set[int]:
        """For a literal, the predicates that have it as a value, such as a start or an end."""
        view = self._search.view
        if node == UNBOUND:
            return set()
        if not isinstance(view.terms.term(node), Literal):
            return {_ENTITY}
        return set(view.predicate_counts(as_ids([node]), False)[1].tolist())

    def _choose(self, place: int, row: Entities) -> list[Option]:
        options = self._options[place]
        if all(len(own) == 1 for own in options):
            return [own[0] for own in options]
        shortlists = [self._nearest(options, column) for column in range(len(row))]
        readings = list(islice(product(*shortlists), _MOST_COMBINATIONS))
        # Cells are the same term only if they cannot differ.
        most_distinct = max(map(_distinct_terms, readings))
        costs = {
            reading: self._cost(place, reading)
            for reading in readings
            if _distinct_terms(reading) == most_distinct
        }
        close = sorted(costs, key=costs.__getitem__)
        close = [reading for reading in close if costs[reading] < costs[close[0]] + _MARGIN]
        for column, cell in enumerate(row):
            tied = list(dict.fromkeys(reading[column] for reading in close))
            pick = self._break_tie(cell_text(cell), tied, is_alone=len(row) == 1)
            close = [reading for reading in close if reading[column] == pick]
        return list(close[0])

    def _break_tie(self, text: str, tied: list[Option], is_alone: bool) -> Option:
        if len(tied) == 1:
            return tied[0]
        lexicon, terms = self._search.lexicon, [self._search.view.terms.term(o.id) for o in tied]
        if all(option.read_as for option in tied):
            # A number and the year that it also is are one reading.
            values = {o.read_as.lstrip("0"): o.read_as for o in tied if o.read_as}.values()
            if len(values) > 1:
                raise QueryError(
                    f"`{text}` may be {listing(sorted(values))}, and the data has both. "
                    "Write it in one of those ways."
                )
            # A span of time has its first and its last day in one year, and either will do.
            if not is_alone or tied[0].handicap == 0:
                return tied[0]
        elif len(values_read := [option for option in tied if option.read_as]) == 1:
            return values_read[0]  # the others are only named after that value
        elif (leader := lexicon.clear_leader(terms)) is not None:
            return tied[terms.index(leader)]
        raise lexicon.ambiguous(text, terms)

    def _measure(self) -> dict[tuple[int, int], float]:
        """The distances between the options of any two cells of a row, if there is a choice."""
        found: dict[tuple[int, int], float] = {}
        for left, right in combinations(range(len(self._options[0])), 2):
            pairs = [
                (one.id, other.id, place)
                for place, row in enumerate(self._options)
                if len(row[left]) * len(row[right]) > 1
                for one, other in product(row[left], row[right])
                if UNBOUND not in (one.id, other.id)
            ]
            if pairs:
                table = np.array(pairs, np.int32)
                cells = (row[column] for row in self._options for column in (left, right))
                has_values = any(option.read_as for own in cells for option in own)
                lengths = distances(self._search, table[:, :2], table[:, 2], has_values)
                for (one_id, other_id, _), length in zip(pairs, lengths.tolist(), strict=True):
                    found[one_id, other_id] = found[other_id, one_id] = length
        return found

    def _distance(self, one: Option, other: Option) -> float:
        return self._distances.get((one.id, other.id), UNLINKED)

    def _nearest(self, options: RowOptions, column: int) -> list[Option]:
        others = options[:column] + options[column + 1 :]

        def least_cost(option: Option) -> float:
            nearest = (min(self._distance(option, other) for other in own) for own in others)
            return option.handicap + sum(nearest)

        return sorted(options[column], key=least_cost)[:_MOST_OPTIONS]

    def _cost(self, place: int, reading: tuple[Option, ...]) -> float:
        apart = sum(self._distance(one, other) for one, other in combinations(reading, 2))
        alike = sum(
            self._likeness(place, column, option.id)
            for column, option in enumerate(reading)
            if len(self._options[place][column]) > 1
        )
        handicaps = sum(option.handicap for option in reading)
        return apart / max(len(reading) - 1, 1) + handicaps - _LIKENESS * alike

    def _likeness_to_column(self, place: int, column: int, node: int) -> float:
        """From 0 to 1: how far the node has the steps that the column's other cells have."""
        own, scores = self._steps_at(node), []
        for number, row in enumerate(self._options[:_COMPARED_ROWS]):
            rivals = [option.id for option in row[column][:_MOST_OPTIONS] if option.id != UNBOUND]
            if number != place and rivals:
                theirs = map(self._steps_at, rivals)
                scores.append(max(len(own & steps) / max(len(own | steps), 1) for steps in theirs))
        return sum(scores) / max(len(scores), 1)

    def _steps_of(self, node: int) -> set[tuple[int, bool]]:
        search, steps = self._search, set[tuple[int, bool]]()
        for outgoing in (True, False):
            predicates = search.view.predicate_counts(as_ids([node]), outgoing)[1]
            steps.update(
                (p, outgoing) for p in predicates[~among(predicates, search.ignored)].tolist()
            )
        return steps


def _distinct_terms(reading: tuple[Option, ...]) -> int:
    return len({option.id for option in reading})
