"""The steps that an inferred query may take, each with a number.

A plain step is a predicate with a direction. A *derived* step is a property path that people mean
as one step: a compound relation, a class with all that is above it, or a transitive predicate
followed to any depth. Plain steps have numbers from 0 up, and derived ones negative numbers. In
both, `step ^ 1` is the same step backwards.
"""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np
from pyoxigraph import NamedNode

from ...index.terms import ids_of, predicate_of
from ...meaning.walking import is_membership
from ...model.paths import (
    AnyOf,
    Hop,
    Member,
    PropertyPath,
    Repeated,
    chain,
    inverse,
    parts_of,
    terms_in,
)
from ...model.rows import Array, Ids, among, as_ids, run_starts, sorted_set, spans
from ...model.terms import is_nameable
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.context import Search

StepPath = tuple[int, ...]

# An undeclared hierarchy is told by walking it from a few nodes: it goes on, but soon ends.
_PROBED_NODES, _DEEPEST_HIERARCHY, _MOST_ANCESTORS = 24, 30, 40
# A hierarchy is followed only in a direction in which a node has about this few neighbours.
_MOST_PARENTS = 3.0


class StepKind(Enum):
    PLAIN = "plain"
    COMPOUND = "compound"
    # From a thing to its classes and all above them.
    INSTANCE_OF = "instance of"
    # A transitive predicate once or more; and, after another step, any number of times.
    ANCESTORS = "ancestors"
    SELF_OR_ANCESTORS = "self or ancestors"


class Hops(NamedTuple):
    """The steps that some nodes can take, by rising place of the node."""

    places: Array
    steps: Array
    # How many neighbours each leads to.
    fans: Array
    # For a derived step, where its neighbours begin in `derived_ends`.
    offsets: Array
    derived_ends: Ids


def backwards(path: StepPath) -> StepPath:
    return tuple(step ^ 1 for step in reversed(path))


class Steps:
    """Those of one search. `avoided` has the terms that the query must not use."""

    def __init__(self, search: Search, avoided: Ids) -> None:
        self.view = search.view
        self.avoided = avoided
        # For an excerpt of an endpoint: whether no step is derived, and the only nodes whose
        # classes may be asked for.
        self.are_plain = False
        self.described: Ids | None = None
        self.schema = search.schema
        self._walker = search.schema.walker
        self._ignored = search.ignored
        self._typing = ids_of(self.view.terms, TYPE_PREDICATES)
        self._typing_set = set(self._typing.tolist())
        self._avoided_set = set(avoided.tolist())
        self._derived: list[tuple[PropertyPath, StepKind]] = []
        self._numbers: dict[PropertyPath, int] = {}
        self._meanings: dict[PropertyPath, NamedNode] = {}
        self._by_first_step = self._index_derived()
        self._sources: dict[int, Ids] = {}
        self._one_to_one: dict[int, bool] = {}
        self._texts: dict[int, str] = {}

    def path(self, *steps: int) -> PropertyPath:
        return chain(*map(self._path_of, steps))

    def text(self, steps: StepPath) -> str:
        """The same for these steps on every store, where their numbers are not."""
        for step in steps:
            if step not in self._texts:
                self._texts[step] = str(self._path_of(step))
        return " ".join(map(self._texts.__getitem__, steps))

    def ranks(self, steps: Array) -> Array:
        """Numbers from 0 up that put the steps in the same order on every store."""
        distinct, places = np.unique(steps, return_inverse=True)
        derived, plain = distinct[distinct < 0].tolist(), distinct[distinct >= 0]
        by_text = np.argsort([self.text((step,)) for step in derived])
        predicates = self.view.terms.ranks((plain >> 1).astype(np.int32))
        order = np.concatenate([by_text, len(derived) + np.lexsort((plain & 1, predicates))])
        return np.argsort(order)[places]

    def kind(self, step: int) -> StepKind:
        return StepKind.PLAIN if step >= 0 else self._derived[~step >> 1][1]

    def meaning(self, step: int) -> NamedNode:
        """The predicate that the step is, or stands for."""
        path = self._path_of(step & ~1 if step < 0 else step)
        return self._meanings.get(path) or next(terms_in(path))

    def is_forward(self, step: int) -> bool:
        """Whether the step goes the way of its `meaning`, from subject to object."""
        if self.kind(step) in (StepKind.PLAIN, StepKind.COMPOUND):
            return not step & 1
        first = next(self._first_hops(self._path_of(step & ~1)))
        return first.outgoing != bool(step & 1)

    def is_typing(self, steps: Array) -> Array:
        """Which of the steps lead from a thing to a class, by `rdf:type` or the like."""
        return (steps & 1 == 0) & among(steps >> 1, self._typing)

    def leads_to_class(self, step: int) -> bool:
        if step & 1:
            return False
        return self.kind(step) is StepKind.INSTANCE_OF or step >> 1 in self._typing_set

    def pairs(self, nodes: Ids, step: int) -> tuple[Array, Ids]:
        """Each (place in `nodes`, neighbour by the step), by rising place."""
        if step < 0:
            return self._walker.pairs(nodes, self._path_of(step))
        edges = self.view.edges(nodes, not step & 1, step >> 1)
        return edges.places, edges.neighbours

    def reach(self, nodes: Ids, step: int) -> Ids:
        """The sorted neighbours of any of the nodes."""
        if step < 0:
            return self._walker.reach(nodes, self._path_of(step))
        return sorted_set(self.pairs(nodes, step)[1])

    def neighbours(self, nodes: Ids, step: int) -> Ids:
        """Those of some distinct nodes, in no order. By a plain step, one for each triple."""
        if step < 0:
            return self.reach(nodes, step)
        return self.view.neighbours(nodes, not step & 1, step >> 1)

    def fans(self, nodes: Ids, step: int) -> Array:
        if step < 0:
            return np.bincount(self.pairs(nodes, step)[0], minlength=len(nodes))
        return self.view.fan(nodes, not step & 1, step >> 1)

    def sources(self, step: int) -> Ids:
        """The sorted nodes that can take the step."""
        if step not in self._sources:
            found = self._starts(self._path_of(step))
            if step < 0:
                found = self.reach(self.reach(found, step), step ^ 1)
            self._sources[step] = found
        return self._sources[step]

    def count_sources(self, step: int) -> int:
        if step < 0:
            return len(self.sources(step))
        return self.view.statistics.predicates[step >> 1].sources(not step & 1)

    def mean_fan(self, step: int) -> float:
        if step < 0:
            return max(self.count_sources(step ^ 1) / max(self.count_sources(step), 1), 1)
        return self.view.statistics.predicates[step >> 1].fan(not step & 1)

    def is_one_to_one(self, step: int) -> bool:
        """Whether hardly any node has two neighbours by the step, in either direction."""
        if step not in self._one_to_one:
            self._one_to_one[step] = (
                step >= 0 and max(self.mean_fan(step), self.mean_fan(step ^ 1)) < 1.1
            )
        return self._one_to_one[step]

    def hops(self, nodes: Ids, is_first: bool) -> Hops:
        """The steps that each of some distinct nodes may take, as a path's first or a later one."""
        places, steps, fans = self._plain_hops(nodes)
        offsets, ends = [np.zeros(len(places), np.int64)], [as_ids([])]
        parts = [(places, steps, fans)]
        for step in self._derived_beside(sorted_set(steps).tolist(), is_first):
            owners, neighbours = self.pairs(nodes, step)
            starts = run_starts(owners)
            parts.append(
                (owners[starts], np.full(len(starts), step), np.diff(starts, append=len(owners)))
            )
            offsets.append(starts + sum(map(len, ends)))
            ends.append(neighbours)
        places, steps, fans = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(places, kind="stable")
        return Hops(
            places[order],
            steps[order],
            fans[order],
            np.concatenate(offsets)[order],
            np.concatenate(ends),
        )

    def ends(self, nodes: Ids, hops: Hops, chosen: Array) -> tuple[Array, Ids]:
        """The neighbours by the chosen hops, as (place in `chosen`, neighbour), in no order."""
        steps = hops.steps[chosen]
        derived = np.flatnonzero(steps < 0)
        first = hops.offsets[chosen[derived]]
        owners, positions = spans(first, first + hops.fans[chosen[derived]])
        found = [(derived[owners], hops.derived_ends[positions])]
        for outgoing in (True, False):
            own = np.flatnonzero((steps >= 0) & (steps & 1 != outgoing))
            predicates = (steps[own] >> 1).astype(np.int32)
            edges = self.view.edges(nodes[hops.places[chosen[own]]], outgoing, predicates)
            found.append((own[edges.places], edges.neighbours))
        owners, neighbours = map(np.concatenate, zip(*found, strict=True))
        return owners, neighbours

    def can_name(self, id: int) -> bool:
        """Whether a query may have the term, and can spell it."""
        known = self.view.memo.setdefault("is nameable", {})
        if id not in known:
            known[id] = is_nameable(self.view.terms.term(id))
        return known[id] and id not in self._avoided_set

    def is_usable(self, predicates: Ids) -> Array:
        return ~among(predicates, self._ignored) & ~among(predicates, self.avoided)

    def _plain_hops(self, nodes: Ids) -> tuple[Array, Array, Array]:
        is_literal, parts = self.view.terms.are_literals(nodes), []
        for outgoing in (True, False):
            places, predicates, fans = self.view.predicate_counts(nodes, outgoing)
            # A literal that the user gave may be a label, so from it an ignored predicate is open.
            is_open = self.is_usable(predicates) | (
                is_literal[places] & ~among(predicates, self.avoided)
            )
            # A lenient load lets in IRIs that no query can spell.
            is_open &= among(
                predicates, as_ids(filter(self.can_name, sorted_set(predicates).tolist()))
            )
            steps = 2 * predicates[is_open].astype(np.int64) + (not outgoing)
            parts.append((places[is_open], steps, fans[is_open].astype(np.int64)))
        places, steps, fans = map(np.concatenate, zip(*parts, strict=True))
        return places, steps, fans

    def _path_of(self, step: int) -> PropertyPath:
        if step >= 0:
            return Hop(predicate_of(self.view.terms, step >> 1), not step & 1)
        path = self._derived[~step >> 1][0]
        return inverse(path) if step & 1 else path

    def _number(self, path: PropertyPath, kind: StepKind) -> int:
        if path not in self._numbers:
            self._numbers[path] = -2 - 2 * len(self._derived)
            self._derived.append((path, kind))
        return self._numbers[path]

    def _index_derived(self) -> dict[int, list[int]]:
        """The derived steps that the schema gives, by the plain steps with which they can begin."""
        terms, found = self.view.terms, list[int]()
        for relation in self.schema.compound_relations:
            # Beside its plain triples a statement node says nothing new, unless a frame needs it.
            is_repeat = (
                relation.kind == "statement"
                and terms.id(relation.means) in self.view.statistics.predicates
            )
            if not is_repeat and self._allows(Hop(relation.means)) and self._allows(relation.path):
                step = self._number(relation.path, StepKind.COMPOUND)
                self._meanings[relation.path] = relation.means
                found += [step, step ^ 1]
        instance_of = self.schema.instance_of
        if (
            instance_of is not None
            and not isinstance(instance_of, Hop)
            and self._allows(instance_of)
        ):
            found.append(self._number(instance_of, StepKind.INSTANCE_OF))
        concept_step = self.schema.concept_step
        if isinstance(concept_step, AnyOf) and self._allows(concept_step):
            found += self._closures(concept_step)
        by_first: dict[int, list[int]] = {}
        for step in found:
            for hop in self._first_hops(self._path_of(step)):
                by_first.setdefault(2 * terms.id(hop.predicate) + (not hop.outgoing), []).append(
                    step
                )
        return by_first

    def _allows(self, path: PropertyPath) -> bool:
        return bool(self.is_usable(ids_of(self.view.terms, terms_in(path))).all())

    def _closures(self, path: PropertyPath) -> list[int]:
        return [
            self._number(Repeated(path, at_least_once=True), StepKind.ANCESTORS),
            self._number(Repeated(path), StepKind.SELF_OR_ANCESTORS),
        ]

    def _derived_beside(self, plain_steps: list[int], is_first: bool) -> list[int]:
        found = []
        for step in [] if self.are_plain else plain_steps:
            found += self._by_first_step.get(step, [])
            if self._is_hierarchy(step):
                found += self._closures(self._path_of(step))
        barred = StepKind.SELF_OR_ANCESTORS if is_first else StepKind.ANCESTORS
        return [step for step in dict.fromkeys(found) if self.kind(step) is not barred]

    def _is_hierarchy(self, step: int) -> bool:
        key = ("is hierarchy", step)
        if key not in self.view.memo:
            self.view.memo[key] = self._probe_hierarchy(step)
        return bool(self.view.memo[key])

    def _probe_hierarchy(self, step: int) -> bool:
        """Whether the step leads up: on for more than one level, but to few nodes and never
        back."""
        predicate = self.view.terms.term(step >> 1)
        is_declared = self.schema.is_transitive(predicate)
        is_lesser_way = self.mean_fan(step) <= self.mean_fan(step ^ 1)
        if predicate in TYPE_PREDICATES or not (
            self.mean_fan(step) <= _MOST_PARENTS or (is_declared and is_lesser_way)
        ):
            return False
        if is_declared and is_lesser_way:
            return True
        sources = self.view.ends(step >> 1, not step & 1)
        sources = sources[np.argsort(self.view.terms.ranks(sources), kind="stable")]
        starts = sources[:: len(sources) // _PROBED_NODES + 1]
        owners, nodes, reached = np.arange(len(starts)), starts, 0
        for depth in range(_DEEPEST_HIERARCHY):
            places, nodes = self.pairs(nodes, step)
            owners, reached = owners[places], reached + len(nodes)
            if not len(nodes):
                return depth > 1
            if reached > _MOST_ANCESTORS * len(starts) or (nodes == starts[owners]).any():
                return False
        return True

    def _first_hops(self, path: PropertyPath) -> Iterator[Hop]:
        """The hops with which a path that moves can begin."""
        match parts_of(path)[0]:
            case Hop() as hop:
                yield hop
            case AnyOf(parts):
                for part in parts:
                    yield from self._first_hops(part)
            case Repeated(part):
                yield from self._first_hops(part)
            case Member(outgoing):
                predicates = (
                    predicate_of(self.view.terms, id) for id in self.view.statistics.predicates
                )
                yield from (Hop(p, outgoing) for p in predicates if is_membership(p))

    def _starts(self, path: PropertyPath) -> Ids:
        """Sorted nodes that include all from which the path moves."""
        memo, found = self.view.memo, []
        for hop in self._first_hops(path):
            if ("sources", hop) not in memo:
                memo["sources", hop] = np.sort(
                    self.view.ends(self.view.terms.id(hop.predicate), hop.outgoing)
                )
            found.append(memo["sources", hop])
        return found[0] if len(found) == 1 else sorted_set(np.concatenate(found))
