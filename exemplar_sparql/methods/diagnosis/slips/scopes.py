"""Variables that are used where they have no value, and clauses that come too early.

SPARQL works out each group by itself, from its first element to its last, and only then joins it to
what is around it. So a BIND sees only what is before it, a FILTER only its own group, and the query
only what a subquery selects. These slips show in the text alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ....language.sparql import tree
from ....language.sparql.editing import spliced
from ....language.sparql.variables import in_scope, selected, variables_in
from ....language.tokens import Token
from ....model.pattern import unique
from .. import changes
from ..changes import Change, change
from ..failures import Attempt
from ..reading import Reading
from ..rewriting import cut, following, inserting, moved, replacing, taken_out
from .spellings import is_variable, near_variables, renaming

_MOST_GUESSES = 3


class ScopeSlip(NamedTuple):
    cause: str
    changes: list[Change]
    # The clause or column that it is in, and the variables that it leaves without a value.
    element: tree.Part
    spoiled: list[str]
    # Whether it is in what the whole query selects or constructs.
    is_selected: bool = False


def slips(attempt: Attempt) -> Iterator[ScopeSlip]:
    yield from _Scopes(attempt.reading, attempt.reading.tree).of_query()


def missing_grouping(attempt: Attempt) -> Iterator[Change]:
    """Beside an aggregate, a query may select only what it groups by."""
    for query in tree.find(attempt.reading.tree, tree.QueryTree):
        grouping = query.modifier("GROUP BY")
        grouped = variables_in(grouping) if grouping else []
        loose = [
            t.text for t in query.selection if isinstance(t, Token) and t.text[1:] not in grouped
        ]
        has_groups = grouping or any(any(_aggregates(item)) for item in query.selection)
        if loose and has_groups and query.where and query.form.keyword == "SELECT":
            names = " ".join(loose)
            added = f" {names}" if grouping else f" GROUP BY {names}"
            reason = f"The query aggregates, and selects {names} without grouping by it."
            splices = [inserting((grouping or query.where).end, added)]
            yield change(changes.SYNTAX, splices, f"group by {names}", reason)


def tested_for_absence(attempt: Attempt) -> set[str]:
    """The variables that the query itself expects to have no value."""
    calls = tree.find(attempt.reading.tree, tree.FunctionCall)
    return {name for c in calls if c.function.keyword == "BOUND" for name in variables_in(c)}


@dataclass
class _Scopes:
    """For one query or subquery."""

    reading: Reading
    query: tree.QueryTree
    # The groups around the present one, outermost first. A subquery has those of its query too.
    around: list[tree.GroupPattern] = field(default_factory=list)

    def of_query(self) -> Iterator[ScopeSlip]:
        query = self.query
        if query.where is None:
            return
        yield from self._of_group(query.where, set(), set())
        grouping = query.modifier("GROUP BY")
        bound = {*in_scope(query.where), *_assigned(grouping.items if grouping else [])}
        bound.update(in_scope(query.values) if query.values else [])
        columns = bound.union(_assigned(query.selection))
        for part in [*query.selection, *filter(None, [query.template])]:
            for slip in self._unbound(part, columns):
                yield slip._replace(is_selected=query is self.reading.tree)
        for modifier in query.modifiers:
            yield from self._unbound(modifier, columns if modifier.keyword == "ORDER BY" else bound)

    def _of_group(
        self, group: tree.GroupPattern, outer: set[str], for_filters: set[str]
    ) -> Iterator[ScopeSlip]:
        """All its elements see `outer`. The FILTERs of an OPTIONAL also see what is before it."""
        self.around.append(group)
        before, everywhere = set(outer), outer.union(in_scope(group), for_filters)
        for element in group.elements:
            match element:
                case tree.FilterClause():
                    yield from self._unbound(element, everywhere)
                    for test in _exists_tests(element):
                        yield from self._of_group(test.group, everywhere, set())
                case tree.Assignment():
                    yield from self._unbound(element, before)
                case tree.GroupClause(keyword=keyword) if keyword != "SERVICE":
                    yield from self._too_early(element, group, before)
                    seen = set(before) if keyword == "LATERAL" else outer
                    for_its_filters = set(before) if keyword == "OPTIONAL" else set()
                    yield from self._of_group(element.group, seen, for_its_filters)
                case tree.UnionPattern() | tree.GroupPattern():
                    for inner in getattr(element, "branches", [element]):
                        yield from self._of_group(inner, outer, set())
                case tree.QueryTree():
                    yield from _Scopes(self.reading, element, self.around).of_query()
            before.update(in_scope(element))
        self.around.pop()

    def _too_early(
        self, clause: tree.GroupClause, group: tree.GroupPattern, before: set[str]
    ) -> Iterator[ScopeSlip]:
        """An OPTIONAL or a MINUS that comes before the triples which it is about."""
        later = group.elements[group.elements.index(clause) + 1 :]
        required = [each for each in later if not _adds_no_rows(each)]
        own = set(in_scope(clause.group))
        if clause.keyword not in ("OPTIONAL", "MINUS") or own & before:
            return
        binders = [each for each in required if own.intersection(in_scope(each))]
        if binders:
            name = min(own.intersection(in_scope(binders[0])))
            effect = "it is not optional" if clause.keyword == "OPTIONAL" else "it removes nothing"
            cause = f"{clause.keyword} comes before the triples that bind ?{name}, so {effect}."
            words = f"move {clause.keyword} after the triples that bind ?{name}"
            yield ScopeSlip(cause, [self._moved_after(clause, binders[-1], words)], clause, [])

    def _unbound(self, element: tree.Part, visible: set[str]) -> Iterator[ScopeSlip]:
        used = _used(element)
        for name in unique(t.text[1:] for t in used if t.text[1:] not in visible):
            tokens = [token for token in used if is_variable(token, name)]
            spoiled = [name, *in_scope(element)]
            if found := self._bound_elsewhere(element, tokens):
                yield ScopeSlip(found.reason, [found], element, spoiled)
                continue
            cause = f"{self._use(element, name)}, which nothing in the query binds."
            found_all = [*self._other_variables(tokens, visible), *self._dropped(element)]
            yield ScopeSlip(cause, found_all, element, spoiled)

    def _use(self, element: tree.Part, name: str) -> str:
        if isinstance(element, Token):
            return f"The query selects ?{name}"
        if element is self.query.template:
            return f"The query constructs triples with ?{name}"
        verb = "tests" if isinstance(element, tree.FilterClause) else "uses"
        return f"{self.reading.written(element)} {verb} ?{name}"

    def _bound_elsewhere(self, element: tree.Part, tokens: list[Token]) -> Change | None:
        """The change for a variable that the query has, but out of the element's sight."""
        name, written = tokens[0].text[1:], self.reading.written(element)
        use = self._use(element, name)
        is_in_group = bool(self.around) and element in self.around[-1].elements
        for group in reversed(self.around) if is_in_group else ():
            binders = [each for each in group.elements if name in in_scope(each)]
            if binders and group is self.around[-1]:
                found = self._moved_after(element, binders[-1], f"move {written} further down")
                return found._replace(reason=f"{use} before it is bound.")
            if binders:
                splices = moved(self.reading, element, group)
                reason = f"{use}, which is bound only outside its braces."
                return change(changes.SCOPE, splices, f"move {written} out of its braces", reason)
        for column in self.query.selection:
            if isinstance(column, tree.Assignment) and is_variable(column.variable, name):
                found = self._by_expression(element, tokens, column.expression)
                return found._replace(reason=f"{use}, which SELECT gives a value only afterwards.")
        for subquery in tree.find(self.query, tree.QueryTree):
            hides = subquery.where and name in set(in_scope(subquery.where)) - {*selected(subquery)}
            if hides and subquery is not self.query and subquery.selection:
                ends = [subquery.selection[-1].end]
                ends += [each.end for each in subquery.modifiers if each.keyword == "GROUP BY"]
                splices = [inserting(end, f" ?{name}") for end in ends]
                reason = f"{use}, which the subquery binds but does not select."
                return change(changes.SCOPE, splices, f"select ?{name} in the subquery", reason)
        return None

    def _moved_after(self, element: tree.Part, anchor: tree.Part, words: str) -> Change:
        reading = self.reading
        splices = [
            taken_out(reading, element),
            following(reading.text, anchor, reading.source(element)),
        ]
        return change(changes.SCOPE, splices, words)

    def _by_expression(
        self, element: tree.Part, tokens: list[Token], expression: tree.Expression
    ) -> Change:
        """Writes out what a column stands for. A FILTER on an aggregate becomes HAVING."""
        reading, text = self.reading, self.reading.source(expression)
        if isinstance(expression, tree.InfixChain | tree.InfixComparison):
            text = f"({text})"
        splices = [replacing(token, text) for token in tokens]
        if not isinstance(element, tree.FilterClause) or not any(_aggregates(expression)):
            return change(changes.SCOPE, splices, f"replace {tokens[0].text} with {text}")
        condition = element.condition
        test = spliced(reading.text[: condition.end], splices)[condition.start :]
        having = self.query.modifier("HAVING")
        last = having or self.query.modifier("GROUP BY") or self.query.where
        assert last is not None
        added = inserting(last.end, f" {test}" if having else f" HAVING{test}")
        words = f"replace {reading.written(element)} with HAVING{test}"
        return change(changes.SCOPE, [taken_out(reading, element), added], words)

    def _other_variables(self, tokens: list[Token], visible: set[str]) -> Iterator[Change]:
        """One that is spelled alike, or else one that the query binds and then never uses."""
        name, written = tokens[0].text[1:], [t for t in self.reading.tokens if t.type == "VAR"]
        everywhere = [token for token in written if is_variable(token, name)]
        is_unbound_throughout = self.query is self.reading.tree and not self.around
        tokens = everywhere if is_unbound_throughout else tokens
        near = near_variables(name, sorted(visible))
        for place, meant in enumerate(near):
            cost = changes.SCOPE if meant.lower() == name.lower() else changes.TYPO + place / 10
            yield renaming(tokens, meant, cost)
        names = [token.text[1:] for token in written]
        idle = [each for each in unique(names) if each in visible and names.count(each) == 1]
        for place, meant in enumerate(reversed(idle[-_MOST_GUESSES:])):
            yield renaming(tokens, meant, changes.REVERSAL + place / 10)

    def _dropped(self, element: tree.Part) -> Iterator[Change]:
        if element in self.query.selection and len(self.query.selection) > 1:
            words = f"remove {self.reading.written(element)}"
            yield change(changes.REVERSAL + 0.3, [cut(self.reading.text, element.span)], words)


def _used(element: tree.Part) -> list[Token]:
    """The variables that it reads. Those inside EXISTS may be the test's own."""
    if isinstance(element, tree.Assignment):
        element = element.expression
    parts = list(tree.walk(element, lambda node: not isinstance(node, tree.ExistsTest)))
    if isinstance(element, tree.ExistsTest):
        return []
    assigned = {part.variable for part in parts if isinstance(part, tree.Assignment)}
    return [p for p in parts if isinstance(p, Token) and p.type == "VAR" and p not in assigned]


def _exists_tests(element: tree.Part) -> list[tree.ExistsTest]:
    parts = tree.walk(element, lambda node: not isinstance(node, tree.ExistsTest))
    return [part for part in parts if isinstance(part, tree.ExistsTest)]


def _aggregates(expression: tree.Part) -> Iterator[tree.AggregateCall]:
    return tree.find(expression, tree.AggregateCall)


def _assigned(items: Sequence[tree.Part]) -> list[str]:
    return [item.variable.text[1:] for item in items if isinstance(item, tree.Assignment)]


def _adds_no_rows(element: tree.Part) -> bool:
    is_optional = isinstance(element, tree.GroupClause) and element.keyword in ("OPTIONAL", "MINUS")
    return is_optional or isinstance(element, tree.FilterClause | tree.Assignment)
