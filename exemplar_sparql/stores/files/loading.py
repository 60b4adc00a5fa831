"""Parses files into a store, all or nothing."""

import lzma
import re
import secrets
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from ...model.errors import SourceError, plural, warn
from ...model.progress import one_off
from .decoding import BlockReader, utf8_blocks
from .finding import STANDARD_INPUT, Document, documents
from .guards import guarded
from .syntaxes import LINE_BASED, syntax_of

_EXPLAINED_LINES, _LISTED_LINES = 10, 1000
_BLOCK = 20_000


class FileLoader:
    def __init__(self, files: Sequence[Path], lenient: bool) -> None:
        self.prefixes: dict[str, str] = {}
        self._files = files
        self._lenient = lenient
        self._reading = ""
        self._syntax: ox.RdfFormat | None = None

    def load_into(
        self,
        store: ox.Store,
        before_commit: Callable[[], None] = lambda: None,
        observe: Callable[[list[ox.Quad]], None] | None = None,
    ) -> None:
        """One bulk load of everything, which pyoxigraph commits as a whole. `observe` sees each block on its way."""

        def parsers(advance: Callable[[int], None]) -> Iterator[Iterator[ox.Quad]]:
            for path in self._files:
                self._reading = str(path)
                yield from map(self._quads, documents(path, advance))
            self._reading = ""
            before_commit()

        size = None if STANDARD_INPUT in self._files else sum(path.stat().st_size for path in self._files)
        title = self._files[0].name if len(self._files) == 1 else plural(len(self._files), "file")
        with one_off(f"Loading {title}", size or None) as advance, self._explaining():
            quads = chain.from_iterable(parsers(advance))
            store.bulk_extend(quads if observe is None else chain.from_iterable(_observed(quads, observe)))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except SyntaxError as error:
            assert self._syntax is not None
            place = self._reading + (f", line {error.lineno}" if error.lineno else "")
            skips = not self._lenient and self._syntax != ox.RdfFormat.JSON_LD and error.offset is not None
            hint = " To load the good statements, use lenient=True or --lenient." * skips
            raise SourceError(f"{place} (read as {self._syntax.name}): {_problem(error)}.{hint}") from None
        except MemoryError:
            raise SourceError(f"{self._reading} has a term that is too large to parse.") from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
            problem = getattr(error, "strerror", None) or error
            raise SourceError(f"{self._reading or 'The store'} cannot be loaded: {problem}.") from None

    def _quads(self, document: Document) -> Iterator[ox.Quad]:
        self._reading, blocks, head = document.name, utf8_blocks(document.stream, document.name), b""
        while not head.strip() and (block := next(blocks, None)) is not None:
            head += block
        head += next(blocks, b"")
        self._syntax = syntax = syntax_of(head, document.extension, document.name)
        blocks, skipped = guarded(chain([head], blocks), syntax), list[tuple[int | None, str]]()
        if self._lenient and syntax in LINE_BASED:
            parser: Any = _line_by_line(blocks, syntax, skipped)
        else:
            stream = BufferedReader(BlockReader(blocks), 1 << 16)
            parser = ox.parse(stream, syntax, base_iri=document.base, rename_blank_nodes=True)
        quads = _past_errors(parser, skipped) if self._lenient else parser

        def rest() -> Iterator[ox.Quad]:
            self.prefixes |= getattr(parser, "prefixes", {})
            _report(document.name, skipped)
            yield from ()

        if (first := next(quads, None)) is None and not skipped:
            warn(f"{document.name} is empty: it has no triples.")
        return chain(filter(None, [first]), quads, rest())


def _observed(quads: Iterator[ox.Quad], observe: Callable[[list[ox.Quad]], None]) -> Iterator[list[ox.Quad]]:
    while block := list(islice(quads, _BLOCK)):
        observe(block)
        yield block


def _problem(error: SyntaxError) -> str:
    return re.sub(r"^Parser error (at|between) line [^:]*: ", "", error.msg).rstrip(".")[:300]


def _past_errors(parser: Iterator[ox.Quad], skipped: list[tuple[int | None, str]]) -> Iterator[ox.Quad]:
    """The parser goes on after the statement at fault. Our guards, whose errors have no column, end it."""
    previous = None
    while True:
        try:
            yield from iter(parser.__next__, None)
            return
        except SyntaxError as error:
            if error.offset is None or previous == (previous := (error.lineno, error.offset, error.msg)):
                raise
            if not skipped or skipped[-1][0] != error.lineno:
                skipped.append((error.lineno, _problem(error)))


def _line_by_line(
    blocks: Iterator[bytes], syntax: ox.RdfFormat, skipped: list[tuple[int | None, str]]
) -> Iterator[ox.Quad]:
    """An unclosed quote would take the following lines with it, so a bad block is halved down to its bad lines."""
    salt, start = secrets.token_hex(8), 1

    def own(term: Any) -> Any:
        if isinstance(term, ox.Triple):
            return ox.Triple(*map(own, term))
        return ox.BlankNode(salt + term.value) if isinstance(term, ox.BlankNode) else term

    def parsed(lines: list[bytes], first: int) -> list[ox.Quad]:
        try:
            quads = list(ox.parse(text := b"\n".join(lines) + b"\n", syntax))
        except SyntaxError as error:
            if half := len(lines) // 2:
                return parsed(lines[:half], first) + parsed(lines[half:], first + half)
            skipped.append((first, _problem(error)))
            return []
        return [ox.Quad(*map(own, quad)) for quad in quads] if b"_:" in text else quads

    for block in blocks:
        yield from parsed(lines := block.splitlines(), start)
        start += len(lines)


def _report(name: str, skipped: list[tuple[int | None, str]]) -> None:
    if skipped:
        lines = [f"line {line}: {problem}" for line, problem in skipped[:_EXPLAINED_LINES]]
        if others := [str(line) for line, _ in skipped[_EXPLAINED_LINES:_LISTED_LINES]]:
            lines.append(f"lines {', '.join(others)}{', …' * (len(skipped) > _LISTED_LINES)}")
        warn("\n  ".join([f"Skipped {plural(len(skipped), 'bad statement')} in {name}:", *lines]))
