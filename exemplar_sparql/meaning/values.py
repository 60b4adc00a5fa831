"""Numbers, dates and times in order, whatever their datatypes.

Each well-formed literal of those kinds has a *scale* and a *key* on it. `1`, `1.0` and `1e0` have
the key 1. A date's key reads like the date: 14 October 1969 is 19691014, and noon on that day
19691014.5. A year or a month has the key of its first day. Dates and times are ordered as they are
written, without their time zones, so that a range of years agrees with SPARQL's `YEAR`.
"""

import math
import re
from typing import Literal, NamedTuple

import numpy as np
import pyoxigraph as ox

from ..index.view import GraphView
from ..model.rows import Array, Ids, as_ids
from ..model.terms import Term
from ..model.vocabulary import XSD

Scale = Literal["number", "date", "time"]

# How far apart the keys of two years are.
YEAR = 10_000

_INTEGER = re.compile(r"[+-]?[0-9]+")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)")
_FLOAT = re.compile(_DECIMAL.pattern + r"([eE][+-]?[0-9]+)?|[+-]?INF")
# A store turns the types that are derived from xsd:integer into that one.
_NUMBERS = {"integer": _INTEGER, "decimal": _DECIMAL, "double": _FLOAT, "float": _FLOAT}

_YEAR = r"(?P<year>-?[0-9]{4,9})"
_MONTH = _YEAR + r"-(?P<month>0[1-9]|1[0-2])"
_DAY = _MONTH + r"-(?P<day>0[1-9]|[12][0-9]|3[01])"
_TIME = r"(?P<hour>[01][0-9]|2[0-3]):(?P<minute>[0-5][0-9]):(?P<second>[0-5][0-9](\.[0-9]+)?)"
_ZONE = r"(Z|[+-][0-9]{2}:[0-9]{2})?"
_MOMENTS = {
    "gYear": re.compile(_YEAR + _ZONE),
    "gYearMonth": re.compile(_MONTH + _ZONE),
    "date": re.compile(_DAY + _ZONE),
    "dateTime": re.compile(f"{_DAY}T{_TIME}{_ZONE}"),
    "time": re.compile(_TIME + _ZONE),
}
_SECONDS_A_DAY = 86_400


class Value(NamedTuple):
    scale: Scale
    key: float


def value_of(term: Term) -> Value | None:
    """None for anything but a well-formed number, date or time."""
    if not isinstance(term, ox.Literal):
        return None
    datatype = term.datatype.value.removeprefix(XSD)
    if datatype in _NUMBERS and _NUMBERS[datatype].fullmatch(term.value):
        return Value("number", float(term.value))
    if datatype in _MOMENTS and (match := _MOMENTS[datatype].fullmatch(term.value)):
        fields = match.groupdict()
        hour, minute, second = (float(fields.get(name, 0)) for name in ("hour", "minute", "second"))
        part_of_day = (3600 * hour + 60 * minute + second) / _SECONDS_A_DAY
        if datatype == "time":
            return Value("time", part_of_day)
        day = date_key(int(fields["year"]), int(fields.get("month", 1)), int(fields.get("day", 1)))
        return Value("date", day + part_of_day)
    return None


def is_ill_formed(term: Term) -> bool:
    """Whether it has the datatype of a number, a date or a time, and a text that is none."""
    if not isinstance(term, ox.Literal) or term.value == "NaN":
        return False
    datatype = term.datatype.value.removeprefix(XSD)
    return (datatype in _NUMBERS or datatype in _MOMENTS) and value_of(term) is None


def date_key(year: int, month: int = 1, day: int = 1) -> int:
    return year * YEAR + month * 100 + day


class OrderedValues(NamedTuple):
    """The objects of one predicate that lie on one scale, by rising key."""

    ids: Ids
    keys: Array
    datatypes: frozenset[ox.NamedNode]
    # Whether the predicate has no other objects.
    are_all: bool

    def between(self, low: float = -math.inf, high: float = math.inf) -> Ids:
        """Those from `low` to `high`, both included."""
        return self.ids[np.searchsorted(self.keys, low) : np.searchsorted(self.keys, high, "right")]


def ordered_values(view: GraphView, predicate: int) -> dict[Scale, OrderedValues]:
    """The predicate's objects on each scale that it uses. They are sorted at the first need."""
    key = ("ordered values", predicate)
    if key not in view.memo:
        view.memo[key] = _sort_objects(view, predicate)
    return view.memo[key]


def _sort_objects(view: GraphView, predicate: int) -> dict[Scale, OrderedValues]:
    objects = view.ends(predicate, outgoing=False)
    found: dict[Scale, list[tuple[float, int, ox.NamedNode]]] = {}
    for id in objects[view.terms.are_literals(objects)].tolist():
        literal = view.terms.term(id)
        if isinstance(literal, ox.Literal) and (value := value_of(literal)):
            found.setdefault(value.scale, []).append((value.key, id, literal.datatype))
    ordered = {}
    for scale, entries in found.items():
        keys, ids, datatypes = zip(*sorted(entries, key=lambda entry: entry[0]), strict=True)
        are_all = len(entries) == len(objects)
        ordered[scale] = OrderedValues(as_ids(ids), np.array(keys), frozenset(datatypes), are_all)
    return ordered
