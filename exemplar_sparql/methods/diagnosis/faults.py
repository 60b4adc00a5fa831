"""All that is wrong with one version of a query, each fault with the ways to mend it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from ...language.sparql import tree
from ...language.sparql.editing import spliced
from ...model.errors import QueryError
from . import changes
from .causes import cause
from .changes import Change
from .conditions import Clause, Condition
from .failures import Attempt, Failure, in_context, replaced
from .slips import (
    KINDS,
    comparisons,
    hierarchies,
    label_service,
    links,
    modifiers,
    namespaces,
    scopes,
    spellings,
)


class Source(NamedTuple):
    """Changes that are not looked for until the search has reached their least cost."""

    least_cost: float
    changes: Callable[[], Iterable[Change]]


@dataclass
class Fault:
    cause: Callable[[], str]
    sources: Sequence[Source]
    # Whether a query with this fault cannot be what was meant, even if it has rows.
    is_certain: bool = True
    # For a failure, the conditions among which it is. Each side of a UNION has its own.
    among: list[Condition] | None = None

    def comes_after(self, other: "Fault") -> bool:
        """Whether it is enough to mend it once the other is, since both have to go."""
        return self.among is not None and self.among is other.among


def before_running(attempt: Attempt) -> Iterator[Fault]:
    """What keeps a text that parses from being run, where it can be mended."""
    found = [*namespaces.undeclared(attempt), *label_service.replacements(attempt)]
    found += scopes.missing_grouping(attempt)
    for change in found or namespaces.of_functions(attempt):
        yield _fault_of([change])


def without_rows(attempt: Attempt) -> Iterator[Fault]:
    """Why the query has no rows."""
    misplaced = list(scopes.slips(attempt))
    yield from (_fault_of(slip.changes, slip.cause) for slip in misplaced)
    explained = {slip.element for slip in misplaced}
    has_failure = False
    for failure in attempt.failures(attempt.conditions):
        has_failure = True
        is_explained = any(each.parts[0] in explained for each in failure.clauses)
        words = str if is_explained else partial(cause, failure)
        yield Fault(words, _sources(failure), among=failure.whole)
    if not has_failure:
        yield from (_fault_of(found) for found in modifiers.of_query(attempt))


def despite_rows(attempt: Attempt, is_original: bool) -> Iterator[Fault]:
    """Why the rows of a query may not be those that were meant."""
    explained: set[str] = set()
    for slip in scopes.slips(attempt):
        if slip.is_selected or any(_alters(attempt, change) for change in slip.changes):
            explained.update(slip.spoiled)
            yield _fault_of(slip.changes, slip.cause)
    tested = scopes.tested_for_absence(attempt)
    for name, rows in attempt.tally.bound.items():
        if not rows and name not in explained | tested:
            yield from _never_bound(attempt, name)
    yield from _idle_clauses(attempt, is_original)
    if is_original:
        for find in (links.missing_links, comparisons.in_comparisons, _unlinked_negations):
            if found := [change for change in find(attempt) if _alters(attempt, change)]:
                yield _fault_of(found)


def missed_members(attempt: Attempt) -> Iterator[Fault]:
    """The rows are right, but a hierarchy has more."""
    if change := hierarchies.missed_members(attempt):
        yield Fault(lambda: change.reason, [Source(0, lambda: [change])], is_certain=False)


def _fault_of(found: Sequence[Change], text: str = "") -> Fault:
    return Fault(lambda: text or found[0].reason, [Source(0, lambda: found)])


def _sources(failure: Failure, below: float = changes.REMOVAL + 1) -> list[Source]:
    return [
        Source(least_cost, partial(_cheaper, kind, failure, below))
        for least_cost, kind in KINDS
        if least_cost < below
    ]


def _cheaper(
    kind: Callable[[Failure], Iterable[Change]], failure: Failure, below: float
) -> Iterator[Change]:
    query = failure.attempt.reading.tree
    start, end = failure.changeable or query.span
    for change in kind(failure):
        # A PREFIX line serves all of the query.
        places = [splice.start for splice in change.splices]
        is_allowed = any(start <= place <= end or place <= query.form.start for place in places)
        if change.cost < below and is_allowed:
            yield change


def _alters(attempt: Attempt, change: Change) -> bool:
    try:
        text = spliced(attempt.reading.text, change.splices)
        changed = Attempt(attempt.search, attempt.probe, text)
        return attempt.probe.differ(changed.standard, attempt.standard)
    except QueryError:
        return False


def _never_bound(attempt: Attempt, name: str) -> Iterator[Fault]:
    """For a selected variable that has a value in no row."""
    opening = f"?{name} is never bound."
    for clause, whole in _binders(attempt, attempt.conditions, name):
        if clause.keyword == "BIND":
            failure = Failure(attempt, whole, [clause])
            if found := list(comparisons.type_errors(failure, [clause])):
                yield _fault_of(found, f"{opening} {found[0].reason}")
            continue
        for failure in _failures_inside(attempt, clause, whole):
            # That no row has a value may be the truth, so only a near miss is worth a change.
            is_slip = any(map(attempt.is_unknown, failure.iris))
            sources = _sources(failure, changes.EVENT + 0.5 if is_slip else changes.EVENT)
            text = partial(lambda own: f"{opening} {cause(own)}", failure)
            yield Fault(text, sources, is_certain=is_slip)
            return


def _binders(
    attempt: Attempt, whole: list[Condition], name: str
) -> Iterator[tuple[Clause, list[Condition]]]:
    """The BINDs and OPTIONALs that may bind a variable, with the conditions beside each."""
    for item in attempt.reading.tree.selection:
        if isinstance(item, tree.Assignment) and item.variable.text[1:] == name:
            yield attempt.reader.of_column(item), whole
    for clause in (each for each in whole if isinstance(each, Clause) and name in each.binds):
        yield clause, whole


def _failures_inside(attempt: Attempt, clause: Clause, whole: list[Condition]) -> Iterator[Failure]:
    """Those that the query would have, if what is inside the clause were required."""
    for branch in attempt.reader.branches(clause):
        inner = replaced(whole, clause, branch)
        for failure in attempt.failures(inner):
            if any(each in branch for each in failure.conditions) or failure.whole is not inner:
                # The rest of the query has rows, and stays as it is.
                yield replace(failure, changeable=clause.element.span)
                break
        else:  # the branch holds, so the fault is in an OPTIONAL inside it
            for own in (each for each in branch if isinstance(each, Clause) and not each.can_fail):
                yield from _failures_inside(attempt, own, inner)


def _idle_clauses(attempt: Attempt, is_original: bool) -> Iterator[Fault]:
    """A negation with a misspelt IRI removes nothing, and a side of a UNION adds nothing.

    People do write sides that may not match, so those count only once the query has been changed.
    """
    keywords = ("MINUS", "NOT EXISTS") if is_original else ("MINUS", "NOT EXISTS", "OPTIONAL", "")
    for clause in attempt.conditions:
        if isinstance(clause, Clause) and clause.keyword in keywords:
            failure = Failure(attempt, [clause], [clause])
            found = [*namespaces.wrong_namespaces(failure), *spellings.near_spellings(failure)]
            if found := [change for change in found if change.cost < changes.EVENT]:
                idle = f" So {clause.written} removes nothing." if is_original else ""
                yield _fault_of(found, cause(failure) + idle)


def _unlinked_negations(attempt: Attempt) -> Iterator[Change]:
    return spellings.unlinked_negations(Failure(attempt, attempt.conditions, attempt.conditions))


def has_matches(attempt: Attempt) -> bool:
    """False if the pattern has none, though a count of them would still be one row."""
    whole = attempt.conditions
    return attempt.probe.holds(in_context([each for each in whole if each.can_fail], whole))
