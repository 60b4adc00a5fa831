"""Numbers the distinct texts of a stream.

A dict would do, but past a million texts each of its lookups waits for memory several times in turn. Here a
whole block is looked up at once, in hash tables made of arrays. Texts are compared in full, so it is exact.
"""

import os

import numpy as np

from ..model.rows import Array, Ids

_EMPTY = -1
_SLOTS_A_TEXT = 3


class Numbering:
    """Texts are padded with zeros to one of a few widths, and each width has a table. No text ends in a zero."""

    def __init__(self) -> None:
        self._tables: dict[int, _Table] = {}
        self._count = 0

    def of_cells(self, lines: bytes) -> Ids:
        """The number of each text in lines of tab-separated texts."""
        data = np.frombuffer(lines, np.uint8)
        ends = np.flatnonzero(
            data - np.uint8(ord("\t")) < 2
        )  # a line feed is the next character after a tab
        sizes = np.diff(ends, prepend=-1) - 1
        widths = _widths(sizes)
        padded, numbers = lines + bytes(int(widths.max(initial=0))), np.empty(len(ends), np.int32)
        for width in (np.flatnonzero(np.bincount(widths // 8)) * 8).tolist():
            cells = np.flatnonzero(widths == width)
            words = _windows(padded, width, ends[cells] - sizes[cells])
            words &= _windows(b"\xff" * width + bytes(width), width, width - sizes[cells])
            table = self._tables.get(width) or self._tables.setdefault(width, _Table(width))
            before = table.size
            numbers[cells] = table.numbers_of(words, self._count)
            self._count += table.size - before
        return numbers

    def texts(self) -> tuple[list[bytes], Ids]:
        """Every text, in a few sorted runs, and its number. This empties the tables."""
        texts, numbers = [], [np.empty(0, np.int32)]
        while self._tables:
            width, table = self._tables.popitem()
            own = table.words[: table.size].view(f"S{width}").ravel()
            order = np.argsort(own)
            texts += own[order].tolist()
            numbers.append(table.numbers[order])
        return texts, np.concatenate(numbers)


def _widths(sizes: Array) -> Array:
    """Multiples of 8 bytes up to 64, then four to each doubling."""
    step = np.int64(1) << np.maximum(np.frexp(sizes)[1] - 3, 3)
    return (sizes + step - 1) & -step


def _windows(data: bytes, width: int, starts: Array) -> Array:
    """(starts, width / 8) the bytes from each start on."""
    every = np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))
    return every[starts].view(np.uint64).reshape(len(starts), -1)


class _Table:
    """Open addressing with linear probing, in which all the texts of a block take each step together."""

    def __init__(self, width: int) -> None:
        self.size = 0
        self.words = np.empty(
            (0, width // 8), np.uint64
        )  # (room, words) the texts in order of arrival
        self.numbers = np.empty(0, np.int32)  # (room,)
        self._slots = np.empty(0, np.int32)  # places in `words`
        # Random, so that no file can be made to collide. The result does not depend on them.
        self._factors = np.frombuffer(os.urandom(2 * width), np.uint64)

    def numbers_of(self, words: Array, first_new: int) -> Ids:
        if (needed := self.size + len(words)) > len(self.words):
            self._grow(2 * needed)
        before, places = self.size, self._places(words)
        self.numbers[before : self.size] = np.arange(first_new, first_new + self.size - before)
        return self.numbers[places]

    def _places(self, words: Array) -> Ids:
        """Where each text is in `self.words`, once the new ones are added."""
        places, waiting, slots = (
            np.empty(len(words), np.int32),
            np.arange(len(words)),
            self._first_slots(words),
        )
        while len(waiting):
            found = self._slots[slots]
            if len(free := np.flatnonzero(found == _EMPTY)):
                self._slots[slots[free]] = free  # of the texts that want one slot, one gets it
                won = free[self._slots[slots[free]] == free]
                self._slots[slots[won]] = np.arange(self.size, self.size + len(won))
                self.words[self.size : self.size + len(won)] = words[won]
                self.size += len(won)
                found[free] = self._slots[slots[free]]
            places[waiting] = found
            others = np.flatnonzero((self.words.take(found, axis=0) != words).any(axis=1))
            waiting, words, slots = (
                waiting[others],
                words[others],
                (slots[others] + 1) % len(self._slots),
            )
        return places

    def _first_slots(self, words: Array) -> Array:
        mixed: Array = words.view(np.uint32) @ self._factors
        mixed = (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15 >> 32
        return (mixed * len(self._slots) >> 32).view(np.int64)

    def _grow(self, room: int) -> None:
        words, numbers = self.words[: self.size], self.numbers[: self.size]
        self.words, self.numbers = (
            np.empty((room, words.shape[1]), np.uint64),
            np.empty(room, np.int32),
        )
        self._slots, self.size = np.full(_SLOTS_A_TEXT * room, _EMPTY, np.int32), 0
        self.numbers[self._places(words)] = numbers
