"""What a search hands over to be shown."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from ..model.answer import Answer
from ..model.terms import Node

# Answers of one of our forms; or those of a plain SELECT, of CONSTRUCT or DESCRIBE, and of ASK.
Kind = Literal["ranked", "table", "graph", "truth"]


class Labels(Protocol):
    def display(self, node: Node) -> str: ...


@dataclass(frozen=True)
class Findings:
    """Answers are built only when they are asked for."""

    variables: tuple[str, ...]
    size: int
    answer_at: Callable[[int], Answer]
    sparql: Callable[[], Iterable[str]]
    labels: Labels
    prefixes: Mapping[str, str]
    reason: str | None
    kind: Kind = "ranked"

    def __iter__(self) -> Iterator[Answer]:
        return map(self.answer_at, range(self.size))

    @property
    def extra_columns(self) -> tuple[str, ...]:
        """The names for distance and score, which must not hide a variable."""
        names = []
        for name in ("distance", "score") if self.kind == "ranked" else ():
            while name in self.variables:
                name = "_" + name
            names.append(name)
        return tuple(names)
