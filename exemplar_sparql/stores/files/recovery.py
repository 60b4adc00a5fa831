"""`lenient`: reads on past bad statements, and reports them."""

import re
import secrets
from collections.abc import Iterator

import pyoxigraph as ox

from ...model.errors import plural, warn
from .blanks import relabelled

# The line of each bad statement, and what is wrong with it.
Skipped = list[tuple[int | None, str]]
_EXPLAINED_LINES, _LISTED_LINES = 10, 1000
_QUOTED = re.compile(
    rb'''"""(?:[^"\\]|\\.|"(?!""))*+"""|\'\'\'(?:[^'\\]|\\.|'(?!''))*+\'\'\'|(?P<long>"""|\'\'\')'''
    rb"""|"(?:[^"\\\r\n]|\\.)*+"|'(?:[^'\\\r\n]|\\.)*+'|<<|<[^<>\r\n]*+>|\#[^\r\n]*|\\.|(?P<open>["'<][^\r\n]*)""",
    re.DOTALL,
)


def problem_of(error: SyntaxError) -> str:
    return re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg).rstrip(".")[:300]


def closed_at_line_ends(
    blocks: Iterator[bytes], skipped: Skipped, line: int = 1
) -> Iterator[bytes]:
    """Turtle in which a quote or `<` that is never closed spoils its own statement, not the rest of the file."""
    pending = b""
    for block in blocks:
        text, parts, start = pending + block, [], 0
        pending = b""
        for found in _QUOTED.finditer(text):
            if found["long"]:  # it may end in the next block
                text, pending = text[: found.start()], text[found.start() :]
                break
            if rest := found["open"]:
                ending = rest.rstrip()[-1:]
                parts += [
                    text[start : found.start()],
                    b" ! " + (ending if ending in (b";", b",") else b"."),
                ]
                line += parts[-2].count(b"\n")
                skipped.append((line, f"this {rest[:1].decode()} is never closed"))
                start = found.end()
        line += text.count(b"\n", start)
        yield b"".join([*parts, text[start:]])
    if pending:
        yield from closed_at_line_ends(iter([pending[2:]]), skipped, line)


def past_errors(parser: Iterator[ox.Quad], skipped: Skipped) -> Iterator[ox.Quad]:
    """The parser goes on after the statement at fault. Our guards, whose errors have no column, end it."""
    previous = None
    while True:
        try:
            yield from iter(parser.__next__, None)
            return
        except SyntaxError as error:
            if error.offset is None or previous == (
                previous := (error.lineno, error.offset, error.msg)
            ):
                raise
            skipped.append((error.lineno, problem_of(error)))


def line_by_line(
    blocks: Iterator[bytes], syntax: ox.RdfFormat, skipped: Skipped
) -> Iterator[ox.Quad]:
    """An unclosed quote would take the following lines with it, so a bad block is halved down to its bad lines."""

    def parsed(lines: list[bytes], first: int) -> list[ox.Quad]:
        try:
            return list(ox.parse(b"\n".join(lines) + b"\n", syntax))
        except SyntaxError as error:
            if half := len(lines) // 2:
                return parsed(lines[:half], first) + parsed(lines[half:], first + half)
            skipped.append((first, problem_of(error).replace("end of file", "end of the line")))
            return []

    def quads(start: int = 1) -> Iterator[ox.Quad]:
        for block in blocks:
            yield from parsed(lines := block.splitlines(), start)
            start += len(lines)

    return relabelled(quads(), secrets.token_hex(8))


def report(name: str, skipped: Skipped) -> None:
    if problems := sorted(dict(reversed(skipped)).items(), key=lambda item: item[0] or 0):
        lines = [f"line {line}: {problem}" for line, problem in problems[:_EXPLAINED_LINES]]
        if others := [str(line) for line, _ in problems[_EXPLAINED_LINES:_LISTED_LINES]]:
            lines.append(f"lines {', '.join(others)}{', …' * (len(problems) > _LISTED_LINES)}")
        warn("\n  ".join([f"Skipped {plural(len(problems), 'bad statement')} in {name}:", *lines]))
