"""Tests a pattern's conditions on rows that were found without them.

`columns` names the columns of the rows. A test gives one truth value for each row.
"""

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
    """The id that a node has in each row, be it a variable or fixed."""
    if isinstance(node, Variable):
        return rows[:, columns.index(node)]
    return np.full(len(rows), terms.id(node), np.int32)


def holds(view: GraphView, edge: Edge, columns: Sequence[Node], rows: Rows) -> Array:
    """Whether the edge is in the graph."""
    subjects, objects = (column_of(view.terms, end, columns, rows) for end in edge.ends)
    known = np.flatnonzero((subjects != UNBOUND) & (objects != UNBOUND))
    places, predicates = view.links(subjects[known], objects[known])
    wanted = edge.predicate
    if isinstance(wanted, PredicateSet):
        fitting = among(predicates, ids_of(view.terms, wanted.members)) != wanted.negated
    else:
        fitting = predicates == column_of(view.terms, wanted, columns, rows)[known[places]]
    found = np.zeros(len(rows), bool)
    found[known[places[fitting]]] = True
    return found


def triple_of(view: GraphView, edge: Edge, binding: Mapping[Node, Term]) -> Triple:
    """The data triple that matches an edge. Of several predicates, the first in order of text."""
    subject, target = (binding[end] if isinstance(end, Variable) else end for end in edge.ends)
    wanted = edge.predicate
    if not isinstance(wanted, PredicateSet):
        return make_triple(subject, binding.get(wanted, wanted), target)
    _, ids = view.links(as_ids([view.terms.id(subject)]), as_ids([view.terms.id(target)]))
    linking = map(view.terms.term, ids.tolist())
    fitting = (term for term in linking if (term in wanted.members) != wanted.negated)
    return make_triple(subject, min(fitting, key=str), target)


def differs(
    terms: Terms, node: Variable, others: Iterable[Node], columns: Sequence[Node], rows: Rows
) -> Array:
    """Whether the variable's term is none of those of the others."""
    found = np.ones(len(rows), bool)
    for other in others:
        has_term = other in columns or not isinstance(other, Variable)
        if other != node and has_term:
            found &= rows[:, columns.index(node)] != column_of(terms, other, columns, rows)
    return found


def in_order(
    terms: Terms, ordered: Iterable[tuple[Variable, Variable]], columns: Sequence[Node], rows: Rows
) -> Array:
    """Whether, in each pair of variables, the text of the first one's term sorts first."""
    found = np.ones(len(rows), bool)
    for pair in ordered:
        ranks = terms.ranks(rows[:, [columns.index(variable) for variable in pair]])
        found &= ranks[:, 0] < ranks[:, 1]
    return found


def passes(constraint: Filter, rows: Rows, terms: Terms, store: Store, budget: Budget) -> Array:
    """Has the store evaluate a FILTER. `rows` has one column for each of its variables."""
    # Each distinct row is sent once, with a number. The store returns the numbers that pass.
    _, firsts, inverse = np.unique(row_keys(rows), return_index=True, return_inverse=True)
    taken = {token for token in constraint.tokens if isinstance(token, Variable)}
    number = fresh_variable("_row", taken)
    store = store.for_filter(reads_data=constraint.reads_data)
    passed = np.zeros(len(firsts), bool)
    for start in range(0, len(firsts), store.values_limit):
        budget.check()
        block = rows[firsts[start : start + store.values_limit]].tolist()
        asked = [[Literal(place), *map(terms.term, row)] for place, row in enumerate(block, start)]
        sendable = [row for row in asked if store.binds_all or all(map(store.can_name, row))]
        if len(sendable) < len(asked):
            budget.fall_short(
                "An endpoint cannot test FILTER EXISTS on a blank node. Open it with index=True."
            )
        values = store.values([number, *constraint.variables], sendable)
        query = f"SELECT {number} {{ {values} {constraint} }}"
        for (place,) in store.select(query, budget):
            assert isinstance(place, Literal)
            passed[int(place.value)] = True
    return passed[inverse]
