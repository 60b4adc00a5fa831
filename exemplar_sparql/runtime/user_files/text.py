"""The text of a file of queries or examples, and what a graph makes of the words in it."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache

from pyoxigraph import Literal

from ...meaning.cells import readings_of
from ...model.errors import ExemplarError, warn
from ...model.query import Name
from ...model.terms import Term
from ...stores.text import decode
from ..workspace import Workspace

# Text that was copied from a chat or a README.
_FENCED = re.compile(r"\A(\s*)```[\w+-]*[ \t]*(\n.*\n)[ \t]*```\s*\Z", re.DOTALL)
# The names by which a guess of the encoding is judged. Each costs a look-up for each encoding.
_NAMES_TRIED = 10
# The likeness, out of 100, from which a cell is taken for a name: one slip in four letters.
_NEAR_NAME = 75


def text_of(data: bytes, name: str, fit: Callable[[str], float] | None = None) -> str:
    """As `decode` gives it, but without a code fence around it. The line numbers stay."""
    return _FENCED.sub(r"\1\2", decode(data, name, fit))


def warn_of_split_accents(query: str, name: str) -> None:
    """SPARQL compares code points, so the two ways to write `é` differ, though they look alike."""
    if query.isascii():
        return
    # A name in backticks matches either way.
    exact = re.sub(r"`[^`\n]*`|(?m:^\s*#.*)", "", query)
    if not unicodedata.is_normalized("NFC", exact):
        warn(
            f"{name} has accents as separate characters (Unicode NFD). "
            "Such text matches only data that is written the same way."
        )


class Recogniser:
    """Tells what a cell stands for in a graph."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.terms = cache(self._terms)

    def _terms(self, text: str) -> list[Term]:
        lexicon = self._workspace.lexicon()
        try:
            entity = self._workspace.parser.entity(text)
        except ExemplarError:
            return []
        if not isinstance(entity, Name):
            return [entity] if lexicon.view.has(entity) else []
        if values := readings_of(lexicon.view, entity.text):
            return [reading.literal for reading in values]
        if lexicon.view.has(Literal(entity.text)):
            return [Literal(entity.text)]
        return lexicon.readings(entity.text)

    def names_an_entity(self, text: str) -> bool:
        """Whether it names a node of the data. The name of a class is more likely a heading."""
        role_of = self._workspace.lexicon().role_of
        is_term = ":" in text
        return any(is_term or role_of(term) == "entity" for term in self.terms(text))

    def is_near_a_name(self, text: str) -> bool:
        """Whether it is a name with a slip in it, or the first words of one."""
        from rapidfuzz import fuzz

        typed = text.casefold()
        labels = [entity.label.casefold() for entity in self._workspace.lexicon().lookup(text, 3)]
        return any(
            fuzz.ratio(typed, label) >= _NEAR_NAME or label.startswith(f"{typed} ")
            for label in labels
        )

    def is_kind_of(self, heading: str, text: str) -> bool:
        """Whether the heading is the name of a class of what the text names."""
        kinds = self._workspace.lexicon().kinds
        terms = [term for term in self.terms(text)[:1] if not isinstance(term, Literal)]
        return any(heading.casefold() == kind.casefold() for term in terms for kind in kinds(term))

    def fit(self, text: str) -> float:
        """How many of the text's names beyond ASCII the graph has. An endpoint is not asked."""
        if not self._workspace.is_local:
            return 0
        pieces = re.split(r"""[\t\r\n,;|"`<>]""", text)
        names = [piece.strip() for piece in pieces if not piece.isascii()][:_NAMES_TRIED]
        return sum(bool(self.terms(name)) for name in names)
