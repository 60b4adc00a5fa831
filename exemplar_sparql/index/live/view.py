"""A `GraphView` whose answers come from an endpoint, many nodes to a request."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from ...model.budget import Budget
from ...model.errors import ExemplarError
from ...model.pattern import Edge, Pattern
from ...model.rows import Array, Ids, as_ids, join
from ...model.terms import Term
from ...model.vocabulary import LABEL_PREDICATES
from ...stores.endpoint import EndpointStore
from ...stores.endpoint.store import BLANK_TRIPLES
from ..names import NameTable, Texts
from ..statistics import Statistics
from ..view import Edges, GraphView
from .reader import EndpointReader, columns_of
from .statistics import LiveUsages, fetch_usage
from .terms import ArrivalTerms

Pairs = list[tuple[int, int]]
_PLACE, _NODE = Variable("i"), Variable("n")
_MOST_ENDS = 5_000


class LiveView(EndpointReader):
    """Its answers are exact. `bounded` is the view of a large endpoint that spares it."""

    is_local = False
    is_bounded = False

    def __init__(
        self,
        store: EndpointStore,
        terms: ArrivalTerms,
        memo: dict[object, Any],
        budget: Budget,
        bounded: GraphView | None,
    ) -> None:
        super().__init__(store, terms, memo, budget)
        self.bounded: GraphView = bounded or self

    def expect(self, terms: Iterable[Term]) -> None:
        pass

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics(self.kept("total", lambda: fetch_usage(self, "?p")), LiveUsages(self))

    def has(self, term: Term) -> bool:
        if self.bounded is not self:
            return self.bounded.has(term)
        node = as_ids([self.terms.id(term)])
        if node[0] in self.statistics.predicates:
            return True
        if not self.store.can_name(term):
            return bool(self.degrees(node)[0])
        where = (
            f"?s ?p {term}"
            if isinstance(term, Literal)
            else f"{{ {term} ?p ?o }} UNION {{ ?s ?p {term} }}"
        )
        return self.kept(
            ("has", term), lambda: bool(self._rows(f"SELECT ?p {{ {where} }} LIMIT 1"))
        )

    def nodes(self) -> Ids:
        return np.sort(self.sorted_ids("SELECT DISTINCT ?n { { ?n ?p ?o } UNION { ?s ?p ?n } }"))

    def ends(self, predicate: int, outgoing: bool) -> Ids:
        query = f"SELECT DISTINCT ?n {{ {_step(outgoing, str(self.terms.term(predicate)))} }}"
        query += f" LIMIT {_MOST_ENDS}" * self.store.is_large
        return self.kept(("ends", predicate, outgoing), lambda: self.sorted_ids(query))

    def _about(
        self, nodes: Sequence[int], outgoing: bool, query: Callable[[str], str]
    ) -> Iterator[tuple[int, Any]]:
        """(node, the rest of a row).

        `query` is given the VALUES that bind ?i and ?n, and selects ?i first.
        """
        asked = [
            node for node in nodes if not (outgoing and isinstance(self.terms.term(node), Literal))
        ]
        for start in range(0, len(asked), self.store.values_limit):
            block = enumerate(asked[start : start + self.store.values_limit], start)
            values = self.store.values(
                [_PLACE, _NODE], ([Literal(place), self.terms.term(node)] for place, node in block)
            )
            yield from (
                (asked[int(place.value)], rest) for place, *rest in self._rows(query(values))
            )

    def _each(
        self,
        key: object,
        nodes: list[int],
        fetch: Callable[[list[int]], Any],
        unnamed: Callable[[int], Any],
    ) -> list[Any]:
        """What is known of each node.

        SPARQL cannot ask about a blank node, so for those there is `unnamed`.
        """
        known = self.memo.setdefault(key, {})
        missing = [node for node in dict.fromkeys(nodes) if node not in known]
        named = dict.fromkeys(
            node for node in missing if self.store.can_name(self.terms.term(node))
        )
        found = fetch(list(named))
        known.update({node: found[node] if node in named else unnamed(node) for node in missing})
        return [known[node] for node in nodes]

    def _blank_edges(self, node: int, outgoing: bool) -> Pairs:
        """From one request for all the triples with a blank node, made when the first is met."""

        def fetch() -> dict[tuple[int, bool], Pairs]:
            around = defaultdict(list)
            for subject, predicate, target in self.ids(
                f"SELECT DISTINCT ?s ?p ?o {{ {BLANK_TRIPLES} }}"
            ):
                around[subject, True].append((predicate, target))
                around[target, False].append((predicate, subject))
            return dict(around)

        if not isinstance(term := self.terms.term(node), NamedNode | Literal | BlankNode):
            self.budget.fall_short(
                f"An endpoint cannot be asked about {term}. Open it with index=True."
            )
        return self.kept("blanks", fetch).get((node, outgoing), [])

    def _around(self, nodes: list[int], outgoing: bool, predicate: int | None) -> list[Pairs]:
        """Each node's (predicate, neighbour) pairs, in order of text."""
        everything, texts = self.memo.get(("edges", outgoing, None), {}), self.terms.texts
        if predicate is not None and predicate not in self.statistics.predicates:
            return [[] for _ in nodes]
        if predicate is not None and all(node in everything for node in nodes):
            return [[pair for pair in everything[node] if pair[0] == predicate] for node in nodes]

        def blanks(node: int) -> Pairs:
            return [
                pair for pair in self._blank_edges(node, outgoing) if predicate in (None, pair[0])
            ]

        def fetch(missing: list[int]) -> dict[int, set[tuple[int, int]]]:
            step = _step(outgoing, "?p" if predicate is None else str(self.terms.term(predicate)))
            found = defaultdict(set)
            for node, (p, other) in self._about(
                missing,
                outgoing,
                lambda v: f"SELECT DISTINCT ?i ?p ?x {{ {self._joined(v, step)} }}",
            ):
                if isinstance(
                    other, BlankNode
                ):  # its label in this reply may not be the one that we know it by
                    found[node].update(blanks(node))
                else:
                    found[node].add(
                        (self.terms.id(p) if predicate is None else predicate, self.terms.id(other))
                    )
            return found

        asked = nodes if predicate is None else self._with_fellows(nodes)
        known = self._each(("edges", outgoing, predicate), asked, fetch, blanks)[: len(nodes)]
        return [sorted(pairs, key=lambda pair: (texts[pair[0]], texts[pair[1]])) for pairs in known]

    def _with_fellows(self, nodes: list[int]) -> list[int]:
        """Whoever asks about one of the listed predicates, as for its label, will ask about all."""
        if len(nodes) != 1 or "predicates" not in self.memo:
            return nodes
        fellows = self.kept("named predicates", lambda: self._name_bearers(self.memo["predicates"]))
        return [*nodes, *fellows] if nodes[0] in fellows else nodes

    def _joined(self, values: str, steps: str) -> str:
        return f"{values} LATERAL {{ {steps} }}" if self.store.lateral else f"{values} {steps}"

    def edges(self, nodes: Ids, outgoing: bool, predicate: Ids | int | None = None) -> Edges:
        wanted = np.broadcast_to(-2 if predicate is None else predicate, nodes.shape)
        found: list[Pairs] = [[] for _ in nodes]
        for each in np.unique(wanted).tolist():
            places = np.flatnonzero(wanted == each)
            for place, pairs in zip(
                places,
                self._around(nodes[places].tolist(), outgoing, None if each == -2 else each),
                strict=True,
            ):
                found[place] = pairs
        return Edges(*columns_of(found))

    def neighbours(self, nodes: Ids, outgoing: bool, predicate: int) -> Ids:
        return self.edges(nodes, outgoing, predicate).neighbours

    def links(self, subjects: Ids, objects: Ids) -> tuple[Array, Ids]:
        distinct = np.unique(subjects[subjects >= 0])
        around = self.edges(distinct, True)
        chunks = list(
            join(
                np.column_stack([subjects, objects]),
                np.column_stack([distinct[around.places], around.neighbours]),
            )
        )
        places, positions = (
            np.concatenate([np.empty(0, int), *(chunk[n] for chunk in chunks)]) for n in (0, 1)
        )
        return places, around.predicates[positions]

    def _counted(self, outgoing: bool, steps: str, nodes: list[int]) -> dict[int, Counter[int]]:
        """For each node as ?n, how many ?x each ?p of the steps has."""

        def query(values: str) -> str:
            distinct = f"SELECT DISTINCT ?i ?p ?x {{ {self._joined(values, steps)} }}"
            return f"SELECT ?i ?p (COUNT(*) AS ?count) {{ {{ {distinct} }} }} GROUP BY ?i ?p"

        found: dict[int, Counter[int]] = defaultdict(Counter)
        for node, (predicate, count) in self._about(nodes, outgoing, query):
            found[node][self.terms.id(predicate)] = int(count.value)
        return found

    def _roles(self, nodes: Ids, outgoing: bool) -> list[Counter[int]]:
        fetch = partial(self._counted, outgoing, _step(outgoing, "?p"))
        return self._each(
            ("roles", outgoing),
            nodes.tolist(),
            fetch,
            lambda n: Counter(p for p, _ in self._blank_edges(n, outgoing)),
        )

    def predicate_counts(self, nodes: Ids, outgoing: bool) -> tuple[Array, Ids, Array]:
        texts = self.terms.texts
        return columns_of(
            [
                sorted(roles.items(), key=lambda role: texts[role[0]])
                for roles in self._roles(nodes, outgoing)
            ]
        )

    def fan(self, nodes: Ids, outgoing: bool, predicate: Ids | int) -> Array:
        wanted = np.broadcast_to(predicate, nodes.shape).tolist()
        if not any(each in self.statistics.predicates for each in set(wanted)):
            return np.zeros(len(nodes), np.int64)
        return np.array(
            [roles[p] for roles, p in zip(self._roles(nodes, outgoing), wanted, strict=True)],
            np.int64,
        )

    def degrees(self, nodes: Ids) -> Array:
        sides = [
            [roles.total() for roles in self._roles(nodes, outgoing)] for outgoing in (True, False)
        ]
        return np.array(sides, np.int64).sum(axis=0)

    def all_triples(self) -> NoReturn:
        raise ExemplarError("This needs the whole graph. Open the endpoint with index=True.")

    def shared_facts(self, anchor: int, ignored: Ids) -> Callable[[Ids], Array]:
        """Counted by the endpoint, since a hub's facts are too many to fetch."""
        aside, own = set(ignored.tolist()), self.terms.term(anchor)

        def shared(nodes: list[int], outgoing: bool) -> list[Counter[int]]:
            def by_edges(node: int) -> Counter[int]:
                mine, theirs = self._around([node, anchor], outgoing, None)
                return Counter(predicate for predicate, _ in set(mine).intersection(theirs))

            def fetch(missing: list[int]) -> dict[int, Counter[int]]:
                if not isinstance(own, NamedNode) or not self.store.can_name(own):
                    self._around(missing, outgoing, None)
                    return {node: by_edges(node) for node in missing}
                step = _step(outgoing, "?p")
                return self._counted(outgoing, f"{step.replace('?n', str(own))} . {step}", missing)

            return self._each(("shared", anchor, outgoing), nodes, fetch, by_edges)

        def count(nodes: Ids) -> Array:
            sides = [shared(nodes.tolist(), outgoing) for outgoing in (True, False)]
            totals = [
                [sum(n for p, n in counts.items() if p not in aside) for counts in side]
                for side in sides
            ]
            return np.array(totals, np.int64).sum(axis=0)

        return count

    def candidates(self, pattern: Pattern, variable: Variable, edits: int = 0) -> None:
        return None

    def covering(self, pattern: Pattern, variable: Variable) -> None:
        return None

    def admits_path(self, first: Edge, second: Edge) -> bool:
        return True

    def literals_starting(self, start: str, containing: str) -> list[Literal]:
        test = f"isLiteral(?o) && STRSTARTS(LCASE(STR(?o)), {Literal(start.lower())})"
        query = f"SELECT DISTINCT ?o {{ ?s ?p ?o FILTER({test}) }}"
        return (
            []
            if self.store.is_large
            else self.kept(("literals", start), lambda: [o for (o,) in self._rows(query)])
        )

    def name_table(self, name: str, has_parts: bool = False) -> NameTable:
        if self.bounded is not self:
            return self.bounded.name_table(name, has_parts)
        return self.kept("names", self._all_names)

    def _all_names(self) -> NameTable:
        verbs = [p for p in LABEL_PREDICATES if self.terms.id(p) in self.statistics.predicates]
        texts = self.terms.texts

        def labelled(verb: Term) -> Texts:
            query = f"SELECT DISTINCT ?s ?o {{ ?s {verb} ?o FILTER(isLiteral(?o)) }}"
            return [(s, texts[o]) for s, o in self.ids(query)]

        iris = self.sorted_ids(
            "SELECT DISTINCT ?n { { ?n ?p ?o } UNION { ?s ?p ?n } UNION { ?s ?n ?o } "
            "FILTER(isIRI(?n)) }"
        )
        return NameTable.of(
            ((verb, labelled(verb)) for verb in verbs), ((id, texts[id]) for id in iris.tolist())
        )


def _step(outgoing: bool, predicate: str) -> str:
    return f"?n {predicate} ?x" if outgoing else f"?x {predicate} ?n"
