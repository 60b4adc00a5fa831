"""The draft of a query in one of our forms, in which nothing is looked up yet.

The grammar takes any SPARQL between braces. A draft has only triples and filters, so the rest is
refused here, by name.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, NoReturn

from ..model import limits
from ..model.errors import QueryError
from .sparql import tree
from .tokens import Token

_CONSTRUCTS: dict[type, str] = {
    tree.GroupPattern: "A nested group",
    tree.UnionPattern: "UNION",
    tree.QueryTree: "A subquery",
    tree.Assignment: "BIND",
    tree.ValuesClause: "VALUES",
    tree.DatasetClause: "FROM",
    tree.TermList: "A collection",
    tree.QuotedTriple: "A triple term",
    tree.AnnotatedObject: "An annotation",
}


class Quoted(NamedTuple):
    """A string with its language or datatype."""

    string: Token
    suffix: Token | None


class Anonymous:
    """A node without a name: `[]`, or the middle of a path."""


@dataclass
class Group:
    """Triples of tokens (or, when built by a call, of terms and names), and their filters."""

    triples: list[tuple[Any, Any, Any]] = field(default_factory=list)
    filters: list[tree.Expression] = field(default_factory=list)
    # The triples as they were written.
    statements: list[tree.SameSubject] = field(default_factory=list)


@dataclass
class Draft:
    form: Any
    alternatives: list[list[Group]] = field(default_factory=list)
    optional: list[Group] = field(default_factory=list)
    keep: list[Any] = field(default_factory=list)
    tuples: list[list[Any]] = field(default_factory=list)
    unlike: list[list[Any]] = field(default_factory=list)
    confirmed: list[list[Any]] = field(default_factory=list)
    selection: list[Token] = field(default_factory=list)
    edits: Token | None = None
    aligned: bool = False
    ranking: Token | None = None
    slices: list[tuple[str, Token]] = field(default_factory=list)


def draft_of(text: str, query: tree.QueryTree) -> Draft:
    """Examples become alternatives of conjunctions, and paths become plain triples."""
    if query.form.keyword != "SELECT":
        _refuse(text, query.form, query.form.keyword)
    if query.distinct and query.distinct.keyword == "REDUCED":
        _refuse(text, query.distinct, "REDUCED")
    if query.dataset:
        _refuse(text, query.dataset[0])
    if query.values:
        _refuse(text, query.values)
    draft = _form(text, query)
    for item in query.selection:
        if not isinstance(item, Token):
            _refuse(text, item, "An expression in SELECT")
        draft.selection.append(item)
    for modifier in query.modifiers:
        match modifier.keyword:
            case "KEEP":
                draft.keep = list(map(constant_of, modifier.items))
            case "WITHIN":
                draft.edits = modifier.items[0]
            case "ALIGNED":
                draft.aligned = True
            case "RANK BY":
                draft.ranking = modifier.items[0]
            case "LIMIT" | "OFFSET":
                draft.slices.append((modifier.keyword, modifier.items[0]))
            case _:
                _refuse(text, modifier, modifier.keyword)
    return draft


def _form(text: str, query: tree.QueryTree) -> Draft:
    like = query.like
    if isinstance(like, tree.TuplesClause):
        tuples = [list(map(constant_of, row.items)) for row in like.tuples]
        unlike = [list(map(constant_of, row.items)) for row in like.unlike]
        return Draft("tuples", tuples=tuples, unlike=unlike)
    if like is not None:
        alternatives = _alternatives(text, like.examples)
        return Draft("like", alternatives, [group_of(text, each.group) for each in like.optional])
    assert query.where is not None
    return Draft("where", [[group_of(text, query.where)]])


def _alternatives(text: str, examples: tree.GroupPattern | tree.ExampleChain) -> list[list[Group]]:
    if isinstance(examples, tree.GroupPattern):
        return [[group_of(text, examples)]]
    # Before multiplying out, which is exponential.
    parts = tree.walk(examples, lambda node: isinstance(node, tree.ExampleChain))
    count = sum(isinstance(part, tree.GroupPattern) for part in parts)
    limits.enforce(count, limits.EXAMPLES, "examples")
    each = [_alternatives(text, part) for part in examples.parts]
    if examples.operator == "OR":
        return [conjunction for alternatives in each for conjunction in alternatives]
    return [[group for conjunction in choice for group in conjunction] for choice in product(*each)]


def constant_of(written: tree.GraphNode) -> Any:
    """A term of the tree, as `PatternBuilder.node` takes it."""
    if isinstance(written, tree.QuotedLiteral):
        return Quoted(written.string, written.suffix)
    return written


def group_of(text: str, written: tree.GroupPattern) -> Group:
    group = Group()
    for element in written.elements:
        if isinstance(element, tree.SameSubject):
            group.statements.append(element)
            subject = _node(text, element.subject, group.triples)
            _add_triples(text, subject, element.properties, group.triples)
        elif isinstance(element, tree.FilterClause):
            group.filters.append(element.condition)
        elif isinstance(element, tree.GroupClause):
            keyword = element.keyword
            _refuse(text, element, "OPTIONAL in this place" if keyword == "OPTIONAL" else keyword)
        else:
            _refuse(text, element)
    return group


def _node(text: str, written: tree.GraphNode, triples: list[Any]) -> Any:
    """The node, with any triples inside its brackets added to `triples`."""
    if isinstance(written, Token):
        return written
    if isinstance(written, tree.QuotedLiteral):
        return constant_of(written)
    if not isinstance(written, tree.BlankProperties):
        _refuse(text, written)
    node = Anonymous()
    _add_triples(text, node, written.properties, triples)
    return node


def _add_triples(
    text: str, subject: Any, properties: list[tree.PredicateObjects], triples: list[Any]
) -> None:
    for each in properties:
        for target in each.objects:
            if isinstance(each.verb, Token) and isinstance(target, Token):
                triples.append((subject, each.verb, target))
                continue
            inside: list[Any] = []
            steps = _steps(text, each.verb)
            stops = [subject, *(Anonymous() for _ in steps[1:]), _node(text, target, inside)]
            for (predicate, forward), start, stop in zip(steps, stops, stops[1:], strict=False):
                triples.append((start, predicate, stop) if forward else (stop, predicate, start))
            triples += inside
            limits.enforce(len(triples), limits.PATTERN_TRIPLES, "triples in a pattern")


def _steps(text: str, path: tree.Verb) -> list[tuple[Token, bool]]:
    """Each predicate, and whether it is followed forwards."""
    if isinstance(path, Token):
        return [(path, True)]
    if path.operator not in ("/", "^", "("):
        _refuse(text, path, f"The path operator {path.operator}")
    steps = [step for part in path.parts for step in _steps(text, part)]
    if path.operator == "^":
        return [(predicate, not forward) for predicate, forward in reversed(steps)]
    return steps


def _refuse(text: str, part: tree.Part, construct: str = "") -> NoReturn:
    raise QueryError.at(
        text,
        part.start,
        f"{construct or _CONSTRUCTS[type(part)]} works in plain SPARQL only, "
        "not with LIKE, KEEP, WITHIN, ALIGNED or RANK BY.",
    )
