"""A term's *card*: all that naming and showing it takes, fetched for many terms at once.

That is whether the graph has it, and as what; its labels in the user's language; its classes; and
what the schema says of it. Callers ask about one term at a time. So they say first which terms
belong together, and the first question about one of those fetches the cards of all.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pyoxigraph import Literal, NamedNode

from ...model import vocabulary
from ...model.errors import SourceError
from ...model.terms import Term
from ...model.vocabulary import LABEL_PREDICATES, TYPE_PREDICATES, iris, wikidata_property
from .batches import Batcher, Part, bits_of, number

_BETWEEN_PROPERTIES = iris(
    "rdfs:subPropertyOf wdt:P1647 owl:equivalentProperty owl:inverseOf schema:inverseOf "
    "sdo:inverseOf owl:equivalentClass owl:onProperty wikibase:directClaim wikibase:claim "
    "wikibase:qualifier wikibase:statementProperty wikibase:statementValue "
    "wikibase:qualifierValue wikibase:reference wikibase:referenceValue"
)
_INCOMING = (*_BETWEEN_PROPERTIES, *vocabulary.LABEL_NODE_PREDICATES)
_OUTGOING = (
    *_INCOMING,
    *iris("rdfs:subClassOf wdt:P279 rdf:value rdf:first"),
    *iris("schema:about sdo:about foaf:primaryTopic wdt:P301"),
)
# Which of these the graph uses is asked once, for all. Any other costs a request of its own.
_WELL_KNOWN = frozenset(
    (
        *vocabulary.IGNORED_PREDICATES,
        *_OUTGOING,
        *TYPE_PREDICATES,
        *iris("rdf:rest rdf:_1 rdf:subject rdf:predicate rdf:object rdfs:domain rdfs:range"),
        *iris("owl:intersectionOf owl:someValuesFrom owl:allValuesFrom owl:hasValue"),
        *iris("skos:broader skos:narrower skos:broaderTransitive skos:narrowerTransitive"),
        *iris("skos:broadMatch skos:narrowMatch skos:exactMatch"),
    )
)
_NAMEABLE = (NamedNode, Literal)
# The rows of each kind that one request may bring: for each term, and at least and at most.
_ROWS_EACH, _LEAST_ROWS, _MOST_ROWS = 12, 400, 1200


class Presence(NamedTuple):
    is_node: bool
    is_predicate: bool
    is_class: bool


def is_on_card(predicate: Term, outgoing: bool) -> bool:
    if outgoing:
        return (
            predicate in _OUTGOING or predicate in LABEL_PREDICATES or predicate in TYPE_PREDICATES
        )
    return predicate in _INCOMING


class Cards:
    """`memo` outlives the search. A failure to fetch is raised, and nothing of it is kept."""

    def __init__(self, batcher: Batcher, memo: dict[object, Any]) -> None:
        self._batcher = batcher
        self._store = batcher.store
        self._presences: dict[Term, Presence] = memo.setdefault("presences", {})
        self._edges: dict[Term, dict[tuple[Term, bool], list[Term]]] = memo.setdefault("cards", {})
        self._predicates: set[Term] = memo.setdefault("seen predicates", set())
        self._fellows: dict[Term, Sequence[Term]] = memo.setdefault("fellows", {})

    def expect(self, terms: Iterable[Term]) -> None:
        """Says that whoever asks about one of these terms will ask about the others."""
        group = _with_name_bearers(terms)
        self._fellows.update(dict.fromkeys(group, group))

    def presence(self, term: Term) -> Presence:
        if term in _WELL_KNOWN and term not in self._presences:
            self._fetch(sorted(_WELL_KNOWN, key=str), [])
        self.fetch([term], wants_edges=False, wants_presence=True)
        return self._presences[term]

    def is_predicate(self, term: Term) -> bool:
        return term in self._predicates or self.presence(term).is_predicate

    def note_predicates(self, predicates: Iterable[Term]) -> None:
        """For terms that the endpoint has sent as predicates. They count as fellows."""
        predicates = list(predicates)
        self._predicates.update(predicates)
        self.expect(predicates)

    def neighbours(self, term: Term, predicate: Term, outgoing: bool) -> list[Term]:
        if term not in self._edges:
            self.fetch([term])
        return self._edges[term].get((predicate, outgoing), [])

    def triples(self, term: Term) -> Iterator[tuple[Term, Term, Term]]:
        self.fetch([term])
        for (predicate, outgoing), others in self._edges[term].items():
            for other in others:
                yield (term, predicate, other) if outgoing else (other, predicate, term)

    def fetch(
        self, terms: Iterable[Term], wants_edges: bool = True, wants_presence: bool = False
    ) -> None:
        """What is missing of the terms, and of as many of their fellows as fit beside them."""
        missing = [
            term
            for term in (_with_name_bearers(terms) if wants_edges else terms)
            if (wants_edges and term not in self._edges)
            or (wants_presence and term not in self._presences)
        ]
        groups = {id(group): group for group in map(self._fellows.get, missing) if group}
        wanted = list(dict.fromkeys([*missing, *(t for group in groups.values() for t in group)]))
        size = self._store.values_limit
        for start in range(0, len(missing), size):
            block = wanted[start : start + size]
            self._fetch(block if wants_presence else [], block)

    def used(self, predicates: Iterable[NamedNode]) -> list[NamedNode]:
        return list(filter(self.is_predicate, predicates))

    def _fetch(self, probed: Sequence[Term], described: Sequence[Term]) -> None:
        """The presence of some terms and the edges of some, in one request."""
        can_name, size = self._store.can_name, self._store.values_limit
        described = [term for term in described if term not in self._edges]
        resources = [t for t in described if isinstance(t, NamedNode) and can_name(t)]
        edge_parts = self._edge_parts(resources)
        unknown = [term for term in probed if term not in self._presences]
        kinds = [[t for t in unknown if type(t) is kind and can_name(t)] for kind in _NAMEABLE]
        blocks = [
            kind[start : start + size] for kind in kinds for start in range(0, len(kind), size)
        ]
        parts = [*map(self._presence_part, blocks), *(part for part, _ in edge_parts)]
        samples = self._batcher.required(parts)

        for block, sample in zip(blocks, samples, strict=False):
            self._note_presences(block, sample.rows)
        for term in unknown:  # one that a query cannot spell has come from the endpoint
            self._presences.setdefault(term, Presence(True, False, False))
        cards: dict[Term, dict[tuple[Term, bool], list[Term]]] = {term: {} for term in described}
        for (_, outgoing), sample in zip(edge_parts, samples[len(blocks) :], strict=True):
            for place, predicate, other in sample.rows:
                cards[resources[number(place)]].setdefault((predicate, outgoing), []).append(other)
        self._edges.update(cards)
        others = (other for card in cards.values() for each in card.values() for other in each)
        self.expect(other for other in others if isinstance(other, NamedNode))

    def _presence_part(self, terms: Sequence[Term]) -> Part:
        probes = ["?s ?p ?n"]
        if not isinstance(terms[0], Literal):
            probes += ["?n ?p ?o", "?s ?n ?o", *(f"?s {typing} ?n" for typing in TYPE_PREDICATES)]
        where = f"{self._batcher.numbered('?n', terms)} BIND({bits_of(probes)} AS ?bits)"
        return Part(("?i", "?bits"), where, len(terms) + 1)

    def _note_presences(self, terms: Sequence[Term], rows: list[Any]) -> None:
        for place, cell in rows:
            bits = cell.value
            presence = Presence("1" in bits[:2], "1" in bits[2:3], "1" in bits[3:])
            self._presences[terms[number(place)]] = presence
        if len(rows) < len(terms):  # the server has cut its reply
            if not rows:
                raise SourceError(f"The endpoint {self._store.name} did not answer an EXISTS.")
            self._fetch(terms, [])

    def _edge_parts(self, resources: Sequence[Term]) -> list[tuple[Part, bool]]:
        """Each with whether its edges are outgoing. Each kind has a limit of its own."""
        if not resources:
            return []
        tests = [f"LANGMATCHES(LANG(?x), {Literal(tag)})" for tag in self._store.languages]
        is_readable = f'LANG(?x) IN ("", "mul") || {" || ".join(tests)}'
        values = self._batcher.numbered("?n", resources)
        limit = min(max(_ROWS_EACH * len(resources), _LEAST_ROWS), _MOST_ROWS)
        parts = []
        for predicates, outgoing, test in (
            (LABEL_PREDICATES, True, f"FILTER({is_readable})"),
            (TYPE_PREDICATES, True, ""),
            (_OUTGOING, True, ""),
            (_INCOMING, False, ""),
        ):
            if used := self.used(predicates):
                verbs = f"VALUES ?p {{ {' '.join(map(str, used))} }}"
                edge = "?n ?p ?x" if outgoing else "?x ?p ?n"
                where = self._batcher.then(f"{values} {verbs}", f"{edge} {test}")
                parts.append((Part(("?i", "?p", "?x"), where, limit), outgoing))
        return parts


def _with_name_bearers(terms: Iterable[Term]) -> list[Term]:
    """After each of Wikidata's predicates comes the entity that has its labels."""
    both = (each for term in terms for each in (term, wikidata_property(term)))
    return list(dict.fromkeys(term for term in both if term is not None))
