"""Parses files into a store, all or nothing."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain

import pyoxigraph as ox

from ...model.errors import SourceError, plural
from ...model.prefixes import is_valid_prefix
from ...model.progress import one_off
from ...model.vocabulary import USUAL_PREFIXES
from .blanks import SaltedBlanks
from .decoding import utf8_blocks, utf8_text
from .faults import MOST_BAD_FILES, BadStatement, Foreign, Reading, Report, Stray, Unreadable
from .finding import RdfFile
from .jsonld import read_json_ld
from .lines import tab_separated
from .ntriples import read_n_triples
from .rdfxml import read_small_xml, read_xml
from .syntaxes import EXTENSIONS, JSON_LD, RDF_XML, refuse_binary, syntax_of
from .turtle import read_turtle
from .unpacking import Document, LeftOut, documents, reason_of

# The triples that are handed to `consume` at a time. More take more memory, and fewer numpy calls.
BLOCK = 20_000
# With more files than this, progress is counted in files, which saves asking for their sizes.
_MOST_SIZED_FILES = 1000
_ADVICE = "To load the good statements, use lenient=True or --lenient."


class FileLoader:
    """One load of some files. After it, `prefixes` has those that they define.

    Args:
        files: The files to load.
        lenient: Whether to skip bad statements and files, with a warning.
        salts: The blank nodes of a file that has a salt are the same in each load. Those of other
            files are different each time.
    """

    def __init__(
        self, files: Sequence[RdfFile], lenient: bool, salts: Mapping[RdfFile, str] | None = None
    ) -> None:
        self.prefixes: dict[str, str] = {}
        self._files = files
        self._lenient = lenient
        self._salts = {} if salts is None else salts
        self._report = Report()
        # The quads that have been read and not yet handed on.
        self._pending: list[ox.Quad] = []
        self._take_lines: Callable[[bytes], None] | None = None
        self._has_triples = False
        self._has_bad_statement = False
        # Of the document that is being read, for messages.
        self._syntax: ox.RdfFormat | None = None
        self._latest_prefixes: Mapping[str, str] = {}

    def load_into(
        self,
        store: ox.Store,
        before_commit: Callable[[], None] = lambda: None,
        consume: Callable[[bytes], None] | None = None,
        take_lines: Callable[[bytes], None] | None = None,
    ) -> None:
        """One bulk load, which pyoxigraph commits as a whole.

        Args:
            store: Where the triples go.
            before_commit: It is called when all files have been read without an error.
            consume: It is handed the triples on their way, as blocks of tab-separated lines.
            take_lines: If given, it is handed such blocks wherever they can be had without parsing.
                Those triples go neither to `consume` nor into the store. Not for use with salts.
        """
        self._take_lines = take_lines
        files = self._files
        title = os.path.basename(files[0].path) if len(files) == 1 else plural(len(files), "file")

        def blocks() -> Iterator[list[ox.Quad]]:
            for block in self._blocks(advance):
                if consume is not None and block:
                    consume(tab_separated(block))
                yield block
            before_commit()

        with one_off(f"Loading {title}", self._total_work()) as advance:
            try:
                # The blocks are chained, so that no Python code runs for each quad.
                store.bulk_extend(chain.from_iterable(blocks()))
            except (OSError, RuntimeError) as error:
                raise SourceError(f"The store cannot be loaded: {reason_of(error)}.") from None

    def _total_work(self) -> int | None:
        """The number of files if they are many, or else of their bytes. None if it is not known."""
        if len(self._files) > _MOST_SIZED_FILES:
            return len(self._files)
        if all(file.is_regular for file in self._files):
            with suppress(OSError):
                return sum(os.path.getsize(file.path) for file in self._files) or None
        return None

    def _blocks(self, advance: Callable[[int], None]) -> Iterator[list[ox.Quad]]:
        """The quads of all the files. After a bad file, a strict load only looks for others."""
        report = self._report
        counts_files = len(self._files) > _MOST_SIZED_FILES
        advance_bytes = (lambda size: None) if counts_files else advance
        for file in self._files:
            salt = self._salts.get(file) if self._salts else None
            number = 0
            for document in documents(file, advance_bytes):
                if isinstance(document, LeftOut):
                    report.note(*document)
                    continue
                blanks = None if salt is None else SaltedBlanks(f"{salt} {number}")
                number += 1
                yield from self._read(document, blanks)
                if not self._lenient and len(report.failures) >= MOST_BAD_FILES:
                    raise self._error()
            if counts_files:
                advance(1)
        if report.failures and not (self._lenient and self._has_triples):
            raise self._error()
        report.warn()
        yield self._pending

    def _error(self) -> SourceError:
        would_help = not self._lenient and (self._has_bad_statement or self._has_triples)
        return self._report.error(_ADVICE if would_help else "")

    def _read(self, document: Document, blanks: SaltedBlanks | None) -> Iterator[list[ox.Quad]]:
        """Adds the document's quads to those that are pending, and gives each block that fills."""
        reading = Reading(document.name, document.base, self._lenient)
        is_wanted = self._lenient or not self._report.failures
        is_empty = True
        self._syntax = None
        try:
            for quads in self._quads(document, reading):
                if quads:
                    is_empty = False
                    self._has_triples = True
                if not is_wanted:
                    continue
                if isinstance(quads, bytes):
                    assert self._take_lines is not None
                    self._take_lines(quads)
                else:
                    self._pending += quads if blanks is None else blanks.renamed(quads)
                if len(self._pending) >= BLOCK:
                    yield self._pending
                    self._pending = []
        except MemoryError:
            self._note_failure(document, Foreign("has a term that is too large to parse."))
        except Unreadable as failure:
            self._note_failure(document, failure)
        else:
            if is_empty and not reading.skipped:
                reading.notes.append("is empty: it has no triples.")
        if reading.prefixes is not self._latest_prefixes:
            self._keep_prefixes(reading.prefixes)
        self._report.add(reading)

    def _quads(self, document: Document, reading: Reading) -> Iterable[list[ox.Quad] | bytes]:
        content = document.content
        blocks: Iterable[bytes]
        if isinstance(content, Unreadable):
            raise content
        if isinstance(content, bytes):
            refuse_binary(content)
            head = utf8_text(content, reading)
            blocks = [head]
        else:
            start = next(content)
            refuse_binary(start)
            rest = utf8_blocks(chain([start], content), reading)
            head = _take_head(rest)
            blocks = chain([head], rest)
        syntax = self._syntax = syntax_of(head, document.extension)
        if syntax == RDF_XML:
            is_small = isinstance(content, bytes)
            return read_small_xml(head, reading) if is_small else read_xml(blocks, reading)
        if syntax == JSON_LD:
            return read_json_ld(b"".join(blocks), reading)
        is_large = not isinstance(content, bytes)
        if syntax == ox.RdfFormat.N_TRIPLES and is_large and self._take_lines is not None:
            return read_n_triples(blocks, reading)
        return read_turtle(blocks, syntax, reading)

    def _note_failure(self, document: Document, failure: Unreadable) -> None:
        if isinstance(failure, Stray) and not document.is_named:
            self._report.note(document.name, f"was skipped: it {failure.problem}")
            return
        if isinstance(failure, Foreign):
            self._report.failures.append(f"{document.name} {failure.problem}")
            return
        syntax = self._syntax
        place = document.name
        if failure.line:
            place += f", line {failure.line}"
        if syntax is not None:
            place += f" (read as {syntax.name})"
        message = f"{place}: {failure.problem}."
        is_guess = syntax not in (EXTENSIONS.get(document.extension), RDF_XML, JSON_LD)
        if failure.line == 1 and is_guess:
            message += " It does not seem to be RDF in any syntax."
        elif isinstance(failure, BadStatement):
            self._has_bad_statement = True
        self._report.failures.append(message)

    def _keep_prefixes(self, declared: Mapping[str, str]) -> None:
        """Of those of XML or JSON-LD, only the ones that a query can use."""
        self._latest_prefixes = declared
        if self._syntax not in (RDF_XML, JSON_LD):
            self.prefixes |= declared
            return
        for name, namespace in declared.items():
            # A default namespace is often only a convenience of the syntax.
            is_needless = not name and (
                name in self.prefixes or namespace in USUAL_PREFIXES.values()
            )
            if name != "xml" and not is_needless and is_valid_prefix(name, namespace):
                self.prefixes[name] = namespace


def _take_head(blocks: Iterator[bytes]) -> bytes:
    """Enough to tell the syntax from: up to the first block that is not blank, and one more."""
    head = b""
    for block in blocks:
        head += block
        if head.strip():
            break
    return head + next(blocks, b"")
