"""Errors and warnings. A message names the cause, the place and the way out."""

import contextlib
import functools
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType
from typing import Any

# A cached property or a context manager of ours puts a frame of its own between two of ours.
_OUR_FILES = (str(Path(__file__).parent.parent), functools.__file__, contextlib.__file__)


class ExemplarError(Exception):
    """The root of every error that this package raises."""


class QueryError(ExemplarError):
    """A query that is malformed, has no meaning, or is past a limit."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column

    @classmethod
    def at(cls, text: str, offset: int, problem: str) -> "QueryError":
        """The error for `problem` at a place in `text`, which it quotes."""
        start = text.rfind("\n", 0, offset) + 1
        line, column = text.count("\n", 0, offset) + 1, offset - start + 1
        shown_from = max(start, offset - 60)
        excerpt = text[shown_from : offset + 40].split("\n")[0].rstrip().replace("\t", " ")
        pointer = " " * (offset - shown_from) + "^"
        return cls(
            f"line {line}, column {column}: {problem}\n  {excerpt}\n  {pointer}", line, column
        )


class SourceError(ExemplarError):
    """Data that cannot be read or written."""


class OptionError(ExemplarError, ValueError):
    """An argument that a call cannot use."""


class QueryTimeout(ExemplarError):
    """A search ran out of time, and the call cannot return a partial answer."""


class BatchError(ExemplarError):
    """Some queries of a batch failed.

    Attributes:
        results: Every query's answer, or in its place its error.
    """

    def __init__(self, results: list[Any]) -> None:
        failed = [
            (position, error)
            for position, error in enumerate(results)
            if isinstance(error, Exception)
        ]
        shown = "".join(f"\nQuery {position}: {error}" for position, error in failed[:5])
        super().__init__(
            f"{len(failed):,} of {len(results):,} queries failed. "
            f"The rest are in `.results`.{shown}"
        )
        self.results = results

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchError, (self.results,)


class ExemplarWarning(UserWarning):
    """Results are incomplete, or the query or the data is probably not what was meant."""


def warn(message: str) -> None:
    """Warn from the first line outside this package, so that the caller sees their own code."""
    import inspect

    level = 1
    frame: FrameType | None = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_OUR_FILES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ExemplarWarning, stacklevel=level)


INCOMPLETE_RESULTS = "The results are incomplete."
INCOMPLETE_INFERENCE = "The inference is incomplete."


def is_about_completeness(warning: str) -> bool:
    """Whether it only repeats a `.reason`, which a reply tells in a place of its own."""
    return warning.startswith((INCOMPLETE_RESULTS, INCOMPLETE_INFERENCE))


def listing(items: Iterable[str], last: str = "or") -> str:
    """`a, b or c`."""
    *head, tail = items
    return f"{', '.join(head)} {last} {tail}" if head else tail


def did_you_mean(suggestions: Iterable[str]) -> str:
    """A sentence to append to a message; empty if there is nothing to suggest."""
    found = list(suggestions)
    return f" Did you mean {listing(found)}?" if found else ""


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
