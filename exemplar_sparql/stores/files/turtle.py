"""Reads Turtle, TriG, N-Triples and N-Quads.

A strict load hands the whole text to the parser. After an error that parser loses good triples, or
puts them in the wrong graph. So a lenient load cuts the text into statements, parses many at once,
and halves a run that fails until the bad statement is alone. `turtle_recovery` takes that apart.
"""

import re
import secrets
from collections.abc import Iterable, Iterator
from io import BufferedReader
from itertools import islice

import pyoxigraph as ox

from ...model import limits
from .blanks import kept_apart
from .faults import BadStatement, LineCounter, Reading, Unreadable, problem_of
from .literals import UNTAGGED, without_lang_string
from .syntaxes import LINE_BASED
from .turtle_recovery import IRI, LONG_STRING, SHORT_STRING, UNCLOSED, BadStatementReader
from .unpacking import BlockReader

# The quads that are taken from the parser at a time.
_QUADS_AT_ONCE = 20_000
# The brackets of triple terms, and what could hold text that looks like them.
_NESTING_MARKS = re.compile(
    rf"<<\(|\)>>|<<|<[^<>\s]*>|#[^\r\n]*|\\.|{LONG_STRING}|{SHORT_STRING}".encode(), re.DOTALL
)
# A directive; or a statement or a graph's name, and what ends it. Outside of quotes, an apostrophe
# after a letter and a dot before more punctuation are taken for parts of a name: `:Ann's_Inc. ;`.
_UNIT = re.compile(
    rf"""
    (?: \s++ | \#[^\r\n]*+ )*+
    (?: (?P<directive> (?i: (?:@prefix\s*|prefix\s+)[^\s:]*:\s*{IRI} | @?base\s*{IRI} ) (?:\s*\.)?
                     | (?i: @?version\s* ) (?:{SHORT_STRING}) (?:\s*\.)? )
      | (?P<body> (?: [^"'<\#.{{}}\\]++ | (?<=\w)' | << | {IRI} | {LONG_STRING}
                    | (?!"{{3}}|'{{3}}) (?: {SHORT_STRING} | {UNCLOSED} )
                    | \#[^\r\n]*+ | \\.? | \{{\| | (?<=\|)\}}
                    | \.(?=[^\s\#{{}}@<\[]|[ \t]++[;,.]) )*+ )
        (?P<end> [.{{}}] | "{{3}} | '{{3}} | \Z ) )
    """,
    re.VERBOSE | re.DOTALL,
)


def read_turtle(
    blocks: Iterable[bytes], syntax: ox.RdfFormat, reading: Reading
) -> Iterator[list[ox.Quad]]:
    """The quads of a text in any of the four syntaxes, some at a time."""
    blocks = guarded(blocks)
    if not reading.lenient:
        return _strictly(blocks, syntax, reading)
    if syntax in LINE_BASED:
        return _line_by_line(blocks, syntax, reading)
    return _LenientTurtle(syntax, reading).quads(blocks)


def guarded(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Refuses triple terms that would overflow the parser's stack, before it sees them."""
    depth = 0
    for block in blocks:
        if depth > 0 or b"<<(" in block:
            for mark in _NESTING_MARKS.findall(block):
                if mark == b"<<(":
                    depth += 1
                    if depth > limits.NESTING:
                        raise Unreadable(f"the limit is triple terms nested {limits.NESTING} deep")
                elif mark == b")>>" and depth > 0:
                    depth -= 1
        yield block


def _strictly(
    blocks: Iterator[bytes], syntax: ox.RdfFormat, reading: Reading
) -> Iterator[list[ox.Quad]]:
    stream = BufferedReader(BlockReader(blocks), 1 << 16)
    parser = ox.parse(stream, syntax, base_iri=reading.base, rename_blank_nodes=True)
    try:
        while quads := list(islice(parser, _QUADS_AT_ONCE)):
            yield quads
    except SyntaxError as error:
        raise BadStatement(problem_of(error), error.lineno) from None
    reading.prefixes = parser.prefixes


def _line_by_line(
    blocks: Iterator[bytes], syntax: ox.RdfFormat, reading: Reading
) -> Iterator[list[ox.Quad]]:
    salt = secrets.token_hex(8)
    first_line = 1
    for block in blocks:
        lines = block.splitlines()
        quads = lenient_lines(lines, first_line, syntax, reading)
        yield kept_apart(quads, salt) if b"_:" in block else quads
        first_line += len(lines)


def lenient_lines(
    lines: list[bytes], first_line: int, syntax: ox.RdfFormat, reading: Reading
) -> list[ox.Quad]:
    """The quads of the good lines, with their blank nodes as they are written."""
    try:
        return list(ox.parse(b"\n".join(lines) + b"\n", syntax))
    except SyntaxError as error:
        problem = problem_of(error).replace("end of file", "end of the line")
    if len(lines) > 1:
        half = len(lines) // 2
        quads = lenient_lines(lines[:half], first_line, syntax, reading)
        return quads + lenient_lines(lines[half:], first_line + half, syntax, reading)
    plain = without_lang_string(lines[0].decode()).encode()
    if plain == lines[0]:
        reading.skip(first_line, problem)
        return []
    quads = lenient_lines([plain], first_line, syntax, reading)
    if quads:
        reading.mend(first_line, UNTAGGED)
    return quads


class _LenientTurtle:
    """It keeps the prefixes, the base and the open graph, so that any part can be parsed alone."""

    def __init__(self, syntax: ox.RdfFormat, reading: Reading) -> None:
        self._syntax = syntax
        self._reading = reading
        self._base = reading.base
        self._directives: dict[str, str] = {}
        # What stands before each brace that is open. Only a mistake, or N3, has more than one.
        self._graphs: list[str] = []
        # The text at hand, from the first statement that has not been read.
        self._text = ""
        self._lines = LineCounter("")

    def quads(self, blocks: Iterator[bytes]) -> Iterator[list[ox.Quad]]:
        salt = secrets.token_hex(8)
        block = next(blocks, None)
        read_to = 0
        while block is not None:
            following = next(blocks, None)
            first_line = self._lines.at(read_to)
            self._text = self._text[read_to:] + block.decode()
            self._lines = LineCounter(self._text, first_line)
            quads, read_to = self._read_text(is_last=following is None)
            yield kept_apart(quads, salt)
            block = following
        if self._graphs:
            self._reading.mend(self._lines.at(read_to), "a { is never closed")

    def _read_text(self, is_last: bool) -> tuple[list[ox.Quad], int]:
        """The quads of the whole statements, and where the last of those ends."""
        quads: list[ox.Quad] = []
        # Where the statements that wait to be parsed begin and end.
        cuts = [0]
        while True:
            unit = _UNIT.match(self._text, cuts[-1])
            assert unit is not None
            end = unit["end"]
            if end == ".":
                cuts.append(unit.end())
                continue
            quads += self._statements(cuts)
            start = cuts[-1]
            if end in ("", '"""', "'''") and not is_last:  # it may go on in the next block
                return quads, start
            if end in ('"""', "'''"):
                # A long string never ends. With one quote, it is a short one that is not closed.
                self._reading.mend(self._lines.at(unit.end()), f"this {end} is never closed")
                text = self._text
                self._text = f"{text[: unit.end() - 2]}  {text[unit.end() :]}"
                cuts = [start]
                continue
            if end is None:
                self._declare(unit["directive"], unit.start("directive"))
            else:
                quads += self._before_brace_or_end(unit)
            if end == "":
                return quads, unit.end()
            cuts = [unit.end()]

    def _before_brace_or_end(self, unit: re.Match[str]) -> list[ox.Quad]:
        body = unit["body"]
        line = self._lines.at(unit.start("end"))
        if unit["end"] == "{":
            is_anonymous = re.fullmatch(r"(?i)(graph)?\s*\[\s*\]\s*", body) is not None
            self._graphs.append(f"_:g{secrets.token_hex(8)}" if is_anonymous else body)
            return []
        quads = []
        if body and unit["end"] == "}":
            try:
                quads = self._parse(f"{body}\n.")
            except SyntaxError as error:
                quads = self._taken_apart(*unit.span("body"), problem_of(error))
        elif body:
            problem = "the file ends in the middle of a statement"
            is_cut = not body[-1].isspace()
            quads = self._taken_apart(*unit.span("body"), problem, is_cut)
        if unit["end"] == "}" and self._graphs:
            self._graphs.pop()
        elif unit["end"] == "}":
            self._reading.mend(line, "this } closes nothing")
        return quads

    def _declare(self, directive: str, offset: int) -> None:
        line = self._lines.at(offset)
        as_in_sparql = re.sub(r"^@(prefix|base|version)", r"\1 ", directive, flags=re.I).rstrip(".")
        parser = ox.parse(as_in_sparql, ox.RdfFormat.TURTLE, base_iri=self._base)
        try:
            list(parser)
        except SyntaxError as error:
            self._reading.skip(line, problem_of(error))
            # The names that follow are not meant to have an earlier namespace.
            if declared := re.match(r"(?i)prefix\s+([^:]*):", as_in_sparql):
                self._directives.pop(declared[1], None)
            return
        if directive.startswith("@") != directive.endswith("."):
            self._reading.mend(line, "a directive ends in a dot if it begins with @, and else not")
        self._adopt_directives(parser)

    def _adopt_directives(self, parser: ox.QuadParser) -> None:
        self._base = parser.base_iri or self._base
        for name, namespace in parser.prefixes.items():
            self._reading.prefixes[name] = namespace
            self._directives[name] = f"PREFIX {name}: <{namespace}> "

    def _statements(self, cuts: list[int]) -> list[ox.Quad]:
        if len(cuts) == 1:
            return []
        try:
            return self._parse(self._text[cuts[0] : cuts[-1]])
        except SyntaxError as error:
            problem = problem_of(error)
        if len(cuts) == 2:
            return self._taken_apart(cuts[0], cuts[1] - 1, problem)
        half = len(cuts) // 2
        return self._statements(cuts[: half + 1]) + self._statements(cuts[half:])

    def _taken_apart(
        self, start: int, end: int, problem: str, is_cut: bool = False
    ) -> list[ox.Quad]:
        reader = BadStatementReader(self._text, self._lines, self._parse, self._reading)
        return reader.quads(start, end, problem, is_cut)

    def _parse(self, statements: str) -> list[ox.Quad]:
        opening = "".join(f"{name}\n{{" for name in self._graphs[-2:])
        closing = "}" * len(self._graphs[-2:])
        text = f"{''.join(self._directives.values())}{opening}{statements}\n{closing}"
        parser = ox.parse(text, self._syntax, base_iri=self._base)
        quads = list(parser)
        # A directive that is written oddly, as with a comment in it, passes for a statement.
        self._adopt_directives(parser)
        return quads
