"""Rewrites the two sides of a comparison so that SPARQL can compare them.

SPARQL compares a number only with a number, a date only with a date, and so on. Anything else is an
error, which silently drops the row. What the two sides have in common is read from their texts:

    ?built >= 1901       with years like "1905"^^xsd:gYear    xsd:integer(STR(?built)) >= 1901
    ?at > "2019-05-01"   with dates                           ?at > "2019-05-01"^^xsd:date

The user's value is never changed, only its spelling. Dates of different precision are compared at
the coarser one, so that "up to 31 May" takes in all of that day.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from pyoxigraph import Literal, NamedNode

from ....meaning import cells
from ....meaning.values import value_of
from ....model.terms import Node, Term
from ....model.vocabulary import XSD

Spell = Callable[[Node], str]

# A precision is the length of an ISO text that has it.
_YEAR, _MONTH, _DAY, _SECOND = 4, 7, 10, 19
_DATATYPES = {_MONTH: "gYearMonth", _DAY: "date", _SECOND: "dateTime"}
_ISO = re.compile(r"(\d{4}(-\d\d(-\d\d(T\d\d:\d\d:\d\d)?)?)?)(\.\d+)?(?P<zone>Z|[+-]\d\d:\d\d)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_DAY_AND_MONTH = r"^(\d\d)[./-](\d\d)[./-](\d{4})$"
# How data often writes numbers and dates: a whole text, and the replacement that makes it standard.
_SPELLINGS = [
    (r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d.*", " ", "T"),
    (r"\d{4}[/.]\d\d[/.]\d\d", "[/.]", "-"),
    (r"[+-]?\d{1,3}(,\d{3})+(\.\d+)?", ",", ""),
    (r"[+-]?\d+,\d\d?", ",", "."),
    (r" *[+-]?[\d.]+ ?[^\d.]{1,12}| +[+-]?[\d.]+|[$€£] ?[\d.,]+", "[^0-9.+-]", ""),
]


@dataclass(frozen=True)
class Operand:
    """An expression, with the values that it takes. A constant has one."""

    text: str
    values: list[Term]
    is_constant: bool = False

    @cached_property
    def sorts(self) -> set[str]:
        return set(map(sort_of, self.values))

    @cached_property
    def texts(self) -> list[str]:
        return [value.value for value in self.values if isinstance(value, Literal)]

    @cached_property
    def is_numeric(self) -> bool:
        return self._mostly([text for text in self.texts if _NUMBER.fullmatch(text)])

    @cached_property
    def precisions(self) -> set[int]:
        """Those of its dates and years. Empty if most of its values are neither."""
        dates = [found for text in self.texts if (found := _ISO.fullmatch(text))]
        return {len(found[1]) for found in dates} if self._mostly(dates) else set()

    @cached_property
    def has_zones(self) -> bool:
        return any((found := _ISO.fullmatch(text)) and found["zone"] for text in self.texts)

    @property
    def as_string(self) -> str:
        """The expression, made to give a plain string."""
        if self.sorts == {"text"}:
            return self.text
        return (
            str(Literal(self.texts[0])) if self.is_constant and self.texts else f"STR({self.text})"
        )

    def _mostly(self, some: list[object] | list[str] | list[re.Match[str]]) -> bool:
        return bool(some) and 2 * len(some) >= len(self.values)


def sort_of(term: Term) -> str:
    """Terms of one sort can be compared, unless the sort is "other"."""
    if not isinstance(term, Literal):
        return "iri"
    datatype = term.datatype.value.removeprefix(XSD)
    if value := value_of(term):
        return "number" if value.scale == "number" else datatype
    if term.language:
        return "tagged"
    return {"string": "text", "boolean": "boolean"}.get(datatype, "other")


def comparable(left: Operand, right: Operand, operator: str, spell: Spell) -> Iterator[list[str]]:
    """The two sides anew: once, or for a date like 04/05/1976 once for each reading."""
    if not left.values or not right.values or _are_comparable(left, right, operator):
        return
    for sides in ((a, b) for a in standardised(left) for b in standardised(right)):
        finest = max(max(side.precisions, default=0) for side in sides)
        is_dated = all(side.precisions or side.is_numeric for side in sides)
        if all(side.is_numeric for side in sides):
            found = [as_number(side, spell) for side in sides]
        elif is_dated and finest > _YEAR:
            found = _as_dates(sides, spell)
        elif _are_texts(sides, operator):
            found = [side.as_string for side in sides]
        else:
            continue
        if found != [left.text, right.text]:
            yield found


def standardised(operand: Operand) -> list[Operand]:
    """With numbers and dates spelled as XSD has them. A constant may have two readings."""
    if not operand.texts or operand.precisions or len(operand.texts) < len(operand.values):
        return [operand]
    if all(map(_NUMBER.fullmatch, operand.texts)):
        return [operand]
    if operand.is_constant:
        texts = cells.numbers_in(operand.texts[0])[:1] or cells.periods_in(operand.texts[0])
        return [Operand(str(Literal(text)), [Literal(text)], True) for text in texts] or [operand]
    for whole, pattern, replacement in [*_SPELLINGS, *_day_and_month(operand.texts)]:
        if any(re.fullmatch(whole, text) for text in operand.texts):
            template = replacement.replace("$", "\\")
            values: list[Term] = [Literal(re.sub(pattern, template, t)) for t in operand.texts]
            text = f"REPLACE({operand.as_string}, {Literal(pattern)}, {Literal(replacement)})"
            found = replace(operand, text=text, values=values)
            if found.is_numeric or found.precisions:
                return [found]
    return [operand]


def as_number(operand: Operand, spell: Spell) -> str:
    if operand.sorts == {"number"}:
        return operand.text
    if operand.is_constant:
        return operand.texts[0].removesuffix(".")
    joined = "".join(filter(_NUMBER.fullmatch, operand.texts)).lower()
    datatype = "double" if "e" in joined else "decimal" if "." in joined else "integer"
    return f"{spell(NamedNode(XSD + datatype))}({operand.as_string})"


def date_field(operand: Operand, function: str, spell: Spell) -> str:
    """The YEAR, MONTH or DAY of dates of any kind, as a number."""
    if operand.sorts <= {"date", "dateTime"}:
        return f"{function}({operand.text})"
    if operand.is_numeric:
        return as_number(operand, spell)
    start, length = {"YEAR": (1, 4), "MONTH": (6, 2), "DAY": (9, 2)}[function]
    return f"{spell(NamedNode(XSD + 'integer'))}(SUBSTR({operand.as_string}, {start}, {length}))"


def _are_comparable(left: Operand, right: Operand, operator: str) -> bool:
    sorts, is_order = left.sorts | right.sorts, operator not in ("=", "!=")
    if len(sorts) > 1 or sorts == {"other"}:
        return False
    if sorts == {"text"}:  # "9" comes after "10", and "1 May" before "2 April"
        return not is_order
    if sorts == {"dateTime"}:  # a time with a zone never equals one without
        return left.has_zones == right.has_zones
    return not (is_order and sorts <= {"tagged", "gYear", "gYearMonth"})


def _are_texts(sides: tuple[Operand, Operand], operator: str) -> bool:
    """Whether to compare them as texts is to compare what was meant."""
    sorts = sides[0].sorts | sides[1].sorts
    if operator in ("=", "!="):
        return not set(sides[0].texts).isdisjoint(sides[1].texts) or "iri" in sorts
    is_time = "time" in sorts and "number" not in sorts
    return is_time or (sorts <= {"text", "tagged"} and not any(s.precisions for s in sides))


def _as_dates(sides: tuple[Operand, Operand], spell: Spell) -> list[str]:
    precision = min(min(side.precisions, default=_YEAR) for side in sides)
    if precision == _YEAR:
        return [date_field(side, "YEAR", spell) for side in sides]
    data = [side for side in sides if not side.is_constant]
    sorts = {sort for side in data for sort in side.sorts}
    # A zone makes the order of two times unknown, unless both have one.
    has_same_zones = sides[0].has_zones == sides[1].has_zones
    constants_are_finer = any(s.is_constant and max(s.precisions) > precision for s in sides)
    if sorts == {"date"} and constants_are_finer and not any(s.has_zones for s in sides):
        return [_typed(side, "dateTime", spell) for side in sides]
    is_typed = sorts == {"dateTime"} if precision == _SECOND else sorts <= {"date", "dateTime"}
    if is_typed and precision >= _DAY and has_same_zones:
        return [_typed(side, _DATATYPES[precision], spell) for side in sides]
    return [_cut_to(side, precision) for side in sides]


def _typed(operand: Operand, datatype: str, spell: Spell) -> str:
    name = spell(NamedNode(XSD + datatype))
    if operand.sorts == {datatype}:
        return operand.text
    return (
        f"{Literal(operand.texts[0])}^^{name}" if operand.is_constant else f"{name}({operand.text})"
    )


def _cut_to(operand: Operand, precision: int) -> str:
    """ISO texts of one length are in the order of their dates."""
    if all(len(text) <= precision for text in operand.texts):
        return operand.as_string
    return f"SUBSTR({operand.as_string}, 1, {precision})"


def _day_and_month(texts: list[str]) -> Iterator[tuple[str, str, str]]:
    """The spelling of dates like 14/10/1969, if some of them show which number is the month."""
    dates = [found for text in texts if (found := re.fullmatch(_DAY_AND_MONTH, text))]
    day_is_first, day_is_second = (any(int(each[n]) > 12 for each in dates) for n in (1, 2))
    if day_is_first != day_is_second:
        yield _DAY_AND_MONTH, _DAY_AND_MONTH, "$3-$2-$1" if day_is_first else "$3-$1-$2"
