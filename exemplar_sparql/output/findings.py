"""What a search hands over to be shown."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Protocol

from pyoxigraph import NamedNode

from ..model.answer import Answer
from ..model.pattern import Edge
from ..model.terms import Node, Term

# Answers of one of our forms; or those of a plain SELECT, of CONSTRUCT or DESCRIBE, and of ASK.
Kind = Literal["ranked", "table", "graph", "truth"]
# The edges of the example that an answer is shown beside, and those of them that it does not have.
Asked = tuple[list[Edge], list[Edge]]
# Answers after these are listed without a picture, which keeps a page small.
MOST_PICTURES = 100


class Labels(Protocol):
    """Gives the text that a person sees for a node, in a table and in a box, and for an arrow."""

    def display(self, node: Node) -> str: ...

    def name(self, term: Term) -> str: ...

    def verb(self, predicate: NamedNode) -> str: ...


@dataclass(frozen=True)
class Findings:
    """The answers of a search, each built only when it is asked for.

    Attributes:
        size: The number of answers. For ASK, 0 means false.
        answer_at: Builds the answer at a position, where 0 is the best.
        sparql: Gives the plain queries that find the answers.
        reason: Why the answers may be incomplete, or None if they are complete.
        example: Gives what an answer is drawn beside.
        footnote: What a person should know of the answers as a whole.
    """

    variables: tuple[str, ...]
    size: int
    answer_at: Callable[[int], Answer]
    sparql: Callable[[], Iterable[str]]
    labels: Labels
    prefixes: Mapping[str, str]
    reason: str | None
    kind: Kind = "ranked"
    example: Callable[[Answer], Asked] = lambda answer: ([], [])
    example_title: str = "Example"
    footnote: str = ""

    def __iter__(self) -> Iterator[Answer]:
        return map(self.answer_at, range(self.size))

    def detached(self) -> "Findings":
        """With everything built, to be sent to another process, which has to give it labels."""
        answers = list(self)
        examples = {answer: self.example(answer) for answer in answers[:MOST_PICTURES]}
        return replace(
            self,
            answer_at=answers.__getitem__,
            sparql=partial(list, list(self.sparql())),
            labels=None,  # type: ignore[arg-type]
            example=lambda answer: examples.get(answer, ([], [])),
        )

    @property
    def extra_columns(self) -> tuple[str, ...]:
        """The names for distance and score, which must not hide a variable."""
        if self.kind != "ranked":
            return ()
        names = []
        for name in ("distance", "score"):
            while name in self.variables:
                name = "_" + name
            names.append(name)
        return tuple(names)
