"""Reads example tuples from a file, as a spreadsheet saves it."""

import csv
import io
from collections.abc import Callable
from itertools import takewhile
from pathlib import Path

from ..model.errors import ExemplarError, SourceError
from ..model.query import Name
from ..runtime.workspace import Workspace
from ..stores.text import read_text
from .terminal import tell

_DELIMITERS = "\t;,"


def read_examples(path: Path, is_known: Callable[[str], bool]) -> list[tuple[str, ...]]:
    """`is_known` says whether a cell names an entity, which is how headers and separators are told."""
    text, delimiters = read_text(path), _DELIMITERS
    first, _, rest = text.partition("\n")
    if first.lower().startswith("sep=") and len(first) == 5:
        text, delimiters = "\n" + rest, first[4]
    readings = [_rows(text, delimiter, path) for delimiter in delimiters]
    rows = max(readings, key=lambda rows: _plausibility(rows, is_known))
    for line, cells in (
        headings := list(takewhile(lambda row: not any(map(is_known, row[1])), rows[:-1][:3]))
    ):
        tell(f"Taking line {line} of {path} as a heading: {', '.join(filter(None, cells))}")
    rows = rows[len(headings) :]
    if not rows:
        raise SourceError(f"{path} has no examples. Write one tuple a row.")
    used = [
        column
        for column in range(max(len(cells) for _, cells in rows))
        if any(c[column : column + 1] not in ([], [""]) for _, c in rows)
    ]
    for line, cells in rows:
        if not all(column < len(cells) and cells[column] for column in used):
            raise SourceError(
                f"{path}, line {line}: every row needs {len(used)} entities, but this one has {sum(map(bool, cells))}."
            )
    return [tuple(cells[column] for column in used) for _, cells in rows]


def names_an_entity(workspace: Workspace, text: str) -> bool:
    """Whether the text names a node of the data that is no class, as the heading of a column might."""
    lexicon = workspace.lexicon()
    try:
        entity = workspace.parser.entity(text)
    except ExemplarError:
        return False
    if not isinstance(entity, Name):
        return lexicon.view.has(entity)
    return any(lexicon.role_of(term) == "entity" for term in lexicon.readings(entity.text))


def _rows(text: str, delimiter: str, path: Path) -> list[tuple[int, list[str]]]:
    """The rows that are not empty, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [
            (reader.line_num, [" ".join(cell.replace("\ufeff", "").split()) for cell in cells])
            for cells in reader
        ]
    except csv.Error as error:
        raise SourceError(f"{path}, line {reader.line_num}: {error}.") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _plausibility(
    rows: list[tuple[int, list[str]]], is_known: Callable[[str], bool]
) -> tuple[float, bool, int]:
    sample = [[cell for cell in cells if cell] for _, cells in rows[:6]]
    known = sum(sum(map(is_known, cells)) / len(cells) for cells in sample)
    return known, len(set(map(len, sample))) == 1, sum(map(len, sample))
