"""The names of terms: their labels, and the local names of their IRIs."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np
from pyoxigraph import Literal

from ..model.dotted import is_dotted, last_segment
from ..model.rows import Array, Ids
from ..model.terms import from_text, local_name

Texts = Iterable[tuple[int, bytes]]
_ASCII_MARKS = bytes(code for code in range(128) if not chr(code).isalnum())
_NOT_ALPHANUMERIC = re.compile(r"[\W_]+")
_MOST_PARTIAL_MATCHES = 20_000


class Origin(IntEnum):
    """Where a name comes from, most telling first."""

    LABEL = 0
    LOCAL_NAME = 1
    # The end of a dotted local name: `place_of_birth` in `people.person.place_of_birth`.
    LAST_SEGMENT = 2


def fold(name: str) -> str:
    """A name without case, accents, spaces and punctuation."""
    if name.isascii():
        folded = name.encode().translate(None, _ASCII_MARKS).decode().lower()
    else:
        name = "".join(
            mark for mark in unicodedata.normalize("NFKD", name) if not unicodedata.combining(mark)
        )
        folded = _NOT_ALPHANUMERIC.sub("", name.casefold())
    return folded or "".join(name.split())


class NameTable:
    """Entries sorted by folded name."""

    def __init__(self, keys: Sequence[str], ids: Ids, origins: Array) -> None:
        self.keys = keys
        self.ids = ids
        self.origins = origins

    @classmethod
    def of(cls, labels: Texts, resources: Texts) -> "NameTable":
        """From entities with the text of a label, and terms with their own text."""
        keys, ids, origins = list[str](), list[int](), list[int]()
        for name, id, origin in _entries(labels, resources):
            keys.append(fold(name))
            ids.append(id)
            origins.append(origin)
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
        """The entries that have a start, and match a regular expression as a whole."""
        (text, starts), entries = self._joined, self.starting(start)
        if not entries:
            return []
        span = int(starts[entries[0]]), int(starts[entries[-1]]) + len(self.keys[entries[-1]])
        return np.searchsorted(
            starts, [m.start() for m in re.compile(f"(?m)^{shape}$").finditer(text, *span)]
        ).tolist()

    def containing(self, key: str) -> list[int]:
        """The entries that start with the key, then others that contain it."""
        found = list(self.starting(key)[:_MOST_PARTIAL_MATCHES])
        text, starts = self._joined
        inside = re.compile(rf"{re.escape(key)}(?<=[^\n]{re.escape(key)})").finditer(text)
        offsets = [
            match.start() for match, _ in zip(inside, range(_MOST_PARTIAL_MATCHES), strict=False)
        ]
        return found + (np.searchsorted(starts, offsets, "right") - 1).tolist()

    def resembling(self, key: str, limit: int) -> list[tuple[int, float]]:
        """The entries that are spelled most like the key, or else have a part that is, with a likeness of up to 1."""
        from rapidfuzz import fuzz, process

        nearest = process.extract(
            key, self._listed, scorer=fuzz.ratio, limit=limit, score_cutoff=70
        )
        if nearest or len(key) < 5:
            return [(entry, score / 100) for _, score, entry in nearest]
        longer = {entry: name for entry, name in enumerate(self._listed) if len(name) > len(key)}
        within = process.extract(
            key, longer, scorer=fuzz.partial_ratio, limit=limit, score_cutoff=85
        )
        return [(entry, 0.7 * score / 100) for _, score, entry in within]

    @cached_property
    def _listed(self) -> list[str]:
        return self.keys if isinstance(self.keys, list) else list(self.keys)

    @cached_property
    def _joined(self) -> tuple[str, Array]:
        sizes = np.fromiter(map(len, self._listed), np.int64, len(self.keys)) + 1
        return "\n".join(self._listed), np.cumsum(sizes) - sizes


def _entries(labels: Texts, resources: Texts) -> Iterator[tuple[str, int, int]]:
    label, whole, segment = map(int, (Origin.LABEL, Origin.LOCAL_NAME, Origin.LAST_SEGMENT))
    for entity, text in labels:
        yield _lexical_form(text.decode()), entity, label
    for id, text in resources:
        if text[0] == 0x3C and text[1] != 0x3C:  # an IRI
            yield (name := local_name(text[1:-1].decode())), id, whole
            if is_dotted(name) and (last := last_segment(name))[:1].isalpha() and name.islower():
                yield last, id, segment


def _lexical_form(text: str) -> str:
    if "\\" not in text:
        return text[1 : text.rindex('"')]
    literal = from_text(text)
    assert isinstance(literal, Literal)
    return literal.value
