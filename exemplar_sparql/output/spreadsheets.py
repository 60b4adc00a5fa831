"""What spreadsheets need: workbooks, and text that they do not run as a formula."""

import re
from importlib.util import find_spec

from ..model.errors import ExemplarError
from .findings import Findings

WORKBOOK_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# In a workbook, the column of a variable's labels is headed by its name and this.
LABEL_SUFFIX = " label"
# How a formula begins, in a cell that is not just a number.
_FORMULA = r"\s*+(?![+-]?\.?\d[\d.]*+(?:[eE][+-]?\d+)?(?:[\",\t\r\n]|\Z))[=+@-]"
_STARTS_FORMULA = re.compile(_FORMULA)
_CSV_CELL = re.compile(r'"(?:[^"]++|"")*+"|[^,\r\n]++')
_TSV_FORMULA = re.compile(rf'[\t\n]"{_FORMULA}')


def can_use_workbooks() -> bool:
    return find_spec("openpyxl") is not None


def require_workbooks() -> None:
    if not can_use_workbooks():
        raise ExemplarError("A workbook needs more packages: pip install 'exemplar-sparql[excel]'")


def workbook_of(findings: Findings) -> bytes:
    require_workbooks()
    from .workbook import to_workbook

    return to_workbook(findings)


def has_formula(text: str, format: str) -> bool:
    """Whether a spreadsheet would run a cell of results that are written in the format."""
    if format == "tsv":
        return _TSV_FORMULA.search(text) is not None
    return format == "csv" and with_formulas_as_text(text) != text


def with_formulas_as_text(csv: str) -> str:
    """With an apostrophe before each cell that would be a formula, by which it is taken as text."""

    def as_text(found: re.Match[str]) -> str:
        cell = found[0]
        quote = '"' if cell.startswith('"') else ""
        content = cell.removeprefix(quote)
        return f"{quote}'{content}" if _STARTS_FORMULA.match(content) else cell

    return _CSV_CELL.sub(as_text, csv)


def without_text_mark(cell: str) -> str:
    """The reverse, for one cell."""
    return cell[1:] if cell.startswith("'") and _STARTS_FORMULA.match(cell, 1) else cell
