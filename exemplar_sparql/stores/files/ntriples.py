"""Reads N-Triples without making an object of each triple, as far as its lines are *regular*.

A regular line is valid, and spelled just as pyoxigraph would write it, so its terms can be indexed
as they stand. One regular expression tells. It knows only the usual kinds of line, which nearly all
of a dump is. Every other line, good or bad, is left to the parser.
"""

import re
import secrets
from collections.abc import Iterable, Iterator

import pyoxigraph as ox

from .blanks import with_prefix
from .faults import BadStatement, Reading, problem_of
from .lines import with_tabs
from .turtle import guarded, lenient_lines

_IRI_CHARACTER = r"[A-Za-z0-9/._~!$&'()*+,;=:@?-]"
_ESCAPED_BYTE = "%[0-9A-Fa-f]{2}"
# A host with no user or port, or none. Then a path and a query, and at most one fragment.
_IRI = (
    r"<(?:[a-z]++://[A-Za-z0-9._-]++(?=[/#>])|[a-z]++:(?!/))"
    rf"{_IRI_CHARACTER}*+(?:>|(?:{_ESCAPED_BYTE}{_IRI_CHARACTER}*+)*+"
    rf"(?:#{_IRI_CHARACTER}*+(?:{_ESCAPED_BYTE}{_IRI_CHARACTER}*+)*+)?>)"
)
_BLANK = "_:[A-Za-z0-9_]++"
# pyoxigraph escapes control characters, and U+FFFE and U+FFFF, whose bytes begin with EF BF.
_STRING_BYTES = r'[^\x00-\x1f\x7f"\\\xef]*+'
_LITERAL = (
    rf'"{_STRING_BYTES}(?:(?:\\["\\nrt]|\xef(?!\xbf)){_STRING_BYTES})*+"'
    r"(?:@[a-z]{2,3}(?:-[a-z]{2})?|\^\^<http://www\.w3\.org/2001/XMLSchema#[A-Za-z]++>)?"
)
_LINE = rf"(?:{_IRI}|{_BLANK}) {_IRI} (?:{_IRI}|{_LITERAL}|{_BLANK}) \.\n"
# Its groups are a run of regular lines, and the line after them.
_RUN = rf"((?:{_LINE})*+)([^\n]*+\n?)".encode()


def read_n_triples(blocks: Iterable[bytes], reading: Reading) -> Iterator[bytes | list[ox.Quad]]:
    """The regular lines, with tabs between their terms, and the quads of all other lines."""
    runs = re.compile(_RUN)
    # Blank nodes are a file's own, so their labels get a prefix that no other file's have.
    prefix = f"b{secrets.token_hex(8)}"
    first_line = 1
    for block in blocks:
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        regular, others = map(b"".join, zip(*runs.findall(block), strict=True))
        (others,) = guarded([others])
        try:
            quads = list(ox.parse(others, ox.RdfFormat.N_TRIPLES))
        except SyntaxError:
            # Among its neighbours, a bad line has its number.
            regular, others = b"", block
            quads = _parsed(block, first_line, reading)
        if regular:
            yield _with_prefix(with_tabs(regular), prefix.encode())
        yield with_prefix(quads, prefix) if b"_:" in others else quads
        first_line += block.count(b"\n")


def _parsed(block: bytes, first_line: int, reading: Reading) -> list[ox.Quad]:
    if reading.lenient:
        return lenient_lines(block.splitlines(), first_line, ox.RdfFormat.N_TRIPLES, reading)
    try:
        return list(ox.parse(block, ox.RdfFormat.N_TRIPLES))
    except SyntaxError as error:
        raise BadStatement(problem_of(error), first_line + (error.lineno or 1) - 1) from None


def _with_prefix(lines: bytes, prefix: bytes) -> bytes:
    """No regular term has a tab or a line break in it, so what follows one begins a term."""
    if b"_:" not in lines:
        return lines
    marked = (b"\n" + lines).replace(b"\n_:", b"\n_:" + prefix)
    return marked.replace(b"\t_:", b"\t_:" + prefix)[1:]
