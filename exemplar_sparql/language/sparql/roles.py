"""What each IRI and backticked name of a query stands for: a predicate, a class or an entity.

A term in a triple has the role of its place. A term in VALUES, or one that is compared with or
bound to a variable, has the role of that variable's place: in `?s ?p ?o FILTER(?p = X)`, X is a
predicate.
"""

from collections.abc import Callable, Iterator

from ...model.query import Role
from ..tokens import Token
from .tree import (
    AggregateCall,
    AnnotatedObject,
    Assignment,
    DatasetClause,
    Declaration,
    FunctionCall,
    GroupClause,
    InfixComparison,
    InList,
    Part,
    PathOperation,
    PredicateObjects,
    QuotedLiteral,
    QuotedTriple,
    ValuesClause,
    Verb,
    find,
    unbracketed,
    walk,
)

_NAMING = ("IRI", "PNAME", "NAME")


def roles(root: Part, is_typing: Callable[[Token], bool]) -> dict[Token, Role]:
    """The role of each IRI, prefixed name and backticked name, in the order of the text.

    Those of datatypes, functions, graphs and declarations have none, and are left out.

    Args:
        root: A tree, or a part of one.
        is_typing: Whether a predicate other than `a` leads to a class.
    """
    parts = list(walk(root))
    special: dict[Token, Role] = {}
    for part in parts:
        if isinstance(part, PredicateObjects | QuotedTriple):
            special.update(dict.fromkeys(find(part.verb, Token), "predicate"))
            if _leads_to_class(part.verb, is_typing):
                for target in part.objects if isinstance(part, PredicateObjects) else [part.object]:
                    bare = target.object if isinstance(target, AnnotatedObject) else target
                    if isinstance(bare, Token):
                        special[bare] = "class"
    of_variable = {token.text[1:]: role for token, role in special.items() if token.type == "VAR"}
    for part in parts:
        for variable, value in _equated(part):
            if isinstance(variable, Token) and variable.type == "VAR" and isinstance(value, Token):
                special.setdefault(value, of_variable.get(variable.text[1:], "entity"))
    without_role = {token for part in parts for token in _not_terms(part)}
    return {
        part: special.get(part, "entity")
        for part in parts
        if isinstance(part, Token) and part.type in _NAMING and part not in without_role
    }


def _leads_to_class(verb: Verb, is_typing: Callable[[Token], bool]) -> bool:
    if not isinstance(verb, PathOperation):
        return verb.type == "A" or (verb.type in _NAMING and is_typing(verb))
    if verb.operator in ("^", "!"):
        return False
    parts = list(verb.parts)
    # In `a/rdfs:subClassOf*`, the path may end before its last step.
    while (
        verb.operator == "/" and parts[1:] and getattr(parts[-1], "operator", "") in ("*", "?", "+")
    ):
        parts.pop()
    ends = parts[-1:] if verb.operator == "/" else parts
    return any(_leads_to_class(part, is_typing) for part in ends)


def _equated(part: Part) -> Iterator[tuple[Part, Part]]:
    """Pairs of which the first may be a variable, and the second a term that it stands for."""
    match part:
        case ValuesClause(variables=variables, rows=rows):
            for row in rows:
                yield from zip(variables, row.items, strict=True)
        case Assignment(expression=expression, variable=variable):
            yield variable, unbracketed(expression)
        case InList(left=left, options=options):
            for option in options:
                yield unbracketed(left), unbracketed(option)
        case InfixComparison(left=left, right=right) | FunctionCall(arguments=[left, right]):
            yield unbracketed(left), unbracketed(right)
            yield unbracketed(right), unbracketed(left)


def _not_terms(part: Part) -> list[Token | None]:
    match part:
        case Declaration():
            return [part.prefix, part.value]
        case QuotedLiteral():
            return [part.suffix]
        case FunctionCall() | AggregateCall():
            return [part.function]
        case GroupClause():
            return [part.name]
        case DatasetClause():
            return [part.graph]
    return []
