"""Asks the graph about parts of a query."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice

from pyoxigraph import Variable

from ...engines.base import Engine
from ...model.pattern import Edge, Pattern, components
from ...model.terms import Term
from .reading import Condition

_MOST_VALUES = 200_000


class Probe:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._known: dict[tuple[Condition, ...], bool] = {}

    def holds(self, chosen: Iterable[Condition], whole: Sequence[Condition]) -> bool:
        """Whether some conditions of the `whole` can be met together."""
        return all(map(self._part_holds, _parts(_in_context(set(chosen), whole))))

    def failures(self, whole: Sequence[Condition]) -> list[list[Condition]]:
        """Disjoint sets of conditions that cannot be met together, none of which has a condition
        to spare."""
        remaining = [condition for condition in whole if condition.can_fail]
        found = [[condition] for condition in remaining if not self.holds([condition], whole)]
        while not self.holds(
            remaining := [c for c in remaining if not any(c in part for part in found)], whole
        ):
            needed = remaining
            for condition in reversed(remaining):
                if not self.holds(rest := [other for other in needed if other != condition], whole):
                    needed = rest
            found.append(needed)
        return found

    def values(
        self, edges: Sequence[Edge], variable: Variable, others: Iterable[Condition] = ()
    ) -> list[Term]:
        """What a variable of the edges can be, given the triple patterns among the others that
        are linked to them."""
        edges = [*edges, *(condition.edge for condition in others if condition.edge)]
        linked = next(
            part for part in components(edge.variables for edge in edges) if variable in part
        )
        pattern = Pattern(
            tuple(dict.fromkeys(edge for edge in edges if linked.intersection(edge.variables)))
        )
        found = chain.from_iterable(
            rows[:, 0].tolist() for rows in self.engine.project(pattern, [variable])
        )
        return sorted(map(self.engine.view.terms.term, islice(found, _MOST_VALUES)), key=str)

    def _part_holds(self, part: tuple[Condition, ...]) -> bool:
        if part not in self._known:
            pattern = Pattern(
                tuple(c.edge for c in part if c.edge),
                tuple(c.constraint for c in part if c.constraint),
            )
            simple = len(pattern.edges) + len(pattern.filters) == len(part) and pattern.edges
            if simple and pattern.part(pattern.edges) == pattern:
                self._known[part] = self.engine.exists(pattern)
            else:
                self.engine.budget.check()
                query = (
                    f"SELECT (1 AS ?_found) {{ "
                    f"{' '.join(condition.standard for condition in part)} }} LIMIT 1"
                )
                self._known[part] = bool(list(self.engine.store.select(query, self.engine.budget)))
        return self._known[part]


def _in_context(chosen: set[Condition], whole: Sequence[Condition]) -> list[Condition]:
    """The chosen conditions with the OPTIONALs and BINDs that they need, less the tests of
    variables that are gone."""
    bindable = {
        variable for condition in whole if condition.binds for variable in condition.variables
    }
    required = {variable for c in whole if c.binds and c.can_fail for variable in c.variables}
    bound = {
        variable for condition in chosen if condition.binds for variable in condition.variables
    }
    wanted = {variable for condition in chosen for variable in condition.variables}
    extras = [c for c in whole if not c.can_fail and c.variables & required <= bound]
    if any((extra.variables - required) & wanted for extra in extras):
        chosen, bound = chosen.union(extras), bound.union(*(extra.variables for extra in extras))
    return [c for c in whole if c in chosen and (c.binds or c.variables & bindable <= bound)]


def _parts(conditions: list[Condition]) -> list[tuple[Condition, ...]]:
    """Conditions that share no variable are asked about apart, which avoids cross products."""
    linked = components([condition, *condition.variables] for condition in conditions)
    return [
        tuple(dict.fromkeys(condition for condition in conditions if condition in part))
        for part in linked
    ]
