"""Reads a number or a date as a person types it into a cell, and finds it in the data.

`1943` may be the number, the year, or any date in that year. `04/05/1976` may be in April or in
May. This module gives every literal that a cell can stand for. The caller chooses among them by
what is linked to the rest of the row.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from pyoxigraph import Literal, NamedNode

from ..index.view import GraphView
from ..model.terms import normalise
from ..model.vocabulary import XSD
from .values import value_of

# A number with a decimal point, and one with a decimal comma. Each may group its thousands.
_WITH_POINT = re.compile(r"[+-]?(\d{1,3}([, ']\d{3})+|\d+)?(\.\d+)?([eE][+-]?\d{1,3})?", re.ASCII)
_WITH_COMMA = re.compile(r"[+-]?(\d{1,3}([. ']\d{3})+|\d+)(,\d+)?", re.ASCII)
_YEAR = re.compile(r"(?:AD )?(-?\d{1,4})(?: ?(BCE?|CE|AD))?", re.ASCII | re.IGNORECASE)
_CLOCK = re.compile(r"(?:^|[T ])(\d\d?):(\d\d)(?::(\d\d)(?:\.0+)?)?Z?$", re.ASCII)
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)( of)?\b", re.IGNORECASE)
_LIKE_A_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}", re.ASCII)
# For `strptime`, once every separator is a space.
_DAY_FORMATS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %B %Y", "%d %b %Y", "%B %d %Y", "%b %d %Y")
_MONTH_FORMATS = ("%Y %m", "%m %Y", "%B %Y", "%b %Y")
_LONGEST_CELL = 40


class CellReading(NamedTuple):
    """A literal of the data that a cell may stand for."""

    literal: Literal
    # What the cell was read as, in ISO form. `04/05/1976` has two.
    read_as: str
    # False for a date that only lies within the year, month or day.
    is_exact: bool


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a date or a time."""
    return bool(numbers_in(cell) or periods_in(cell))


def is_bad_date(cell: str) -> bool:
    """Whether the cell is written like a date, as `31/02/1969` and `14.10.69` are, but is none."""
    return bool(_LIKE_A_DATE.fullmatch(_tidied(cell))) and not is_value(cell)


def spellings(cell: str, language: str | None = None) -> list[Literal]:
    """The literals that a large endpoint is asked about, to find what the cell stands for."""
    found = [Literal(cell), Literal(cell, language=language)]
    found += [literal for number in numbers_in(cell) for literal in _number_literals(number)]
    return found + [literal for period in periods_in(cell) for literal in _moments(period)]


def readings_of(view: GraphView, cell: str) -> list[CellReading]:
    """Every literal of the data that has the cell's value, or is a date within it."""
    found: dict[Literal, CellReading] = {}
    view.expect(spellings(cell))
    for number in numbers_in(cell):
        for literal in filter(view.has, _number_literals(number)):
            found.setdefault(literal, CellReading(literal, number, True))
    for period in periods_in(cell):
        for literal in _literals_within(view, period):
            lexical = re.sub(r"(T00:00:00)?(Z|[+-]\d\d:\d\d)?$", "", literal.value, count=1)
            is_exact = lexical == period or ":" in period
            found.setdefault(literal, CellReading(literal, period, is_exact))
    return list(found.values())


def numbers_in(cell: str) -> list[str]:
    """The numbers that the cell may be, as SPARQL spells them. `1,500` is 1500 or 1.500."""
    cell = _tidied(cell)
    if len(cell) > _LONGEST_CELL or not re.match(r"[+-]?\.?[0-9]", cell):
        return []
    found = []
    if _WITH_POINT.fullmatch(cell):
        found.append(re.sub(r"[, ']", "", cell))
    if _WITH_COMMA.fullmatch(cell):
        found.append(re.sub(r"[. ']", "", cell).replace(",", "."))
    return list(dict.fromkeys(found))


def periods_in(cell: str) -> list[str]:
    """The years, months, days or times that the cell may be, in ISO form."""
    cell = _tidied(cell)
    if len(cell) > _LONGEST_CELL or not any(map(str.isdigit, cell)):
        return []
    if year := _YEAR.fullmatch(cell):
        number = int(year[1])
        if (year[2] or "").upper().startswith("B"):
            # XSD 1.1 has a year zero, and XSD 1.0 has none. Data follows either.
            return [_year_text(1 - number), _year_text(-number)]
        return [_year_text(number)]
    clock = _CLOCK.search(cell)
    if clock is None:
        return list(dict.fromkeys(_days_and_months(cell)))
    time = f"{int(clock[1]):02}:{clock[2]}:{clock[3] or '00'}"
    if not clock.start():
        return [time]
    days = dict.fromkeys(_days_and_months(cell[: clock.start()]))
    # A spreadsheet writes a plain date with a time of midnight.
    return [day if time == "00:00:00" else f"{day}T{time}" for day in days]


def _tidied(cell: str) -> str:
    return " ".join(cell.split()).replace("\N{MINUS SIGN}", "-").replace("\u2019", "'")


def _year_text(year: int) -> str:
    return f"{year:04}" if year >= 0 else f"-{-year:04}"


def _days_and_months(cell: str) -> Iterator[str]:
    if numbers_in(cell):  # `3.1415` is no month
        return
    spaced = " ".join(re.split(r"[-/., ]+", _ORDINAL.sub("", cell))).strip()
    spaced = re.sub(r"(?i)\bsept\b", "Sep", spaced)  # `strptime` knows only three letters
    for form in (*_DAY_FORMATS, *_MONTH_FORMATS):
        with suppress(ValueError):
            day = datetime.strptime(spaced, form).date().isoformat()
            yield day if form in _DAY_FORMATS else day[:7]


def _typed(text: str, datatype: str) -> Literal:
    literal = normalise(Literal(text, datatype=NamedNode(XSD + datatype)))
    assert isinstance(literal, Literal)
    return literal


def _number_literals(number: str) -> list[Literal]:
    # Through a double only if it has an exponent, since that would round a long integer.
    plain = _typed(number, "double" if "e" in number.lower() else "decimal").value
    literals = (_typed(plain, datatype) for datatype in ("integer", "decimal", "double", "float"))
    return [literal for literal in literals if value_of(literal)]


def _moments(period: str) -> list[Literal]:
    spelled = [_typed(period, datatype) for datatype in ("gYear", "gYearMonth", "date", "dateTime")]
    spelled += [_typed(period + "Z", "gYear"), _typed(period + "T00:00:00Z", "dateTime")]
    return list(filter(value_of, spelled))


def _literals_within(view: GraphView, period: str) -> list[Literal]:
    # A year is followed by a dash. Without that, `1943` would list every number like 19430.
    listed = view.literals_starting(period + "-" if _YEAR.fullmatch(period) else period, "")
    # A large endpoint lists nothing, so the usual spellings are asked for by name.
    known = list(filter(view.has, _moments(period)))
    moments = [
        literal
        for literal in (*known, *listed)
        if (value := value_of(literal)) and value.scale != "number"
    ]
    return sorted(set(moments), key=str)
