"""Many texts in two arrays, so that they can be stored and mapped into memory."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..model.rows import Array

_Text = TypeVar("_Text", bytes, str)


class Packed(Sequence[Any]):
    """A sequence of bytes, or with `decoded` of strings.

    `[b"ab", b"c"]` is held as the data `abc` and the ends `[0, 2, 3]`.
    """

    def __init__(self, data: Array, ends: Array, decoded: bool = False) -> None:
        self.data = data
        self.ends = ends  # (texts + 1,) starting with 0
        self._decoded = decoded
        # One item is read more quickly from a memoryview than from an array.
        self._bytes = data.data
        self._ends = ends.data

    @classmethod
    def of(cls, texts: Sequence[_Text]) -> "Packed":
        if isinstance(texts, Packed):
            return texts
        decoded = bool(texts) and isinstance(texts[0], str)
        encoded: Sequence[Any] = [text.encode() for text in texts] if decoded else texts  # type: ignore[attr-defined]
        ends = np.zeros(len(texts) + 1, np.int64)
        np.cumsum(np.fromiter(map(len, encoded), np.int64, len(texts)), out=ends[1:])
        return cls(np.frombuffer(b"".join(encoded), np.uint8), ends, decoded)

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, place: Any) -> Any:
        text = self._bytes[self._ends[place] : self._ends[place + 1]].tobytes()
        return text.decode() if self._decoded else text

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def lines(self) -> tuple[str, Array]:
        """The texts as the lines of one string, and the character at which each starts."""
        starts = self.ends[:-1]
        text = np.insert(self.data, starts[1:], ord("\n")).tobytes().decode()
        # In UTF-8, the bytes 10xxxxxx continue a character.
        continuing = np.flatnonzero(self.data & 0xC0 == 0x80)
        return text, starts + np.arange(len(starts)) - continuing.searchsorted(starts)

    def spliced(self, dropped: Sequence[int], inserted: Sequence[tuple[int, Any]]) -> "Packed":
        """As the function `spliced`."""
        data: list[Array] = []
        sizes: list[Array] = []
        for start, end, text in _kept_runs(dropped, inserted, len(self)):
            data.append(self.data[self.ends[start] : self.ends[end]])
            sizes.append(np.diff(self.ends[start : end + 1]))
            if text is not None:
                encoded = text.encode() if self._decoded else text
                data.append(np.frombuffer(encoded, np.uint8))
                sizes.append(np.array([len(encoded)]))
        return Packed(np.concatenate(data), np.cumsum(np.concatenate([[0], *sizes])), self._decoded)


def spliced(
    texts: Sequence[_Text], dropped: Sequence[int], inserted: Sequence[tuple[int, _Text]]
) -> Sequence[_Text]:
    """The texts with some left out and others put in. The original stays as it is.

    Args:
        texts: A list, or a `Packed`. The result is of the same kind.
        dropped: The places of the texts to leave out.
        inserted: Texts in order, each with the place of the text that it goes before.
    """
    if not dropped and not inserted:
        return texts
    if isinstance(texts, Packed):
        return texts.spliced(dropped, inserted)
    copy: list[_Text] = []
    for start, end, text in _kept_runs(dropped, inserted, len(texts)):
        copy += texts[start:end]
        if text is not None:
            copy.append(text)
    return copy


def _kept_runs(
    dropped: Sequence[int], inserted: Sequence[tuple[int, Any]], length: int
) -> Iterator[tuple[int, int, Any]]:
    """The start and end of each run of texts to copy, and a text to put after it or None."""
    drops = [(place, None) for place in dropped]
    # At one place, the insertions come before the drop.
    changes = sorted([*inserted, *drops], key=lambda change: (change[0], change[1] is None))
    start = 0
    for place, text in changes:
        yield start, place, text
        start = place + 1 if text is None else place
    yield start, length, None
