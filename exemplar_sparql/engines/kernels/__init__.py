"""The compiled parts of the index engine. They see only integer ids. Importing this package imports numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    return cast(Any, numba.njit(cache=True, nogil=True, **options))


kernel = _compiler()
# For a kernel that allocates nothing. It skips reference counting, which would dominate the inner loops.
lean_kernel = _compiler(_nrt=False)
# For a lean kernel that only other kernels call, and that is compiled into them.
inlined = _compiler(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
