"""The keyword options that every search takes."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, TypedDict

from .arguments import Synonyms
from .errors import OptionError, did_you_mean, listing
from .terms import Term

# Every name that some method takes for `algorithm`.
ALGORITHMS = ("wced", "exed", "fast", "regions", "naive", "evidence", "gqbe")


class SearchOptions(TypedDict, total=False):
    """The keyword options that every search takes. Each may be left out.

    Attributes:
        engine: What matches the patterns: "store", "index", or by default "auto".
        algorithm: The method's algorithm, where it has several.
        timeout: Seconds for the search, or None for no limit; 60 by default. Building the index
            and compiling are not counted.
        max_answers: The most answers to collect; 1,000,000 by default.
        symmetric: Whether to list the mirror images of an answer too.
        include_example: Whether to list the example itself too.
        weights: Your own node weights to rank by: a mapping from entities to non-negative
            numbers, or a function that is called once for each node of the graph.
        costs: For ALIGNED, the costs to change, by name.
        synonyms: For ALIGNED, groups of words or terms that match each other at no cost.
        threads: How many threads one heavy search, or a batch, may use; 1 by default.
        client: A `distributed.Client`, to work on its Dask cluster.

    Example:
        >>> options: es.SearchOptions = {"timeout": 5, "symmetric": True}
        >>> kg.count("SELECT * LIKE { ?company :foundedBy ?one, ?other }", **options)
        42
    """

    engine: Literal["auto", "store", "index"]
    algorithm: str | None
    timeout: float | None
    max_answers: int
    symmetric: bool
    include_example: bool
    # The keys are entities. A mapping's key type is invariant, so no union would take them all.
    weights: Mapping[Any, float] | Callable[[Term], float] | None
    costs: Mapping[str, float] | None
    synonyms: Synonyms | None
    threads: int | None
    client: object


@dataclass(frozen=True)
class Options:
    """`SearchOptions`, checked and with their defaults."""

    engine: str = "auto"
    algorithm: str | None = None
    timeout: float | None = 60
    max_answers: int = 1_000_000
    symmetric: bool = False
    include_example: bool = False
    weights: Mapping[Any, float] | Callable[[Any], float] | None = None
    costs: Mapping[str, float] | None = None
    synonyms: Any = None
    threads: int = 1
    client: Any = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        for name in given.keys() - _NAMES:
            raise OptionError(
                "There is no option "
                f"`{name}`.{did_you_mean(difflib.get_close_matches(name, _NAMES))}"
            )
        return cls(
            **{
                name: value
                for name, value in given.items()
                if not (name == "threads" and value is None)
            }
        )

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ("auto", "store", "index"))
        require_count("threads", self.threads, least=1)
        require_count("max_answers", self.max_answers, least=1)
        if self.timeout is not None and not (isinstance(self.timeout, Real) and self.timeout > 0):
            raise OptionError(
                f"`timeout` is a positive number of seconds, or None; not {self.timeout!r}."
            )
        if not (
            self.weights is None or callable(self.weights) or isinstance(self.weights, Mapping)
        ):
            raise OptionError(
                "`weights` is a mapping from terms to numbers, or a function of a term."
            )

    def algorithm_among(self, *choices: str) -> str | None:
        """The algorithm that the user asked for, which has to be one that fits their query."""
        if self.algorithm is not None and self.algorithm not in choices:
            fitting = f"Use {listing(map(repr, choices))}, or leave" if choices else "Leave"
            raise OptionError(
                f"algorithm={self.algorithm!r} does not apply to this query. {fitting} it out."
            )
        return self.algorithm


_NAMES = frozenset(field.name for field in fields(Options))


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if value not in tuple(choices):
        raise OptionError(f"`{name}` is {listing(map(repr, choices))}, not {value!r}.")


def require_count(name: str, value: object, least: int = 0) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"`{name}` is a whole number, {least} or more; not {value!r}.")
