"""The memory of a worker, which has to come back down after each search."""

import ctypes
import gc
import resource
from contextlib import suppress
from pathlib import Path

# glibc keeps what is freed, for as long as anything above it in the heap is in use. Other C
# libraries lack this function, and need it less.
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def give_back_memory() -> None:
    """Returns to the system what the searches so far no longer use."""
    gc.collect()
    if _malloc_trim is not None:
        _malloc_trim(0)


def memory_in_use() -> tuple[int, int]:
    """The bytes that are resident and not a file's, and those of the address space; or zeros."""
    with suppress(OSError):
        size, resident, of_files = map(int, Path("/proc/self/statm").read_text().split()[:3])
        return (resident - of_files) * resource.getpagesize(), size * resource.getpagesize()
    return 0, 0
