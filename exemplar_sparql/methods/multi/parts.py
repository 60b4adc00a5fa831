"""The patterns that may stand for each example, and the ways to choose one for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.pattern import Pattern
from ...model.rows import UNBOUND, Rows
from ...ranking.context import Search
from ...ranking.family import Branch, Family
from ...ranking.leaderboard import Tier
from ...ranking.relaxation import RelaxedFamily


@dataclass(frozen=True, eq=False)
class Part:
    """One example, as it stands or with some edits. `number` is its place among the query's examples."""

    number: int
    family: Family
    branch: Branch
    # The branch's pattern, perhaps with an order that picks one of the mirror images.
    pattern: Pattern

    def accepted(self, rows: Rows) -> Rows:
        if self.branch.accepts is None or not len(rows):
            return rows
        whole = np.full((len(rows), len(self.family.variables)), UNBOUND, np.int32)
        whole[:, self.family.pattern.columns(self.pattern.variables)] = rows
        return rows[self.branch.accepts(whole)]


class Example:
    """Gives its parts by distance, and looks for those of a distance only when they are asked for."""

    def __init__(
        self, search: Search, number: int, pattern: Pattern, others: Sequence[Pattern]
    ) -> None:
        query = search.query
        alone = replace(
            query,
            alternatives=((pattern,),),
            optional=(),
            variables=pattern.variables,
            projected=False,
        )
        options = replace(search.options, symmetric=True, engine=search.engine_traits.name)
        self._family = (RelaxedFamily if query.edits else Family)(
            replace(search, query=alone, options=options)
        )
        self.number, self.pattern = number, pattern
        self.exact = Part(number, self._family, Branch(pattern), pattern)
        self._named = {variable for other in others for variable in other.variables}
        self._required = set(query.variables if query.projected else ()).intersection(
            pattern.variables
        )
        self._parts: list[list[Part]] = []

    def folded(self) -> Part:
        """The exact part, with one match for each set of mirror images that the other examples cannot tell apart."""
        nodes = self.pattern.node_variables
        mirrors = self._family.symmetry.mirrors(
            nodes, self._named.intersection(self.pattern.variables)
        )
        return replace(self.exact, pattern=replace(self.pattern, ordered=mirrors.ordered))

    def at(self, distance: int) -> list[Part]:
        for level in range(len(self._parts), distance + 1):
            assert isinstance(self._family, RelaxedFamily)
            self._parts.append(
                [
                    Part(self.number, self._family, branch, branch.pattern)
                    for branch in self._family.branches_at(level, lambda tier: True)
                    if self._required.issubset(branch.pattern.variables)
                ]
            )
        return self._parts[distance]


def choices_at(examples: Sequence[Example], distance: int) -> Iterator[tuple[Part, ...]]:
    """One part for each example, with so many edits in total."""
    first, *rest = examples
    for spent in range(0 if rest else distance, distance + 1):
        if parts := first.at(spent):
            for others in choices_at(rest, distance - spent) if rest else [()]:
                yield from ((part, *others) for part in parts)


def tier_of(parts: Sequence[Part]) -> Tier:
    return sum(part.branch.tier[0] for part in parts), round(
        sum(part.branch.tier[1] for part in parts), 6
    )
