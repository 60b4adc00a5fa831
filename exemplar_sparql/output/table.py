"""Results as a table of labels, for a terminal."""

import unicodedata
from collections.abc import Sequence
from itertools import groupby, islice

from ..model.answer import Answer
from ..model.errors import plural
from .findings import Findings

# Format characters that spelling needs: the zero-width joiners. The rest can reorder or hide text.
_HARMLESS = "\u200c\u200d"


def printable(text: str, *, keep: str = "") -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(
        mark.encode("unicode_escape").decode()
        if unicodedata.category(mark) in ("Cc", "Cf", "Cs", "Zl", "Zp")
        and mark not in keep + _HARMLESS
        else mark
        for mark in text
    )


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]], widest: int = 60) -> list[str]:
    """The header, a rule, and a line for each row."""
    from rich.cells import cell_len, set_cell_size

    def fitted(text: str) -> str:
        text = printable(text)
        return (
            text
            if cell_len(text) <= widest or "://" in text
            else set_cell_size(text, widest - 1) + "…"
        )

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
    extras = findings.extra_columns[0 if any(answer.distance for answer in answers) else 1 :]
    rows = [
        ["" if term is None else findings.labels.display(term) for term in answer]
        + [f"{answer.distance:g}", number(answer.score)][2 - len(extras) :]
        for answer in answers
    ]
    header, rule, *lines = aligned(
        [*findings.variables, *extras] or [""], [row or [""] for row in rows]
    )
    shown = [header, rule]
    for line, answer in zip(lines, answers, strict=True):
        shown += [line, *(f"    {printable(note)}" for note in notes(answer))]
    if len(answers) < findings.size:
        shown.append(f"… and {plural(findings.size - len(answers), 'more answer')}")
    return "\n".join(shown) + "\n"


def notes(answer: Answer) -> list[str]:
    """The edits in words. What an answer shares with the examples goes on one line, and what it lacks on another."""
    lines = list(answer._notes)
    for kind, edits in groupby(answer.edits, lambda edit: edit.kind):
        first, *rest = map(str, edits)
        listed = kind in ("shares", "lacks")
        lines += (
            ["; ".join([first, *(note.removeprefix(f"{kind} ") for note in rest)])]
            if listed
            else [first, *rest]
        )
    return lines


def number(score: float) -> str:
    return (
        f"{score:.3g}"
        if abs(score) < 0.1
        else f"{score:.3f}"
        if abs(score) < 10
        else f"{score:,.1f}"
    )
