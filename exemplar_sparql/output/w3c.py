"""The W3C formats for query results, and the matched triples as Turtle."""

import re

import pyoxigraph as ox

from ..model.errors import ExemplarError, OptionError
from ..model.prefixes import Abbreviator
from ..model.terms import to_text
from .findings import Findings


def to_tsv(findings: Findings) -> str:
    if findings.kind == "truth":
        return "true\n" if findings.size else "false\n"
    lines = ["\t".join(f"?{name}" for name in (*findings.variables, *findings.extra_columns))]
    for answer in findings:
        cells = ["" if term is None else to_text(term) for term in answer]
        if findings.extra_columns:
            cells += [_number(answer.distance), _number(answer.score)]
        lines.append("\t".join(cells))
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    """Bare, or as a typed literal if it has an exponent."""
    text = repr(value)
    return text if "e" not in text else str(ox.Literal(value))


def _converted(findings: Findings, format: ox.QueryResultsFormat) -> str:
    """We write only TSV ourselves, and have pyoxigraph convert it."""
    try:
        parsed = ox.parse_query_results(to_tsv(findings).encode(), ox.QueryResultsFormat.TSV)
        written = parsed.serialize(format=format)
    except SyntaxError as error:
        raise ExemplarError(f"The results hold a term that {format.name} cannot: {error}") from None
    assert written is not None  # it is None only when written to a file
    text = written.decode()
    return text if text.endswith("\n") else text + "\n"


def to_json(findings: Findings) -> str:
    return _converted(findings, ox.QueryResultsFormat.JSON)


def to_csv(findings: Findings) -> str:
    return _converted(findings, ox.QueryResultsFormat.CSV)


def to_xml(findings: Findings) -> str:
    text = _converted(findings, ox.QueryResultsFormat.XML)
    if barred := re.search("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\ufffe\\uffff]", text):
        raise ExemplarError(
            f"The results hold the character {barred[0]!a}, which XML cannot. Use JSON."
        )
    return text


def to_turtle(findings: Findings) -> str:
    if findings.kind in ("table", "truth"):
        raise OptionError(
            "A plain SELECT or ASK has no triples to write as Turtle. "
            "Use CONSTRUCT, or another format."
        )
    triples = sorted({triple for answer in findings for triple in answer.triples}, key=str)
    # Abbreviating each term finds out which of the prefixes have to be declared.
    abbreviate = Abbreviator(findings.prefixes)
    for term in {term for triple in triples for term in triple}:
        abbreviate(term)
    written = ox.serialize(triples, format=ox.RdfFormat.TURTLE, prefixes=abbreviate.used)
    assert written is not None  # it is None only when written to a file
    return written.decode()
