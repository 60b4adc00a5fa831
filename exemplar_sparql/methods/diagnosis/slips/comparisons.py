"""Type errors in expressions: a comparison, a function or a sum that gets the wrong sort of term.

All those of a query are mended by one change. Expressions inside others go first, and any that is
left around them is mended by the next change.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyoxigraph import Literal, NamedNode

from ....language.sparql import tree
from ....language.sparql.editing import Splice, spliced
from ....model.errors import listing
from ....model.pattern import unique
from .. import changes
from ..changes import Change, change
from ..conditions import Clause
from ..failures import Attempt, Failure
from ..rewriting import replacing
from .operands import Operand, as_number, comparable, date_field, sort_of, standardised

# The values that show what an expression gives, and the expressions that are looked at.
_SAMPLE, _MOST_EXPRESSIONS = 500, 60
# Each with the number of its first arguments that are strings.
_STRING_FUNCTIONS = {
    **dict.fromkeys(["REGEX", "STRLEN", "LCASE", "UCASE", "SUBSTR", "REPLACE"], 1),
    **dict.fromkeys(["CONTAINS", "STRSTARTS", "STRENDS", "STRBEFORE", "STRAFTER"], 2),
    "ENCODE_FOR_URI": 1,
    "CONCAT": 99,
}
_UNQUOTED_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# Marks such a date as neither a text nor a date yet.
_SUBTRACTION = NamedNode("urn:exemplar:subtraction")
_NUMERIC_FUNCTIONS = ("ABS", "ROUND", "CEIL", "FLOOR", "SUM", "AVG")
_SORTS = {
    "iri": "an IRI",
    "text": "a text",
    "tagged": "a text with a language",
    "number": "a number",
    "boolean": "a truth value",
    "gYear": "a year",
    "gYearMonth": "a month",
    "date": "a date",
    "dateTime": "a date with a time",
    "time": "a time",
    "other": "a value that SPARQL cannot read",
}


class _Mend(NamedTuple):
    """For one expression. It has a list of splices for each way to read it."""

    expression: tree.Syntax
    readings: list[list[Splice]]
    reason: str


def of_failure(failure: Failure) -> Iterator[Change]:
    """If the failure has a type error, those in the other clauses are mended with it."""
    if any(type_errors(failure, failure.clauses)):
        clauses = [each for each in failure.whole if isinstance(each, Clause)]
        yield from type_errors(failure, clauses)


def in_comparisons(attempt: Attempt) -> Iterator[Change]:
    """For a query with rows, of which a comparison may have dropped or kept some wrongly."""
    whole = attempt.conditions
    filters = [each for each in whole if isinstance(each, Clause) and each.keyword == "FILTER"]
    failure = Failure(attempt, whole, whole)
    mends = [mend for clause in filters for mend in _Mender(failure, clause).mends()]
    comparing = tree.InfixComparison | tree.InList
    yield from _changes(attempt, [each for each in mends if isinstance(each.expression, comparing)])


def type_errors(failure: Failure, clauses: Sequence[Clause]) -> Iterator[Change]:
    mends = [mend for clause in clauses for mend in _Mender(failure, clause).mends()]
    yield from _changes(failure.attempt, mends)


def _changes(attempt: Attempt, mends: list[_Mend]) -> Iterator[Change]:
    text = attempt.reading.text
    for number in range(max((len(mend.readings) for mend in mends), default=0)):
        chosen = [mend.readings[min(number, len(mend.readings) - 1)] for mend in mends]
        shown = unique(map(_as_mended, [text] * len(mends), mends, chosen))
        yield change(
            changes.DATATYPE + 0.01,  # a literal that only needs respelling is the smaller change
            [splice for splices in chosen for splice in splices],
            f"write {listing(shown, 'and')}",
            mends[0].reason,
        )


def _as_mended(text: str, mend: _Mend, splices: list[Splice]) -> str:
    start, end = mend.expression.span
    return " ".join(spliced(text[:end], splices)[start:].split())


class _Mender:
    def __init__(self, failure: Failure, clause: Clause) -> None:
        self._failure = failure
        self._clause = clause
        self._reading = failure.attempt.reading

    def mends(self) -> list[_Mend]:
        if self._clause.expression is None:
            return []
        parts = tree.walk(self._clause.expression, lambda n: not isinstance(n, tree.ExistsTest))
        nodes = [part for part in parts if isinstance(part, tree.Syntax)][:_MOST_EXPRESSIONS]
        found: list[_Mend] = []
        for node in reversed(nodes):  # those inside others first
            is_around = any(node.start <= each.expression.start < node.end for each in found)
            if not is_around and (mend := self._mend(node)) and mend.readings:
                found.insert(0, mend)
        return found

    def _mend(self, node: tree.Syntax) -> _Mend | None:
        match node:
            case tree.InfixComparison(left=left, operator=operator, right=right):
                return self._comparison(node, left, operator.text, [right])
            case tree.InList(left=left, options=options) if options:
                return self._comparison(node, left, "=", options[:_MOST_EXPRESSIONS])
            case tree.InfixChain(operands=operands, operators=marks) if marks[0].text in "+-*/":
                return self._arithmetic(node, operands)
            case tree.AggregateCall(function=name, argument=argument) if argument:
                is_numeric = name.keyword in _NUMERIC_FUNCTIONS
                return self._arithmetic(node, [argument]) if is_numeric else None
            case tree.FunctionCall(function=name, arguments=arguments):
                if name.keyword in _NUMERIC_FUNCTIONS:
                    return self._arithmetic(node, arguments)
                if name.keyword in _STRING_FUNCTIONS:
                    return self._strings(node, arguments[: _STRING_FUNCTIONS[name.keyword]])
                if name.keyword in ("YEAR", "MONTH", "DAY"):
                    return self._date_field(node, name.keyword, arguments[0])
        return None

    def _comparison(
        self, node: tree.Syntax, left: tree.Part, operator: str, rights: Sequence[tree.Part]
    ) -> _Mend:
        one, others = self._operand(left), list(map(self._operand, rights))
        options = [list(comparable(one, each, operator, self._reading.spell)) for each in others]
        readings = []
        for number in range(max(map(len, options))):
            chosen = {
                right: own[min(number, len(own) - 1)]
                for right, own in zip(rights, options, strict=True)
                if own
            }
            new_left = next(iter(chosen.values()))[0]
            new_rights = (replacing(right, sides[1]) for right, sides in chosen.items())
            readings.append([replacing(left, new_left), *new_rights])
        return _Mend(node, readings, self._reason(node, [one, others[0]]))

    def _arithmetic(self, node: tree.Syntax, parts: Sequence[tree.Part]) -> _Mend:
        wrong, splices = [], []
        for part in parts:
            operand = self._operand(part)
            standard = standardised(operand)[0]
            if operand.sorts - {"number"} and standard.is_numeric:
                wrong.append(operand)
                splices.append(replacing(part, as_number(standard, self._reading.spell)))
        return _Mend(node, [splices] if splices else [], self._reason(node, wrong))

    def _strings(self, node: tree.Syntax, parts: Sequence[tree.Part]) -> _Mend:
        wrong, splices = [], []
        for place, part in enumerate(parts):
            operand = self._operand(part)
            # What is searched for may have no language that the text lacks.
            allowed = {"text"} if place and len(parts) == 2 else {"text", "tagged"}
            if operand.sorts - allowed:
                wrong.append(operand)
                splices.append(replacing(part, operand.as_string))
        return _Mend(node, [splices] if splices else [], self._reason(node, wrong))

    def _date_field(self, node: tree.Syntax, function: str, part: tree.Part) -> _Mend | None:
        operand = self._operand(part)
        standard = standardised(operand)[0]
        if operand.sorts <= {"date", "dateTime"} or not standard.precisions:
            return None
        text = date_field(standard, function, self._reading.spell)
        return _Mend(node, [[replacing(node, text)]], self._reason(node, [operand]))

    def _operand(self, part: tree.Part) -> Operand:
        text, term = self._reading.source(part), self._reading.term(part)
        if term is not None:
            return Operand(text, [term], is_constant=True)
        if _UNQUOTED_DATE.fullmatch(text):
            return Operand(text, [Literal(text, datatype=_SUBTRACTION)], is_constant=True)
        if any(tree.find(part, tree.AggregateCall)):
            return Operand(text, [])
        return Operand(text, self._failure.values_of(self._clause, part, _SAMPLE))

    def _reason(self, node: tree.Syntax, operands: list[Operand]) -> str:
        described = []
        for operand in (each for each in operands if each.values):
            # A value that is not valid says most, and then one that is a mere text.
            value = max(operand.values, key=lambda t: (sort_of(t) == "other", sort_of(t) == "text"))
            text = f"{operand.text} is {_SORTS[sort_of(value)]}"
            if _UNQUOTED_DATE.fullmatch(operand.text):
                text = f"{operand.text} without quotes is a subtraction"
            if not operand.is_constant and isinstance(value, Literal):
                text += f" ({self._failure.attempt.lexicon.short(value)})"
            described.append(text)
        facts = listing(described, "and") if described else ""
        return f"{self._reading.written(node)} cannot work as it is written: {facts}."
