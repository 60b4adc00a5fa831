"""A `GraphView` of a large endpoint, in which every question has a bound.

It serves names, labels, hints and diagnosis. What it says is in the graph is there. Its counts
stop at a cap, and where a list of edges was cut, the search is marked incomplete.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from pyoxigraph import Literal, NamedNode, Variable

from ...model.budget import Budget
from ...model.errors import ExemplarError, QueryTimeout
from ...model.pattern import Edge, Pattern
from ...model.rows import UNBOUND, Array, Ids, as_ids
from ...model.terms import Term
from ...model.vocabulary import TYPE_PREDICATES, iris
from ...stores.endpoint import EndpointStore
from ..names import NameTable
from ..statistics import Statistics, Usage
from ..view import Edges
from .batches import PART, Batcher, Part, number
from .cards import Cards, is_on_card
from .names import Hit, NameFinder
from .reader import EndpointReader, columns_of
from .statistics import fetch_usage
from .terms import ArrivalTerms

# A node's triples are counted up to this many, in each direction.
MOST_COUNTED = 5_000
# The edges that one request may bring, and the most of them for one node.
_MOST_EDGES, _MOST_EDGES_EACH = 3_000, 500
# Up to this many nodes each get a LIMIT of their own. More share one.
_FEW_NODES = 60
# How many nodes' predicates are counted in one request. A Wikidata item has hundreds.
_PROFILED_AT_ONCE = 12
# Links are looked for among this many subjects and objects in one request.
_LINKED_AT_ONCE = 400
_MOST_ENDS, _MOST_PREDICATES = 300, 3_000
# The triples among which ends or predicates are looked for, where there is no quicker way.
_SCANNED = 100_000
_SECONDS_TO_LIST_PREDICATES = 4.0
_DATE_TYPES = iris("xsd:date xsd:dateTime xsd:gYear xsd:gYearMonth")
_PROPERTY_CLASSES = iris("rdf:Property owl:ObjectProperty owl:DatatypeProperty")
# What is supposed of an endpoint whose triples are too many to count.
_SUPPOSED_TRIPLES, _TRIPLES_OF_A_NODE = 20_000_000, 10


class BoundedView(EndpointReader):
    """It shares its ids with the exact view, and has a memo of its own."""

    is_local = False
    is_bounded = True

    def __init__(
        self,
        store: EndpointStore,
        terms: ArrivalTerms,
        memo: dict[object, Any],
        budget: Budget,
        namespaces: Sequence[str],
    ) -> None:
        super().__init__(store, terms, memo, budget)
        self.batcher = Batcher(store, budget)
        self.cards = Cards(self.batcher, memo)
        self._names = NameFinder(self.batcher, self.cards, memo, namespaces)
        self._to_profile: list[int] = []

    @property
    def bounded(self) -> "BoundedView":
        return self

    @cached_property
    def statistics(self) -> Statistics:
        triples = self.store.size or _SUPPOSED_TRIPLES
        nodes = max(triples // _TRIPLES_OF_A_NODE, 1)
        total = Usage(triples, nodes, nodes, _TRIPLES_OF_A_NODE, _TRIPLES_OF_A_NODE)
        return Statistics(total, _Usages(self))

    def expect(self, terms: Iterable[Term]) -> None:
        self.cards.expect(terms)

    def expect_profiles(self, terms: Iterable[Term]) -> None:
        """Says that `predicate_counts` may be asked about these terms, one by one."""
        self._to_profile = list(map(self.terms.id, terms))

    def has(self, term: Term) -> bool:
        return self.cards.is_predicate(term) or self.cards.presence(term).is_node

    # Names

    def prefetch_names(self, names: Iterable[str]) -> list[Term]:
        """What has any of the names, with all that it takes to choose between them."""
        found = list(dict.fromkeys(hit.term for hit in self._names.exact(names)))
        self.cards.fetch(found, wants_presence=True)
        self.degrees(as_ids(map(self.terms.id, found)))
        self.expect_profiles(found)
        return found

    def name_table(self, name: str, has_parts: bool = False) -> NameTable:
        hits: list[Hit] = self._names.exact([name])
        if has_parts or not hits:
            hits = list(dict.fromkeys([*hits, *self._names.loose(name)]))
        self.cards.expect(hit.term for hit in hits)
        if not self._to_profile:
            self.expect_profiles(hit.term for hit in hits)
        id, texts = self.terms.id, self.terms.texts
        labels = [(p, [(id(term), texts[id(label)])]) for term, p, label in hits if p and label]
        return NameTable.of(labels, [(id(term), texts[id(term)]) for term, p, _ in hits if not p])

    def literals_starting(self, start: str, containing: str) -> list[Literal]:
        """Only dates, and only those within two steps of the terms that are about to be read."""
        nodes = tuple(node for node in self._to_profile if self._can_ask(node, True))[:_FEW_NODES]
        if not nodes or not start[:1].isdigit():
            return []
        dates = self.kept(("dates", nodes), lambda: self._dates_near(nodes))
        return [date for date in dates if date.value.startswith(start)]

    def _dates_near(self, nodes: Sequence[int]) -> list[Literal]:
        values = f"VALUES ?n {{ {' '.join(map(self._spell, nodes))} }}"
        is_date = f"FILTER(DATATYPE(?x) IN ({self.batcher.listed(_DATE_TYPES)}))"
        parts = []
        for steps in ("?n ?p ?x", "?n ?q ?m . ?m ?p ?x"):
            near = f"{{ SELECT ?x {{ {self.batcher.then(values, steps)} }} LIMIT {_SCANNED} }}"
            parts.append(Part(("?x",), f"{near} {is_date}", _MOST_EDGES // 2))
        return [date for sample in self.batcher.required(parts) for (date,) in sample.rows]

    # Edges

    def edges(self, nodes: Ids, outgoing: bool, predicate: Ids | int | None = None) -> Edges:
        wanted = np.broadcast_to(UNBOUND if predicate is None else predicate, nodes.shape)
        keys = list(zip(nodes.tolist(), wanted.tolist(), strict=True))
        known = self.memo.setdefault(("edges", outgoing), {})
        missing = [key for key in dict.fromkeys(keys) if key not in known]
        term, id, texts = self.terms.term, self.terms.id, self.terms.texts
        carded = [(n, p) for n, p in missing if p != UNBOUND and is_on_card(term(p), outgoing)]
        self.cards.fetch([term(node) for node, _ in carded])
        for node, p in carded:
            others = self.cards.neighbours(term(node), term(p), outgoing)
            known[node, p] = [(p, id(other)) for other in others], True
        known.update(self._fetch_edges([key for key in missing if key not in known], outgoing))
        if not all(known[key][1] for key in keys):
            self.budget.fall_short("Of a node with very many edges, only some were read.")
        in_order = [
            sorted(known[key][0], key=lambda pair: (texts[pair[0]], texts[pair[1]])) for key in keys
        ]
        return Edges(*columns_of(in_order))

    def _fetch_edges(
        self, keys: list[tuple[int, int]], outgoing: bool
    ) -> dict[tuple[int, int], tuple[list[tuple[int, int]], bool]]:
        """For each node and predicate, or UNBOUND for any: its edges, and whether those are all."""
        used, spell = self.statistics.predicates, self._spell
        asked = [
            (node, p)
            for node, p in keys
            if self._can_ask(node, outgoing) and (p == UNBOUND or p in used)
        ]
        size = 1 if len(asked) <= _FEW_NODES else self.store.values_limit
        blocks = [
            side[start : start + size]
            for side in ([k for k in asked if k[1] == UNBOUND], [k for k in asked if k[1] >= 0])
            for start in range(0, len(side), size)
        ]
        parts = []
        for block in blocks:
            header = "?i ?n" if block[0][1] == UNBOUND else "?i ?n ?p"
            rows = " ".join(
                f'("{place}" {spell(node)} {"" if p == UNBOUND else spell(p)})'
                for place, (node, p) in enumerate(block)
            )
            where = self.batcher.then(f"VALUES ({header}) {{ {rows} }}", _edge("?n", outgoing))
            limit = min(_MOST_EDGES // len(blocks), _MOST_EDGES_EACH * len(block))
            parts.append(Part(("?i", "?p", "?x"), where, limit))
        found = {key: ([], True) for key in keys}  # type: ignore[var-annotated]
        for block, sample in zip(blocks, self.batcher.required(parts), strict=True):
            found.update({key: ([], sample.is_whole) for key in block})
            for place, p, other in sample.rows:
                found[block[number(place)]][0].append((self.terms.id(p), self.terms.id(other)))
        return found

    def triples_among(
        self, subjects: Iterable[Term], objects: Iterable[Term]
    ) -> list[tuple[Term, Term, Term]]:
        """Every triple from one of the subjects to one of the objects, of those that have names."""
        starts = [s for s in dict.fromkeys(subjects) if self._can_ask(self.terms.id(s), True)]
        ends = list(filter(self.store.can_name, dict.fromkeys(objects)))
        covered = self.memo.setdefault("linked sets", [])
        by_subject = self.memo.setdefault("links", defaultdict(dict))
        wanted = set(ends)
        if starts and ends and not any(s >= set(starts) and o >= wanted for s, o in covered):
            size = min(_LINKED_AT_ONCE, self.store.values_limit)
            parts = [
                self._links_part(starts[one : one + size], ends[other : other + size])
                for one in range(0, len(starts), size)
                for other in range(0, len(ends), size)
            ]
            for sample in self.batcher.required(parts):
                if not sample.is_whole:
                    raise QueryTimeout("There are too many links among the terms to read them all.")
                for triple in sample.rows:
                    by_subject[triple[0]][triple] = None
            covered.append((set(starts), wanted))
        return [triple for start in starts for triple in by_subject[start] if triple[2] in wanted]

    def _links_part(self, subjects: Sequence[Term], objects: Sequence[Term]) -> Part:
        # It starts from the subjects, since a hub is nearly always an object.
        values = f"VALUES ?s {{ {' '.join(map(self.batcher.spell, subjects))} }}"
        edges = f"?s ?p ?o FILTER(?o IN ({self.batcher.listed(objects)}))"
        return Part(("?s", "?p", "?o"), self.batcher.then(values, edges), _MOST_EDGES)

    def neighbours(self, nodes: Ids, outgoing: bool, predicate: int) -> Ids:
        return self.edges(nodes, outgoing, predicate).neighbours

    def links(self, subjects: Ids, objects: Ids) -> tuple[Array, Ids]:
        sides = [map(self.terms.term, ids[ids >= 0].tolist()) for ids in (subjects, objects)]
        between = defaultdict(list)
        for triple in self.triples_among(*sides):
            subject, predicate, target = map(self.terms.id, triple)
            between[subject, target].append((predicate, target))
        pairs = zip(subjects.tolist(), objects.tolist(), strict=True)
        return columns_of([between[pair] for pair in pairs])[:2]

    def ends(self, predicate: int, outgoing: bool) -> Ids:
        def fetch() -> Ids:
            edge = _edge("?n", outgoing, self._spell(predicate))
            some = f"{{ SELECT ?n {{ {edge} }} LIMIT {_SCANNED} }}"
            (sample,) = self.batcher.required([Part(("?n",), some, _MOST_ENDS)])
            found = sorted((node for (node,) in sample.rows), key=str)
            self.cards.expect(found)
            return as_ids(map(self.terms.id, found))

        return self.kept(("ends", predicate, outgoing), fetch)

    # Counts, each up to MOST_COUNTED

    def around(self, node: Term, outgoing: bool, most: int = MOST_COUNTED) -> Part:
        """The question for some of a node's edges, as ?p and ?x."""
        return Part(("?p", "?x"), _edge(self.batcher.spell(node), outgoing), most)

    def predicate_counts(self, nodes: Ids, outgoing: bool) -> tuple[Array, Ids, Array]:
        known = self.memo.setdefault("profiles", {})
        missing = [node for node in dict.fromkeys(nodes.tolist()) if node not in known]
        if missing:
            fellows = [node for node in self._to_profile if node not in known]
            wanted = list(dict.fromkeys([*missing, *fellows]))
            known.update(self._fetch_profiles(wanted[: max(len(missing), _PROFILED_AT_ONCE)]))
        texts = self.terms.texts
        return columns_of(
            [
                sorted(known[node][outgoing].items(), key=lambda item: texts[item[0]])
                for node in nodes.tolist()
            ]
        )

    def _fetch_profiles(self, nodes: list[int]) -> dict[int, dict[bool, Counter[int]]]:
        sides = self._sides(nodes)
        samples = self.batcher.summaries(
            [self.around(self.terms.term(node), outgoing) for node, outgoing in sides],
            lambda union: (
                f"SELECT {PART} ?p (COUNT(*) AS ?n) {{ {union} }} GROUP BY {PART} ?p "
                f"ORDER BY DESC(?n) LIMIT {_MOST_EDGES}"
            ),
        )
        found = {node: {True: Counter[int](), False: Counter[int]()} for node in nodes}
        for (node, outgoing), sample in zip(sides, samples, strict=True):
            if sample.has_failed:
                raise self.batcher.failures[-1]
            for predicate, count in sample.rows:
                found[node][outgoing][self.terms.id(predicate)] = number(count)
        self.cards.note_predicates(row[0] for sample in samples for row in sample.rows)
        return found

    def fan(self, nodes: Ids, outgoing: bool, predicate: Ids | int) -> Array:
        wanted = np.broadcast_to(predicate, nodes.shape).tolist()
        keys = [(node, outgoing, p) for node, p in zip(nodes.tolist(), wanted, strict=True)]
        known, term = self.memo.setdefault("fans", {}), self.terms.term
        asked = {}
        for node, _, p in (key for key in keys if key not in known):
            is_typing = not outgoing and term(p) in TYPE_PREDICATES
            if not self._can_ask(node, outgoing) or p not in self.statistics.predicates:
                known[node, outgoing, p] = 0
            elif is_on_card(term(p), outgoing):
                known[node, outgoing, p] = len(self.cards.neighbours(term(node), term(p), outgoing))
            elif is_typing and not self.cards.presence(term(node)).is_class:
                known[node, outgoing, p] = 0
            else:
                edge = _edge(self._spell(node), outgoing, self._spell(p))
                asked[node, outgoing, p] = Part(("?x",), edge, MOST_COUNTED)
        known.update(zip(asked, self._counts(list(asked.values())), strict=True))
        return np.array([known[key] for key in keys], np.int64)

    def degrees(self, nodes: Ids) -> Array:
        known = self.memo.setdefault("degrees", {})
        missing = [node for node in dict.fromkeys(nodes.tolist()) if node not in known]
        sides = self._sides(missing)
        counts = self._counts([self.around(self.terms.term(node), way) for node, way in sides])
        found = dict.fromkeys(missing, 0)
        for (node, _), count in zip(sides, counts, strict=True):
            found[node] += count
        known.update(found)
        return np.array([known[node] for node in nodes.tolist()], np.int64)

    def _counts(self, parts: list[Part]) -> list[int]:
        counts = [count for count in self.batcher.counts(parts) if count is not None]
        if len(counts) < len(parts):
            raise self.batcher.failures[-1]
        return counts

    def _sides(self, nodes: Iterable[int]) -> list[tuple[int, bool]]:
        return [(node, way) for node in nodes for way in (True, False) if self._can_ask(node, way)]

    def _can_ask(self, node: int, outgoing: bool) -> bool:
        term = self.terms.term(node)
        return self.store.can_name(term) and not (outgoing and isinstance(term, Literal))

    def _spell(self, id: int) -> str:
        return self.batcher.spell(self.terms.term(id))

    # What has no bound, or needs an index

    def all_triples(self) -> NoReturn:
        raise ExemplarError("This needs the whole graph. Open the endpoint with index=True.")

    def nodes(self) -> Ids:
        self.all_triples()

    def shared_facts(self, anchor: int, ignored: Ids) -> Callable[[Ids], Array]:
        self.all_triples()

    def candidates(self, pattern: Pattern, variable: Variable, edits: int = 0) -> None:
        return None

    def covering(self, pattern: Pattern, variable: Variable) -> None:
        return None

    def admits_path(self, first: Edge, second: Edge) -> bool:
        return True


class _Usages(Mapping[int, Usage]):
    """It knows of any term whether it is a predicate, and may list only some."""

    def __init__(self, view: BoundedView) -> None:
        self._view = view

    def __contains__(self, id: object) -> bool:
        assert isinstance(id, int | np.integer)
        term = None if id == UNBOUND else self._view.terms.term(int(id))
        if not isinstance(term, NamedNode):
            return False
        return self._view.cards.is_predicate(term)

    def __getitem__(self, id: int) -> Usage:
        if id not in self:
            raise KeyError(id)
        view = self._view
        return view.kept(("usage", id), lambda: fetch_usage(view, str(view.terms.term(id))))

    def __iter__(self) -> Iterator[int]:
        listed = self._view.kept("predicates", self._list)
        self._view.cards.note_predicates(map(self._view.terms.term, listed))
        return iter(listed)

    def __len__(self) -> int:
        return len(self._view.kept("predicates", self._list))

    def _list(self) -> dict[int, None]:
        """Most servers list their predicates from an index. Of another we take what is cheap."""
        view = self._view
        query = f"SELECT DISTINCT ?p {{ ?s ?p ?o }} LIMIT {_MOST_PREDICATES}"
        batcher = Batcher(view.store, view.budget)
        samples = [batcher.attempt(query, _SECONDS_TO_LIST_PREDICATES)]
        if samples[0].has_failed:
            first = f"{{ SELECT ?p {{ ?s ?p ?o }} LIMIT {_SCANNED} }}"
            declared = (f"?p a {kind} FILTER EXISTS {{ ?s ?p ?o }}" for kind in _PROPERTY_CLASSES)
            limit = _MOST_PREDICATES // (1 + len(_PROPERTY_CLASSES))
            samples = batcher.required([Part(("?p",), each, limit) for each in (first, *declared)])
        found = {view.terms.id(p) for sample in samples for (p,) in sample.rows}
        for profile in view.memo.get("profiles", {}).values():
            found.update(*profile.values())
        return dict.fromkeys(sorted(found, key=view.terms.texts.__getitem__))


def _edge(node: str, outgoing: bool, predicate: str = "?p") -> str:
    return f"{node} {predicate} ?x" if outgoing else f"?x {predicate} {node}"
