"""Results go to stdout, and everything else to stderr."""

import os
import sys

import typer

from ..methods.inference import Inference
from ..output.results import Results
from ..output.table import printable

# Exit statuses. 2 is Typer's, for a mistake in the arguments.
FAILED = 1
INCOMPLETE = 3


def tell(message: str) -> None:
    print(printable(message, keep="\n"), file=sys.stderr)


def write(text: str) -> None:
    """In UTF-8 and with the line ends that the format prescribes, whatever the locale."""
    if sys.stdout.isatty():
        text = printable(text.replace("\r\n", "\n"), keep="\n\t")
    try:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. The rest goes nowhere, and the exit status
        # still tells how the search went.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def write_lines(lines: list[str]) -> None:
    write(printable("\n".join(lines), keep="\n") + "\n")


def show(results: Results, format: str) -> None:
    write(results.serialize(format))


def finish(results: Results | Inference) -> None:
    """Exits with a status of its own if the results are incomplete."""
    if not results.complete:
        raise typer.Exit(INCOMPLETE)
