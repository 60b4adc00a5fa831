"""Results go to stdout, and everything else to stderr."""

import os
import select
import sys

import typer

from ..methods.inference import Inference
from ..model.errors import ExemplarError
from ..model.printing import printable
from ..output.results import Results
from ..output.spreadsheets import has_formula, require_workbooks, workbook_of

# Exit statuses. 2 is Typer's, for a mistake in the arguments.
FAILED = 1
INCOMPLETE = 3


def tell(message: str) -> None:
    print(printable(message, keep="\n"), file=sys.stderr)


def write(text: str) -> None:
    """In UTF-8 and with the line ends that the format prescribes, whatever the locale."""
    if sys.stdout is not None and sys.stdout.isatty():
        text = printable(text.replace("\r\n", "\n"), keep="\n\t")
    write_bytes(text.encode(errors="backslashreplace"))


def write_bytes(data: bytes) -> None:
    """All of them, or else it raises ExemplarError."""
    if sys.stdout is None:
        raise ExemplarError("The output cannot be written: standard output is closed.")
    try:
        sys.stdout.flush()
        rest = memoryview(data)
        while rest:
            # With PYTHONUNBUFFERED, a write takes only what fits, and raises no error for the rest.
            written = sys.stdout.buffer.write(rest)
            if written is None:  # a pipe that does not block is full
                select.select([], [sys.stdout], [])
            else:
                rest = rest[written:]
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. The exit status still tells how the search
        # went.
        discard_output()
    except OSError as error:
        discard_output()
        raise ExemplarError(
            f"The output cannot be written, and is incomplete: {error.strerror}."
        ) from None


def discard_output() -> None:
    """What is left in the buffer goes nowhere, or Python would fail on it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def write_lines(lines: list[str]) -> None:
    write(printable("\n".join(lines), keep="\n") + "\n")


def show(results: Results, format: str) -> None:
    if format == "xlsx":
        write_bytes(workbook_of(results._findings))
        return
    text = results.serialize(format)
    write(text)
    if has_formula(text, format):
        tell(
            "warning: Some cells begin with =, +, - or @, and a spreadsheet may run them as "
            "formulas. For a spreadsheet, use --format xlsx."
        )


def require_format(format: str) -> None:
    """Before the search, which may take long."""
    if format == "xlsx":
        require_workbooks()
        if sys.stdout is not None and sys.stdout.isatty():
            raise typer.BadParameter(
                "send a workbook to a file: > answers.xlsx", param_hint="--format"
            )


def finish(results: Results | Inference) -> None:
    """Exits with a status of its own if the results are incomplete."""
    if not results.complete:
        raise typer.Exit(INCOMPLETE)
