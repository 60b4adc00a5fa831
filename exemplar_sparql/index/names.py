"""The names of terms: their labels, and the local names of their IRIs.

Each name is folded to a *key*, so that "Jerry Yang" and `:Jerry_Yang` both give `jerryyang`. The
keys are sorted, so a whole name or its start is found by binary search. For any other part they are
joined into one text, a key a line, which a regular expression scans at once. The design is ours.
"""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import islice

import numpy as np
from pyoxigraph import Literal, NamedNode

from ..model.dotted import is_dotted, last_segment
from ..model.rows import Array, Ids
from ..model.terms import from_text, local_name
from ..model.vocabulary import OTHER_LABELS
from .packed import Packed
from .terms import LESS_THAN

# Ids, each with the N-Triples text of a term.
Texts = Iterable[tuple[int, bytes]]
Labels = Iterable[tuple[NamedNode, Texts]]
_ASCII_MARKS = bytes(code for code in range(128) if not chr(code).isalnum())
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_CODED = re.compile(r"[A-Z]{1,4}\d+[a-z]?(?:\.\d)?_([^\W\d_].*)")
# A short key is part of very many names. More matches take longer, and may hold a better one.
_MOST_PARTIAL_MATCHES = 20_000
# The least scores, out of 100, at which a whole name and a part of one resemble a key. Lower ones
# forgive more typing mistakes, and suggest more names that are unrelated.
_WHOLE_CUTOFF = 70
_PART_CUTOFF = 85
# A shorter key would resemble a part of too many names.
_SHORTEST_PART = 5
# It keeps the likeness of a part from exceeding that of any whole name.
_PART_DISCOUNT = 0.7


class Origin(IntEnum):
    """Where a name comes from, the most reliable first."""

    LABEL = 0
    SYNONYM = 1
    LOCAL_NAME = 2
    # The end of a dotted local name: `place_of_birth` in `people.person.place_of_birth`.
    LAST_SEGMENT = 3
    # The words after a code: `was_produced_by` in `P108i_was_produced_by`.
    AFTER_CODE = 4


def fold(name: str) -> str:
    """A name without case, accents, spaces and punctuation."""
    if name.isascii():
        folded = name.encode().translate(None, _ASCII_MARKS).decode().lower()
    else:
        decomposed = unicodedata.normalize("NFKD", name)
        name = "".join(char for char in decomposed if not unicodedata.combining(char))
        folded = _NOT_ALPHANUMERIC.sub("", name.casefold())
    if not folded:  # a name of punctuation alone keeps it
        return "".join(name.split())
    return folded


class NameTable:
    """Entries sorted by key. An entry is a place in the parallel `keys`, `ids` and `origins`."""

    def __init__(self, keys: Sequence[str], ids: Ids, origins: Array) -> None:
        self.keys = keys
        self.ids = ids
        self.origins = origins

    @classmethod
    def of(cls, labels: Labels, resources: Texts) -> "NameTable":
        """Gathers and sorts the entries.

        Args:
            labels: For each predicate, its subjects with the texts of their labels.
            resources: Terms, each with its own text. The IRIs among them give their local names.
        """
        keys: list[str] = []
        ids: list[int] = []
        origins: list[int] = []
        for name, id, origin in _entries(labels, resources):
            keys.append(fold(name))
            ids.append(id)
            origins.append(origin)
        # The sort is stable, so equal keys are in order of id, and then of origin.
        order = sorted(np.lexsort((origins, ids)).tolist(), key=keys.__getitem__)
        return cls(
            [keys[place] for place in order],
            np.array(ids, np.int32)[order],
            np.array(origins, np.int8)[order],
        )

    def equal(self, key: str) -> range:
        return range(bisect_left(self.keys, key), bisect_right(self.keys, key))

    def starting(self, key: str) -> range:
        return range(bisect_left(self.keys, key), bisect_left(self.keys, key + "\U0010ffff"))

    def matching(self, start: str, shape: str) -> list[int]:
        """The entries whose keys begin with `start`, and as a whole match the regex `shape`."""
        text, line_starts = self._joined
        entries = self.starting(start)
        if not entries:
            return []
        begin = int(line_starts[entries[0]])
        end = int(line_starts[entries[-1]]) + len(self.keys[entries[-1]])
        matches = re.compile(f"(?m)^{shape}$").finditer(text, begin, end)
        return np.searchsorted(line_starts, [match.start() for match in matches]).tolist()

    def containing(self, key: str) -> list[int]:
        """The entries that start with the key, then others that contain it."""
        at_start = list(self.starting(key)[:_MOST_PARTIAL_MATCHES])
        text, line_starts = self._joined
        # The key, but not at the start of a line. With the look-behind last, the expression begins
        # with plain text, which `re` finds quickly.
        matches = re.compile(rf"{re.escape(key)}(?<=[^\n]{re.escape(key)})").finditer(text)
        offsets = [match.start() for match in islice(matches, _MOST_PARTIAL_MATCHES)]
        inside = np.searchsorted(line_starts, offsets, "right") - 1
        return at_start + inside.tolist()

    def resembling(self, key: str, limit: int) -> list[tuple[int, float]]:
        """The entries that are spelled most like the key, or else have a part that is.

        Each comes with a likeness of up to 1.
        """
        from rapidfuzz import fuzz, process

        nearest = process.extract(
            key, self._listed, scorer=fuzz.ratio, limit=limit, score_cutoff=_WHOLE_CUTOFF
        )
        if nearest or len(key) < _SHORTEST_PART:
            return [(entry, score / 100) for _, score, entry in nearest]
        longer = {entry: name for entry, name in enumerate(self._listed) if len(name) > len(key)}
        within = process.extract(
            key, longer, scorer=fuzz.partial_ratio, limit=limit, score_cutoff=_PART_CUTOFF
        )
        return [(entry, _PART_DISCOUNT * score / 100) for _, score, entry in within]

    @cached_property
    def _listed(self) -> list[str]:
        """The keys as a list. Those of a saved index are packed, and slow to go through."""
        if isinstance(self.keys, Packed) and self.keys:
            return self._joined[0].split("\n")
        return self.keys if isinstance(self.keys, list) else list(self.keys)

    @cached_property
    def _joined(self) -> tuple[str, Array]:
        """The keys as the lines of one text, and where each line starts."""
        if isinstance(self.keys, Packed):
            return self.keys.lines()
        sizes = np.fromiter(map(len, self._listed), np.int64, len(self.keys)) + 1
        return "\n".join(self._listed), np.cumsum(sizes) - sizes


def _entries(labels: Labels, resources: Texts) -> Iterator[tuple[str, int, int]]:
    """Each name, with its term's id and its origin."""
    # Plain integers are quicker than an enum's members in loops that run for every term.
    from_local_name = int(Origin.LOCAL_NAME)
    from_last_segment = int(Origin.LAST_SEGMENT)
    from_after_code = int(Origin.AFTER_CODE)
    for predicate, texts in labels:
        origin = int(Origin.SYNONYM if predicate in OTHER_LABELS else Origin.LABEL)
        for entity, text in texts:
            yield _lexical_form(text.decode()), entity, origin
    for id, text in resources:
        is_iri = text[0] == LESS_THAN and text[1] != LESS_THAN
        if not is_iri:
            continue
        name = local_name(text[1:-1].decode())
        yield name, id, from_local_name
        if coded := _CODED.fullmatch(name):
            yield coded[1], id, from_after_code
        if is_dotted(name):
            segment = last_segment(name)
            if segment[:1].isalpha() and name.islower():
                yield segment, id, from_last_segment


def _lexical_form(text: str) -> str:
    """What is between a literal's quotes. Only one with escapes is worth parsing."""
    if "\\" not in text:
        return text[1 : text.rindex('"')]
    literal = from_text(text)
    assert isinstance(literal, Literal)
    return literal.value
