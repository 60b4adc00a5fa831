"""The store engine's candidate space: the store gives each edge's pairs, narrowed by VALUES, and we semi-join them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.pattern import Edge, Pattern
from ...model.rows import Ids, Rows, among, sorted_set
from ..planning import edge_usage, join_order
from ..space import Candidates

Fetch = Callable[[Pattern, dict[Variable, Ids]], Rows]


class Relation(NamedTuple):
    """The pairs of nodes that an edge allows two variables to take, or with `negative` forbids."""

    subject: Variable
    object: Variable
    subjects: Ids
    objects: Ids
    negative: bool


class Pairs(NamedTuple):
    """Every pair lies within the domains, which account for fixed ends, loops, and differences from fixed nodes."""

    domains: dict[Variable, Ids]
    relations: list[Relation]


def fetch_pairs(
    view: GraphView, pattern: Pattern, candidates: Candidates, fetch: Fetch
) -> Pairs | None:
    domains = {variable: np.sort(ids) for variable, ids in candidates.items()}
    whole: dict[tuple[object, ...], Rows] = {}

    def matches(edge: Edge) -> dict[Variable, Ids] | None:
        """The edge's matches within the domains. A domain larger than the edge is not worth sending."""
        part, triples = Pattern((edge,)), edge_usage(view, edge).triples
        sent = {
            v: domains[v] for v in part.variables if v in domains and len(domains[v]) < triples / 2
        }
        shape = tuple(
            part.variables.index(item) if isinstance(item, Variable) else item for item in edge
        )
        if shape in whole:
            rows = whole[shape]
        else:
            rows = fetch(part, sent) if sent else whole.setdefault(shape, fetch(part, {}))
        for column, variable in enumerate(part.variables):
            rows = rows[among(rows[:, column], domains[variable])] if variable in domains else rows
        return dict(zip(part.variables, rows.T, strict=True)) if len(rows) else None

    relations = []
    for edge, _ in join_order(view, pattern, candidates.keys()):
        if (found := matches(edge)) is None:
            return None
        domains |= {variable: sorted_set(ids) for variable, ids in found.items()}
        relations += [_relation(found, negative=False)] if len(found) == 2 else []
    for edge in pattern.absent:
        if (found := matches(edge)) is None:
            continue
        if not found:
            return None
        if len(found) == 2:
            relations.append(_relation(found, negative=True))
        else:
            domains |= {
                variable: np.setdiff1d(domains[variable], ids) for variable, ids in found.items()
            }
    for group in pattern.distinct:
        fixed = ids_of(view.terms, [node for node in group if not isinstance(node, Variable)])
        domains |= {
            v: domains[v][~among(domains[v], fixed)] for v in group if isinstance(v, Variable)
        }
    return _semi_joined(Pairs(domains, relations))


def _relation(columns: dict[Variable, Ids], negative: bool) -> Relation:
    (subject, subjects), (target, objects) = columns.items()
    return Relation(subject, target, subjects, objects, negative)


def _semi_joined(space: Pairs) -> Pairs | None:
    domains, size = space.domains, -1
    while size != (size := sum(map(len, domains.values()))):
        for place, (subject, target, subjects, objects, negative) in enumerate(space.relations):
            kept = among(subjects, domains[subject]) & among(objects, domains[target])
            space.relations[place] = Relation(
                subject, target, subjects[kept], objects[kept], negative
            )
            if not negative:
                domains[subject], domains[target] = (
                    sorted_set(subjects[kept]),
                    sorted_set(objects[kept]),
                )
    return space if all(map(len, domains.values())) else None
