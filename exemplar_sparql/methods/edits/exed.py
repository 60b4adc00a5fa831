"""EXED (Shao et al. 2021, IV-D): one search that spends its edits as it goes.

Partial bindings grow edge by edge, a block of rows at a time. Each edge is kept, or for one edit
relabelled or dropped, and all that follows shares the work done so far.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from pyoxigraph import NamedNode, Variable

from ...engines.base import Engine
from ...engines.checks import differs, holds
from ...model.pattern import Edge, Pattern
from ...model.rows import Ids, Rows, among, join, sorted_set, stack
from ...ranking.relaxation.shapes import Fate, Shape, wildcard
from ...ranking.relaxation.wildcards import ShapeMaker


@dataclass
class BudgetedSearch:
    engine: Engine
    pattern: Pattern
    # The edges in the order in which to try them, from the starting node on.
    order: Sequence[Edge]
    ignored: frozenset[NamedNode]
    shape_of: ShapeMaker
    _candidates: dict[tuple[Variable, int], Ids | None] = field(default_factory=dict)

    def matches(self, distance: int) -> Iterator[tuple[Shape, Rows]]:
        """The bindings that have a valid shape of this distance, each once, over that shape's variables."""
        # Up to `distance` edges may be dropped, so one of the first few is the first that is held.
        for skipped in range(min(distance + 1, len(self.order))):
            fates = dict.fromkeys(self.order[:skipped], Fate.DROPPED)
            yield from self._decide(
                self.order[skipped], fates, (), np.empty((1, 0), np.int32), distance
            )

    def _decide(
        self,
        edge: Edge,
        fates: dict[Edge, Fate],
        columns: tuple[Variable, ...],
        rows: Rows,
        distance: int,
    ) -> Iterator[tuple[Shape, Rows]]:
        spent = sum(fate is not Fate.KEPT for fate in fates.values())
        starts = all(fate is Fate.DROPPED for fate in fates.values())
        undecided = len(self.order) - len(fates)
        for fate in Fate:
            cost = spent + (fate is not Fate.KEPT)
            if not cost <= distance <= cost + undecided - 1 or (starts and fate is Fate.DROPPED):
                continue
            decided = {**fates, edge: fate}
            if fate is Fate.DROPPED:
                yield from self._continue(decided, columns, rows, distance)
                continue
            step = edge if fate is Fate.KEPT else wildcard(edge, self.ignored)
            wider = (*columns, *(v for v in Pattern((step,)).variables if v not in columns))
            for grown in self._extend(step, columns, wider, rows, distance):
                yield from self._continue(decided, wider, grown, distance)

    def _continue(
        self, fates: dict[Edge, Fate], columns: tuple[Variable, ...], rows: Rows, distance: int
    ) -> Iterator[tuple[Shape, Rows]]:
        self.engine.budget.check()
        reached = {
            end for edge, fate in fates.items() if fate is not Fate.DROPPED for end in edge.ends
        }
        frontier = [
            edge for edge in self.order if edge not in fates and not reached.isdisjoint(edge.ends)
        ]
        if frontier:
            # An edge between bound nodes only removes rows, and one from a fixed node multiplies them.
            edge = min(
                frontier,
                key=lambda edge: (
                    not set(edge.variables) <= set(columns),
                    set(edge.ends).isdisjoint(columns),
                ),
            )
            yield from self._decide(edge, fates, columns, rows, distance)
            return
        shape = self.shape_of(tuple(fates.get(edge, Fate.DROPPED) for edge in self.pattern.edges))
        if shape is not None and shape.distance == distance:
            for absent in shape.pattern.absent:
                rows = rows[~holds(self.engine.view, absent, columns, rows)]
            for constraint in shape.pattern.filters:
                rows = rows[
                    self.engine.passes(
                        constraint, rows[:, [columns.index(v) for v in constraint.variables]]
                    )
                ]
            if len(rows):
                yield (
                    shape,
                    rows[:, [columns.index(variable) for variable in shape.pattern.variables]],
                )

    def _extend(
        self,
        edge: Edge,
        columns: tuple[Variable, ...],
        wider: tuple[Variable, ...],
        rows: Rows,
        distance: int,
    ) -> Iterator[Rows]:
        view, new = self.engine.view, wider[len(columns) :]
        if not new:
            if len(kept := rows[holds(view, edge, columns, rows)]):
                yield kept
            return
        part = Pattern((edge,))
        shared = [variable for variable in part.variables if variable in columns]
        sources = {variable: sorted_set(rows[:, columns.index(variable)]) for variable in shared}
        found = stack(self.engine.match(part, sources), len(part.variables))
        for variable in new:
            if (allowed := self._candidates_of(variable, distance)) is not None:
                found = found[among(found[:, part.variables.index(variable)], allowed)]
        for left, right in join(
            rows[:, [columns.index(v) for v in shared]], found[:, part.columns(shared)]
        ):
            grown = np.hstack([rows[left], found[right][:, part.columns(new)]])
            for group in self.pattern.distinct:
                for variable in set(new).intersection(group):
                    grown = grown[differs(view.terms, variable, group, wider, grown)]
            if len(grown):
                yield grown

    def _candidates_of(self, variable: Variable, distance: int) -> Ids | None:
        """Neighbourhood pruning and path filtering, for a variable with more edges than there are edits."""
        if (variable, distance) not in self._candidates:
            telling = sum(variable in edge.ends for edge in self.pattern.edges) > distance
            is_predicate = any(edge.predicate == variable for edge in self.pattern.edges)
            found = (
                self.engine.view.candidates(self.pattern, variable, distance)
                if telling and not is_predicate
                else None
            )
            self._candidates[variable, distance] = found
        return self._candidates[variable, distance]
