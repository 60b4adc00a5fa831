"""Alignments of several paths, with the choice of which query nodes they bind alike, as one pattern."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from pyoxigraph import NamedNode, Variable

from ...index.terms import ids_of
from ...model.pattern import Edge, Pattern, PredicateSet, components, fresh_variable, unique
from ...model.rows import Ids
from ...model.terms import Node
from ...ranking.context import Search
from .clusters import Alignment
from .labels import EQUIVALENT, UNRELATED, Labels


class Place(NamedTuple):
    """A query node as some paths bind it. Two places of one node take different terms."""

    node: Node
    mismatched: bool = False
    copy: int = 0


class Member(NamedTuple):
    alignment: Alignment
    places: Mapping[Node, Place]

    @classmethod
    def alone(cls, alignment: Alignment) -> "Member":
        return cls(
            alignment,
            {node: Place(node, mismatched) for node, mismatched in alignment.kept.items()},
        )

    @property
    def grounded(self) -> list[Place]:
        """The places that the member's data edges bind, predicate variables included."""
        strides = self.alignment.strides
        predicates = [
            Place(s.edge.predicate) for s in strides if isinstance(s.edge.predicate, Variable)
        ]
        return list(unique([*self.places.values(), *predicates])) if strides else []


Combination = tuple[Member, ...]


def groups_of(combination: Combination) -> list[set[Place]]:
    """The places of each set of paths that meet."""
    return components(list(member.places.values()) for member in combination)


def shown_places(combination: Combination) -> dict[Node, Place]:
    """For each bound variable, its place on the cheapest of its paths; among equals, on the first."""
    shown: dict[Node, Place] = {}
    for member in sorted(
        combination,
        key=lambda m: (round(m.alignment.cost, 9), m.alignment.path.number),
        reverse=True,
    ):
        shown |= {
            p.node: p
            for p in (*member.places.values(), *member.grounded)
            if isinstance(p.node, Variable)
        }
    return shown


class Link(NamedTuple):
    """An edge of the pattern, and the query edge that it stands for; None if it is inserted."""

    edge: Edge
    wanted: Edge | None
    mismatched: bool = False


@dataclass(frozen=True)
class Sketch:
    """The pattern that matches a combination's answers."""

    search: Search
    combination: Combination
    nodes: Mapping[Place, Node]
    links: tuple[Link, ...]
    distinct: tuple[tuple[Node, ...], ...]
    candidates: Mapping[Variable, Ids]
    is_whole: bool

    @cached_property
    def pattern(self) -> Pattern:
        filters = self.search.query.pattern.filters if self.is_whole else ()
        edges = unique(link.edge for link in self.links)
        return Pattern(edges, filters, self.distinct).part(edges)

    def narrowed(self, slot: int | Variable, choice: Any) -> "Sketch":
        """With one predicate for the link at a position, or with fewer candidates for a variable."""
        if isinstance(slot, Variable):
            return replace(self, candidates={**self.candidates, slot: choice})
        link = self.links[slot]._replace(edge=self.links[slot].edge._replace(predicate=choice))
        return replace(self, links=(*self.links[:slot], link, *self.links[slot + 1 :]))

    def preferences(
        self, labels: Labels
    ) -> list[tuple[int | Variable, Sequence[tuple[float, Any]]]]:
        """For each slot whose label may differ: (penalty, choice), best first. The last choice, None, is any."""
        view, slots = self.search.view, list[tuple[int | Variable, Sequence[tuple[float, Any]]]]()
        for position, (edge, wanted, mismatched) in enumerate(self.links):
            if wanted and isinstance(own := wanted.predicate, NamedNode):
                if mismatched:
                    slots.append((position, [*labels.preferred_predicates(own), (UNRELATED, None)]))
                elif edge.predicate != own:
                    slots.append((position, [(0, own), (EQUIVALENT, None)]))
        for place, node in self.nodes.items():
            if isinstance(node, Variable) and not isinstance(place.node, Variable):
                paths = sum(member.places.get(place.node) == place for member in self.combination)
                options: list[tuple[float, Any]] = [
                    (0, ids_of(view.terms, [place.node])),
                    (EQUIVALENT, None),
                ]
                if place.mismatched:
                    options = [*labels.preferred_nodes(place.node), (UNRELATED, None)]
                slots.append((node, [(paths * penalty, choice) for penalty, choice in options]))
        return slots


def sketch(
    search: Search, labels: Labels, combination: Combination, is_whole: bool = False
) -> Sketch:
    taken, shown = set(search.query.pattern.variables), shown_places(combination)
    taken.update(
        t
        for constraint in search.query.pattern.filters
        for t in constraint.tokens
        if isinstance(t, Variable)
    )
    ignored = frozenset(
        predicate for predicate in search.settings.ignored if search.view.has(predicate)
    )
    nodes, candidates, rivals = (
        dict[Place, Node](),
        dict[Variable, Ids](),
        defaultdict[Node, list[Node]](list),
    )
    links, distinct = list[Link](), list[tuple[Node, ...]]()
    for place in unique(place for member in combination for place in member.grounded):
        if isinstance(place.node, Variable):
            nodes[place] = (
                place.node
                if shown[place.node] == place
                else fresh_variable(place.node.value, taken)
            )
        elif not place.mismatched and labels.matching(place.node) == {place.node}:
            nodes[place] = place.node
        else:
            nodes[place] = variable = fresh_variable("other", taken)
            if place.mismatched:
                distinct.append((variable, *sorted(labels.matching(place.node), key=str)))
            else:
                candidates[variable] = ids_of(search.view.terms, labels.matching(place.node))
        rivals[place.node].append(nodes[place])
    for alignment, places in combination:
        walked: list[Node] = []
        for start, end, edge, mismatched, before, after in alignment.strides:
            stops = [
                nodes[places[start]],
                *(fresh_variable("via", taken) for _ in range(before + after)),
                nodes[places[end]],
            ]
            for step, (subject, target) in enumerate(zip(stops, stops[1:], strict=False)):
                if step == before:
                    links.append(
                        Link(
                            Edge(subject, _predicate(edge, mismatched, labels, ignored), target),
                            edge,
                            mismatched,
                        )
                    )
                else:
                    links.append(
                        Link(Edge(subject, PredicateSet(ignored, negated=True), target), None)
                    )
            walked += stops
        distinct += [unique(walked)] * alignment.is_edited
    groups = unique(group for group in (*distinct, *map(tuple, rivals.values())) if len(group) > 1)
    return Sketch(search, combination, nodes, tuple(links), groups, candidates, is_whole)


def _predicate(edge: Edge, mismatched: bool, labels: Labels, ignored: frozenset[NamedNode]) -> Any:
    if not isinstance(edge.predicate, NamedNode):
        return edge.predicate
    matching: frozenset[Any] = labels.matching(edge.predicate, True)
    if mismatched:
        return PredicateSet(matching | ignored, negated=True)
    return next(iter(matching)) if len(matching) == 1 else PredicateSet(matching)
