"""The SPARQL that the store engine sends: a pattern in a fixed order, in the store's dialect."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyoxigraph import Variable

from ...language.writer import absence_text, difference_text, triple_text
from ...model.pattern import Pattern, PredicateSet, fresh_variable
from ...model.rows import Ids
from ...model.terms import Node, Term, to_text
from ...stores.base import Store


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
    """The query for the distinct bindings of `columns`, or their number. `values` binds the `given` variables."""
    taken = set(pattern.variables)
    body = "\n".join(_clauses(store, pattern, values, given, taken))
    has_sets = any(isinstance(edge.predicate, PredicateSet) for edge in pattern.edges)
    repeats = has_sets or len(columns) < len(pattern.variables) or store.repeats_triples()
    if not columns:
        return f"SELECT (1 AS {fresh_variable('_found', taken)}) WHERE {{\n{body}\n}} LIMIT 1"
    query = f"SELECT {'DISTINCT ' * repeats}{' '.join(map(str, columns))} WHERE {{\n{body}\n}}"
    return (
        f"SELECT (COUNT(*) AS {fresh_variable('_count', taken)}) WHERE {{ {query} }}"
        if count
        else query
    )


def _clauses(
    store: Store, pattern: Pattern, values: str, given: Sequence[Variable], taken: set[Variable]
) -> Iterator[str]:
    """Each condition follows the edge that binds the last of its variables."""
    resources = {edge.subject for edge in pattern.edges}
    bound: set[Node] = set(given)
    compared: set[Node] = set()
    absent, filters = list(pattern.absent), list(pattern.filters)
    if values:
        yield values
    for place, edge in enumerate(pattern.edges):
        new = [variable for variable in edge.variables if variable not in bound]
        bound.update(new)
        parts = [triple_text(edge, to_text, taken)]
        for node in edge.ends:
            if isinstance(node, Variable) and node not in compared:
                groups = [group for group in pattern.distinct if node in group]
                others = [
                    n for group in groups for n in group if n in compared or isinstance(n, Term)
                ]
                parts += [difference_text(node, others, resources, to_text)] if others else []
                compared.add(node)
        parts += [
            absence_text(other, to_text, taken)
            for other in absent
            if bound.issuperset(other.variables)
        ]
        absent = [other for other in absent if not bound.issuperset(other.variables)]
        parts += [
            str(constraint) for constraint in filters if bound.issuperset(constraint.variables)
        ]
        filters = [
            constraint for constraint in filters if not bound.issuperset(constraint.variables)
        ]
        if new and not bound.issuperset(pattern.variables):
            parts.append(store.checkpoint(new[0]))
        text = " ".join(parts)
        if not store.lateral:
            yield text
        else:
            yield f"LATERAL {{ {text} }}" if place or values else f"{{ {text} }}"
