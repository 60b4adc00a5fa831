"""The compiled parts of the index engine. Importing this package imports numba.

A kernel sees only arrays of integers. For one pattern they run in this order:

    semijoins      cuts each variable's domain down, with the edges that `pairs` finds
    layout         turns what is left into neighbour lists
    backtracking   lists the matches, or has `counting` count them; `state` is its memory

`extension` stands apart: it adds one edge to matches that are known already.

Many kernels take `marks`: scratch space with one zero for each term of the graph, which serves as
a set or a map of nodes. Every kernel leaves it zeroed.

Inner loops often add a condition to a position (`end += is_kept`) where plain Python would have an
`if`. That spares a branch which the processor could not predict.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

from .caching import compiled

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    return cast(Any, partial(compiled, nogil=True, no_cfunc_wrapper=True, **options))


# For a kernel that Python calls.
kernel = _compiler()
# For a kernel that allocates nothing. It skips reference counting, which would dominate the
# inner loops.
lean_kernel = _compiler(_nrt=False)
# For those that only other kernels call. Without a way in from Python they compile sooner.
inner = _compiler(no_cpython_wrapper=True)
lean_inner = _compiler(_nrt=False, no_cpython_wrapper=True)
# For small helpers of inner loops, which allocate nothing.
inlined = _compiler(_nrt=False, no_cpython_wrapper=True, forceinline=True)
