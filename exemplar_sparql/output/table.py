"""Results as a table of labels, for a terminal."""

from collections.abc import Sequence
from itertools import groupby, islice

from ..model.answer import Answer
from ..model.errors import plural
from ..model.printing import printable
from .findings import Findings


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]], widest: int = 60) -> list[str]:
    """The header, a rule, and a line for each row. A cell is cut at `widest`, but for a URL."""
    from rich.cells import cell_len, set_cell_size

    def fitted(text: str) -> str:
        text = printable(text)
        if cell_len(text) <= widest or "://" in text:
            return text
        return set_cell_size(text, widest - 1) + "…"

    cells = [[fitted(text) for text in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["─" * width for width in widths])
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in cells]


def to_table(findings: Findings, most: int | None = None) -> str:
    if findings.kind == "truth":
        return "true\n" if findings.size else "false\n"
    if not findings.size:
        return "No answers.\n"
    answers = list(islice(findings, most))
    is_ranked = findings.kind == "ranked"
    shows_distance = is_ranked and any(answer.distance for answer in answers)
    columns = list(findings.variables)
    if is_ranked:
        distance_column, score_column = findings.extra_columns
        columns += [distance_column, score_column] if shows_distance else [score_column]
    rows = []
    for answer in answers:
        row = ["" if term is None else findings.labels.display(term) for term in answer]
        if shows_distance:
            row.append(f"{answer.distance:g}")
        if is_ranked:
            row.append(number(answer.score))
        rows.append(row)
    if not columns:  # a query without variables still gets a line for each answer
        columns = [""]
        rows = [[""] for _ in rows]
    header, rule, *lines = aligned(columns, rows)
    shown = [header, rule]
    for line, answer in zip(lines, answers, strict=True):
        shown += [line, *(f"    {printable(note)}" for note in notes(answer))]
    if len(answers) < findings.size:
        shown.append(f"… and {plural(findings.size - len(answers), 'more answer')}")
    return "\n".join(shown) + "\n"


def notes(answer: Answer) -> list[str]:
    """The edits in words. All that an answer shares goes on one line, and all that it lacks too."""
    lines = list(answer._notes)
    for kind, edits in groupby(answer.edits, lambda edit: edit.kind):
        first, *rest = map(str, edits)
        if kind in ("shares", "lacks"):
            rest = [note.removeprefix(f"{kind}: ").removeprefix(f"{kind} ") for note in rest]
            lines.append("; ".join([first, *rest]))
        else:
            lines += [first, *rest]
    return lines


def number(score: float) -> str:
    """A score, for display."""
    if abs(score) < 0.1:
        return f"{score:.3g}"
    if abs(score) < 10:
        return f"{score:.3f}"
    return f"{score:,.1f}"
