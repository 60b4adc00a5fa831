"""Runs WCED or EXED, whichever is asked for or the cost model expects to be quicker.

WCED is what `RelaxedFamily` does by itself: its branches are patterns for the engine to match.
EXED finds the matches first, and this module sorts them into the same branches.
"""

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
from ...ranking.relaxation.relaxations import EdgeState, Relaxation
from . import costs
from .exed import ExedSearch


class EditsSearch(RelaxedFamily):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._asked_algorithm = search.options.algorithm_among("wced", "exed")

    @cached_property
    def plan(self) -> costs.EditsPlan:
        return costs.plan(self.search.view, self.pattern, self.max_edits, self.search.engine_traits)

    @property
    def _algorithm(self) -> str:
        if self._asked_algorithm:
            return self._asked_algorithm
        return self.plan.algorithm

    def branches_at(self, distance: int, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        if self._algorithm == "wced":
            yield from super().branches_at(distance, admits)
            return
        exed = ExedSearch(
            self.search.engine,
            self.pattern,
            self.plan.order,
            self.ignored,
            self.relaxation_of,
            distance,
        )
        for relaxation, rows in exed.matches():
            self.record_match(relaxation)
            if self.gives_answers(relaxation):
                yield from self._split_into_branches(relaxation, rows)

    def _split_into_branches(self, relaxation: Relaxation, rows: Rows) -> Iterator[Branch]:
        """Splits matches of a relaxation by their most plausible relabellings."""
        replacements = self.replacements_for(relaxation)
        relabelled = relaxation.edges_in(EdgeState.RELABELLED)
        # The place of the first replacement that holds is the number that fail before it.
        choices = np.zeros((len(rows), len(relabelled)), int)
        for column, edge in enumerate(relabelled):
            all_failed = np.ones(len(rows), bool)
            for predicate, _ in replacements.get(edge.predicate, ()):
                substitute = edge._replace(predicate=predicate)
                held = holds(self.search.view, substitute, relaxation.pattern.variables, rows)
                all_failed &= ~held
                choices[:, column] += all_failed
        for refinement in relaxation.refinements(replacements):
            chosen = (choices == refinement.choices).all(axis=1)
            if chosen.any():
                yield replace(self.branch_of(relaxation, refinement), matches=rows[chosen])

    def explain(self) -> Iterator[str]:
        plan = self.plan
        short = self.search.lexicon.short
        unit = "edit" if self.max_edits == 1 else "edits"
        reason = "as asked" if self._asked_algorithm else "by the cost model"
        yield f"Method: within {self.max_edits} {unit}; {self._algorithm.upper()}, {reason}"
        yield (
            f"Starting node: {short(plan.start)}, with about {estimate(plan.candidates)} candidates"
        )
        for name, expected, most in zip(("WCED", "EXED"), plan.expected, plan.at_most, strict=True):
            yield (
                f"{name}: about {estimate(expected)} partial matches; "
                f"by the upper-bound model at most {estimate(most)}"
            )
        for wanted, options in self.replacements.items():
            if options and isinstance(wanted, NamedNode):
                shown = [f"{short(predicate)} ({likeness:.2f})" for predicate, likeness in options]
                yield f"Plausible for {short(wanted)}: {', '.join(shown)}"
        yield from describe_pattern(self.search, self.pattern)
