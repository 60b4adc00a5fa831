"""The index of a database folder, as one file of arrays.

What every search needs is read when the folder is opened. Each other part is read when it is first
needed, so that a search does not pay for checking those it has no use for. If such a part turns out
to be damaged, it is built, as in an index that was never saved.
"""

import os
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from ..model.progress import off_the_clock, one_off
from ..model.rows import Array, Ids
from .adjacency import Permutation
from .array_file import ArrayFile, Unusable, write_arrays
from .index import Index
from .names import NameTable
from .neighbourhoods import Neighbourhoods, NodeSteps
from .packed import Packed
from .statistics import Statistics, Usage
from .terms import SortedTerms

FILE_NAME = "exemplar.index"
# An index of another version is derived again, so this may rise freely. It has to whenever one of
# the arrays changes its meaning.
_VERSION = 4
_PERMUTATIONS = ("outgoing", "incoming", "by_predicate")
_SIDES = {True: "outgoing", False: "incoming"}
_PERMUTATION_TYPES = {"starts": "<i8", "second": "<i4", "third": "<i4"}
_STEP_TYPES = {"first_triples": "<i8", "starts": "<i8", "predicates": "<i4", "counts": "<i4"}
# The arrays in the order of the file, with their types.
_ARRAY_TYPES = {
    # Read when they are first needed.
    "links.keys": "<i8",
    "links.predicates": "<i4",
    **{
        f"steps.{side}.{field}": dtype
        for side in _SIDES.values()
        for field, dtype in _STEP_TYPES.items()
    },
    "step_bits": "<i8",
    "depth_one": "<u8",
    "depth_two": "<u8",
    **{f"following.{side}": "<u8" for side in _SIDES.values()},
    # Read at once.
    "statistics.predicates": "<i4",
    "statistics.usages": "<i8",  # the first row is the whole graph's
    "texts.data": "|u1",
    "texts.ends": "<i8",
    "tie_values": "<u2",
    **{
        f"{name}.{field}": dtype
        for name in _PERMUTATIONS
        for field, dtype in _PERMUTATION_TYPES.items()
    },
    "keys.data": "|u1",
    "keys.ends": "<i8",
    "names.ids": "<i4",
    "names.origins": "|i1",
}


def save_index(index: Index, folder: Path, fingerprint: str) -> None:
    """Builds the parts that the index lacks. A folder that cannot be written to goes without."""
    if not os.access(folder, os.W_OK):
        return
    with one_off("Saving the index"), suppress(OSError):
        write_arrays(folder / FILE_NAME, _label(fingerprint), _ARRAY_TYPES, _arrays_of(index))


def saved_index(folder: Path, fingerprint: str) -> Index | None:
    """None if it is missing, stale or damaged."""
    try:
        with one_off("Reading the index"):
            return _SavedIndex(ArrayFile(folder / FILE_NAME, _label(fingerprint), _ARRAY_TYPES))
    except Unusable:
        return None


def _label(fingerprint: str) -> dict[str, object]:
    """`fingerprint` is that of the store that the index was derived from."""
    return {"version": _VERSION, "store": fingerprint}


def _arrays_of(index: Index) -> dict[str, Array]:
    texts = Packed.of(index.terms.texts)
    keys = Packed.of(index.names.keys)
    total, usages = index.statistics
    link_keys, link_predicates = index._by_ends
    neighbourhoods = index.neighbourhoods
    arrays = {
        "links.keys": link_keys,
        "links.predicates": link_predicates,
        "step_bits": np.array(list(neighbourhoods._bit_of.items())),
        "depth_one": neighbourhoods.depth_one,
        "depth_two": neighbourhoods.depth_two,
        "statistics.predicates": np.array(list(usages)),
        "statistics.usages": np.array([total, *usages.values()]),
        "texts.data": texts.data,
        "texts.ends": texts.ends,
        "tie_values": index.terms.tie_values,
        "keys.data": keys.data,
        "keys.ends": keys.ends,
        "names.ids": index.names.ids,
        "names.origins": index.names.origins,
    }
    for name in _PERMUTATIONS:
        for field in _PERMUTATION_TYPES:
            arrays[f"{name}.{field}"] = getattr(getattr(index, name), field)
    for outgoing, side in _SIDES.items():
        arrays[f"following.{side}"] = neighbourhoods.following[outgoing]
        for field in _STEP_TYPES:
            arrays[f"steps.{side}.{field}"] = getattr(neighbourhoods.steps[outgoing], field)
    return arrays


class _SavedIndex(Index):
    def __init__(self, file: ArrayFile) -> None:
        self._file = file
        texts = Packed(file["texts.data"], file["texts.ends"])
        permutations = [
            Permutation(*(file[f"{name}.{field}"] for field in Permutation._fields))
            for name in _PERMUTATIONS
        ]
        super().__init__(SortedTerms(texts, file["tie_values"]), *permutations)
        keys = Packed(file["keys.data"], file["keys.ends"], decoded=True)
        self.names = NameTable(keys, file["names.ids"], file["names.origins"])
        total, *usages = map(Usage._make, file["statistics.usages"].tolist())
        predicates = file["statistics.predicates"].tolist()
        self.statistics = Statistics(total, dict(zip(predicates, usages, strict=True)))

    @cached_property
    def _by_ends(self) -> tuple[Array, Ids]:
        with off_the_clock(), suppress(Unusable):
            return self._file["links.keys"], self._file["links.predicates"]
        return super()._by_ends

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        with off_the_clock(), suppress(Unusable):
            return _SavedNeighbourhoods(self._file, self)
        return super().neighbourhoods


class _SavedSteps(NodeSteps):
    def __init__(self, file: ArrayFile, index: Index, outgoing: bool) -> None:
        self.side = index.side(outgoing)
        for field in _STEP_TYPES:
            setattr(self, field, file[f"steps.{_SIDES[outgoing]}.{field}"])


class _SavedNeighbourhoods(Neighbourhoods):
    def __init__(self, file: ArrayFile, index: Index) -> None:
        self._file = file
        self.steps = {outgoing: _SavedSteps(file, index, outgoing) for outgoing in _SIDES}
        self._bit_of = dict(file["step_bits"].tolist())

    @cached_property
    def depth_one(self) -> Array:
        with off_the_clock(), suppress(Unusable):
            return self._file["depth_one"]
        return super().depth_one

    @cached_property
    def following(self) -> dict[bool, Array]:
        with off_the_clock(), suppress(Unusable):
            return {outgoing: self._file[f"following.{side}"] for outgoing, side in _SIDES.items()}
        return super().following

    @cached_property
    def depth_two(self) -> Array:
        with off_the_clock(), suppress(Unusable):
            return self._file["depth_two"]
        return super().depth_two
