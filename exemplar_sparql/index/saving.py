"""The index of a database folder, as one file that is mapped into memory.

It has a line of JSON, and then raw little-endian arrays. The header has the format's version, the fingerprint of
the store that the index was derived from, and each array's type, length and checksum. Nothing in it is executed.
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
_VERSION = 1
_ALIGNMENT = 64
_TYPES = ["|u1", "<i8", "<u2", *["<i8", "<i4", "<i4"] * 3, "|u1", "<i8", "<i4", "|i1"]


def save_index(index: Index, folder: Path, fingerprint: str) -> None:
    """A folder that cannot be written to goes without."""
    texts, names, keys = Packed.of(index.terms.texts), index.names, Packed.of(index.names.keys)
    arrays = [
        texts.data,
        texts.ends,
        index.terms.tie_values,
        *index.outgoing,
        *index.incoming,
        *index.by_predicate,
    ]
    arrays += [keys.data, keys.ends, names.ids, names.origins]
    arrays = [np.ascontiguousarray(array, kind) for array, kind in zip(arrays, _TYPES, strict=True)]
    header = {
        "version": _VERSION,
        "store": fingerprint,
        "arrays": [[len(a), zlib.crc32(a.data)] for a in arrays],
    }
    with one_off("Saving the index"), suppress(OSError), replacing(folder / FILE_NAME) as file:
        file.write(json.dumps(header).encode() + b"\n")
        for array in arrays:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            file.write(array.data)


def saved_index(folder: Path, fingerprint: str) -> Index | None:
    """None if it is missing, stale or damaged. The kernels trust their arrays, so every byte is checked."""
    try:
        with (folder / FILE_NAME).open("rb") as file:
            header, offset = json.loads(file.readline(1 << 16)), file.tell()
            if (header["version"], header["store"]) != (_VERSION, fingerprint):
                return None
            # Copy-on-write, since numba would compile the kernels again for arrays that are read-only.
            mapped = np.asarray(np.memmap(file, np.uint8, "c"))
        arrays: list[Array] = []
        for kind, (length, checksum) in zip(_TYPES, header["arrays"], strict=True):
            arrays.append(
                array := np.frombuffer(
                    mapped, kind, length, offset := offset + -offset % _ALIGNMENT
                )
            )
            if zlib.crc32(array.data) != checksum:
                return None
            offset += array.nbytes
    except (OSError, ValueError, TypeError, KeyError, RecursionError):
        return None
    arrays = [array.astype(array.dtype.name, copy=False).view(array.dtype.name) for array in arrays]
    index = Index(
        SortedTerms(Packed(arrays[0], arrays[1]), arrays[2]),
        *(Permutation(*arrays[n : n + 3]) for n in (3, 6, 9)),
    )
    index.names = NameTable(Packed(arrays[12], arrays[13], decoded=True), arrays[14], arrays[15])
    return index
