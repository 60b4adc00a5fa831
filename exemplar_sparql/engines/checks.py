"""Tests a pattern's conditions on rows that were found without them. `columns` names the columns of the rows."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from pyoxigraph import Literal, Triple, Variable

from ..index.terms import Terms, ids_of
from ..index.view import GraphView
from ..model.budget import Budget
from ..model.pattern import Edge, Filter, PredicateSet, fresh_variable
from ..model.rows import UNBOUND, Array, Ids, Rows, among, as_ids, row_keys
from ..model.terms import Node, Term, make_triple
from ..stores.base import Store


def column_of(terms: Terms, node: Node, columns: Sequence[Node], rows: Rows) -> Ids:
    if isinstance(node, Variable):
        return rows[:, columns.index(node)]
    return np.full(len(rows), terms.id(node), np.int32)


def holds(view: GraphView, edge: Edge, columns: Sequence[Node], rows: Rows) -> Array:
    """Whether the edge is in the graph."""
    subjects, objects = (column_of(view.terms, end, columns, rows) for end in edge.ends)
    known = np.flatnonzero((subjects != UNBOUND) & (objects != UNBOUND))
    places, predicates = view.links(subjects[known], objects[known])
    if isinstance(wanted := edge.predicate, PredicateSet):
        fitting = among(predicates, ids_of(view.terms, wanted.members)) != wanted.negated
    else:
        fitting = predicates == column_of(view.terms, wanted, columns, rows)[known[places]]
    found = np.zeros(len(rows), bool)
    found[known[places[fitting]]] = True
    return found


def triple_of(view: GraphView, edge: Edge, binding: Mapping[Node, Term]) -> Triple:
    """The data triple that matches an edge. Of several predicates, the first in order of text."""
    subject, target = (binding[end] if isinstance(end, Variable) else end for end in edge.ends)
    if not isinstance(wanted := edge.predicate, PredicateSet):
        return make_triple(subject, binding.get(wanted, wanted), target)
    linking = view.links(as_ids([view.terms.id(subject)]), as_ids([view.terms.id(target)]))[
        1
    ].tolist()
    fitting = (p for p in map(view.terms.term, linking) if (p in wanted.members) != wanted.negated)
    return make_triple(subject, min(fitting, key=str), target)


def differs(
    terms: Terms, node: Variable, others: Iterable[Node], columns: Sequence[Node], rows: Rows
) -> Array:
    """Whether the variable's term is none of those of the others."""
    found = np.ones(len(rows), bool)
    for other in others:
        if other != node and (other in columns or not isinstance(other, Variable)):
            found &= rows[:, columns.index(node)] != column_of(terms, other, columns, rows)
    return found


def in_order(
    terms: Terms, ordered: Iterable[tuple[Variable, Variable]], columns: Sequence[Node], rows: Rows
) -> Array:
    found = np.ones(len(rows), bool)
    for pair in ordered:
        ranks = terms.ranks(rows[:, [columns.index(variable) for variable in pair]])
        found &= ranks[:, 0] < ranks[:, 1]
    return found


def passes(constraint: Filter, rows: Rows, terms: Terms, store: Store, budget: Budget) -> Array:
    """Has the store evaluate a FILTER. `rows` has one column for each of its variables."""
    _, firsts, inverse = np.unique(row_keys(rows), return_index=True, return_inverse=True)
    number = fresh_variable(
        "_row", {token for token in constraint.tokens if isinstance(token, Variable)}
    )
    store = store.for_filter(
        reads_data=any(str(token).upper() == "EXISTS" for token in constraint.tokens)
    )
    passed = np.zeros(len(firsts), bool)
    for start in range(0, len(firsts), store.values_limit):
        budget.check()
        block = enumerate(rows[firsts[start : start + store.values_limit]].tolist(), start)
        asked = [[Literal(place), *map(terms.term, row)] for place, row in block]
        if len(
            table := [row for row in asked if store.binds_all or all(map(store.can_name, row))]
        ) < len(asked):
            budget.fall_short(
                "An endpoint cannot test FILTER EXISTS on a blank node. Open it with index=True."
            )
        query = f"SELECT {number} {{ {store.values([number, *constraint.variables], table)} {constraint} }}"
        for (place,) in store.select(query, budget):
            assert isinstance(place, Literal)
            passed[int(place.value)] = True
    return passed[inverse]
