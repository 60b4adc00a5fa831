"""The index of a local store.

It never changes, and each part beyond the adjacency is built when it is first needed.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from pyoxigraph import Literal, NamedNode, Variable

from ..model.pattern import Edge, Pattern
from ..model.progress import one_off
from ..model.rows import UNBOUND, Array, Ids, among, as_ids, run_starts, sorted_set, spans
from ..model.terms import Term
from ..model.vocabulary import LABEL_PREDICATES
from .adjacency import Permutation
from .filters import CandidateFilter
from .names import NameTable, Texts
from .neighbourhoods import step_code
from .statistics import Statistics, count_usage
from .structure import StructuralIndex
from .terms import SortedTerms, ids_of
from .view import Edges

# `shared_facts` counts into an array over all terms if its list of nodes is longer than the number
# of terms divided by this. The array costs a pass over the terms, and saves sorting and searching.
_DENSE_COUNT_RATIO = 16

# From one node for each so many of a predicate's triples, a search in those alone is quicker than
# one in each node's own, and repays sorting them once.
_SORTING_PAYS = 50_000
# More triples than this are too slow to sort for a search that may never come back to them.
_MOST_SORTED = 100_000
# One pass over a predicate's triples beats a search from each node, given at least `_MANY_NODES`
# and one for each `_SCANNING_PAYS` triples.
_MANY_NODES, _SCANNING_PAYS = 2_000, 40


class Index(StructuralIndex):
    """A `GraphView` over arrays. That protocol says what its methods give."""

    is_local = True
    is_bounded = False

    def __init__(
        self,
        terms: SortedTerms,
        outgoing: Permutation,
        incoming: Permutation,
        by_predicate: Permutation,
    ) -> None:
        super().__init__(terms, outgoing, incoming, by_predicate)
        self.memo: dict[object, Any] = {}

    @cached_property
    def statistics(self) -> Statistics:
        with one_off("Counting predicates"):
            return count_usage(self.outgoing, self.incoming, self.by_predicate)

    @cached_property
    def names(self) -> NameTable:
        with one_off("Indexing names"):
            # The literals have the lowest ids.
            resources = np.arange(self.terms.literal_count, len(self.terms), dtype=np.int32)
            return self.names_of(resources)

    def names_of(self, resources: Ids) -> NameTable:
        """The labels and local names of some terms, whose ids are sorted."""
        texts = self.terms.texts

        def labels(predicate: NamedNode) -> Texts:
            subjects, objects = self.pairs(self.terms.id(predicate))
            chosen = among(subjects, resources) & self.terms.are_literals(objects)
            own_texts = (texts[label] for label in objects[chosen].tolist())
            return zip(subjects[chosen].tolist(), own_texts, strict=True)

        return NameTable.of(
            ((p, labels(p)) for p in LABEL_PREDICATES if self.has(p)),
            ((id, texts[id]) for id in resources.tolist()),
        )

    @cached_property
    def _by_ends(self) -> tuple[Array, Ids]:
        """Each triple's subject and object as one sorted key, and its predicate."""
        with one_off("Indexing links"):
            linked = Permutation.of(
                (self.outgoing.first(), self.outgoing.third, self.outgoing.second),
                predicates_at=2,
                terms=len(self.terms),
            )
            keys = linked.first().astype(np.int64) * len(self.terms) + linked.second
            return keys, linked.third

    def build_all(self) -> None:
        """Builds every part, so that no search has to wait for one."""
        _ = self.statistics, self.paths, self._by_ends, self.neighbourhoods.depth_two
        self.names.containing("?")  # any search within names builds the text that it runs over

    @property
    def bounded(self) -> "Index":
        return self

    def expect(self, terms: Iterable[Term]) -> None:
        pass

    def has(self, term: Term) -> bool:
        return self.terms.id(term) != UNBOUND

    def ends(self, predicate: int, outgoing: bool) -> Ids:
        subjects, objects = self.pairs(predicate)
        # The subjects are in order already.
        return subjects[run_starts(subjects)] if outgoing else sorted_set(objects)

    def edges(self, nodes: Ids, outgoing: bool, predicate: Ids | int | None = None) -> Edges:
        if isinstance(predicate, int) and self._searches_by_predicate(nodes, predicate, outgoing):
            starts, ends = self._sorted_pairs(predicate, outgoing)
            if len(nodes) == 1:  # the commonest case needs no gathering
                ends = ends[starts.searchsorted(nodes[0]) : starts.searchsorted(nodes[0], "right")]
                return Edges(
                    np.zeros(len(ends), np.int64), np.full(len(ends), predicate, np.int32), ends
                )
            places, positions = spans(
                starts.searchsorted(nodes), starts.searchsorted(nodes, "right")
            )
            return Edges(places, np.full(len(places), predicate, np.int32), ends[positions])
        side = self.side(outgoing)
        places, positions = side.positions(nodes, predicate)
        return Edges(places, side.second[positions], side.third[positions])

    def neighbours(self, nodes: Ids, outgoing: bool, predicate: int) -> Ids:
        if not self._scans(nodes, predicate):
            return self.edges(nodes, outgoing, predicate).neighbours
        subjects, objects = self.pairs(predicate)
        is_given = np.zeros(len(self.terms), bool)
        is_given[nodes] = True
        return objects[is_given[subjects]] if outgoing else subjects[is_given[objects]]

    def fan(self, nodes: Ids, outgoing: bool, predicate: Ids | int) -> Array:
        if not isinstance(predicate, int) or not self._scans(nodes, predicate):
            return super().fan(nodes, outgoing, predicate)
        subjects, objects = self.pairs(predicate)
        starts = subjects if outgoing else np.sort(objects)
        return starts.searchsorted(nodes, "right") - starts.searchsorted(nodes)

    def _scans(self, nodes: Ids, predicate: int) -> bool:
        triples = len(self.pairs(predicate)[0])
        return len(nodes) >= _MANY_NODES and len(nodes) * _SCANNING_PAYS > triples

    def _searches_by_predicate(self, nodes: Ids, predicate: int, outgoing: bool) -> bool:
        triples = len(self.pairs(predicate)[0])
        return len(nodes) * _SORTING_PAYS > triples and (outgoing or triples <= _MOST_SORTED)

    def _sorted_pairs(self, predicate: int, outgoing: bool) -> tuple[Ids, Ids]:
        """A predicate's triples as (start, end) of the step, by rising start."""
        subjects, objects = self.pairs(predicate)
        if outgoing:
            return subjects, objects
        if ("by object", predicate) not in self.memo:
            order = np.argsort(objects, kind="stable")
            self.memo["by object", predicate] = objects[order], subjects[order]
        return self.memo["by object", predicate]

    def links(self, subjects: Ids, objects: Ids) -> tuple[Array, Ids]:
        keys, predicates = self._by_ends
        wanted = subjects.astype(np.int64) * len(self.terms) + objects
        places, positions = spans(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"))
        return places, predicates[positions]

    def predicate_counts(self, nodes: Ids, outgoing: bool) -> tuple[Array, Ids, Array]:
        steps = self.neighbourhoods.steps[outgoing]
        places, entries = steps.of(nodes)
        return places, steps.predicates[entries], steps.counts[entries]

    def degrees(self, nodes: Ids) -> Array:
        out, into = self.outgoing.starts, self.incoming.starts
        return out[nodes + 1] - out[nodes] + into[nodes + 1] - into[nodes]

    def all_triples(self) -> tuple[Ids, Ids, Ids]:
        return self.outgoing.first(), self.outgoing.second, self.outgoing.third

    def shared_facts(self, anchor: int, ignored: Ids) -> Callable[[Ids], Array]:
        # Going to each of the anchor's neighbours and back by the same predicate reaches a node
        # once for each fact that it shares.
        reached = []
        for outgoing in (True, False):
            facts = self.edges(as_ids([anchor]), outgoing)
            facts = facts.where(~among(facts.predicates, ignored))
            way_back = self.side(not outgoing)
            _, positions = way_back.positions(facts.neighbours, facts.predicates)
            reached.append(way_back.third[positions])
        listed = np.concatenate(reached)
        if len(listed) * _DENSE_COUNT_RATIO > len(self.terms):
            counts = np.bincount(listed, minlength=len(self.terms)).astype(np.int32)
            return counts.take
        listed.sort()
        return lambda nodes: listed.searchsorted(nodes, "right") - listed.searchsorted(nodes)

    def candidates(self, pattern: Pattern, variable: Variable, edits: int = 0) -> Ids:
        return CandidateFilter(self, pattern, variable).candidates(edits)

    def covering(self, pattern: Pattern, variable: Variable) -> Ids:
        return CandidateFilter(self, pattern, variable).covering()

    def admits_path(self, first: Edge, second: Edge) -> bool:
        first_id = self.terms.id(first.predicate)  # type: ignore[arg-type]
        second_id = self.terms.id(second.predicate)  # type: ignore[arg-type]
        # The path is looked up from a fixed end if it has one, since that rules out more.
        starts = None
        codes = step_code(first_id, True), step_code(second_id, True)
        if not isinstance(first.subject, Variable):
            starts = ids_of(self.terms, [first.subject])
        elif not isinstance(second.object, Variable):
            starts = ids_of(self.terms, [second.object])
            codes = step_code(second_id, False), step_code(first_id, False)
        return self.paths.admits_any(starts, int(codes[0]), int(codes[1]))

    def literals_starting(self, start: str, containing: str) -> list[Literal]:
        texts = self.terms.texts
        spellings = (start.lower(), start.upper(), start.capitalize())
        found: list[Any] = []
        for prefix in {f'"{spelling}'.encode() for spelling in spellings}:
            # No UTF-8 text has the byte 0xFF, so it sorts after all that can follow the prefix.
            ids = range(bisect_left(texts, prefix), bisect_left(texts, prefix + b"\xff"))
            found += [self.terms.term(id) for id in ids if containing in texts[id].decode().lower()]
        return found

    def name_table(self, name: str, has_parts: bool = False) -> NameTable:
        return self.names
