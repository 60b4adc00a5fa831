"""Results go to stdout, and everything else to stderr."""

import os
import sys

import typer

from ..output.results import Results
from ..output.table import printable

FAILED, INCOMPLETE = 1, 3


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
        # The reader has seen enough, as `head` does. The rest goes nowhere, and the exit status still tells.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def write_lines(lines: list[str]) -> None:
    write(printable("\n".join(lines), keep="\n") + "\n")


def show(results: Results, format: str) -> None:
    write(results.serialize(format))


def finish(results: Results) -> None:
    if not results.complete:
        raise typer.Exit(INCOMPLETE)
