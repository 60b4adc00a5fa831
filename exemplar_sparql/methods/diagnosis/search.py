"""A best-first search over versions of the user's text.

Taking a version from the queue runs it. If it has rows it is a repair. If not, its faults put
further versions on the queue, each one change away and dearer by that change.
"""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count, islice
from typing import NamedTuple

from ...language.sparql import tree
from ...language.sparql.editing import spliced
from ...language.sparql.parsing import ParseError
from ...model.budget import TrafficSpent
from ...model.errors import QueryError, QueryTimeout, plural, warn
from ...model.pattern import unique
from ...ranking.context import Search
from . import changes, faults
from .changes import Change
from .failures import Attempt
from .faults import Fault, Source
from .probe import Probe
from .reading import Reading
from .report import Diagnosis, Repair

# The changes in one repair that are not proven, and all of them.
_MOST_GUESSES, _MOST_CHANGES = 3, 8
# The versions whose faults are looked for, and the faults that are looked for in one.
_MOST_EXPANSIONS, _MOST_FAULTS = 16, 12
# Once there is a repair, those that cost this much more are noise.
_COST_RANGE = 2.1
# What a repair costs more if it has rows, but still a certain fault.
_UNFINISHED = 2.5
# The share of the time-out that one question to the store may take, once the causes are known.
_PATIENCE = 0.2
# The last requests to a large endpoint go into trying the changes that were found.
_REQUESTS_TO_TRY = 5


class _Version(NamedTuple):
    cost: float
    text: str
    made: tuple[Change, ...] = ()


@dataclass(order=True)
class _Entry:
    """A version to run, or with `source`, changes to it that are still to be looked for."""

    cost: float
    arrival: int
    version: _Version = field(compare=False)
    source: Source | None = field(compare=False)


class _Found(NamedTuple):
    cost: float
    rows: int
    version: _Version


def diagnose(search: Search, text: str, limit: int) -> Diagnosis:
    """The causes, and up to `limit` repairs. The search's own query is not used."""
    budget, finder = search.budget, _RepairSearch(search)
    with budget.keeping_partial_results():
        finder.examine(text)
        finder.find_repairs(limit)
    best = finder.ranked()[:limit]
    if budget.shortfalls:
        if not finder.causes:
            raise budget.timed_out()
        warn(f"The diagnosis is incomplete. {' '.join(budget.shortfalls)}")
    causes = list(finder.causes)
    for change in best[0].version.made if best else ():
        if not any(change.reason in cause for cause in causes):
            causes.append(change.reason)
    return Diagnosis(causes, list(map(finder.repair, best)))


class _RepairSearch:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._probe = Probe(search)
        self._queue: list[_Entry] = []
        self._arrivals = count()
        self._seen: set[str] = set()
        self._expansions = 0
        self._found: list[_Found] = []
        self._declares_all = False
        self.causes: list[str] = []

    def examine(self, text: str) -> None:
        """Finds the causes for the user's own text, and the first changes."""
        version = _Version(0, text)
        try:
            attempt = Attempt(self._search, self._probe, text)
        except ParseError as error:
            if not text.strip():
                raise QueryError("The query is empty.") from None
            if error.mend is None:
                raise
            first, *further = error.mend.causes
            self.causes.append(f"Line {error.line}, column {error.column}: {first}")
            self.causes += map(_as_sentence, further)
            mending = Change(changes.SYNTAX, (), "mend the syntax")
            self._push(_Version(mending.cost, error.mend.text, (mending,)))
            return
        if not attempt.reading.tree.is_plain:
            raise QueryError("`diagnose` takes plain SPARQL: SELECT, ASK, CONSTRUCT or DESCRIBE.")
        self._declares_all = not attempt.reading.undeclared_prefixes
        self._seen.add(text)
        found = list(faults.before_running(attempt))
        if not found:  # or else its IRIs may not be readable
            attempt.lexicon.expect(attempt.reading.iris_in(attempt.reading.tree))
        if found or not _has_rows(attempt):
            self._expand(version, found or faults.without_rows(attempt), is_original=True)
            if not self.causes:
                self.causes.append("Each part has matches, but not as the parts are put together.")
            return
        answers = f"The query has {plural(attempt.tally.rows, 'answer')}"
        self.causes.append(f"{answers}.")
        self._expand(version, faults.despite_rows(attempt, is_original=True), is_original=True)
        self._expand(version, faults.missed_members(attempt), is_original=True)
        has_faults = len(self.causes) > 1
        ending = "but may not be what was meant" if has_faults else "so there is nothing to repair"
        self.causes[0] = f"{answers}, {ending}."

    def find_repairs(self, limit: int) -> None:
        budget = self._search.budget
        self._probe.patience = max(_PATIENCE * budget.timeout, 1)
        while self._queue and limit and not self._has_enough(limit):
            entry = heapq.heappop(self._queue)
            try:
                if entry.source is not None:
                    with budget.traffic.reserving(_REQUESTS_TO_TRY):
                        for change in entry.source.changes():
                            self._push_changed(entry.version, change)
                elif entry.version.text not in self._seen:
                    self._seen.add(entry.version.text)
                    self._try(entry.version)
            except QueryTimeout as error:
                budget.check()
                budget.traffic.check()
                too_slow = "A possible repair took too long to try, and was left out."
                budget.fall_short(str(error) if isinstance(error, TrafficSpent) else too_slow)
            except QueryError:
                continue  # the store refuses what we proposed

    def ranked(self) -> list[_Found]:
        """Without those that seem to be a better one over again."""
        kept: list[_Found] = []
        for found in sorted(self._found, key=lambda each: (round(each.cost, 3), -each.rows)):
            if not any(_repeats(found, better) for better in kept):
                kept.append(found)
        return kept

    def repair(self, found: _Found) -> Repair:
        text = found.version.text
        if self._declares_all:  # so that the repair runs wherever the query did
            reading = Reading(self._search.parser, text)
            gap = "\n" if "\n" in text.strip() else " "
            for prefix in sorted(reading.undeclared_prefixes, reverse=True):
                text = f"PREFIX {prefix}: <{reading.scope.prefixes[prefix]}>{gap}{text}"
        return Repair(text, found.rows, [change.words for change in found.version.made])

    def _try(self, version: _Version) -> None:
        attempt = Attempt(self._search, self._probe, version.text)
        # What is wrong beside the syntax is a cause too, whether or not it can be mended.
        is_original = [change.cost for change in version.made] == [changes.SYNTAX]
        if found := list(faults.before_running(attempt)):
            self._expand(version, found[:1], is_original)
        elif not _has_rows(attempt):
            self._expand(version, faults.without_rows(attempt), is_original)
        else:
            is_first = not self._found
            self._found.append(_Found(version.cost, attempt.tally.rows, version))
            remaining = list(faults.despite_rows(attempt, is_original=False))
            if any(fault.is_certain for fault in remaining):
                self._found[-1] = self._found[-1]._replace(cost=version.cost + _UNFINISHED)
            elif is_first:
                remaining += faults.missed_members(attempt)
            self._expand(version, remaining, is_original)

    def _expand(self, version: _Version, found: Iterable[Fault], is_original: bool) -> None:
        """Queues the changes for some faults. Those of the user's own text are the causes."""
        guesses = sum(change.cost >= changes.TYPO for change in version.made)
        is_long = guesses >= _MOST_GUESSES or len(version.made) >= _MOST_CHANGES
        if is_long or self._expansions >= _MOST_EXPANSIONS:
            return
        mended: list[Fault] = []
        for fault in islice(found, _MOST_FAULTS):
            if is_original:
                self.causes[:] = filter(None, unique([*self.causes, fault.cause()]))
            # Faults that all have to go are mended in one order only.
            if not any(fault.comes_after(other) for other in mended):
                mended.append(fault)
                for source in fault.sources:
                    self._push(version, source)
            elif not is_original:
                break
        self._expansions += bool(mended)

    def _push_changed(self, version: _Version, change: Change) -> None:
        text = spliced(version.text, change.splices)
        self._push(_Version(version.cost + change.cost, text, (*version.made, change)))

    def _push(self, version: _Version, source: Source | None = None) -> None:
        cost = version.cost + (source.least_cost if source else 0)
        heapq.heappush(self._queue, _Entry(cost, next(self._arrivals), version, source))

    def _has_enough(self, limit: int) -> bool:
        """Repairs of equal cost are all run, since their counts decide between them."""
        costs, next_cost = [found.cost for found in self.ranked()], self._queue[0].cost
        if not costs:
            return False
        is_full = len(costs) >= limit and next_cost > costs[limit - 1] + 1e-3
        # A large endpoint is not searched for longer ways, which takes a request for each.
        if self._search.view.is_bounded and costs[0] < changes.EVENT <= next_cost:
            return True
        return is_full or next_cost > costs[0] + _COST_RANGE


def _has_rows(attempt: Attempt) -> bool:
    """The one row of a count of no matches does not count."""
    query = attempt.reading.tree
    attempt.standard  # noqa: B018 (it raises what `query` would)
    is_total = any(tree.find(query, tree.AggregateCall)) and not query.modifier("GROUP BY")
    # An engine finds out sooner than the store that a pattern has no match.
    asks_engine = attempt.view.is_local and all(c.edge or c.constraint for c in attempt.conditions)
    if (is_total or asks_engine) and query.where and not query.dataset:
        return faults.has_matches(attempt) and attempt.tally.rows > 0
    return attempt.tally.rows > 0


def _repeats(found: _Found, better: _Found) -> bool:
    """Whether it has as many rows as one that is proven, or as one that it only adds changes to."""
    own, theirs = ({change.words for change in each.version.made} for each in (found, better))
    return found.rows == better.rows and (better.cost < changes.TYPO or theirs <= own)


def _as_sentence(problem: str) -> str:
    return problem[:1].upper() + problem[1:]
