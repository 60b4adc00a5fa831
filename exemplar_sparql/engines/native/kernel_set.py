"""The kernels that the engine calls, so that it need not know whether they are compiled."""

from collections.abc import Callable
from typing import NamedTuple

from ...model.rows import Array, Rows
from .kernels.backtracking import advance, begin
from .kernels.extension import count_ways, widen
from .kernels.layout import Layout, lay_out
from .kernels.semijoins import Narrowing, settle
from .kernels.state import State, initial_state


class KernelSet(NamedTuple):
    """Each field takes the arguments of the kernel of its name, and gives what that gives."""

    settle: Callable[..., tuple[int, Narrowing]]
    lay_out: Callable[..., Layout]
    initial_state: Callable[..., State]
    begin: Callable[..., None]
    advance: Callable[..., int]
    count_ways: Callable[..., tuple[Array, Array, int]]
    widen: Callable[..., Rows]


# As they are written, in plain Python.
SOURCE = KernelSet(settle, lay_out, initial_state, begin, advance, count_ways, widen)
