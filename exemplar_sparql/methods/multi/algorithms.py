"""The two ways to find the combinations of some parts: mQ-Naive, and mQ-Fast+ with bounds for the top k."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from pyoxigraph import Variable

from ...engines.space import Cutoff
from ...model.rows import Array, Ids, among
from ...ranking.context import Search
from ...ranking.weights import WEIGHT_SHIFT, Weights
from .bounds import shares
from .estimates import estimated_matches
from .joining import Block, Joining
from .parts import Part
from .tables import MOST_CELLS, Surroundings, Table, table_of

Found = Iterator[tuple[Joining, Block]]
# A first look at this many ids of each example sets a score to beat, which spares listing the others.
_FIRST_CELLS = 300_000
# Rows that are built before the bounds are worked out anew, and before those that can only tie are given up.
_FIRST_WORK, _TIE_WORK = 30_000, 1_000_000
# Less than any real difference of sums of whole weights from a mean, and more than rounding errors.
_EPSILON = 1e-4


def naive(
    search: Search,
    required: Sequence[Part],
    optional: Sequence[Part],
    candidates: Mapping[Variable, Ids] | None = None,
) -> Found:
    """Matches each example in the whole graph, and connects the matches from the fewest on."""

    def table(part: Part, allowed: Mapping[Variable, Ids]) -> Table:
        own = {
            variable: ids for variable, ids in allowed.items() if variable in part.pattern.variables
        }
        return table_of(search, part, search.engine.match(part.pattern, own))

    tables = sorted(
        (table(part, candidates or {}) for part in required), key=lambda table: len(table.rows)
    )
    if len(tables[0].rows):
        joining = _joining(search, tables + [table(part, {}) for part in optional], len(required))
        yield from ((joining, block) for block in joining.answers())


def _joining(search: Search, tables: Sequence[Table], required: int, final: bool = True) -> Joining:
    if final and (cut := [table for table in tables if not table.whole]):
        search.budget.fall_short(
            f"Example {cut[0].part.number + 1} has over {len(cut[0].rows):,} matches that may join, and only "
            "those were tried. Make it more specific, or KEEP one of its nodes."
        )
    return Joining(search.view, search.budget, tables, required)


@dataclass
class Fast:
    """`floor` gives the mean weight that an answer must reach, once there is one. With it, answers may repeat."""

    search: Search
    required: Sequence[Part]
    optional: Sequence[Part]
    weights: Weights | None = None
    floor: Callable[[], float | None] = lambda: None

    def answers(self) -> Found:
        self.required = sorted(
            self.required, key=lambda part: estimated_matches(self.search.view, part.pattern)
        )
        around = Surroundings(self.search, [*self.required, *self.optional])
        tables: dict[Part, Table] = {}
        for part in self.required:
            tables[part] = self._table(
                around, part, None, _FIRST_CELLS if self.weights else MOST_CELLS
            )
            if not len(tables[part].rows):
                return
        extras = [self._table(around, part, None, MOST_CELLS) for part in self.optional]
        for part in [part for part, table in tables.items() if self.weights and not table.whole]:
            assert self.weights is not None
            tables[part] = self._table(around, part, Cutoff(gains=self.weights.gains), _FIRST_CELLS)
        if self.weights and not all(table.whole for table in tables.values()):
            yield from self._best(
                _joining(self.search, [*tables.values(), *extras], len(tables), False), _TIE_WORK
            )
            tables = self._completed(around, tables, extras)
        joining = _joining(
            self.search, [*sorted(tables.values(), key=lambda t: len(t.rows)), *extras], len(tables)
        )
        joining.bound(
            np.zeros(len(joining.universe)), None
        )  # which spares weighing nodes that are in no answer
        yield from (
            self._best(joining)
            if self.weights
            else ((joining, block) for block in joining.answers())
        )

    def _table(
        self, around: Surroundings, part: Part, cutoff: Cutoff | None, most_cells: int
    ) -> Table:
        if part in self.required:
            matches = around.matches(
                part, [other for other in self.required if other is not part], cutoff
            )
        else:
            matches = around.matches(
                part,
                [*self.required, *self.optional[: self.optional.index(part)]],
                agreeing=self.required,
            )
        around.learn(table := table_of(self.search, part, matches, most_cells))
        return table

    def _weight(self, nodes: Ids) -> Array:
        assert self.weights is not None
        return (self.weights.gains(nodes) >> WEIGHT_SHIFT).astype(float)

    def _best(self, joining: Joining, most_work: float = np.inf) -> Found:
        """Starts again, with tighter bounds and fewer matches, whenever the floor has risen and time has passed."""
        used, weight, allowance = joining.used(), np.zeros(len(joining.universe)), _FIRST_WORK
        if not len(used):
            return
        weight[used] = self._weight(joining.universe[used])
        while joining.work < most_work:
            threshold = self.floor()

            def need(sizes: Array, threshold: float | None = threshold) -> Array:
                risen = (self.floor() or 0) - (threshold or 0)
                return risen * sizes + (_EPSILON if joining.work > _TIE_WORK else -_EPSILON)

            guess = float(np.percentile(weight[used], 90))
            joining.bound(
                weight - (guess if threshold is None else threshold),
                None if threshold is None else need,
            )
            deadline = joining.work + allowance
            for block in joining.answers():
                yield joining, block
                if joining.work > most_work or (
                    self.floor() != threshold and joining.work > deadline
                ):
                    break
            else:
                return
            allowance *= 3

    def _completed(
        self, around: Surroundings, tables: dict[Part, Table], extras: list[Table]
    ) -> dict[Part, Table]:
        """The tables that were cut short, now with every match that could reach the floor beside the best others."""
        threshold, cut = self.floor(), [part for part, table in tables.items() if not table.whole]
        if threshold is None:
            return tables | {part: self._table(around, part, None, MOST_CELLS) for part in cut}
        possible = [around.nodes(part) for part in (*self.required, *self.optional)]

        def gains(nodes: Ids) -> Array:
            holders = sum(
                np.ones(nodes.shape) if ids is None else among(nodes, ids) for ids in possible
            )
            return np.ceil(shares(self._weight(nodes) - threshold, np.asarray(holders))).astype(
                np.int64
            )

        def best_of(table: Table) -> int:
            found, fixed = (
                int(gains(table.nodes).sum(axis=1).max(initial=-(1 << 50))),
                int(gains(table.fixed).sum()),
            )
            if table.part in cut:
                others = [other for other in self.required if other is not table.part]
                columns = table.part.pattern.columns(table.part.pattern.node_variables)
                for rows in around.matches(
                    table.part, others, Cutoff(gains, lambda: found - fixed + 1)
                ):  # noqa: B023
                    found = max(
                        found,
                        int(gains(rows[:, columns]).sum(axis=1).max(initial=-(1 << 50))) + fixed,
                    )
            return found

        best = {part: best_of(table) for part, table in tables.items()}
        total = sum(best.values()) + sum(max(best_of(table), 0) for table in extras)
        for part in cut:
            least = best[part] - total - int(gains(tables[part].fixed).sum())
            tables[part] = self._table(around, part, Cutoff(gains, partial(int, least)), MOST_CELLS)
        return tables
