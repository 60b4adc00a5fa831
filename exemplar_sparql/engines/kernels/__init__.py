"""The compiled parts of the index engine. They see only integer ids. Importing this package imports numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    return cast(Any, numba.njit(cache=True, nogil=True, **{"no_cfunc_wrapper": True, **options}))


kernel = _compiler()
# For a kernel that allocates nothing. It skips reference counting, which would dominate the inner loops.
lean_kernel = _compiler(_nrt=False)
# For those that only other kernels call. Python's way into a kernel takes as long to compile as the kernel itself.
inner = _compiler(no_cpython_wrapper=True)
lean_inner = _compiler(_nrt=False, no_cpython_wrapper=True)
inlined = _compiler(_nrt=False, no_cpython_wrapper=True, forceinline=True)
