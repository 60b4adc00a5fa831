"""The syntax tree. Nothing in it is looked up: a `Scope` says what its tokens stand for.

Every node and token has `start`, `end` and `span`, which are offsets into the text. So a query is
changed by replacing spans, and keeps its layout and comments. Nodes compare by identity.

The leaves are tokens. A term's token has the type VAR, IRI, PNAME, NAME (in backticks), BLANK,
NUMBER, BOOLEAN, A (the predicate `a`) or UNDEF. A string is a `QuotedLiteral`.

    ?film :genre :Drama, ?g .
    SameSubject(?film, [PredicateObjects(:genre, [:Drama, ?g])])
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, dataclass_transform

from ..tokens import Token

Span = tuple[int, int]
_Class = TypeVar("_Class")


@dataclass_transform(eq_default=False, field_specifiers=(field,))
def _node(cls: type[_Class]) -> type[_Class]:
    # One `__repr__` serves all, since making one for each class slows every start.
    return dataclass(eq=False, repr=False)(cls)


@_node
class Syntax:
    """A node. Its fields are in the order of the text."""

    start: int
    end: int

    @property
    def span(self) -> Span:
        return self.start, self.end

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, vars(self).values()))})"


# Terms and triples


@_node
class QuotedLiteral(Syntax):
    """A string. The suffix is its LANGUAGE token, or the IRI or PNAME of its datatype."""

    string: Token
    suffix: Token | None


@_node
class BlankProperties(Syntax):
    """`[ :p ?o ]`, or `[]` with no properties."""

    properties: list[PredicateObjects]


@_node
class TermList(Syntax):
    """`( ?a ?b )`: an RDF collection, a row of VALUES, or a tuple of LIKE TUPLES."""

    items: list[GraphNode]


@_node
class QuotedTriple(Syntax):
    """The triple term `<<( s p o )>>`, or if `is_reified`, `<< s p o ~ reifier >>`."""

    subject: GraphNode
    verb: Token
    object: GraphNode
    reifier: GraphNode | None
    is_reified: bool


@_node
class AnnotatedObject(Syntax):
    """An object with reifiers (`~ ?r`) and annotations (`{| :p ?o |}`, as `BlankProperties`)."""

    object: GraphNode
    annotations: list[GraphNode]


@_node
class PathOperation(Syntax):
    """A property path other than a lone predicate.

    The operator is `/` or `|` with several parts, or with one part `^`, `!`, `*`, `+`, `?`, or `(`
    for parentheses. Only the `(` of `!()` has no part.
    """

    operator: str
    parts: list[Verb]


@_node
class PredicateObjects(Syntax):
    """A verb with its objects, which commas separate."""

    verb: Verb
    objects: list[GraphNode]


@_node
class SameSubject(Syntax):
    """A subject with its `;` list, which a lone `[ … ]` lacks. The span includes a closing dot."""

    subject: GraphNode
    properties: list[PredicateObjects]


# Expressions


@_node
class Bracketed(Syntax):
    """An expression in parentheses."""

    expression: Expression


@_node
class InfixChain(Syntax):
    """Operands joined by operators of one precedence: `||`, `&&`, `+` and `-`, or `*` and `/`."""

    operands: list[Expression]
    operators: list[Token]


@_node
class InfixComparison(Syntax):
    """`=`, `!=`, `<`, `>`, `<=` or `>=`."""

    left: Expression
    operator: Token
    right: Expression


@_node
class InList(Syntax):
    """`IN ( … )`, or `NOT IN ( … )`."""

    left: Expression
    is_negated: bool
    options: list[Expression]


@_node
class PrefixOperation(Syntax):
    """`!`, `+` or `-` before an operand. The operators are outermost first."""

    operators: list[Token]
    operand: Expression


@_node
class FunctionCall(Syntax):
    """A built-in function, whose name is `function.keyword`, or a function with an IRI."""

    function: Token
    arguments: list[Expression]


@_node
class AggregateCall(Syntax):
    """COUNT, SUM and their kind. `COUNT(*)` has no argument."""

    function: Token
    is_distinct: bool
    argument: Expression | None
    separator: Token | None


@_node
class ExistsTest(Syntax):
    """`EXISTS { … }`, or `NOT EXISTS { … }`."""

    is_negated: bool
    group: GroupPattern


# Groups and their elements. The span of an element includes a dot after it.


@_node
class GroupPattern(Syntax):
    """`{ … }`, with its braces. A subquery is the only element of its group."""

    elements: list[GroupElement]


@_node
class UnionPattern(Syntax):
    """Two or more groups with UNION between them."""

    branches: list[GroupPattern]


@_node
class GroupClause(Syntax):
    """OPTIONAL, MINUS, LATERAL, GRAPH or SERVICE with its group. The last two have a `name`."""

    keyword: str
    name: Token | None
    group: GroupPattern


@_node
class FilterClause(Syntax):
    """FILTER with its condition, which is `Bracketed`, a call or an `ExistsTest`."""

    condition: Expression


@_node
class Assignment(Syntax):
    """`BIND(expression AS ?variable)` in a group; the same without BIND in SELECT or GROUP BY."""

    expression: Expression
    variable: Token


@_node
class ValuesClause(Syntax):
    """VALUES. With one variable and no parentheses, each row has the span of its one term."""

    variables: list[Token]
    rows: list[TermList]


# Queries


@_node
class Declaration(Syntax):
    """A line of the prologue: PREFIX, which alone has a `prefix`, BASE or VERSION."""

    keyword: str
    prefix: Token | None
    value: Token


@_node
class DatasetClause(Syntax):
    """FROM or USING, with or without NAMED."""

    is_named: bool
    graph: Token


@_node
class Modifier(Syntax):
    """A clause after the pattern, with what follows its keyword.

    | keyword | items |
    |---|---|
    | GROUP BY | expressions and assignments |
    | HAVING, ORDER BY | expressions; ASC and DESC are function calls |
    | LIMIT, OFFSET, WITHIN | a number |
    | KEEP | terms |
    | RANK BY | a word |
    | ALIGNED | none |
    """

    keyword: str
    items: list[Any]


@_node
class ExampleChain(Syntax):
    """Examples joined by AND, or by OR."""

    operator: str
    parts: list[GroupPattern | ExampleChain]


@_node
class LikeClause(Syntax):
    """LIKE with its examples, and the OPTIONAL clauses after them."""

    examples: GroupPattern | ExampleChain
    optional: list[GroupClause]


@_node
class TuplesClause(Syntax):
    """LIKE TUPLES, with the tuples after UNLIKE."""

    tuples: list[TermList]
    unlike: list[TermList]


@_node
class QueryTree(Syntax):
    """A query or a subquery.

    Attributes:
        prologue: Its declarations. A subquery has none.
        form: The token SELECT, ASK, CONSTRUCT or DESCRIBE.
        distinct: The token DISTINCT or REDUCED.
        star: The `*` of SELECT or DESCRIBE.
        selection: The variables and assignments of SELECT, or the terms of DESCRIBE.
        template: What CONSTRUCT builds. `CONSTRUCT WHERE` has none.
        dataset: The FROM clauses.
        where: The pattern. DESCRIBE may lack it, and a query with `like` does.
        like: Our LIKE or LIKE TUPLES.
        modifiers: The clauses after the pattern, standard or ours.
        values: A closing VALUES.
    """

    prologue: list[Declaration]
    form: Token
    distinct: Token | None = None
    star: Token | None = None
    selection: list[Token | Assignment] = field(default_factory=list)
    template: GroupPattern | None = None
    dataset: list[DatasetClause] = field(default_factory=list)
    where: GroupPattern | None = None
    like: LikeClause | TuplesClause | None = None
    modifiers: list[Modifier] = field(default_factory=list)
    values: ValuesClause | None = None

    def modifier(self, keyword: str) -> Modifier | None:
        return next((found for found in self.modifiers if found.keyword == keyword), None)

    @property
    def is_plain(self) -> bool:
        """Whether it has none of our clauses."""
        return self.like is None and all(m.keyword not in OUR_MODIFIERS for m in self.modifiers)


# Updates


@_node
class UpdateOperation(Syntax):
    """One operation of an update, with the declarations before it.

    Attributes:
        prologue: The declarations.
        keyword: INSERT DATA, DELETE DATA, DELETE WHERE, MODIFY (for DELETE or INSERT with a WHERE),
            LOAD, CLEAR, DROP, CREATE, ADD, MOVE or COPY. Empty if only declarations end the text.
        graphs: The IRIs after WITH, or those that LOAD, CLEAR and their kind name.
        delete: The triples to delete. In DELETE WHERE they are also the pattern.
        insert: The triples to insert.
        dataset: The USING clauses.
        where: The pattern of MODIFY.
    """

    prologue: list[Declaration]
    keyword: str
    graphs: list[Token] = field(default_factory=list)
    delete: GroupPattern | None = None
    insert: GroupPattern | None = None
    dataset: list[DatasetClause] = field(default_factory=list)
    where: GroupPattern | None = None


@_node
class UpdateTree(Syntax):
    operations: list[UpdateOperation]


OUR_MODIFIERS = ("KEEP", "WITHIN", "ALIGNED", "RANK BY")

Part: TypeAlias = Syntax | Token
Verb: TypeAlias = Token | PathOperation
GraphNode: TypeAlias = (
    Token | QuotedLiteral | BlankProperties | TermList | QuotedTriple | AnnotatedObject
)
Expression: TypeAlias = (
    Token
    | QuotedLiteral
    | QuotedTriple
    | Bracketed
    | InfixChain
    | InfixComparison
    | InList
    | PrefixOperation
    | FunctionCall
    | AggregateCall
    | ExistsTest
)
GroupElement: TypeAlias = (
    SameSubject
    | GroupPattern
    | UnionPattern
    | GroupClause
    | FilterClause
    | Assignment
    | ValuesClause
    | QueryTree
)


_PARTS = (Token, Syntax)


def children(part: Part) -> list[Part]:
    """The nodes and tokens directly inside, in the order of the text."""
    if isinstance(part, Token):
        return []
    found: list[Part] = []
    for value in vars(part).values():
        if isinstance(value, list):
            found += value
        elif isinstance(value, _PARTS):
            found.append(value)
    if isinstance(part, InfixChain):
        found.sort(key=lambda child: child.start)
    return found


def walk(root: Part, enter: Callable[[Syntax], bool] | None = None) -> Iterator[Part]:
    """The root and all inside it, in the order of the text, each node before its children.

    Args:
        root: Where to start.
        enter: Says whether to go inside a node other than the root. By default, always.
    """
    waiting = [root]
    while waiting:
        part = waiting.pop()
        yield part
        if isinstance(part, Syntax) and (enter is None or part is root or enter(part)):
            waiting += reversed(children(part))


def find(root: Part, kind: type[_Class]) -> Iterator[_Class]:
    """All the parts of one class."""
    return (part for part in walk(root) if isinstance(part, kind))


def makes_blank_node(part: Part) -> bool:
    """Whether the part itself, in a template, stands for a new blank node."""
    if isinstance(part, Token):
        return part.type == "BLANK"
    if isinstance(part, TermList):
        return bool(part.items)
    if isinstance(part, QuotedTriple):
        return part.is_reified
    return isinstance(part, BlankProperties | AnnotatedObject)


def unbracketed(expression: Expression) -> Expression:
    while isinstance(expression, Bracketed):
        expression = expression.expression
    return expression
