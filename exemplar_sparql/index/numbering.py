"""Numbers the distinct texts of a stream.

A dict would do, but past a million texts each of its lookups waits for memory several times in
turn. Here a whole block is looked up at once, in hash tables made of arrays. For that, each text is
padded with zeros to one of a few widths and read as a row of 64-bit words, and each width has its
own hash table. Texts are compared in full, so it is exact. The method is ours.

The line `<a> <p> <a>`, with tabs, gives three rows of one word, and numbers such as 0, 1, 0.
"""

import os

import numpy as np

from ..model.rows import Array, Ids

_EMPTY = -1
# More slots take more memory, and fewer texts collide in them.
_SLOTS_A_TEXT = 3
# 2**64 divided by the golden ratio, the usual multiplier for spreading a hash over the high bits.
_GOLDEN_MULTIPLIER = 0x9E3779B97F4A7C15


class Numbering:
    """Numbers run from 0 without gaps. No text may end in a zero byte, which is the padding."""

    def __init__(self) -> None:
        self._by_width: dict[int, _TextHashTable] = {}
        self._count = 0

    def of_cells(self, lines: bytes) -> Ids:
        """The number of each text in lines of tab-separated texts. A line may be empty."""
        data = np.frombuffer(lines, np.uint8)
        # One comparison finds tabs and line feeds: they are 9 and 10, and lesser bytes wrap around.
        ends = np.flatnonzero(data - np.uint8(ord("\t")) < 2)
        sizes = np.diff(ends, prepend=-1) - 1
        has_text = sizes > 0
        ends, sizes = ends[has_text], sizes[has_text]
        widths = _padded_widths(sizes)
        padded = lines + bytes(int(widths.max(initial=0)))
        distinct_widths = np.flatnonzero(np.bincount(widths // 8)) * 8

        numbers = np.empty(len(ends), np.int32)
        for width in distinct_widths.tolist():
            cells = np.flatnonzero(widths == width)
            words = _windows(padded, width, ends[cells] - sizes[cells])
            # A window runs on past its text. A mask of `size` bytes of ones clears the rest.
            ones_then_zeros = b"\xff" * width + bytes(width)
            words &= _windows(ones_then_zeros, width, width - sizes[cells])
            if width not in self._by_width:
                self._by_width[width] = _TextHashTable(width)
            hashed = self._by_width[width]
            size_before = hashed.size
            numbers[cells] = hashed.numbers_of(words, self._count)
            self._count += hashed.size - size_before
        return numbers

    def texts(self) -> tuple[list[bytes], Ids]:
        """Every text, in a few sorted runs, and its number. This empties the hash tables."""
        texts: list[bytes] = []
        numbers = [np.empty(0, np.int32)]
        while self._by_width:
            width, hashed = self._by_width.popitem()
            strings = hashed.words[: hashed.size].view(f"S{width}").ravel()
            order = np.argsort(strings)
            texts += strings[order].tolist()  # numpy strips the padding
            numbers.append(hashed.numbers[order])
        return texts, np.concatenate(numbers)


def _padded_widths(sizes: Array) -> Array:
    """Each size rounded up: to multiples of 8 bytes up to 64, then four widths to each doubling."""
    _, bit_lengths = np.frexp(sizes)
    unit = np.int64(1) << np.maximum(bit_lengths - 3, 3)
    return (sizes + unit - 1) & -unit


def _windows(data: bytes, width: int, starts: Array) -> Array:
    """(starts, width / 8) the `width` bytes from each start on, as words."""
    at_every_byte = np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))
    return at_every_byte[starts].view(np.uint64).reshape(len(starts), -1)


class _TextHashTable:
    """Open addressing with linear probing, in which all the texts of a block probe together."""

    def __init__(self, width: int) -> None:
        self.size = 0
        # (capacity, words) the texts in order of arrival
        self.words = np.empty((0, width // 8), np.uint64)
        # (capacity,) their numbers
        self.numbers = np.empty(0, np.int32)
        # Each slot has a place in `words`, or _EMPTY.
        self._slots = np.empty(0, np.int32)
        # Random, so that no file can be made to collide. The result does not depend on them.
        self._factors = np.frombuffer(os.urandom(2 * width), np.uint64)

    def numbers_of(self, words: Array, next_number: int) -> Ids:
        """The number of each row of words. Unseen ones are numbered from `next_number` on."""
        needed = self.size + len(words)
        if needed > len(self.words):
            self._grow(2 * needed)
        size_before = self.size
        places = self._find_or_add(words)
        added = self.size - size_before
        self.numbers[size_before : self.size] = np.arange(next_number, next_number + added)
        return self.numbers[places]

    def _find_or_add(self, words: Array) -> Ids:
        """Where each text is in `self.words`, once the unseen ones are added."""
        places = np.empty(len(words), np.int32)
        waiting = np.arange(len(words))
        slots = self._first_slots(words)
        while len(waiting):
            found = self._slots[slots]
            at_empty = np.flatnonzero(found == _EMPTY)
            if len(at_empty):
                self._claim_slots(at_empty, slots, words)
                found[at_empty] = self._slots[slots[at_empty]]
            places[waiting] = found
            # Those whose slot holds another text go on to the next slot.
            collided = np.flatnonzero((self.words.take(found, axis=0) != words).any(axis=1))
            waiting = waiting[collided]
            words = words[collided]
            slots = (slots[collided] + 1) % len(self._slots)
        return places

    def _claim_slots(self, claimants: Array, slots: Array, words: Array) -> None:
        """Adds one text for each empty slot that is wanted. `claimants` index the other two."""
        # All write their own index into their slot, and the one whose index stays there has won.
        self._slots[slots[claimants]] = claimants
        winners = claimants[self._slots[slots[claimants]] == claimants]
        end = self.size + len(winners)
        self._slots[slots[winners]] = np.arange(self.size, end)
        self.words[self.size : end] = words[winners]
        self.size = end

    def _first_slots(self, words: Array) -> Array:
        """A multilinear hash of each text, mixed down to 32 bits and scaled to the slots."""
        hashes: Array = words.view(np.uint32) @ self._factors
        hashes = ((hashes ^ (hashes >> 32)) * _GOLDEN_MULTIPLIER) >> 32
        return ((hashes * len(self._slots)) >> 32).view(np.int64)

    def _grow(self, capacity: int) -> None:
        words, numbers = self.words[: self.size], self.numbers[: self.size]
        self.words = np.empty((capacity, words.shape[1]), np.uint64)
        self.numbers = np.empty(capacity, np.int32)
        self._slots = np.full(_SLOTS_A_TEXT * capacity, _EMPTY, np.int32)
        self.size = 0
        self.numbers[self._find_or_add(words)] = numbers
