"""The index of a local store. It never changes, and each part beyond the adjacency is built when it is first needed."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from pyoxigraph import Literal, Variable

from ..model.pattern import Edge, Pattern
from ..model.progress import one_off
from ..model.rows import UNBOUND, Array, Ids, among, as_ids, sorted_set, spans
from ..model.terms import Term
from ..model.vocabulary import LABEL_PREDICATES
from .adjacency import Permutation
from .filters import CandidateFilter
from .names import NameTable
from .neighbourhoods import Neighbourhoods, step_code
from .paths import PathIndex
from .statistics import Statistics, count_usage
from .terms import SortedTerms, ids_of
from .view import Edges


class Index:
    """A `GraphView` over arrays."""

    is_local = True

    def __init__(
        self,
        terms: SortedTerms,
        outgoing: Permutation,
        incoming: Permutation,
        by_predicate: Permutation,
    ) -> None:
        self.terms = terms
        self.outgoing = outgoing  # subject, predicate, object
        self.incoming = incoming  # object, predicate, subject
        self.by_predicate = by_predicate  # predicate, subject, object
        self.memo: dict[object, Any] = {}

    def __len__(self) -> int:
        return len(self.outgoing.third)

    @cached_property
    def statistics(self) -> Statistics:
        with one_off("Counting predicates"):
            return count_usage(self.outgoing, self.incoming, self.by_predicate)

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        with one_off("Indexing neighbourhoods"):
            return Neighbourhoods(self.outgoing, self.incoming)

    @cached_property
    def paths(self) -> PathIndex:
        with one_off("Indexing paths"):
            return PathIndex(self.neighbourhoods)

    @cached_property
    def names(self) -> NameTable:
        with one_off("Indexing names"):
            return self.names_of(
                np.arange(self.terms.literal_count, len(self.terms), dtype=np.int32)
            )

    def names_of(self, resources: Ids) -> NameTable:
        texts, labels = self.terms.texts, list[tuple[int, int]]()
        for predicate in ids_of(self.terms, LABEL_PREDICATES).tolist():
            subjects, objects = self.pairs(predicate)
            chosen = among(subjects, resources) & self.terms.are_literals(objects)
            labels += zip(subjects[chosen].tolist(), objects[chosen].tolist(), strict=True)
        return NameTable.of(
            ((entity, texts[label]) for entity, label in labels),
            ((id, texts[id]) for id in resources.tolist()),
        )

    @cached_property
    def _by_ends(self) -> tuple[Array, Ids]:
        """Each triple's subject and object as one sorted key, and its predicate."""
        with one_off("Indexing links"):
            linked = Permutation.of(
                (self.outgoing.first(), self.outgoing.third, self.outgoing.second),
                2,
                len(self.terms),
            )
            return linked.first().astype(np.int64) * len(self.terms) + linked.second, linked.third

    def build_all(self) -> None:
        for part in ("statistics", "paths", "_by_ends"):
            getattr(self, part)
        self.neighbourhoods.far  # noqa: B018
        self.names.containing("?")

    def side(self, outgoing: bool) -> Permutation:
        return self.outgoing if outgoing else self.incoming

    def pairs(self, predicate: int) -> tuple[Ids, Ids]:
        """Views of the subjects and objects of a predicate's triples."""
        starts, subjects, objects = self.by_predicate
        low, high = starts[predicate], starts[predicate + 1]
        return subjects[low:high], objects[low:high]

    def has(self, term: Term) -> bool:
        return self.terms.id(term) != UNBOUND

    def nodes(self) -> Ids:
        return np.flatnonzero(np.diff(self.outgoing.starts) + np.diff(self.incoming.starts)).astype(
            np.int32
        )

    def ends(self, predicate: int, outgoing: bool) -> Ids:
        return sorted_set(self.pairs(predicate)[0 if outgoing else 1])

    def edges(self, nodes: Ids, outgoing: bool, predicate: Ids | int | None = None) -> Edges:
        side = self.side(outgoing)
        places, positions = side.positions(nodes, predicate)
        return Edges(places, side.second[positions], side.third[positions])

    def links(self, subjects: Ids, objects: Ids) -> tuple[Array, Ids]:
        keys, predicates = self._by_ends
        wanted = subjects.astype(np.int64) * len(self.terms) + objects
        places, positions = spans(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"))
        return places, predicates[positions]

    def predicate_counts(self, nodes: Ids, outgoing: bool) -> tuple[Array, Ids, Array]:
        roles = self.neighbourhoods.roles[outgoing]
        places, entries = roles.of(nodes)
        return places, roles.predicates[entries], roles.counts[entries]

    def fan(self, nodes: Ids, outgoing: bool, predicate: Ids | int) -> Array:
        low, high = self.side(outgoing).ranges(nodes, predicate)
        return high - low

    def degrees(self, nodes: Ids) -> Array:
        out, into = self.outgoing.starts, self.incoming.starts
        return out[nodes + 1] - out[nodes] + into[nodes + 1] - into[nodes]

    def all_triples(self) -> tuple[Ids, Ids, Ids]:
        return self.outgoing.first(), self.outgoing.second, self.outgoing.third

    def shared_facts(self, anchor: int, ignored: Ids) -> Callable[[Ids], Array]:
        sharers = []
        for outgoing in (True, False):
            facts = self.edges(as_ids([anchor]), outgoing)
            facts = facts.where(~among(facts.predicates, ignored))
            far_side = self.side(not outgoing)
            sharers.append(
                far_side.third[far_side.positions(facts.neighbours, facts.predicates)[1]]
            )
        listed = np.concatenate(sharers)
        if len(listed) * 16 > len(self.terms):
            return np.bincount(listed, minlength=len(self.terms)).astype(np.int32).take
        listed.sort()
        return lambda nodes: listed.searchsorted(nodes, "right") - listed.searchsorted(nodes)

    def candidates(self, pattern: Pattern, variable: Variable, edits: int = 0) -> Ids:
        return CandidateFilter(self, pattern, variable).candidates(edits)

    def covering(self, pattern: Pattern, variable: Variable) -> Ids:
        return CandidateFilter(self, pattern, variable).covering()

    def admits_path(self, first: Edge, second: Edge) -> bool:
        one, other = (self.terms.id(edge.predicate) for edge in (first, second))  # type: ignore[arg-type]
        if not isinstance(first.subject, Variable):
            starts, labels = (
                ids_of(self.terms, [first.subject]),
                (step_code(one, True), step_code(other, True)),
            )
        elif not isinstance(second.object, Variable):
            starts, labels = (
                ids_of(self.terms, [second.object]),
                (step_code(other, False), step_code(one, False)),
            )
        else:
            starts, labels = None, (step_code(one, True), step_code(other, True))
        return self.paths.admits_any(starts, *map(int, labels))

    def literals_starting(self, start: str, containing: str) -> list[Literal]:
        texts, found = self.terms.texts, list[Any]()
        for opening in {
            f'"{spelled}'.encode() for spelled in (start.lower(), start.upper(), start.capitalize())
        }:
            ids = range(bisect_left(texts, opening), bisect_left(texts, opening + b"\xff"))
            found += [self.terms.term(id) for id in ids if containing in texts[id].decode().lower()]
        return found

    def name_table(self, name: str) -> NameTable:
        return self.names
