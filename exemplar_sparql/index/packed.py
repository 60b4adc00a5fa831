"""Many texts in two arrays, so that they can be stored and mapped into memory."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..model.rows import Array

_Text = TypeVar("_Text", bytes, str)


class Packed(Sequence[Any]):
    """Of bytes, or with `decoded` of strings."""

    def __init__(self, data: Array, ends: Array, decoded: bool = False) -> None:
        self.data = data
        self.ends = ends  # (texts + 1,) starting with 0
        self._decoded = decoded
        self._bytes, self._ends = data.data, ends.data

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

    def spliced(self, dropped: Sequence[int], inserted: Sequence[tuple[int, Any]]) -> "Packed":
        data, sizes, start = [], [], 0
        for place, text in _in_order(dropped, inserted, len(self)):
            data.append(self.data[self.ends[start] : self.ends[place]])
            sizes.append(np.diff(self.ends[start : place + 1]))
            start = place + (text is None)
            if text is not None:
                data.append(np.frombuffer(text.encode() if self._decoded else text, np.uint8))
                sizes.append(np.array([len(data[-1])]))
        return Packed(np.concatenate(data), np.cumsum(np.concatenate([[0], *sizes])), self._decoded)


def spliced(
    texts: Sequence[_Text], dropped: Sequence[int], inserted: Sequence[tuple[int, _Text]]
) -> Sequence[_Text]:
    """A copy without the texts at some places, and with others put in before theirs. `inserted` is in order."""
    if not dropped and not inserted:
        return texts
    if isinstance(texts, Packed):
        return texts.spliced(dropped, inserted)
    copy, start = list[_Text](), 0
    for place, text in _in_order(dropped, inserted, len(texts)):
        copy += texts[start:place]
        copy += [] if text is None else [text]
        start = place + (text is None)
    return copy


def _in_order(
    dropped: Sequence[int], inserted: Sequence[tuple[int, Any]], end: int
) -> list[tuple[int, Any]]:
    """None stands for a drop. A last one, past the end, has the rest copied."""
    return sorted(
        [*inserted, *((place, None) for place in (*dropped, end))],
        key=lambda step: (step[0], step[1] is None),
    )
