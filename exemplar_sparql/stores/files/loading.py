"""Parses files into a store, all or nothing."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyoxigraph as ox

from ...model.errors import SourceError, plural, warn
from ...model.progress import one_off
from .blanks import relabelled
from .decoding import BlockReader, utf8_blocks
from .finding import STANDARD_INPUT, Document, documents
from .guards import guarded
from .recovery import Skipped, closed_at_line_ends, line_by_line, past_errors, problem_of, report
from .spelling import tab_separated
from .syntaxes import EXTENSIONS, LINE_BASED, syntax_of

BLOCK = 20_000


class FileLoader:
    """The blank nodes of a file that has a salt get the same labels each time. Those of others are new."""

    def __init__(
        self, files: Sequence[Path], lenient: bool, salts: Mapping[Path, str] | None = None
    ) -> None:
        self._salts = salts or {}
        self._is_named_rdf = True
        self.prefixes: dict[str, str] = {}
        self._files = files
        self._lenient = lenient
        self._reading = ""
        self._syntax: ox.RdfFormat | None = None

    def load_into(
        self,
        store: ox.Store,
        before_commit: Callable[[], None] = lambda: None,
        consume: Callable[[bytes], None] | None = None,
    ) -> None:
        """One bulk load, which pyoxigraph commits as a whole. `consume` is handed the triples on their way."""

        def parsers(advance: Callable[[int], None]) -> Iterator[Iterator[ox.Quad]]:
            for path in self._files:
                self._reading = str(path)
                for number, quads in enumerate(map(self._quads, documents(path, advance))):
                    yield (
                        relabelled(quads, f"{self._salts[path]} {number}")
                        if path in self._salts
                        else quads
                    )
            self._reading = ""
            before_commit()

        size = (
            None
            if STANDARD_INPUT in self._files
            else sum(path.stat().st_size for path in self._files)
        )
        title = self._files[0].name if len(self._files) == 1 else plural(len(self._files), "file")
        with one_off(f"Loading {title}", size or None) as advance, self._explaining():
            quads = chain.from_iterable(parsers(advance))
            store.bulk_extend(
                quads if consume is None else chain.from_iterable(_observed(quads, consume))
            )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except SyntaxError as error:
            assert self._syntax is not None
            place = self._reading + (f", line {error.lineno}" if error.lineno else "")
            skips = (
                not self._lenient
                and self._syntax != ox.RdfFormat.JSON_LD
                and error.offset is not None
            )
            hint = " To load the good statements, use lenient=True or --lenient." * skips
            if error.lineno == 1 and not self._is_named_rdf:
                hint = " It does not seem to be RDF in any syntax."
            raise SourceError(
                f"{place} (read as {self._syntax.name}): {problem_of(error)}.{hint}"
            ) from None
        except MemoryError:
            raise SourceError(f"{self._reading} has a term that is too large to parse.") from None
        except (
            OSError,
            EOFError,
            zlib.error,
            lzma.LZMAError,
            zipfile.BadZipFile,
            RuntimeError,
        ) as error:
            problem = getattr(error, "strerror", None) or error
            raise SourceError(
                f"{self._reading or 'The store'} cannot be loaded: {problem}."
            ) from None

    def _quads(self, document: Document) -> Iterator[ox.Quad]:
        self._reading, blocks, head = (
            document.name,
            utf8_blocks(document.stream, document.name),
            b"",
        )
        while not head.strip() and (block := next(blocks, None)) is not None:
            head += block
        head += next(blocks, b"")
        self._syntax = syntax = syntax_of(head, document.extension, document.name)
        self._is_named_rdf = EXTENSIONS.get(document.extension) == syntax
        blocks, skipped = guarded(chain([head], blocks), syntax), Skipped()
        if self._lenient and syntax in LINE_BASED:
            parser: Any = line_by_line(blocks, syntax, skipped)
        else:
            if self._lenient and syntax in (ox.RdfFormat.TURTLE, ox.RdfFormat.TRIG):
                blocks = closed_at_line_ends(blocks, skipped)
            stream = BufferedReader(BlockReader(blocks), 1 << 16)
            parser = ox.parse(stream, syntax, base_iri=document.base, rename_blank_nodes=True)
        quads = past_errors(parser, skipped) if self._lenient else parser

        def rest() -> Iterator[ox.Quad]:
            self.prefixes |= getattr(parser, "prefixes", {})
            report(document.name, skipped)
            yield from ()

        if (first := next(quads, None)) is None and not skipped:
            warn(f"{document.name} is empty: it has no triples.")
        return chain(filter(None, [first]), quads, rest())


def _observed(
    quads: Iterator[ox.Quad], consume: Callable[[bytes], None]
) -> Iterator[list[ox.Quad]]:
    while block := list(islice(quads, BLOCK)):
        consume(tab_separated(block))
        yield block
