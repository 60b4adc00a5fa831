"""Which variables a part of a query has, and which are in scope (SPARQL 1.1, section 18.2.1).

Variables are given by name, without `?` or `$`, in the order in which they first appear.
"""

from collections.abc import Iterable

from ..tokens import Token
from .tree import (
    Assignment,
    FilterClause,
    GroupClause,
    Part,
    QueryTree,
    Syntax,
    ValuesClause,
    walk,
)


def variables_in(part: Part) -> list[str]:
    """Every variable that is written in the part."""
    return _names(walk(part))


def in_scope(part: Part) -> list[str]:
    """The variables that a group, or an element of one, may bind for what is around it.

    FILTER and MINUS bind none, and a query binds only those that it selects.
    """
    if isinstance(part, QueryTree):
        return selected(part)
    if isinstance(part, Assignment):
        return _names([part.variable])
    if isinstance(part, ValuesClause):
        return _names(part.variables)
    if isinstance(part, Syntax) and not _binds_all_inside(part):
        return []
    names: list[str] = []
    for inner in walk(part, _binds_all_inside):
        if isinstance(inner, Token):
            names += _names([inner])
        elif not _binds_all_inside(inner):
            names += in_scope(inner)
    return list(dict.fromkeys(names))


def selected(query: QueryTree) -> list[str]:
    """The variables that a query lists, or for `*` all that its pattern binds."""
    if query.star is None:
        return _names(
            item.variable if isinstance(item, Assignment) else item for item in query.selection
        )
    parts = (query.where, query.like, query.values)
    return list(dict.fromkeys(name for part in parts if part for name in in_scope(part)))


def _binds_all_inside(node: Syntax) -> bool:
    if isinstance(node, GroupClause):
        return node.keyword != "MINUS"
    return not isinstance(node, FilterClause | Assignment | ValuesClause | QueryTree)


def _names(parts: Iterable[Part]) -> list[str]:
    variables = (part for part in parts if isinstance(part, Token) and part.type == "VAR")
    return list(dict.fromkeys(variable.text[1:] for variable in variables))
