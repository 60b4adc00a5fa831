"""The inner loops of the index engine. They run as plain Python, and numba can compile them.

A kernel sees only arrays of integers. For one pattern they run in this order:

    semijoins      cuts each variable's domain down, with the edges that `pairs` finds
    layout         turns what is left into neighbour lists
    backtracking   lists the matches, or has `counting` count them; `state` is its memory

`extension` stands apart: it adds one edge to matches that are known already.

Many kernels take `marks`: scratch space with one zero for each term of the graph, which serves as
a set or a map of nodes. Every kernel leaves it zeroed.

Inner loops often add a condition to a position (`end += is_kept`) where plain Python would have an
`if`. That spares a branch which the processor could not predict.

A kernel has to mean the same either way. Mind that Python's own integers never wrap around, and
that the sum of two of numpy's booleans is a boolean.
"""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])

# Every kernel, with the options that `numba.njit` is to get for it.
OPTIONS: dict[Any, dict[str, Any]] = {}


def _compiler(**options: Any) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        OPTIONS[function] = {"nogil": True, "no_cfunc_wrapper": True, **options}
        return function

    return register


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
