"""A best-first search over changes to the user's own text."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from ...engines.choice import choose_engine, make_engine
from ...language.parser import Parser
from ...meaning.lexicon import Lexicon
from ...meaning.settings import Settings
from ...model.errors import QueryError, plural, warn
from ...model.pattern import Pattern, unique
from ...model.query import PlainQuery
from ...output.table import printable
from ...ranking.context import Search
from .causes import cause
from .changes import Change, cut
from .probe import Probe
from .reading import Condition, Reading
from .slips import REMOVAL, Slips

_MOST_CHANGES = 3
_MOST_EXPANSIONS = 12
# Once there is a repair, those that cost this much more are noise.
_COST_RANGE = 2.3


@dataclass(frozen=True)
class Repair:
    """A changed query that has answers.

    Attributes:
        sparql: Your own text, with only the changes made.
        count: The number of answers that it has.
        changes: Each change, in plain words.

    Example:
        >>> repair = kg.diagnose("SELECT ?who WHERE { ?who :foundedBy :Google }").repairs[0]
        >>> repair.changes, repair.count
        (['reverse ?who :foundedBy :Google'], 2)
    """

    sparql: str
    count: int
    changes: list[str]


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """What `KnowledgeGraph.diagnose` finds. It prints as a report.

    Attributes:
        causes: Why the query returns nothing, in plain words; or that it does have answers.
        repairs: The least changes that give it answers, best first.

    Example:
        >>> kg.diagnose("SELECT ?who WHERE { :Google :fundedBy ?who }").causes
        ['The data does not have the predicate :fundedBy.']
    """

    causes: list[str] = field(default_factory=list)
    repairs: list[Repair] = field(default_factory=list)

    def __repr__(self) -> str:
        lines = list(self.causes)
        for number, repair in enumerate(self.repairs, 1):
            changes = "; ".join(repair.changes)
            lines += ["", f"Repair {number}, {plural(repair.count, 'answer')}: {changes}"]
            lines += (
                [f"    {line}" for line in repair.sparql.strip().splitlines()]
                if number == 1
                else []
            )
        return printable("\n".join(lines), keep="\n\t")


class _Attempt(NamedTuple):
    cost: float
    arrival: int
    text: str
    changes: tuple[str, ...]
    # The conditions that the last change was to mend, by what they leave; None if it stands in any
    # case.
    untouched: frozenset[Condition] | None = None


def diagnose(search: Search, text: str, limit: int) -> Diagnosis:
    """`text` is the search's query as the user wrote it."""
    query, parser, budget, view = search.query, search.parser, search.budget, search.view
    if not isinstance(query, PlainQuery) or parser.scope(text)[1][0].keyword not in (
        "SELECT",
        "ASK",
    ):
        raise QueryError("`diagnose` takes a plain SPARQL SELECT or ASK.")
    reading = Reading(parser, text)
    patterns = [
        Pattern(tuple(c.edge for c in conditions if c.edge)) for conditions in reading.alternatives
    ]
    probe = Probe(
        make_engine(
            choose_engine(search.options.engine, view, patterns).name, view, search.store, budget
        )
    )
    doctor = _Doctor(parser, probe, search.lexicon, search.settings)
    diagnosis = Diagnosis()
    with budget.keeping_partial_results():
        diagnosis.causes.extend(doctor.causes(reading))
        if not doctor.has_answers:
            doctor.find_repairs(reading, limit)
    diagnosis.repairs.extend(
        repair for _, repair in sorted(doctor.repairs, key=lambda r: (r[0], -r[1].count))[:limit]
    )
    if budget.shortfalls:
        if not diagnosis.causes:
            raise budget.timed_out()
        warn(f"The diagnosis is incomplete. {' '.join(budget.shortfalls)}")
    return diagnosis


@dataclass
class _Doctor:
    parser: Parser
    probe: Probe
    lexicon: Lexicon
    settings: Settings
    has_answers: bool = False
    repairs: list[tuple[float, Repair]] = field(default_factory=list)

    def causes(self, reading: Reading) -> list[str]:
        if self._matches(reading):
            if answers := self._count(reading.text):
                self.has_answers = True
                return [
                    f"The query has {plural(answers, 'answer')}, so there is nothing to repair."
                ]
            culprits = [
                change
                for change in self._modifiers(reading)
                if self._count(change.apply(reading.text))
            ]
            blamed = [
                f"{change.words.removeprefix('remove ')} leaves none of the matches."
                for change in culprits
            ]
            return blamed or [
                "The parts have matches, but not as they are nested. "
                "Is a FILTER outside its variables' group?"
            ]
        found = []
        for whole in reading.alternatives:
            found += [
                cause(part, whole, reading, self.probe, self.lexicon)
                for part in self.probe.failures(whole)
            ]
        return list(unique(found))

    def find_repairs(self, reading: Reading, limit: int) -> None:
        queue, arrivals, seen, expansions = (
            [_Attempt(0, 0, reading.text, ())],
            count(1),
            {reading.text},
            0,
        )
        while queue and limit and not self._has_enough(queue[0].cost, limit):
            attempt = heapq.heappop(queue)
            reading = Reading(self.parser, attempt.text)
            if (
                attempt.changes
                and self._matches(reading)
                and (answers := self._count(attempt.text))
            ):
                self.repairs.append(
                    (round(attempt.cost, 3), Repair(attempt.text, answers, list(attempt.changes)))
                )
            elif (
                len(attempt.changes) < _MOST_CHANGES
                and expansions < _MOST_EXPANSIONS
                and self._helped(attempt, reading)
            ):
                expansions += 1
                for change, untouched in self._changes(reading):
                    if (text := change.apply(attempt.text)) not in seen:
                        seen.add(text)
                        changes = (*attempt.changes, change.words)
                        heapq.heappush(
                            queue,
                            _Attempt(
                                attempt.cost + change.cost, next(arrivals), text, changes, untouched
                            ),
                        )

    def _has_enough(self, next_cost: float, limit: int) -> bool:
        """Repairs of equal cost are all run, since their counts decide between them."""
        if not self.repairs:
            return False
        return next_cost > self.repairs[0][0] + _COST_RANGE or (
            len(self.repairs) >= limit and next_cost > self.repairs[-1][0] + 1e-3
        )

    def _matches(self, reading: Reading) -> bool:
        return any(
            self.probe.holds([c for c in whole if c.can_fail], whole)
            for whole in reading.alternatives
        )

    def _helped(self, attempt: _Attempt, reading: Reading) -> bool:
        """Whether the last change mended the failing set that it was meant for."""
        untouched = attempt.untouched
        return untouched is None or any(
            self.probe.holds(mended, whole)
            for whole in reading.alternatives
            if untouched <= set(whole)
            and (mended := [c for c in whole if c not in untouched and c.can_fail])
        )

    def _changes(self, reading: Reading) -> Iterator[tuple[Change, frozenset[Condition] | None]]:
        if self._matches(reading):
            yield from ((change, None) for change in self._modifiers(reading))
            return
        for whole in reading.alternatives:
            failing = self.probe.failures(whole)[0]
            changes = Slips(
                reading, whole, failing, self.probe, self.lexicon, self.settings
            ).changes()
            for change in sorted(changes, key=lambda change: change.cost):
                yield (
                    change,
                    None
                    if change.certain or change.words.startswith("remove")
                    else frozenset(whole).difference(failing),
                )

    def _modifiers(self, reading: Reading) -> Iterator[Change]:
        for modifier in reading.outline.modifiers:
            words = f"remove {reading.written(modifier.phrase)}"
            yield Change(REMOVAL / 2, (cut(reading.text, modifier.phrase.span),), words)

    def _count(self, text: str) -> int:
        query, engine = self.parser.query(text), self.probe.engine
        assert isinstance(query, PlainQuery)
        engine.budget.check()
        solutions = engine.store.run(query.text, engine.budget)
        return int(bool(solutions.truth)) + sum(1 for _ in solutions.rows)
