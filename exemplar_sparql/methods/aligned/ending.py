"""Ends a search that has fewer answers than its LIMIT. This is ours.

A search with k answers ends when the next bound is past the last of them. One with fewer has no
such bound, and to prove that nothing is left it would try every combination: millions, for four
paths on a graph of seven triples. Two rules end it sooner.

1. The filters may allow only so many rows. `SELECT ?c … FILTER(?c = :Google)` allows one, so the
   search is complete once it has that.
2. Otherwise it gives up when a long run of work has added no answer. Its answers are still the best
   ones, in order, but the results are marked incomplete, with the distance that it has ruled out.

Work is counted, not timed, so that a search ends at the same place on every run. Its unit is one
task of best_first.py.
"""

from collections.abc import Callable
from functools import cached_property
from math import inf, prod

from pyoxigraph import Variable

from ...model.options import Options
from ...ranking.context import Search

# A call of the engine takes about as long as this many tasks that make none.
_WORK_PER_CALL = 20
# The work from one look at the answers to the next. A look costs about as much as a few tasks.
_WORK_PER_LOOK = 1000
# The work without a new answer after which a search gives up, under the default time-out: a few
# seconds. More would find answers that are further away, and wait longer where there are none.
_PATIENCE = 60_000
# To end with nothing is worse, so the first answer is given this many times as much.
_FIRST_ANSWER_FACTOR = 2
# The most nodes that a filter is tested on for rule 1, at about 10 microseconds each.
_MOST_FILTERED_NODES = 100_000


class EarlyEnd:
    """Follows one search.

    Args:
        answer_count: Gives the number of answers so far.
        settled_count: Gives the number of those that no match at a distance can improve.
    """

    def __init__(
        self, search: Search, answer_count: Callable[[], int], settled_count: Callable[[float], int]
    ) -> None:
        self._search = search
        self._answer_count = answer_count
        self._settled_count = settled_count
        # A user who allows more time than the default gets as much more patience.
        self._patience = _PATIENCE * max(1, search.budget.timeout / (Options.timeout or inf))
        self._tasks = 0
        self._answers = 0
        self._work_at_last_look = 0
        self._work_at_last_answer = 0

    def is_due(self, distance: float, engine_calls: int) -> bool:
        """Counts one task, and says whether to end before it.

        Args:
            distance: That of the task's bound.
            engine_calls: How many the search has made so far.
        """
        self._tasks += 1
        work = self._tasks + _WORK_PER_CALL * engine_calls
        if work < self._work_at_last_look + _WORK_PER_LOOK:
            return False
        self._work_at_last_look = work
        answers = self._answer_count()
        wanted = self._search.query.end
        if wanted is not None and answers >= wanted:
            return False  # the bounds will end it
        if answers > self._answers:
            self._answers = answers
            self._work_at_last_answer = work
            return False
        if self._settled_count(distance) >= self._most_rows:
            return True
        patience = self._patience if answers else self._patience * _FIRST_ANSWER_FACTOR
        if work - self._work_at_last_answer < patience:
            return False
        self._search.budget.fall_short(
            f"There is no further answer at a distance below {distance:g}, and the search gave up "
            "there. Raise `timeout` to look further."
        )
        return True

    @cached_property
    def _most_rows(self) -> float:
        """How many answer rows the filters allow."""
        query = self._search.query
        view = self._search.view
        # Under `SELECT *` a variable may be unbound, and then its filters are skipped.
        if not query.projected or not view.is_local:
            return inf
        if view.statistics.nodes > _MOST_FILTERED_NODES:
            return inf
        return prod(map(self._allowed_terms, query.variables))

    def _allowed_terms(self, variable: Variable) -> int:
        search = self._search
        pattern = search.query.pattern
        if variable not in pattern.nodes:
            return len(search.view.statistics.predicates)
        nodes = search.view.nodes()
        for constraint in pattern.filters:
            if constraint.variables == (variable,):
                nodes = nodes[search.engine.passes(constraint, nodes[:, None])]
        return len(nodes)
