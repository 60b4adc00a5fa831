"""Draws random queries of the 14 shapes of Ren and Leskovec's BetaE, and gives their answers.

As there, a query is grounded backwards from a random answer, one random edge at a time.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pyoxigraph as ox

# "e" is a constant. A tuple is an operator with its operands: p(roject), i(ntersect), u(nion), and
# n for the first operands without the last.
_ONE: Any = ("p", "e")
_TWO: Any = ("p", _ONE)
SHAPES: dict[str, Any] = {
    "1p": _ONE,
    "2p": _TWO,
    "3p": ("p", _TWO),
    "2i": ("i", _ONE, _ONE),
    "3i": ("i", _ONE, _ONE, _ONE),
    "ip": ("p", ("i", _ONE, _ONE)),
    "pi": ("i", _TWO, _ONE),
    "2u": ("u", _ONE, _ONE),
    "up": ("p", ("u", _ONE, _ONE)),
    "2in": ("n", _ONE, _ONE),
    "3in": ("n", _ONE, _ONE, _ONE),
    "inp": ("p", ("n", _ONE, _ONE)),
    "pin": ("n", _TWO, _ONE),
    "pni": ("n", _ONE, _TWO),
}


class _Drawer:
    def __init__(self, store: ox.Store, seed: int) -> None:
        self.random = random.Random(seed)
        self.edges: dict[Any, list[tuple[Any, Any]]] = defaultdict(list)
        self._ends: dict[Any, set[Any]] = defaultdict(set)
        for subject, predicate, target, _ in sorted(store, key=str):
            if isinstance(target, ox.NamedNode):
                for near, far, outgoing in ((subject, target, True), (target, subject, False)):
                    self.edges[near].append(((predicate, outgoing), far))
                    self._ends[far, (predicate, outgoing)].add(near)

    def answers(self, shape: Any, node: Any) -> set[Any]:
        """Those of a random query of the shape, drawn from the node. Empty if it is degenerate."""
        if shape == "e":
            return {node}
        operator, *operands = shape
        if operator == "p":
            step, neighbour = self.random.choice(self.edges[node])
            reached = self.answers(operands[0], neighbour)
            return {near for far in reached for near in self._ends.get((far, step), ())}
        *sets, last = (self.answers(operand, node) for operand in operands)
        if last in sets:
            return set()
        if operator == "n":
            return set.intersection(*sets) - last
        return set.intersection(*sets, last) if operator == "i" else set.union(*sets, last)


def drawn_queries(
    store: ox.Store, per_shape: int, most_answers: int, seed: int
) -> Iterator[tuple[str, set[tuple[Any, ...]]]]:
    """Each as the name of its shape, and its answers as rows."""
    drawer = _Drawer(store, seed)
    nodes = list(drawer.edges)
    for name, shape in SHAPES.items():
        for _ in range(per_shape):
            answers: set[Any] = set()
            while not 0 < len(answers) <= most_answers:
                answers = drawer.answers(shape, drawer.random.choice(nodes))
            yield name, {(answer,) for answer in answers}
