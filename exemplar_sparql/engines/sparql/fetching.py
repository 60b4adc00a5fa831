"""Fetches the candidate space of a pattern from the store.

The edges are fetched one by one in join order, each within the domains that the earlier ones left.
Then their pairs are semi-joined until no domain shrinks. If `?x :founded ?y` gives (Ann, Acme) and
(Bob, Bolt), and `?y :in ?z` gives only (Acme, Oslo), then Bolt goes, and Bob with it.

This is arc consistency, and follows none of the project's papers.
"""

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

# Gives all the matches of a pattern within some domains.
Fetch = Callable[[Pattern, dict[Variable, Ids]], Rows]


class Relation(NamedTuple):
    """The pairs of nodes that an edge allows two variables to take, or with `negative` forbids."""

    subject: Variable
    object: Variable
    subjects: Ids
    objects: Ids
    negative: bool


class FetchedSpace(NamedTuple):
    """The domains, and the pairs of each edge between two variables.

    Every pair lies within the domains. Those account for fixed ends, loops, and differences from
    fixed nodes.
    """

    domains: dict[Variable, Ids]
    relations: list[Relation]


def fetch_space(
    view: GraphView, pattern: Pattern, candidates: Candidates, fetch: Fetch
) -> FetchedSpace | None:
    """The candidate space of a pattern with no predicate variables, or None if that is empty."""
    domains = {variable: np.sort(ids) for variable, ids in candidates.items()}
    fetcher = _EdgeFetcher(view, fetch)
    relations = []

    for edge, _ in join_order(view, pattern, candidates.keys()):
        columns = fetcher.matches(edge, domains)
        if columns is None:
            return None
        for variable, ids in columns.items():
            domains[variable] = sorted_set(ids)
        if len(columns) == 2:
            relations.append(_relation(columns, negative=False))

    for edge in pattern.absent:
        columns = fetcher.matches(edge, domains)
        if columns is None:
            continue
        if not columns:  # the edge has no variables, and is in the graph
            return None
        if len(columns) == 2:
            relations.append(_relation(columns, negative=True))
        else:
            for variable, ids in columns.items():
                domains[variable] = np.setdiff1d(domains[variable], ids)

    for group in pattern.distinct:
        fixed = ids_of(view.terms, [node for node in group if not isinstance(node, Variable)])
        for node in group:
            if isinstance(node, Variable):
                domains[node] = domains[node][~among(domains[node], fixed)]

    space = FetchedSpace(domains, relations)
    _semi_join(space)
    return space if all(map(len, domains.values())) else None


class _EdgeFetcher:
    """Fetches single edges. One that was fetched whole serves all others of its shape."""

    def __init__(self, view: GraphView, fetch: Fetch) -> None:
        self._view = view
        self._fetch = fetch
        self._whole: dict[tuple[object, ...], Rows] = {}

    def matches(self, edge: Edge, domains: Candidates) -> dict[Variable, Ids] | None:
        """The edge's matches within the domains, as a column for each variable. None if none."""
        part = Pattern((edge,))
        triples = edge_usage(self._view, edge).triples
        # A domain that is not much smaller than the edge costs more to send than it saves.
        sent = {
            variable: domains[variable]
            for variable in part.variables
            if variable in domains and len(domains[variable]) < triples / 2
        }
        # The edge, without the names of its variables.
        shape = tuple(
            part.variables.index(item) if isinstance(item, Variable) else item for item in edge
        )
        if shape in self._whole:
            rows = self._whole[shape]
        else:
            rows = self._fetch(part, sent)
            if not sent:
                self._whole[shape] = rows
        for column, variable in enumerate(part.variables):
            if variable in domains:
                rows = rows[among(rows[:, column], domains[variable])]
        if not len(rows):
            return None
        return dict(zip(part.variables, rows.T, strict=True))


def _relation(columns: dict[Variable, Ids], negative: bool) -> Relation:
    (subject, subjects), (target, objects) = columns.items()
    return Relation(subject, target, subjects, objects, negative)


def _semi_join(space: FetchedSpace) -> None:
    """Cuts the relations and the domains down to each other, in place, until no domain shrinks."""
    domains = space.domains
    while True:
        size_before = sum(map(len, domains.values()))
        for place, (subject, target, subjects, objects, negative) in enumerate(space.relations):
            kept = among(subjects, domains[subject]) & among(objects, domains[target])
            relation = Relation(subject, target, subjects[kept], objects[kept], negative)
            space.relations[place] = relation
            if not negative:
                domains[subject] = sorted_set(relation.subjects)
                domains[target] = sorted_set(relation.objects)
        if sum(map(len, domains.values())) == size_before:
            return
