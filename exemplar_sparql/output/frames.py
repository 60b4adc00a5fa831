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
    rows = []
    for answer in findings:
        row = list(map(_value, answer))
        if findings.kind == "ranked":
            row += [answer.distance, answer.score]
        rows.append(row)
    return pandas.DataFrame(rows, columns=[*findings.variables, *findings.extra_columns])


def _value(term: Term | None) -> object:
    """A number or a truth value as Python's, and any other term as text."""
    if term is None:
        return None
    if isinstance(term, NamedNode):
        return term.value
    if not isinstance(term, Literal):
        return to_text(term)
    convert = _CONVERSIONS.get(term.datatype.value.removeprefix(XSD), str)
    try:
        return convert(term.value)
    except ValueError:
        return term.value
