"""Results as a pandas data frame."""

from collections.abc import Callable

import pandas
from pyoxigraph import Literal, NamedNode

from ..model.terms import Term, to_text
from ..model.vocabulary import XSD
from .findings import Findings

_CONVERSIONS: dict[str, Callable[[str], object]] = {
    "integer": int,
    "decimal": float,
    "double": float,
    "float": float,
    "boolean": lambda text: text == "true",
}


def to_frame(findings: Findings) -> pandas.DataFrame:
    extras = len(findings.extra_columns)
    rows = [
        [*map(_value, answer), *(answer.distance, answer.score)[:extras]] for answer in findings
    ]
    return pandas.DataFrame(rows, columns=[*findings.variables, *findings.extra_columns])


def _value(term: Term | None) -> object:
    if isinstance(term, Literal):
        try:
            return _CONVERSIONS.get(term.datatype.value.removeprefix(XSD), str)(term.value)
        except ValueError:
            return term.value
    return None if term is None else term.value if isinstance(term, NamedNode) else to_text(term)
