"""Results as an Excel workbook: labels beside IRIs, real numbers and dates, and no formulas."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from pyoxigraph import Literal, NamedNode

from ..model.errors import ExemplarError, plural, warn
from ..model.printing import printable
from ..model.terms import Term, to_text
from ..model.vocabulary import XSD
from .findings import Findings
from .spreadsheets import LABEL_SUFFIX

# Excel's limits.
_MOST_ROWS = 1_048_576
_MOST_CHARACTERS = 32_767
_MOST_DIGITS = 15
# It has no dates before 1900, and takes that for a leap year.
_FIRST_DAY = date(1900, 3, 1)
_WIDEST_COLUMN = 50
_ROWS_FOR_WIDTH = 100
_ZONE = re.compile(r"(Z|[+-]\d\d:\d\d)?$")

# A cell's value, and its number format if it needs one.
_Content = tuple[Any, str | None]


def to_workbook(findings: Findings) -> bytes:
    if findings.size >= _MOST_ROWS:
        raise ExemplarError(f"A workbook holds {_MOST_ROWS - 1:,} answers at most. Use CSV.")
    header, *rows = _table(findings)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Answers")
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(header, *rows[:_ROWS_FOR_WIDTH], strict=True), 1):
        width = max(len(str(value)) for value, _ in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST_COLUMN) + 3
    headings = [_cell(sheet, content) for content in header]
    for heading in headings:
        heading.font = Font(bold=True)
    sheet.append(headings)
    for row in rows:
        sheet.append([_cell(sheet, content) for content in row])
    texts = (value for row in rows for value, _ in row if isinstance(value, str))
    if cut := sum(len(text) > _MOST_CHARACTERS for text in texts):
        warn(f"A cell holds {_MOST_CHARACTERS:,} characters, which cuts {plural(cut, 'text')}.")
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _table(findings: Findings) -> Iterator[list[_Content]]:
    """The headings, and then the rows."""
    if findings.kind == "truth":
        yield [_text("answer")]
        yield [(findings.size > 0, None)]
        return
    answers = list(findings)
    has_labels = [
        any(not isinstance(answer[column], Literal | None) for answer in answers)
        for column in range(len(findings.variables))
    ]
    headings = []
    for name, is_labelled in zip(findings.variables, has_labels, strict=True):
        headings += [name, name + LABEL_SUFFIX] if is_labelled else [name]
    yield list(map(_text, [*headings, *findings.extra_columns]))
    for answer in answers:
        row = []
        for term, is_labelled in zip(answer, has_labels, strict=True):
            row.append(_content(term))
            if is_labelled:
                label = (
                    "" if term is None or isinstance(term, Literal) else findings.labels.name(term)
                )
                row.append(_text(label) if label else (None, None))
        if findings.extra_columns:
            row += [(answer.distance, None), (answer.score, None)]
        yield row


def _cell(sheet: Any, content: _Content) -> Any:
    value, number_format = content
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        cell.data_type = "s"  # or `=1+1` would be a formula, and `#N/A` an error
    if number_format:
        cell.number_format = number_format
    return cell


def _text(text: str) -> _Content:
    # XML cannot hold most control characters, nor the last two code points of a plane.
    text = re.sub("[\ufffe\uffff]", "\N{REPLACEMENT CHARACTER}", printable(text, keep="\n\t\r"))
    return text, "@"  # the format that keeps it text when it is edited


def _content(term: Term | None) -> _Content:
    if term is None:
        return None, None
    if isinstance(term, Literal):
        with suppress(ValueError, ArithmeticError):
            if content := _value(term.value, term.datatype.value.removeprefix(XSD)):
                return content
    return _text(term.value if isinstance(term, Literal | NamedNode) else to_text(term))


def _value(lexical: str, datatype: str) -> _Content | None:
    """None for what a cell cannot hold exactly. Raises an error for an ill-formed literal."""
    if datatype == "boolean" and lexical in ("true", "false"):
        return lexical == "true", None
    if datatype in ("double", "float") and math.isfinite(float(lexical)):
        return float(lexical), None
    if datatype in ("integer", "decimal"):
        number = Decimal(lexical)
        if not number.is_finite() or len(number.as_tuple().digits) > _MOST_DIGITS:
            return None
        return (int(lexical), "0") if datatype == "integer" else (float(number), None)
    zone = _ZONE.search(lexical)
    assert zone is not None
    local = lexical[: zone.start()]
    # A cell has no time zone, so its format shows that.
    shown_zone = f'"{zone[0]}"' if zone[0] else ""
    if datatype == "gYear":
        return int(local), "0"
    if datatype == "date" and date.fromisoformat(local) >= _FIRST_DAY:
        return date.fromisoformat(local), "yyyy-mm-dd"
    if datatype == "dateTime" and datetime.fromisoformat(local).date() >= _FIRST_DAY:
        return datetime.fromisoformat(local), f"yyyy-mm-dd hh:mm:ss{shown_zone}"
    if datatype == "time":
        return time.fromisoformat(local), f"hh:mm:ss{shown_zone}"
    return None
