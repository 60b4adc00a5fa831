"""The index of a database folder, as one file that is mapped into memory.

It has a line of JSON, and then raw little-endian arrays. The header has the format's version, the
fingerprint of the store that the index was derived from, and each array's length and checksum.
Nothing in it is executed.
"""

import json
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..model.progress import one_off
from ..model.rows import Array
from ..stores.folder import replacing
from .adjacency import Permutation
from .index import Index
from .names import NameTable
from .packed import Packed
from .terms import SortedTerms

FILE_NAME = "exemplar.index"
# An index of another version is derived again, so this may rise freely.
_VERSION = 2
# Each array starts at a multiple of this many bytes.
_ALIGNMENT = 64
_LONGEST_HEADER = 1 << 16
# The arrays in the order of the file, with their types.
_ARRAY_TYPES = {
    "texts.data": "|u1",
    "texts.ends": "<i8",
    "tie_values": "<u2",
    "outgoing.starts": "<i8",
    "outgoing.second": "<i4",
    "outgoing.third": "<i4",
    "incoming.starts": "<i8",
    "incoming.second": "<i4",
    "incoming.third": "<i4",
    "by_predicate.starts": "<i8",
    "by_predicate.second": "<i4",
    "by_predicate.third": "<i4",
    "keys.data": "|u1",
    "keys.ends": "<i8",
    "names.ids": "<i4",
    "names.origins": "|i1",
}


def save_index(index: Index, folder: Path, fingerprint: str) -> None:
    """A folder that cannot be written to goes without."""
    arrays = [
        np.ascontiguousarray(array, dtype)
        for array, dtype in zip(_arrays_of(index), _ARRAY_TYPES.values(), strict=True)
    ]
    header = {
        "version": _VERSION,
        "store": fingerprint,
        "arrays": [[len(array), zlib.crc32(array.data)] for array in arrays],
    }
    with one_off("Saving the index"), suppress(OSError), replacing(folder / FILE_NAME) as file:
        file.write(json.dumps(header).encode() + b"\n")
        for array in arrays:
            file.write(bytes(_padding(file.tell())))
            file.write(array.data)


def saved_index(folder: Path, fingerprint: str) -> Index | None:
    """None if it is missing, stale or damaged.

    The kernels trust their arrays, so every byte is checked.
    """
    arrays: dict[str, Array] = {}
    try:
        with (folder / FILE_NAME).open("rb") as file:
            header = json.loads(file.readline(_LONGEST_HEADER))
            offset = file.tell()
            if (header["version"], header["store"]) != (_VERSION, fingerprint):
                return None
            # Copy-on-write, since numba would compile the kernels again for read-only arrays.
            mapped = np.asarray(np.memmap(file, np.uint8, "c"))
        for name, (length, checksum) in zip(_ARRAY_TYPES, header["arrays"], strict=True):
            offset += _padding(offset)
            array = np.frombuffer(mapped, _ARRAY_TYPES[name], length, offset)
            if zlib.crc32(array.data) != checksum:
                return None
            arrays[name] = array
            offset += array.nbytes
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return None
    return _index_of({name: _in_native_order(array) for name, array in arrays.items()})


def _arrays_of(index: Index) -> list[Array]:
    """In the order of `_ARRAY_TYPES`."""
    texts = Packed.of(index.terms.texts)
    keys = Packed.of(index.names.keys)
    return [
        texts.data,
        texts.ends,
        index.terms.tie_values,
        *index.outgoing,
        *index.incoming,
        *index.by_predicate,
        keys.data,
        keys.ends,
        index.names.ids,
        index.names.origins,
    ]


def _index_of(arrays: dict[str, Array]) -> Index:
    def permutation(name: str) -> Permutation:
        return Permutation(*(arrays[f"{name}.{field}"] for field in Permutation._fields))

    texts = Packed(arrays["texts.data"], arrays["texts.ends"])
    index = Index(
        SortedTerms(texts, arrays["tie_values"]),
        permutation("outgoing"),
        permutation("incoming"),
        permutation("by_predicate"),
    )
    keys = Packed(arrays["keys.data"], arrays["keys.ends"], decoded=True)
    index.names = NameTable(keys, arrays["names.ids"], arrays["names.origins"])
    return index


def _padding(offset: int) -> int:
    """The number of bytes from an offset to the next aligned one."""
    return -offset % _ALIGNMENT


def _in_native_order(array: Array) -> Array:
    """With the machine's byte order in its type. On a little-endian one nothing is copied."""
    native = array.dtype.name
    return array.astype(native, copy=False).view(native)
