"""Reads example tuples from a file, as a spreadsheet saves it.

Such a file does not say what its delimiter is or whether it has headings, so the graph decides. The
delimiter is the one under which most cells name entities, and a first row that names none is a
heading.
"""

import csv
import io
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from pyoxigraph import Literal

from ..meaning.cells import readings_of
from ..model.errors import ExemplarError, SourceError
from ..model.query import Name
from ..runtime.workspace import Workspace
from ..stores.text import read_text
from .terminal import tell

_DELIMITERS = "\t;,"
_MOST_HEADINGS = 3
# The rows by which a delimiter is judged. Each of their cells costs a look-up.
_SAMPLE_ROWS = 6


class _CsvRow(NamedTuple):
    line: int
    cells: list[str]

    def has(self, column: int) -> bool:
        return column < len(self.cells) and self.cells[column] != ""


def read_examples(path: Path, is_known: Callable[[str], bool]) -> list[tuple[str, ...]]:
    """One tuple for each row, with "" for an empty cell.

    `is_known` says whether a cell names an entity.
    """
    text = read_text(path)
    delimiters = _DELIMITERS
    first, _, rest = text.partition("\n")
    if first.lower().startswith("sep=") and len(first) == len("sep=;"):  # as Excel declares it
        delimiters = first[-1]
        text = "\n" + rest  # the line numbers stay
    readings = [_rows(text, delimiter, path) for delimiter in delimiters]
    rows = max(readings, key=lambda rows: _plausibility(rows, is_known))
    rows = _without_headings(rows, is_known, path)
    if not rows:
        raise SourceError(f"{path} has no examples. Write one tuple a row.")
    width = max(len(row.cells) for row in rows)
    columns = [column for column in range(width) if any(row.has(column) for row in rows)]
    for row in rows:
        # A row that just stops may as well be a note, or the sign of a stray delimiter in another.
        if len(row.cells) <= columns[-1]:
            raise SourceError(
                f"{path}, line {row.line}: every row needs {len(columns)} cells, but this one has "
                f"{sum(column < len(row.cells) for column in columns)}. "
                "Keep the separator before an empty cell, and quote a name that has one in it."
            )
    return [tuple(row.cells[column] for column in columns) for row in rows]


def names_an_entity(workspace: Workspace, text: str) -> bool:
    """Whether the text names a node of the data. A class's name is more likely a heading."""
    lexicon = workspace.lexicon()
    try:
        entity = workspace.parser.entity(text)
    except ExemplarError:
        return False
    if not isinstance(entity, Name):
        return lexicon.view.has(entity)
    if readings_of(lexicon.view, entity.text) or lexicon.view.has(Literal(entity.text)):
        return True
    return any(lexicon.role_of(term) == "entity" for term in lexicon.readings(entity.text))


def _rows(text: str, delimiter: str, path: Path) -> list[_CsvRow]:
    """The rows that are not empty, with their spacing tidied."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for written in reader:
            cells = [" ".join(cell.replace("\ufeff", "").split()) for cell in written]
            if any(cells):
                rows.append(_CsvRow(reader.line_num, cells))
    except csv.Error as error:
        raise SourceError(f"{path}, line {reader.line_num}: {error}.") from None
    return rows


def _plausibility(rows: list[_CsvRow], is_known: Callable[[str], bool]) -> tuple[float, bool, int]:
    """A sort key: how much names entities, whether the rows are equally long, how many cells."""
    sample = [list(filter(None, row.cells)) for row in rows[:_SAMPLE_ROWS]]
    known = sum(sum(map(is_known, cells)) / len(cells) for cells in sample)
    lengths = {len(row.cells) for row in rows[:_SAMPLE_ROWS]}
    return known, len(lengths) == 1, sum(map(len, sample))


def _without_headings(
    rows: list[_CsvRow], is_known: Callable[[str], bool], path: Path
) -> list[_CsvRow]:
    """Drops the first rows if they name no entity, and says so. The last row always stays."""
    possible = rows[:-1][:_MOST_HEADINGS]
    headings = list(takewhile(lambda row: not any(map(is_known, row.cells)), possible))
    for line, cells in headings:
        tell(f"Taking line {line} of {path} as a heading: {', '.join(filter(None, cells))}")
    return rows[len(headings) :]
