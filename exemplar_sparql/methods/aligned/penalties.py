"""The penalties that order the answers of one distance, and the preferred mismatches.

The cost of a mismatch does not depend on the term that replaces the query's, but some replacements
are more plausible than others. If `?x a :Animal` has no exact answer, a :Cat should come before a
:Car. So an answer also has a penalty, the sum of those below, and the lower one goes first. This is
ours. The values only put the kinds of difference in order of plausibility; docs/alignment.md lists
them under "Order".
"""

from functools import cache, cached_property
from typing import Any

import numpy as np
from pyoxigraph import NamedNode

from ...index.terms import ids_of
from ...meaning.likeness import Likeness
from ...model.rows import Ids, among, as_ids, sorted_set
from ...model.terms import Term
from ...ranking.context import Search
from .carriers import carriers
from .equivalents import EquivalentTerms, predicates_in

# An equivalent in place of the term itself.
EQUIVALENT = 0.1
# A subclass or subproperty of the term.
NARROWER = 0.25
# A neighbour of the constant, or a node spelled like it. Also the least for a plausible predicate.
RELATED = 0.5
# An inverse or a compound relation in place of an edge.
RESTATED = 0.25
# An edge that is inserted or left out.
SHAPE_CHANGE = 1.0
# On top of that: an inserted edge that is no carrier, or a constant left out that is not near.
ARBITRARY = 0.25
# Any other mismatch.
UNRELATED = 2.0
# Two paths that do not agree in all the nodes that they share.
DIVERGED = 2.0

# The most edges that are followed to find what is near a constant. Nearness to a hub says little.
_MOST_EDGES_NEAR = 10_000


class PreferredMismatches:
    """`of_node(term)` and `of_predicate(term)` give the mismatches that are not UNRELATED.

    Both give (penalty, replacement), lowest penalty first. A node's replacement is a set of ids,
    and a predicate's is one predicate.
    """

    def __init__(self, search: Search, equivalents: EquivalentTerms) -> None:
        self._search = search
        self._view = search.view
        self._equivalents = equivalents
        self.of_node = cache(self._of_node)
        self.of_predicate = cache(self._of_predicate)
        self.near = cache(self._near)

    @cached_property
    def carriers(self) -> frozenset[NamedNode]:
        """The predicates that are preferred for an inserted edge."""
        return carriers(self._view, self._search.schema) - self._search.settings.ignored

    def _near(self, constant: Term, outgoing: bool) -> Ids:
        """The nodes that one or two edges in one direction lead to from the constant."""
        nodes = ids_of(self._view.terms, self._equivalents.of_node(constant))
        found = [as_ids([])]
        for _ in range(2):
            if self._view.degrees(nodes).sum() > _MOST_EDGES_NEAR:
                break
            edges = self._view.edges(nodes, outgoing)
            nodes = sorted_set(edges.neighbours[~among(edges.predicates, self._search.ignored)])
            found.append(nodes)
        return sorted_set(np.concatenate(found))

    def _of_node(self, wanted: Term) -> list[tuple[float, Ids]]:
        is_known = self._view.has(wanted)
        related = self._neighbours(wanted) if is_known else self._spelled_like(wanted)
        narrower = ids_of(self._view.terms, self._search.schema.subclasses(wanted))
        groups = [(NARROWER, narrower), (RELATED, related)]
        return [(penalty, ids) for penalty, ids in groups if len(ids)]

    def _neighbours(self, node: Term) -> Ids:
        """In either direction, by any predicate that is not ignored."""
        ids = as_ids([self._view.terms.id(node)])
        found = []
        for outgoing in (True, False):
            edges = self._view.edges(ids, outgoing)
            is_ignored = among(edges.predicates, self._search.ignored)
            found.append(edges.neighbours[~is_ignored])
        return sorted_set(np.concatenate(found))

    def _spelled_like(self, node: Term) -> Ids:
        if not isinstance(node, NamedNode):
            return as_ids([])
        return ids_of(self._view.terms, self._search.lexicon.nearest_iris(node, "entity"))

    def _of_predicate(self, wanted: NamedNode) -> list[tuple[float, NamedNode]]:
        """The subproperties, and then the predicates that would be plausible as an edit."""
        search = self._search
        ends = [edge.ends for edge in search.query.pattern.edges if edge.predicate == wanted]
        plausible = Likeness(self._view, search.lexicon, search.settings).plausible(wanted, ends)
        penalties: dict[Any, float] = {
            predicate: round(RELATED + 1 - likeness, 3) for predicate, likeness in plausible
        }
        for predicate in search.schema.subproperties(wanted) & set(predicates_in(self._view)):
            penalties[predicate] = NARROWER

        # An equivalent is no mismatch, and we never choose an ignored predicate.
        barred = self._equivalents.of_predicate(wanted) | search.settings.ignored
        allowed = [predicate for predicate in penalties if predicate not in barred]
        allowed.sort(key=lambda predicate: (penalties[predicate], predicate.value))
        return [(penalties[predicate], predicate) for predicate in allowed]
