"""The draft of a query, in which nothing is looked up yet, and how each rule of the grammar adds
to it."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import lark

from ..model import limits
from .tokens import Token


class Quoted(NamedTuple):
    """A string with its language or datatype."""

    string: Token
    suffix: Token | None


class Anonymous:
    """A node without a name: `[]`, or the middle of a path."""


class Constraint(NamedTuple):
    """The tokens after FILTER."""

    tokens: list[Token]
    type: str = "FILTER"


class Run(NamedTuple):
    """Triples of single tokens, each of which ended with a dot."""

    triples: list[tuple[Token, Token, Token]]
    start: int
    type: str = "TRIPLES"
    text: str = "."


@dataclass
class Group:
    """Triples of tokens (or, when built by a call, of terms and names), and their filters."""

    triples: list[tuple[Any, Any, Any]] = field(default_factory=list)
    filters: list[Constraint] = field(default_factory=list)


@dataclass
class Draft:
    form: Any
    alternatives: list[list[Group]] = field(default_factory=list)
    optional: list[Group] = field(default_factory=list)
    keep: list[Any] = field(default_factory=list)
    tuples: list[list[Any]] = field(default_factory=list)
    unlike: list[list[Any]] = field(default_factory=list)
    selection: list[Token] = field(default_factory=list)
    edits: Token | None = None
    aligned: bool = False
    ranking: Token | None = None
    slices: list[tuple[Token, Token]] = field(default_factory=list)


class _Nested(NamedTuple):
    node: Anonymous
    triples: list[tuple[Any, Any, Any]]


def _triples_of(subject: Any, properties: list[list[Any]]) -> list[tuple[Any, Any, Any]]:
    triples = []
    for verb, *objects in properties:
        for target in objects:
            end = target.node if isinstance(target, _Nested) else target
            steps = _steps(verb)
            stops = [subject, *(Anonymous() for _ in steps[1:]), end]
            for (predicate, forward), start, stop in zip(steps, stops, stops[1:], strict=False):
                triples.append((start, predicate, stop) if forward else (stop, predicate, start))
            if isinstance(target, _Nested):
                triples += target.triples
            limits.enforce(len(triples), limits.PATTERN_TRIPLES, "triples in a pattern")
    return triples


def _steps(path: Any) -> list[tuple[Token, bool]]:
    return path if isinstance(path, list) else [(path, True)]


class Drafter(lark.Transformer):
    """Examples become alternatives of conjunctions, and paths become plain triples."""

    def __default__(self, rule: str, children: list[Any], meta: Any) -> Any:
        # Rules that lark splices into their parent have to stay trees.
        return lark.Tree(rule, children) if rule.startswith("_") else children

    def query(self, parts: list[Any]) -> Draft:
        _, selection, draft, tolerance, ranking, *slices = parts
        draft.selection, draft.slices, draft.ranking = selection, slices, ranking and ranking[0]
        if tolerance is not None:
            draft.edits, draft.aligned = tolerance[0] if tolerance else None, not tolerance
        return draft

    def like(self, parts: list[Any]) -> Draft:
        alternatives, *optional, keep = parts
        return Draft("like", alternatives, [group for (group,) in optional], keep or [])

    def where(self, parts: list[Any]) -> Draft:
        return Draft("where", [[parts[0]]], keep=parts[1] or [])

    def tuples(self, parts: list[Any]) -> Draft:
        return Draft("tuples", tuples=parts[:-1], unlike=parts[-1] or [])

    def example(self, parts: list[Group]) -> list[list[Group]]:
        return [parts]

    def alternatives(self, parts: list[list[list[Group]]]) -> list[list[Group]]:
        return _within_limit([conjunction for part in parts for conjunction in part])

    def conjunction(self, parts: list[list[list[Group]]]) -> list[list[Group]]:
        _within_limit([conjunction for part in parts for conjunction in part])
        return [
            [group for conjunction in choice for group in conjunction] for choice in product(*parts)
        ]

    def group(self, parts: list[Group]) -> Group:
        return parts[0]

    def statements(self, parts: list[Any]) -> Group:
        group = Group()
        for part in parts:
            if isinstance(part, Constraint):
                group.filters.append(part)
            else:
                group.triples += part.triples if isinstance(part, Run) else part
        return group

    def triple(self, parts: list[Any]) -> list[tuple[Any, Any, Any]]:
        subject, properties = parts
        if isinstance(subject, _Nested):
            return subject.triples + _triples_of(subject.node, properties or [])
        return _triples_of(subject, properties)

    def nested(self, parts: list[Any]) -> _Nested:
        node = Anonymous()
        return _Nested(node, _triples_of(node, parts[0]))

    def path(self, parts: list[Any]) -> list[tuple[Token, bool]]:
        return [step for part in parts for step in _steps(part)]

    def inverse(self, parts: list[Any]) -> list[tuple[Token, bool]]:
        return [(predicate, not forward) for predicate, forward in reversed(_steps(parts[0]))]

    def anonymous(self, parts: list[Any]) -> Anonymous:
        return Anonymous()

    def string(self, parts: list[Any]) -> Quoted:
        return Quoted(*parts)


def _within_limit(alternatives: list[list[Group]]) -> list[list[Group]]:
    limits.enforce(
        len({id(group) for groups in alternatives for group in groups}), limits.EXAMPLES, "examples"
    )
    return alternatives
