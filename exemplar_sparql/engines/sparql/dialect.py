"""The SPARQL that the store engine sends: a pattern in a fixed order, in the store's dialect.

Each edge makes one clause, together with the conditions whose last variable it binds, so that a
row is dropped as early as it can be. Where the store has LATERAL, that holds it to our order:

    { ?x :founded ?y . }
    LATERAL { ?y :in ?z . FILTER(?z != :Oslo) }
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

from pyoxigraph import Variable

from ...language.writer import absence_text, difference_text, triple_text
from ...model.pattern import Edge, Filter, Pattern, PredicateSet, fresh_variable
from ...model.rows import Ids
from ...model.terms import Node, Term, to_text
from ...stores.base import Store

_Condition = TypeVar("_Condition", Edge, Filter)


class Seeds(NamedTuple):
    """The bindings that a query starts from."""

    variable: Variable
    ids: Ids


def select_text(
    store: Store,
    pattern: Pattern,
    columns: Sequence[Variable],
    values: str = "",
    given: Sequence[Variable] = (),
    *,
    count: bool = False,
) -> str:
    """The query for the distinct bindings of `columns`, or with `count` for their number.

    `values` is a VALUES clause to start from, which binds the `given` variables. With no columns,
    the query gives one row if there is any match.
    """
    taken = set(pattern.variables)
    body = "\n".join(_clauses(store, pattern, values, given, taken))
    has_sets = any(isinstance(edge.predicate, PredicateSet) for edge in pattern.edges)
    may_repeat = has_sets or len(columns) < len(pattern.variables) or store.repeats_triples()
    if not columns:
        return f"SELECT (1 AS {fresh_variable('_found', taken)}) WHERE {{\n{body}\n}} LIMIT 1"
    select = "SELECT DISTINCT" if may_repeat else "SELECT"
    query = f"{select} {' '.join(map(str, columns))} WHERE {{\n{body}\n}}"
    if count:
        return f"SELECT (COUNT(*) AS {fresh_variable('_count', taken)}) WHERE {{ {query} }}"
    return query


def body_text(store: Store, pattern: Pattern, start: str = "") -> str:
    """What goes between the braces of a query for the pattern, after the clause `start`."""
    return " ".join(_clauses(store, pattern, start, (), set(pattern.variables)))


def _clauses(
    store: Store, pattern: Pattern, values: str, given: Sequence[Variable], taken: set[Variable]
) -> Iterator[str]:
    """One clause for each edge. Any helper variable that they need is added to `taken`."""
    resources = {edge.subject for edge in pattern.edges}
    bound: set[Node] = set(given)
    compared: set[Node] = set()
    absent = list(pattern.absent)
    filters = list(pattern.filters)
    if values:
        yield values
    for place, edge in enumerate(pattern.edges):
        newly_bound = [variable for variable in edge.variables if variable not in bound]
        bound.update(newly_bound)
        parts = [triple_text(edge, to_text, taken)]

        for node in edge.ends:
            if isinstance(node, Variable) and node not in compared:
                others = _must_differ_from(pattern, node, compared)
                if others:
                    parts.append(difference_text(node, others, resources, to_text))
                compared.add(node)
        due_absent, absent = _split_off_due(absent, bound)
        parts += [absence_text(other, to_text, taken) for other in due_absent]
        due_filters, filters = _split_off_due(filters, bound)
        parts += map(str, due_filters)
        # The checkpoint lets a time-out stop a join that has given no row yet.
        if newly_bound and not bound.issuperset(pattern.variables):
            parts.append(store.checkpoint(newly_bound[0]))

        text = " ".join(parts)
        if not store.lateral:
            yield text
        elif place == 0 and not values:
            yield f"{{ {text} }}"
        else:
            yield f"LATERAL {{ {text} }}"


def _must_differ_from(pattern: Pattern, variable: Variable, earlier: set[Node]) -> list[Node]:
    """The fixed nodes and `earlier` variables that share a group of distinct nodes with it."""
    others = []
    for group in pattern.distinct:
        if variable in group:
            others += [node for node in group if node in earlier or isinstance(node, Term)]
    return others


def _split_off_due(
    conditions: list[_Condition], bound: set[Node]
) -> tuple[list[_Condition], list[_Condition]]:
    """The conditions whose variables are all bound, and those that must wait."""
    due = []
    waiting = []
    for condition in conditions:
        if bound.issuperset(condition.variables):
            due.append(condition)
        else:
            waiting.append(condition)
    return due, waiting
