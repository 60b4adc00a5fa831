"""The rules of SPARQL that its grammar does not hold (the notes of section 19.8), in plain words.

The store has the last word on these. They are asked when it refuses a query, to say why.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ..tokens import Token
from .tree import (
    AggregateCall,
    Assignment,
    ExistsTest,
    FilterClause,
    GroupPattern,
    Part,
    PathOperation,
    QueryTree,
    SameSubject,
    Syntax,
    UpdateOperation,
    find,
    makes_blank_node,
    unbracketed,
    walk,
)
from .variables import in_scope


class Breach(NamedTuple):
    offset: int
    problem: str


def broken_restriction(root: Part) -> Breach | None:
    """The first rule that a tree breaks, if it breaks any."""
    return min(_breaches(root), default=None)


def _breaches(root: Part) -> Iterator[Breach]:
    for part in walk(root):
        if isinstance(part, QueryTree):
            yield from _of_selection(part)
            yield from _of_template(part.template)
        elif isinstance(part, GroupPattern):
            yield from _of_group(part)
        elif isinstance(part, UpdateOperation):
            yield from _of_operation(part)
    if isinstance(root, QueryTree) and root.where:
        yield from _of_blank_labels(root.where)


def _outside_patterns(expression: Part) -> Iterator[Part]:
    """The parts of an expression, without those inside an aggregate or EXISTS."""
    if isinstance(expression, AggregateCall | ExistsTest):
        return iter([expression])
    return walk(expression, lambda node: not isinstance(node, AggregateCall | ExistsTest))


def _aggregates(expression: Part) -> list[Syntax]:
    return [part for part in _outside_patterns(expression) if isinstance(part, AggregateCall)]


def _of_selection(query: QueryTree) -> Iterator[Breach]:
    if query.form.keyword != "SELECT":
        return
    grouping = query.modifier("GROUP BY")
    is_grouped = grouping or any(map(_aggregates, [*query.selection, *query.modifiers]))
    if is_grouped and query.star:
        yield Breach(query.star.start, "SELECT * does not go with grouping. List the variables.")
    visible = set(in_scope(query.where) if query.where and not is_grouped else ())
    for key in grouping.items if grouping else ():
        variable = key.variable if isinstance(key, Assignment) else unbracketed(key)
        if isinstance(variable, Token):
            visible.add(variable.text[1:])
    listed = set()
    for item in query.selection:
        used = item.expression if isinstance(item, Assignment) else item
        for part in _outside_patterns(used) if is_grouped else ():
            if isinstance(part, Token) and part.type == "VAR" and part.text[1:] not in visible:
                advice = f"Add it to GROUP BY, or use an aggregate such as SAMPLE({part.text})."
                yield Breach(part.start, f"{part.text} has no one value in a group. {advice}")
        variable = item.variable if isinstance(item, Assignment) else item
        name = variable.text[1:]
        if name in listed:
            yield Breach(variable.start, f"{variable.text} is selected twice.")
        elif isinstance(item, Assignment) and name in visible:
            yield _taken(variable)
        listed.add(name)
        visible.add(name)


def _taken(variable: Token) -> Breach:
    return Breach(variable.start, f"{variable.text} has a value already. AS needs a new variable.")


def _of_group(group: GroupPattern) -> Iterator[Breach]:
    has_bind = any(isinstance(element, Assignment) for element in group.elements)
    bound: set[str] = set()
    for element in group.elements:
        if isinstance(element, Assignment) and element.variable.text[1:] in bound:
            yield _taken(element.variable)
        if isinstance(element, Assignment | FilterClause):
            for aggregate in _aggregates(element):
                problem = "an aggregate works only in SELECT, HAVING and ORDER BY."
                yield Breach(aggregate.start, problem)
        if has_bind:
            bound.update(in_scope(element))


def _of_blank_labels(pattern: GroupPattern) -> Iterator[Breach]:
    """A label belongs to one run of triples, which only a FILTER does not end."""
    runs: dict[str, tuple[GroupPattern, int]] = {}
    for group in find(pattern, GroupPattern):
        number = 0
        for element in group.elements:
            if not isinstance(element, SameSubject):
                number += not isinstance(element, FilterClause)
                continue
            for token in find(element, Token):
                run = group, number
                if token.type == "BLANK" and runs.setdefault(token.text, run) != run:
                    problem = f"{token.text} is used in another group too. Make it a variable."
                    yield Breach(token.start, problem)


def _of_template(template: GroupPattern | None) -> Iterator[Breach]:
    for path in find(template, PathOperation) if template else ():
        yield Breach(path.start, "a property path can be matched, but not built or deleted.")


def _of_operation(operation: UpdateOperation) -> Iterator[Breach]:
    for template in (operation.delete, operation.insert):
        yield from _of_template(template)
        for part in walk(template) if template else ():
            is_variable = isinstance(part, Token) and part.type == "VAR"
            if is_variable and operation.keyword.endswith("DATA"):
                advice = "Leave out DATA, and add a WHERE."
                yield Breach(part.start, f"{operation.keyword} takes no variables. {advice}")
            if template is operation.delete and makes_blank_node(part):
                problem = "DELETE cannot name a blank node. Match it with a variable."
                yield Breach(part.start, problem)
