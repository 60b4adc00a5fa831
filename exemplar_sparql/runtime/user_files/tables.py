"""The ways in which a file may be read as a table: by each delimiter, or as each sheet."""

import csv
import io
import re
import warnings
from collections.abc import Callable
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

from ...model.errors import SourceError
from ...output.spreadsheets import require_workbooks, without_text_mark
from ...stores.text import read_bytes
from .text import text_of

_DELIMITERS = "\t;,|"
# The first line of SPARQL results as TSV. Their quotes belong to the terms.
_VARIABLES = re.compile(r"\?\w+(\t\?\w+)*")
_ZIP_START = b"PK\x03\x04"
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    """The rows that are not empty. `place` names the file, and the sheet if it has several."""

    place: str
    rows: list[Row]


def tables_in(path: Path, fit: Callable[[str], float] | None) -> list[Table]:
    """`fit` says how well a reading of the text fits the graph."""
    data, name = read_bytes(path)
    if data.startswith((_ZIP_START, _OLD_EXCEL_START)):
        return _sheets(data, name)
    return tables_in_text(text_of(data, name, fit), name)


def tables_in_text(text: str, name: str) -> list[Table]:
    first, _, rest = text.partition("\n")
    if _VARIABLES.fullmatch(first):
        lines = enumerate(text.split("\n"), 1)
        return [Table(name, [Row(n, line.split("\t")) for n, line in lines if line.strip()])]
    if first.lower().startswith("sep=") and len(first) == len("sep=;"):  # as Excel declares it
        return [_delimited("\n" + rest, first[-1], name)]  # the line numbers stay
    return [_delimited(text, delimiter, name) for delimiter in _DELIMITERS]


def _delimited(text: str, delimiter: str, name: str) -> Table:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, list(map(_tidied, cells))) for cells in reader]
    except csv.Error as error:
        raise SourceError(f"{name}, line {reader.line_num}: {error}.") from None
    return Table(name, [row for row in rows if any(row.cells)])


def _tidied(cell: str) -> str:
    return without_text_mark(" ".join(re.sub("[\ufeff\u200b]", "", cell).split()))


def _sheets(data: bytes, name: str) -> list[Table]:
    """Those that are not hidden. The one that was open comes first."""
    if b"xl/workbook.xml" not in data:
        raise SourceError(f"{name} is not an .xlsx workbook. Save it as .xlsx or as CSV.")
    require_workbooks()
    import openpyxl

    try:
        # It warns of styles and extensions that it does not know, which do not concern the values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            tables = []
            for sheet in sorted(sheets, key=lambda sheet: sheet is not book.active):
                sheet.reset_dimensions()  # some programs write wrong ones
                cells = [list(map(_as_typed, values)) for values in sheet.values]
                width = max(map(len, cells), default=0)
                rows = [Row(n, row + [""] * (width - len(row))) for n, row in enumerate(cells, 1)]
                place = name if len(sheets) == 1 else f"{name}, sheet {sheet.title}"
                tables.append(Table(place, [row for row in rows if any(row.cells)]))
    except Exception as error:  # a damaged workbook fails in zipfile, the XML parser or openpyxl
        raise SourceError(f"{name} cannot be read as a workbook: {error}") from None
    return tables or [Table(name, [])]


def _as_typed(value: object) -> str:
    """A cell's value as a person would type it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return f'"{str(value).lower()}"^^<http://www.w3.org/2001/XMLSchema#boolean>'
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float):
        # `1.234` could be read as a thousand and more, and with a fourth decimal it cannot.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return value.isoformat() if isinstance(value, date | time) else _tidied(str(value))
