"""What goes wrong in a load, and how the user is told of it."""

import re

from ...model.errors import SourceError, plural, warn

# A line, if it is known, and what is wrong there.
Fault = tuple[int | None, str]

# A strict load stops looking at so many bad files.
MOST_BAD_FILES = 100
# A warning explains the first few bad lines and files, and only lists further ones.
_EXPLAINED_LINES = 10
_EXPLAINED_FILES = 20
_LISTED = 1000


class Unreadable(Exception):
    """A document, or the rest of it, cannot be read at all."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.line = line


class BadStatement(Unreadable):
    """It ends a strict load, and a lenient one gets past it."""


class Foreign(Unreadable):
    """A document in a format that is not read. The problem says what it is: "is TriX"."""


class Stray(Foreign):
    """A document that is not meant to be RDF, and so is no mistake in a folder."""


class Reading:
    """What the reader of one document needs to know, and what it finds beside the triples."""

    __slots__ = ("base", "lenient", "mended", "name", "notes", "prefixes", "skipped")

    def __init__(self, name: str, base: str, lenient: bool) -> None:
        self.name = name
        self.base = base
        self.lenient = lenient
        self.prefixes: dict[str, str] = {}
        self.skipped: list[Fault] = []
        self.mended: list[Fault] = []
        # What was assumed about the whole document. Each follows its name in a sentence.
        self.notes: list[str] = []

    def skip(self, line: int | None, problem: str) -> None:
        """Something is left out. A strict load ends here."""
        if not self.lenient:
            raise BadStatement(problem, line)
        self.skipped.append((line, problem))

    def mend(self, line: int | None, problem: str) -> None:
        """Something is wrong, but no triple is lost by it. A strict load ends here."""
        if not self.lenient:
            raise BadStatement(problem, line)
        self.mended.append((line, problem))

    @property
    def fault_count(self) -> int:
        return len(self.skipped) + len(self.mended)


class LineCounter:
    """The lines of places in a text. It is quick if they are asked for in order."""

    def __init__(self, text: str, first_line: int = 1) -> None:
        self._text = text
        self._line_end = "\n" if "\n" in text else "\r"
        self._offset = 0
        self._line = first_line

    def at(self, offset: int) -> int:
        if offset >= self._offset:
            self._line += self._text.count(self._line_end, self._offset, offset)
        else:
            self._line -= self._text.count(self._line_end, offset, self._offset)
        self._offset = offset
        return self._line


def problem_of(error: SyntaxError) -> str:
    """The parser's message without its position, which ours gives in its own way."""
    return re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg).rstrip(".")[:300]


class Report:
    """Gathers what the documents of a load have to say, so that thousands make few warnings."""

    def __init__(self) -> None:
        self.failures: list[str] = []
        self._faulty: list[Reading] = []
        self._names_by_note: dict[str, list[str]] = {}

    def add(self, reading: Reading) -> None:
        if reading.skipped or reading.mended:
            self._faulty.append(reading)
        for note in reading.notes:
            self.note(reading.name, note)

    def note(self, name: str, note: str) -> None:
        self._names_by_note.setdefault(note, []).append(name)

    def error(self, advice: str = "") -> SourceError:
        """The error that names every failure."""
        if len(self.failures) == 1:
            return SourceError(f"{self.failures[0]} {advice}".rstrip())
        count = plural(len(self.failures), "file")
        if len(self.failures) >= MOST_BAD_FILES:
            count = f"At least {count}"
        lines = [f"{count} cannot be loaded, so nothing was:", *_indented(self.failures), advice]
        return SourceError("\n".join(lines).rstrip())

    def warn(self) -> None:
        for note, names in self._names_by_note.items():
            if len(names) == 1:
                warn(f"{names[0]} {note}")
            else:
                warn("\n".join([f"Each of these {len(names):,} files {note}", *_indented(names)]))
        for reading in self._faulty[:_EXPLAINED_FILES]:
            _warn_of("Skipped", "bad statement", reading.name, reading.skipped)
            skipped_lines = {line for line, _ in reading.skipped}
            mended = [fault for fault in reading.mended if fault[0] not in skipped_lines]
            _warn_of("Read past", "mistake", reading.name, mended)
        if further := self._faulty[_EXPLAINED_FILES:]:
            heading = f"Skipped bad statements, or read past mistakes, in {len(further):,} more:"
            warn("\n".join([heading, *_indented(list(map(_summary, further)))]))
        if self.failures:
            heading = f"Left out {plural(len(self.failures), 'file')}, in whole or in part:"
            warn("\n".join([heading, *_indented(self.failures)]))


def _indented(items: list[str]) -> list[str]:
    lines = [f"  {item}" for item in items[:_LISTED]]
    if len(items) > _LISTED:
        lines.append(f"  … and {len(items) - _LISTED:,} more")
    return lines


def _by_line(faults: list[Fault]) -> list[Fault]:
    """The first problem of each line, in order. Those that have no line come last."""
    first_problems: dict[int, str] = {}
    for line, problem in faults:
        if line is not None:
            first_problems.setdefault(line, problem)
    return [*sorted(first_problems.items()), *(fault for fault in faults if fault[0] is None)]


def _explained(fault: Fault) -> str:
    line, problem = fault
    return problem if line is None else f"line {line}: {problem}"


def _listed_lines(faults: list[Fault], most: int) -> str:
    numbers = ["?" if line is None else str(line) for line, _ in faults[:most]]
    return f"lines {', '.join(numbers)}" + (", …" if len(faults) > most else "")


def _warn_of(verb: str, noun: str, name: str, faults: list[Fault]) -> None:
    faults = _by_line(faults)
    if not faults:
        return
    parts = [f"{verb} {plural(len(faults), noun)} in {name}:"]
    parts += map(_explained, faults[:_EXPLAINED_LINES])
    if further := faults[_EXPLAINED_LINES:]:
        parts.append(_listed_lines(further, _LISTED))
    warn("\n  ".join(parts))


def _summary(reading: Reading) -> str:
    first, *further = _by_line(reading.skipped + reading.mended)
    also = f"; also {_listed_lines(further, _EXPLAINED_LINES)}" if further else ""
    return f"{reading.name}, {_explained(first)}{also}"
