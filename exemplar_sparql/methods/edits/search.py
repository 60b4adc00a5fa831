"""Runs WCED or EXED, whichever the cost model expects to be quicker."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from pyoxigraph import NamedNode

from ...engines.checks import holds
from ...model.rows import Rows
from ...ranking.context import Search
from ...ranking.explanation import describe_pattern, estimate
from ...ranking.family import Branch
from ...ranking.leaderboard import Tier
from ...ranking.relaxation import RelaxedFamily
from ...ranking.relaxation.shapes import Fate, Shape
from . import costs
from .exed import BudgetedSearch


class EditsSearch(RelaxedFamily):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._asked = search.options.algorithm_among("wced", "exed")

    @cached_property
    def plan(self) -> costs.Plan:
        return costs.plan(self.search.view, self.pattern, self._edits, self.search.engine_traits)

    def branches_at(self, distance: int, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        if (self._asked or self.plan.algorithm) == "wced":
            yield from super().branches_at(distance, admits)
            return
        for shape, rows in self._exed.matches(distance):
            if self._counts(shape):
                yield from self._sorted_out(shape, rows)

    @cached_property
    def _exed(self) -> BudgetedSearch:
        return BudgetedSearch(
            self.search.engine, self.pattern, self.plan.order, self._ignored, self._shape_of
        )

    def _sorted_out(self, shape: Shape, rows: Rows) -> Iterator[Branch]:
        """Splits matches of a shape by their most plausible relabellings."""
        replacements, columns = self._replacements_for(shape), shape.pattern.variables
        relabelled = shape.having(Fate.RELABELLED)
        choices = np.zeros((len(rows), len(relabelled)), int)
        for column, edge in enumerate(relabelled):
            unmatched = np.ones(len(rows), bool)
            for predicate, _ in replacements.get(edge.predicate, ()):
                unmatched &= ~holds(
                    self.search.view, edge._replace(predicate=predicate), columns, rows
                )
                choices[:, column] += unmatched
        for penalty, choice in shape.refinements(replacements):
            if (chosen := (choices == choice).all(axis=1)).any():
                yield replace(self._branch(shape, penalty, choice), matches=rows[chosen])

    def explain(self) -> Iterator[str]:
        plan, short = self.plan, self.search.lexicon.short
        chosen = (
            f"{self._asked.upper()}, as asked"
            if self._asked
            else f"{plan.algorithm.upper()}, by the cost model"
        )
        yield f"Method: within {self._edits} edit{'s' * (self._edits != 1)}; {chosen}"
        yield f"Starting node: {short(plan.start)}, with about {estimate(plan.candidates)} candidates"
        for name, expected, most in zip(("WCED", "EXED"), plan.expected, plan.at_most, strict=True):
            yield f"{name}: about {estimate(expected)} partial matches; by the upper-bound model {estimate(most)}"
        for wanted, options in self.replacements.items():
            if options and isinstance(wanted, NamedNode):
                yield f"Plausible for {short(wanted)}: {', '.join(f'{short(p)} ({like:.2f})' for p, like in options)}"
        yield from describe_pattern(self.search, self.pattern)
