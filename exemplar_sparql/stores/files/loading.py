"""Parses files into a store, all or nothing."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BufferedReader
from itertools import chain, islice
from pathlib import Path

import pyoxigraph as ox

from ...model.errors import SourceError, plural, warn
from ...model.prefixes import is_valid_prefix
from ...model.progress import one_off
from ...model.vocabulary import USUAL_PREFIXES
from .blanks import with_salted_blanks
from .decoding import BlockReader, utf8_blocks
from .finding import STANDARD_INPUT, Document, documents
from .guards import guarded
from .lines import tab_separated
from .recovery import Skipped, closed_at_line_ends, line_by_line, past_errors, problem_of, report
from .syntaxes import EXTENSIONS, LINE_BASED, syntax_of

# The triples that are handed to `consume` at a time. More take more memory, and fewer numpy calls.
BLOCK = 20_000
# What reading a damaged or missing file, or writing to the store, can raise.
_LOAD_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


class FileLoader:
    """One load of some files. After it, `prefixes` has those that they define.

    Args:
        files: The files to load.
        lenient: Whether to skip bad statements, with a warning.
        salts: The blank nodes of a file that has a salt are the same in each load. Those of other
            files are different each time.
    """

    def __init__(
        self, files: Sequence[Path], lenient: bool, salts: Mapping[Path, str] | None = None
    ) -> None:
        self.prefixes: dict[str, str] = {}
        self._files = files
        self._lenient = lenient
        self._salts = {} if salts is None else salts
        # The document that is being read, for messages. Its errors surface inside the bulk load.
        self._current_name = ""
        self._current_syntax: ox.RdfFormat | None = None
        self._extension_fits_syntax = True

    def load_into(
        self,
        store: ox.Store,
        before_commit: Callable[[], None] = lambda: None,
        consume: Callable[[bytes], None] | None = None,
    ) -> None:
        """One bulk load, which pyoxigraph commits as a whole.

        Args:
            store: Where the triples go.
            before_commit: It is called when all files have been read without an error.
            consume: It is handed the triples on their way, as blocks of tab-separated lines.
        """
        size = self._total_bytes()
        title = self._files[0].name if len(self._files) == 1 else plural(len(self._files), "file")
        with one_off(f"Loading {title}", size) as advance, self._explaining():
            # Iterators are chained, not yielded from, so that no Python code runs for each quad.
            quads = chain.from_iterable(self._each_document(advance, before_commit))
            if consume is not None:
                quads = chain.from_iterable(_observed(quads, consume))
            store.bulk_extend(quads)

    def _total_bytes(self) -> int | None:
        """None if it is not known."""
        if STANDARD_INPUT in self._files:
            return None
        size = sum(path.stat().st_size for path in self._files)
        return size if size > 0 else None

    def _each_document(
        self, advance: Callable[[int], None], before_commit: Callable[[], None]
    ) -> Iterator[Iterator[ox.Quad]]:
        """The quads of each document in turn."""
        for path in self._files:
            self._current_name = str(path)
            for number, document in enumerate(documents(path, advance)):
                quads = self._quads(document)
                if path in self._salts:
                    quads = with_salted_blanks(quads, f"{self._salts[path]} {number}")
                yield quads
        self._current_name = ""
        before_commit()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except SyntaxError as error:
            raise SourceError(self._syntax_message(error)) from None
        except MemoryError:
            raise SourceError(
                f"{self._current_name} has a term that is too large to parse."
            ) from None
        except _LOAD_ERRORS as error:
            what = self._current_name if self._current_name else "The store"
            reason = getattr(error, "strerror", None)
            raise SourceError(f"{what} cannot be loaded: {reason if reason else error}.") from None

    def _syntax_message(self, error: SyntaxError) -> str:
        syntax = self._current_syntax
        assert syntax is not None
        place = self._current_name
        if error.lineno:
            place += f", line {error.lineno}"
        message = f"{place} (read as {syntax.name}): {problem_of(error)}."
        # An error without a column is a guard's refusal, which `lenient` does not get past.
        can_be_skipped = syntax != ox.RdfFormat.JSON_LD and error.offset is not None
        if error.lineno == 1 and not self._extension_fits_syntax:
            message += " It does not seem to be RDF in any syntax."
        elif can_be_skipped and not self._lenient:
            message += " To load the good statements, use lenient=True or --lenient."
        return message

    def _quads(self, document: Document) -> Iterator[ox.Quad]:
        self._current_name = document.name
        blocks = utf8_blocks(document.stream, document.name)
        head = _take_head(blocks)
        syntax = syntax_of(head, document.extension, document.name)
        self._current_syntax = syntax
        self._extension_fits_syntax = EXTENSIONS.get(document.extension) == syntax

        skipped: Skipped = []
        declared: dict[str, str] = {}
        blocks = guarded(chain([head], blocks), syntax, declared)
        parser = self._parser(blocks, syntax, document.base, skipped)
        quads = past_errors(parser, skipped) if self._lenient else parser

        def at_the_end() -> Iterator[ox.Quad]:
            """It gives no quads. As the last link of the chain, it runs when the parser is done."""
            if syntax in (ox.RdfFormat.RDF_XML, ox.RdfFormat.JSON_LD):
                self._keep_prefixes(declared)
            else:
                self.prefixes |= getattr(parser, "prefixes", {})
            report(document.name, skipped)
            yield from ()

        first = list(islice(quads, 1))
        if not first and not skipped:
            warn(f"{document.name} is empty: it has no triples.")
        return chain(first, quads, at_the_end())

    def _keep_prefixes(self, declared: Mapping[str, str]) -> None:
        """Takes those of XML or JSON-LD that a query can use."""
        for name, namespace in declared.items():
            # A default namespace is often only a convenience of the syntax.
            is_needless = not name and (
                name in self.prefixes or namespace in USUAL_PREFIXES.values()
            )
            if name != "xml" and not is_needless and is_valid_prefix(name, namespace):
                self.prefixes[name] = namespace

    def _parser(
        self, blocks: Iterator[bytes], syntax: ox.RdfFormat, base: str, skipped: Skipped
    ) -> Iterator[ox.Quad]:
        if self._lenient and syntax in LINE_BASED:
            return line_by_line(blocks, syntax, skipped)
        if self._lenient and syntax in (ox.RdfFormat.TURTLE, ox.RdfFormat.TRIG):
            blocks = closed_at_line_ends(blocks, skipped)
        stream = BufferedReader(BlockReader(blocks), 1 << 16)
        return ox.parse(stream, syntax, base_iri=base, rename_blank_nodes=True)


def _take_head(blocks: Iterator[bytes]) -> bytes:
    """Enough to tell the syntax from: up to the first block that is not blank, and one more."""
    head = b""
    for block in blocks:
        head += block
        if head.strip():
            break
    return head + next(blocks, b"")


def _observed(
    quads: Iterator[ox.Quad], consume: Callable[[bytes], None]
) -> Iterator[list[ox.Quad]]:
    """The quads in blocks, each of which is first handed to `consume`."""
    while block := list(islice(quads, BLOCK)):
        consume(tab_separated(block))
        yield block
