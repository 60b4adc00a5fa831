"""The compiled parts of the index engine. They see only integer ids. Importing this package imports numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    options |= {"cache": True, "nogil": True, "no_cfunc_wrapper": True}
    return cast(Any, numba.njit(**options))


kernel = _compiler()
# For a kernel that allocates nothing. It skips reference counting, which would dominate the inner loops.
lean_kernel = _compiler(_nrt=False)
# For those that only other kernels call. Without a way in from Python they compile sooner.
inner = _compiler(no_cpython_wrapper=True)
lean_inner = _compiler(_nrt=False, no_cpython_wrapper=True)
inlined = _compiler(_nrt=False, no_cpython_wrapper=True, forceinline=True)
