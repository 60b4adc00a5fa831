"""Finds the smallest sets of conditions that cannot be met together.

Conditions are left out one at a time, for as long as the rest still fail. A clause with groups
inside, such as a UNION or a subquery, first counts as one condition. If it is part of a failure,
it gives way to its own conditions, and the search goes on among those. If the conditions hold once
they stand side by side, the fault is in how they are nested.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyoxigraph import NamedNode, Variable

from ...index.terms import ids_of
from ...language.sparql import tree
from ...language.tokens import Token
from ...meaning.lexicon import Lexicon
from ...meaning.likeness import Likeness
from ...model.paths import PropertyPath
from ...model.query import PlainQuery
from ...model.terms import Node, Term
from ...ranking.context import Search
from .conditions import OPEN, Clause, Condition, ConditionReader, Step, path_conditions
from .probe import Probe, Tally
from .reading import Reading

# These keep rows or take rows away, so their own conditions need not hold.
_NOT_REQUIRED = ("OPTIONAL", "MINUS", "NOT EXISTS")


class Attempt:
    """One version of the query, with the means to ask the graph about it."""

    def __init__(self, search: Search, probe: Probe, text: str) -> None:
        self.search = search
        self.probe = probe
        self.reading = Reading(search.parser, text)
        self.reader = ConditionReader(self.reading)
        self.view = search.view
        self.schema = search.schema
        self.lexicon = Lexicon(self.view, search.settings.language, self.reading.scope.prefixes)
        self.likeness = Likeness(self.view, self.lexicon, search.settings)

    @cached_property
    def conditions(self) -> list[Condition]:
        return self.reader.of_query(self.reading.tree, {})

    @cached_property
    def standard(self) -> str:
        """Reading it raises QueryError if the store would refuse the text, or may not run it."""
        query = self.search.parser.query(self.reading.text)
        assert isinstance(query, PlainQuery)
        return query.text

    @property
    def tally(self) -> Tally:
        return self.probe.tally(self.standard)

    def is_unknown(self, term: Term) -> bool:
        return not self.view.has(term)

    def is_used(self, predicate: Term) -> bool:
        """Whether some triple has it as its predicate."""
        return self.view.terms.id(predicate) in self.view.statistics.predicates

    def with_members(self, predicate: NamedNode, terms: Iterable[Term]) -> list[Term]:
        """Those of the terms that are an object of the predicate, in order of text."""
        if not self.is_used(predicate):
            return []
        ids = ids_of(self.view.terms, terms)
        fans = self.view.fan(ids, False, self.view.terms.id(predicate))
        return sorted(map(self.view.terms.term, ids[fans > 0].tolist()), key=str)

    def holds(self, chosen: Iterable[Condition], whole: Sequence[Condition]) -> bool:
        return self.probe.holds(in_context(chosen, whole))

    def failures(self, whole: list[Condition]) -> Iterator["Failure"]:
        """Disjoint ones, each as soon as it is found."""
        for part in self._failing_sets(whole):
            yield from self._opened(part, whole)

    def _failing_sets(self, whole: list[Condition]) -> Iterator[list[Condition]]:
        remaining = [each for each in whole if each.can_fail]
        for condition in list(remaining):
            if not self.holds([condition], whole):
                remaining.remove(condition)
                yield [condition]
        while not self.holds(remaining, whole):
            needed = remaining
            for condition in reversed(remaining):
                rest = [other for other in needed if other is not condition]
                if not self.holds(rest, whole):
                    needed = rest
            remaining = [each for each in remaining if each not in needed]
            yield needed

    def _opened(self, part: list[Condition], whole: list[Condition]) -> Iterator["Failure"]:
        """The failures inside the first of the clauses that can be opened, or the part itself."""
        clauses = [c for c in part if isinstance(c, Clause) and c.keyword not in _NOT_REQUIRED]
        for clause in clauses:
            is_alone = len(part) == 1
            if clause.subquery and computes(clause.subquery) and not is_alone:
                continue  # the others may test what it computes
            is_opened = False
            for branch in self.reader.branches(clause):
                inner = branch if clause.subquery and is_alone else replaced(whole, clause, branch)
                chosen = in_context([*part, *branch], inner)
                for own in self._failing_sets(chosen):
                    is_opened = True
                    yield from self._opened(own, inner)
            if is_opened:
                return
        yield Failure(self, whole, part)


@dataclass
class Failure:
    """`conditions` fail together. `whole` has them and all that stand beside them."""

    attempt: Attempt
    whole: list[Condition]
    conditions: list[Condition]
    # The part of the text that may be changed, if not all may.
    changeable: tree.Span | None = None

    @cached_property
    def involved(self) -> list[Condition]:
        """With the OPTIONALs and BINDs whose variables they test."""
        return in_context(self.conditions, self.whole)

    @property
    def steps(self) -> list[Step]:
        """Its triples that have one fixed predicate."""
        return [
            each
            for each in self.conditions
            if isinstance(each, Step) and each.predicate and None not in (each.start, each.end)
        ]

    @property
    def clauses(self) -> list[Clause]:
        return [each for each in self.involved if isinstance(each, Clause)]

    @cached_property
    def iris(self) -> dict[NamedNode, Token]:
        """Those that it writes, each with a token of it."""
        parts = (part for each in self.involved for part in each.parts)
        return {iri: t for part in parts for iri, t in self.attempt.reading.iris_in(part).items()}

    def context(self, condition: Condition) -> list[Condition]:
        """What a replacement has to fit: all the others, or if those fail too, this failure's."""
        others = [each for each in self.whole if each is not condition and each.can_fail]
        if self.attempt.holds(others, self.whole):
            return others
        return [each for each in self.conditions if each is not condition]

    def with_instead(self, condition: Condition, new: list[Condition]) -> list[Condition]:
        """The condition's context, with new conditions in its place."""
        whole = replaced(self.whole, condition, new)
        return in_context([*self.context(condition), *new], whole)

    def is_mended_by(self, condition: Condition, new: list[Condition]) -> bool:
        """Whether it goes away if the new conditions take the place of that one."""
        whole = replaced(self.whole, condition, new)
        return self.attempt.holds([*self.conditions, *new], whole)

    def is_mended_along(self, step: Step, path: PropertyPath, end: Node | None = None) -> bool:
        """The same for a path in the place of a step's predicate, and perhaps another end."""
        end = step.end if end is None else end
        assert step.start is not None and end is not None
        return self.is_mended_by(step, path_conditions(step.start, step.repeated(path), end))

    def options(
        self, condition: Condition, new: list[Condition], variable: Variable = OPEN
    ) -> list[Term]:
        """The values of a variable of the new conditions, with which those fit in that place."""
        found = self.attempt.probe.values(self.with_instead(condition, new), variable)
        if found or len(self.conditions) > 1:
            return found
        # Nothing fits all the others, but one of those may have a slip of its own.
        tests = [each for each in self.whole if not each.binds]
        whole = [each for each in replaced(self.whole, condition, new) if each not in tests]
        context = in_context([*self.context(condition), *new], whole)
        return self.attempt.probe.values(context, variable)

    def values_of(self, clause: Clause, expression: tree.Part, most: int = 0) -> list[Term]:
        """What an expression of a FILTER or a BIND comes to, in the rows that reach the clause."""
        pieces = self.attempt.reading.pieces(expression, clause.renamed)
        tested = frozenset(piece.value for piece in pieces if isinstance(piece, Variable))
        if len(pieces) == 1 and isinstance(pieces[0], Variable):
            variable, binding = pieces[0], []
        else:
            text = f"BIND({''.join(map(str, pieces))} AS {OPEN})"
            variable, binding = OPEN, [Condition(text, frozenset([OPEN.value]), tested)]
        reader = Condition("", tests=tested)  # draws in the OPTIONALs and BINDs that are needed
        whole = [*(each for each in self.whole if each is not clause and each.binds), reader]
        for chosen in (self.context(clause), [c for c in whole if c.binds & tested and c.can_fail]):
            conditions = [c for c in in_context([*chosen, reader], whole) if c is not reader]
            if rows := self.attempt.probe.rows([*conditions, *binding], [variable], most):
                return [term for (term,) in rows]
        return []


def in_context(chosen: Iterable[Condition], whole: Sequence[Condition]) -> list[Condition]:
    """Those of `whole` that are chosen, in its order, as they can be asked about by themselves.

    They get the OPTIONALs and BINDs that they need, and lose the tests of variables that are gone.
    """
    kept = set(chosen).intersection(whole)
    required = _bound_by(each for each in whole if each.can_fail)
    bindable = _bound_by(whole)
    bound = _bound_by(kept)
    wanted = {name for each in kept for name in each.variables}
    extras = [each for each in whole if not each.can_fail and each.variables & required <= bound]
    for extra in reversed(extras):
        if (extra.binds - required) & wanted:
            kept.add(extra)
            wanted |= extra.variables
    while True:
        bound = _bound_by(kept)
        stranded = {each for each in kept if not each.tests & bindable <= bound}
        if not stranded:
            return [each for each in whole if each in kept]
        kept -= stranded


def replaced(whole: Sequence[Condition], old: Condition, new: list[Condition]) -> list[Condition]:
    return [each for condition in whole for each in (new if condition is old else [condition])]


def computes(query: tree.QueryTree) -> bool:
    """Whether it selects more than the variables of its pattern."""
    return any(isinstance(item, tree.Assignment) for item in query.selection)


def _bound_by(conditions: Iterable[Condition]) -> set[str]:
    return {name for each in conditions for name in each.binds}
