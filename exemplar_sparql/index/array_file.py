"""Named arrays in one file, which is mapped into memory.

It has a line of JSON, and then raw little-endian arrays. The header has a label that the writer
chose, and each array's shape and checksum. Nothing in it is executed.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from math import prod
from pathlib import Path

import numpy as np
from xxhash import xxh3_64

from ..model.rows import Array
from ..stores.folder import replacing

# Each array starts at a multiple of this many bytes.
_ALIGNMENT = 64
_LONGEST_HEADER = 1 << 16


class Unusable(Exception):
    """The file is missing, has another label, or is damaged."""


def write_arrays(
    path: Path, label: Mapping[str, object], types: Mapping[str, str], arrays: Mapping[str, Array]
) -> None:
    """The file is replaced as a whole. `types` has the arrays' names, in order, and their types."""
    typed = [np.ascontiguousarray(arrays[name], dtype) for name, dtype in types.items()]
    header = {**label, "arrays": [[array.shape, _checksum(array)] for array in typed]}
    with replacing(path) as file:
        file.write(json.dumps(header).encode() + b"\n")
        for array in typed:
            file.write(bytes(_padding(file.tell())))
            file.write(array.ravel().data)


class ArrayFile:
    """What `write_arrays` wrote, given the same label and types. Raises Unusable.

    The kernels trust their arrays, so every byte of one is checked, when it is asked for.
    """

    def __init__(self, path: Path, label: Mapping[str, object], types: Mapping[str, str]) -> None:
        self._path = path
        self._arrays: dict[str, tuple[Array, int]] = {}
        try:
            with path.open("rb") as file:
                header = json.loads(file.readline(_LONGEST_HEADER))
                offset = file.tell()
                if any(header[key] != value for key, value in label.items()):
                    raise Unusable
                # Copy-on-write, since numba would compile the kernels again for read-only arrays.
                mapped = np.asarray(np.memmap(file, np.uint8, "c"))
            for name, (shape, checksum) in zip(types, header["arrays"], strict=True):
                offset += _padding(offset)
                array = np.frombuffer(mapped, types[name], prod(shape), offset).reshape(shape)
                self._arrays[name] = array, checksum
                offset += array.nbytes
        except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError):
            raise Unusable from None

    def __getitem__(self, name: str) -> Array:
        """A damaged array gets the file removed, so that it will be written again."""
        array, checksum = self._arrays[name]
        if _checksum(array) != checksum:
            with suppress(OSError):
                self._path.unlink()
            raise Unusable
        # With the machine's byte order in its type. On a little-endian one nothing is copied.
        native = array.dtype.name
        return array.astype(native, copy=False).view(native)


def _checksum(array: Array) -> int:
    """XXH3 keeps up with reading memory, where a CRC would be most of a large folder's start."""
    digest = xxh3_64(str(array.shape).encode())
    digest.update(array.ravel().data)
    return digest.intdigest()


def _padding(offset: int) -> int:
    """The number of bytes from an offset to the next aligned one."""
    return -offset % _ALIGNMENT
