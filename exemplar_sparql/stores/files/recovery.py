"""`lenient`: reads on past bad statements, and reports them."""

import re
import secrets
from collections.abc import Iterator

import pyoxigraph as ox

from ...model.errors import plural, warn
from .blanks import with_salted_blanks

# The line of each bad statement, and what is wrong with it.
Skipped = list[tuple[int | None, str]]
# The warning explains the first few bad lines, and gives only the numbers of further ones.
_EXPLAINED_LINES = 10
_LISTED_LINES = 1000
# The parts of Turtle in which a quote or `<` can occur. The first alternative that matches counts.
_QUOTED = re.compile(
    b"|".join(
        [
            rb'"""(?:[^"\\]|\\.|"(?!""))*+"""',  # long strings
            rb"'''(?:[^'\\]|\\.|'(?!''))*+'''",
            rb'(?P<long>"""|' + rb"''')",  # the start of one whose end is not in sight
            rb'"(?:[^"\\\r\n]|\\.)*+"',  # short strings
            rb"'(?:[^'\\\r\n]|\\.)*+'",
            rb"<<",  # the start of a triple term
            rb"<[^<>\r\n]*+>",  # an IRI
            rb"\#[^\r\n]*",  # a comment
            rb"\\.",  # an escape in a prefixed name
            rb"""(?P<open>["'<][^\r\n]*)""",  # the rest of a line on which one is not closed
        ]
    ),
    re.DOTALL,
)


def problem_of(error: SyntaxError) -> str:
    """The parser's message without its position, which ours gives in its own way."""
    return re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg).rstrip(".")[:300]


def closed_at_line_ends(
    blocks: Iterator[bytes], skipped: Skipped, line: int = 1
) -> Iterator[bytes]:
    """Turtle in which an unclosed quote or `<` spoils its own statement, not the rest of the file.

    The rest of its line is replaced by a token that the parser rejects: `:a :p "oops ;` becomes
    `:a :p  ! ;`. `line` is the number of the first line.
    """
    pending = b""
    for block in blocks:
        text = pending + block
        pending = b""
        parts = []
        copied_to = 0
        for found in _QUOTED.finditer(text):
            if found["long"]:  # it may end in the next block
                pending = text[found.start() :]
                text = text[: found.start()]
                break
            unclosed = found["open"]
            if unclosed:
                before = text[copied_to : found.start()]
                parts += [before, b" ! " + _punctuation_after(unclosed)]
                line += before.count(b"\n")
                skipped.append((line, f"this {unclosed[:1].decode()} is never closed"))
                copied_to = found.end()
        line += text.count(b"\n", copied_to)
        yield b"".join([*parts, text[copied_to:]])
    if pending:
        # A long string never ended. Without two of its three quotes it is an unclosed short one.
        yield from closed_at_line_ends(iter([pending[2:]]), skipped, line)


def _punctuation_after(unclosed: bytes) -> bytes:
    """What the line ends in, if its statement goes on, or else a full stop."""
    last = unclosed.rstrip()[-1:]
    return last if last in (b";", b",") else b"."


def past_errors(parser: Iterator[ox.Quad], skipped: Skipped) -> Iterator[ox.Quad]:
    """The quads of a parser, which after an error goes on behind the statement at fault."""
    previous = None
    while True:
        try:
            yield from iter(parser.__next__, None)
            return
        except SyntaxError as error:
            current = (error.lineno, error.offset, error.msg)
            is_from_guard = error.offset is None
            is_stuck = current == previous
            if is_from_guard or is_stuck:
                raise
            previous = current
            skipped.append((error.lineno, problem_of(error)))


def line_by_line(
    blocks: Iterator[bytes], syntax: ox.RdfFormat, skipped: Skipped
) -> Iterator[ox.Quad]:
    """The quads of the good lines of N-Triples or N-Quads.

    An unclosed quote would take the following lines with it, so a block that does not parse is
    halved down to its bad lines.
    """

    def parsed(lines: list[bytes], first_line: int) -> list[ox.Quad]:
        try:
            return list(ox.parse(b"\n".join(lines) + b"\n", syntax))
        except SyntaxError as error:
            if len(lines) > 1:
                half = len(lines) // 2
                return parsed(lines[:half], first_line) + parsed(lines[half:], first_line + half)
            problem = problem_of(error).replace("end of file", "end of the line")
            skipped.append((first_line, problem))
            return []

    def quads() -> Iterator[ox.Quad]:
        first_line = 1
        for block in blocks:
            lines = block.splitlines()
            yield from parsed(lines, first_line)
            first_line += len(lines)

    # The parser cannot rename the blank nodes, since it would do so anew for each block.
    return with_salted_blanks(quads(), secrets.token_hex(8))


def report(name: str, skipped: Skipped) -> None:
    """Warns of a document's bad statements, with the first problem of each line."""
    first_problems: dict[int | None, str] = {}
    for line, problem in skipped:
        first_problems.setdefault(line, problem)
    if not first_problems:
        return
    bad_lines = sorted(first_problems, key=lambda line: 0 if line is None else line)
    parts = [f"Skipped {plural(len(bad_lines), 'bad statement')} in {name}:"]
    parts += [f"line {line}: {first_problems[line]}" for line in bad_lines[:_EXPLAINED_LINES]]
    listed = [str(line) for line in bad_lines[_EXPLAINED_LINES:_LISTED_LINES]]
    if len(bad_lines) > _LISTED_LINES:
        listed.append("…")
    if listed:
        parts.append(f"lines {', '.join(listed)}")
    warn("\n  ".join(parts))
