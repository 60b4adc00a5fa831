"""Reads example tuples from a file, as a spreadsheet, pandas or this program saves it.

Such a file does not say what its delimiter is, whether it has headings, or which columns matter, so
the graph decides. The delimiter is the one under which most cells name entities. A first row that
is unlike the others is a heading. A column whose cells name nothing is left out.
"""

import re
from collections.abc import Callable
from pathlib import Path

from ...meaning.cells import is_value
from ...model.errors import SourceError, listing
from ...output.spreadsheets import LABEL_SUFFIX
from .tables import Row, Table, tables_in, tables_in_text
from .text import Recogniser

# Is given a note on each part of the table that is left out.
Tell = Callable[[str], None]

# A mistyped example could be taken for a heading, so those are few. Titles are narrower than rows.
_MOST_HEADINGS = 3
_MOST_TITLES = 10
# The rows by which a table or a column is judged. Each of their cells costs a look-up.
_SAMPLE_ROWS = 8
_IRI = re.compile(r"<?(https?|urn|file):\S+")
_INDEX_HEADING = re.compile(r"|unnamed: ?\d+|index|level_\d+|#|no\.?|row|rank", re.IGNORECASE)
_SIDE_HEADING = re.compile(r"_*(score|distance|confidence|notes?|comments?|remarks?)", re.I)


def read_examples(path: Path, graph: Recogniser, tell: Tell) -> list[tuple[str, ...]]:
    """One tuple for each row, with "" for an empty cell."""
    return _examples_in(tables_in(path, graph.fit), graph, tell)


def pasted_examples(text: str, graph: Recogniser, tell: Tell) -> list[tuple[str, ...]]:
    """Like `read_examples`, for rows that were copied from a spreadsheet."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _examples_in(tables_in_text(text, "the pasted text"), graph, tell)


def _examples_in(tables: list[Table], graph: Recogniser, tell: Tell) -> list[tuple[str, ...]]:
    table = max(tables, key=lambda table: _plausibility(table, graph))
    if not table.rows:
        raise SourceError(f"{table.place} has no examples. Write one tuple a row.")
    if len({each.place for each in tables if each.rows}) > 1:
        tell(f"Taking the examples from {table.place}.")
    headings = _headings(table.rows, graph)
    for line, cells in headings:
        tell(f"Taking line {line} of {table.place} as a heading: {', '.join(filter(None, cells))}")
    rows = table.rows[len(headings) :]
    header = headings[-1] if headings else None
    width = max(len(row.cells) for row in rows)
    filled = [column for column in range(width) if any(row.cell(column) for row in rows)]
    if header is not None and len(header.cells) <= filled[-1]:
        header = None  # it is a title
    left = [column for column in filled if _is_aside(column, header, rows, graph)]
    if left == filled:  # the search will say what is wrong with the cells
        left = []
    columns = [column for column in filled if column not in left]
    # Without a heading, a further cell in some rows may come from a stray delimiter.
    _require_cells(table._replace(rows=rows), columns if header else filled)
    if left:
        names = [_column_name(column, header) for column in left]
        tell(f"Leaving out {listing(names, 'and')} of {table.place}, as no part of the examples.")
    tuples = [tuple(row.cell(column) for column in columns) for row in rows]
    return [cells for cells in tuples if any(cells)]


def _plausibility(table: Table, graph: Recogniser) -> tuple[int, float, bool, int]:
    """A sort key: the rows that name something, how much of them does, and how regular they are."""
    rows = table.rows[:_SAMPLE_ROWS] + table.rows[_SAMPLE_ROWS:][-2:]
    sample = [list(filter(None, row.cells)) for row in rows]
    shares = [sum(map(graph.names_an_entity, cells)) / len(cells) for cells in sample]
    lengths = {len(row.cells) for row in rows}
    return sum(map(bool, shares)), sum(shares), len(lengths) == 1, sum(map(len, sample))


def _headings(rows: list[Row], graph: Recogniser) -> list[Row]:
    """The titles and headings at the top. The last row is always an example."""
    width = max(_filled(row) for row in rows[-_SAMPLE_ROWS:])
    count = 0
    full_rows = 0
    while count < min(len(rows) - 1, _MOST_TITLES) and full_rows < _MOST_HEADINGS:
        row = rows[count]
        below = rows[count + 1 :][-_SAMPLE_ROWS:]
        if _is_header_of(row, below, graph):
            return rows[: count + 1]
        named = list(filter(graph.names_an_entity, filter(None, row.cells)))
        # The date or the count in a title may happen to be in the data.
        is_by_chance = all(map(is_value, named)) and not all(map(is_value, filter(None, row.cells)))
        if named and not (is_by_chance and _filled(row) < width):
            break
        count += 1
        full_rows += _filled(row) >= width
    return rows[:count]


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_header_of(row: Row, below: list[Row], graph: Recogniser) -> bool:
    """Whether the row heads the others, though it may name entities, as our own variables do."""
    if len(row.cells) < len(below[-1].cells) or any(map(_IRI.fullmatch, row.cells)):
        return False
    if _has_our_scores(row) or all(re.fullmatch(r"\?\w+", cell) for cell in row.cells):
        return True
    if not row.cells[0] and _is_count([each.cell(0) for each in below]) and all(row.cells[1:]):
        return True  # pandas has no heading for its index
    if not any(map(graph.names_an_entity, filter(None, row.cells))):
        return False
    for column, heading in enumerate(row.cells):
        cells = list(filter(None, (each.cell(column) for each in below)))
        if not heading or not cells:
            continue
        is_known = graph.names_an_entity(heading)
        is_word = re.fullmatch(r"[^\W\d][\w ]*", heading) is not None
        if is_word and not is_known and all(is_value(c) or _IRI.fullmatch(c) for c in cells):
            return True
        if (_SIDE_HEADING.fullmatch(heading) and column > 0) or graph.is_kind_of(
            heading, cells[-1]
        ):
            return True
    return False


def _has_our_scores(header: Row) -> bool:
    return [cell.lstrip("?_") for cell in header.cells[-2:]] == ["distance", "score"]


def _is_count(cells: list[str]) -> bool:
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _is_aside(column: int, header: Row | None, rows: list[Row], graph: Recogniser) -> bool:
    """Whether the column is an index, a score, a note, or the labels of another."""
    cells = list(filter(None, (row.cell(column) for row in rows)))[:_SAMPLE_ROWS]
    unknown = [cell for cell in cells if not graph.terms(cell)]
    if header is not None:
        heading = header.cell(column)
        if _has_our_scores(header) and column >= len(header.cells) - 2:
            return True
        if column > 0 and heading == header.cell(column - 1) + LABEL_SUFFIX:
            return True
        if _INDEX_HEADING.fullmatch(heading) and _is_count(cells) and column < 2:
            return True
        if _SIDE_HEADING.fullmatch(heading.removeprefix("?")) and unknown:
            return True
    elif column == 0 and unknown and cells[0] in ("0", "1") and _is_count(cells):
        return True
    elif len(rows) == 1:  # nothing tells a note from a mistake
        return False
    # A column with a few mistakes stays, so that the search reports them.
    strangers = [cell for cell in unknown if is_value(cell) or not graph.is_near_a_name(cell)]
    return 2 * len(strangers) > len(cells)


def _require_cells(table: Table, columns: list[int]) -> None:
    for row in table.rows:
        # A row that just stops may as well be a note, or the sign of a stray delimiter in another.
        if len(row.cells) <= columns[-1]:
            raise SourceError(
                f"{table.place}, line {row.line}: every row needs {len(columns)} cells, "
                f"but this one has {sum(column < len(row.cells) for column in columns)}. "
                "Keep the separator before an empty cell, and quote a name that has one in it."
            )


def _column_name(column: int, header: Row | None) -> str:
    heading = header.cell(column) if header else ""
    return f"column {column + 1} ({heading})" if heading else f"column {column + 1}"
