"""The plan for LIKE and WHERE: exact, within edits, aligned, or with several examples.

The method runs twice. On all the fetched matches, with rough weights, it picks a *shortlist*. The
endpoint then weighs the shortlist's nodes, and sends every triple between two of them, so that no
edge is called missing which is there. On those triples the method gives its results.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

from pyoxigraph import NamedNode, Variable

from ...index.live.batches import Part, samples_query
from ...index.live.bounded import MOST_COUNTED, BoundedView
from ...model.answer import Answer
from ...model.errors import QueryTimeout, plural
from ...model.pattern import unique
from ...model.rows import as_ids
from ...model.terms import Term
from ...model.vocabulary import TYPE_PREDICATES
from ...output.results import Results
from ...ranking.context import Search
from ...ranking.excerpt import ExcerptSearch
from ...ranking.explanation import indented
from ...ranking.relevance import by_random_walk
from ...ranking.weights import ranking_of
from ...stores.endpoint.connection import Refusal
from . import weights
from .facts import FactFinder
from .matches import Gatherer

# The example nodes whose peers are looked for.
_MOST_SEEDS = 4
# The shortlist has the answers that are wanted, and more while it has fewer nodes than this.
_SHORTLISTED_NODES, _MOST_SHORTLISTED = 100, 150
# More nodes than this keep their rough weights.
_MOST_WEIGHED = 400
# ALIGNED goes on for as long as it has fewer answers than it was asked for.
_SECONDS_TO_SHORTLIST, _SECONDS_TO_ALIGN = 2.0, 10.0

Triples = list[tuple[Any, ...]]


class PatternPlan:
    """`run` gives the results of the query's method for a search."""

    def __init__(
        self,
        search: Search,
        view: BoundedView,
        ignored: Sequence[NamedNode],
        run: Callable[[Search], Results],
    ) -> None:
        self._search = search
        self._query = search.query
        self._view = view
        self._ignored = ignored
        self._run = run
        self._gatherer = Gatherer(search, view, ignored)
        self._ranking = ranking_of(search)
        if self._ranking == "walk":
            by_random_walk(search, as_ids([]))  # which refuses an endpoint
        # How like the example some nodes roughly are, or else the user's own weights.
        self._weights: Any = search.options.weights or {}
        self._has_every_witness = True
        self._is_weighed = self._ranking in ("none", "weights")

    def explain(self) -> Iterator[str]:
        query, gatherer = self._query, self._gatherer
        pattern = query.pattern
        yield "\nIt first asks for some matches:"
        for level in gatherer.levels(pattern):
            if level.patterns:
                parts = gatherer.parts([(each, "") for each in level.patterns])
                yield from indented(self._view.store.in_dialect(samples_query(parts)))
                break
        yield "Then, as far as it needs to, for:"
        if query.edits or query.aligned:
            yield "  the matches at each greater distance, in the same way"
        if self._seeds():
            yield "  the facts of the example's nodes, and the nodes that share most of them"
            yield "  the matches that have those nodes"
        if len(query.examples) > 1:
            yield "  the matches of each further example that meet those so far"
        yield "  the links among the nodes of the best matches, their weights, and their labels"

    def excerpt(self) -> ExcerptSearch:
        """The search whose results are the answers."""
        gatherer = self._gatherer
        with self._going_on():
            peers = cache(self._find_peers)
            if len(self._query.examples) > 1:
                gatherer.gather_joined(peers)
            else:
                gatherer.gather(peers)
        refusals = [each for each in self._view.batcher.failures if isinstance(each, Refusal)]
        if refusals and not gatherer.matches:
            raise refusals[0]
        context = self._context()
        fetched = [triple for match in gatherer.matches for triple in match.triples]
        found, shortlist = self._shortlist([*fetched, *context])

        triples = [tuple(triple) for answer in shortlist for triple in answer.triples]
        triples += self._other_witnesses(shortlist)
        to_weigh = unique(node for subject, _, target in triples for node in (subject, target))
        triples += context
        nodes = unique(node for subject, _, target in triples for node in (subject, target))
        has_links = False
        if shortlist and (self._query.edits or self._query.aligned):
            with self._going_on():
                triples += self._view.triples_among(nodes, nodes)
                has_links = True
        with self._going_on():
            self._weigh(to_weigh)

        wanted = max(len(shortlist) - self._query.offset, 0)
        search = self._on(
            triples, min(self._query.limit or 0, wanted), self._query.offset, _SECONDS_TO_ALIGN
        )
        search.shown = [*(term for triple in triples for term in triple), *self._terms()]
        for reason in self._reasons(found, shortlist, has_links):
            search.budget.fall_short(reason)
        return search

    @contextmanager
    def _going_on(self) -> Iterator[None]:
        """For a step that the search can do without."""
        try:
            yield
        except (QueryTimeout, Refusal) as failure:
            self._view.batcher.failures.append(failure)

    def _terms(self) -> list[Term]:
        edges = (edge for example in self._query.examples for edge in example.edges)
        return [part for edge in edges for part in edge if isinstance(part, NamedNode)]

    def _seeds(self) -> dict[Variable, Term]:
        """The example nodes near which matches are looked for."""
        if self._ranking != "similarity":
            return {}
        originals = self._query.originals.items()
        known = [(v, t) for v, t in originals if isinstance(t, NamedNode) and self._view.has(t)]
        return dict(known[:_MOST_SEEDS])

    def _find_peers(self) -> dict[Variable, list[Term]]:
        can_name = self._view.store.can_name
        if isinstance(self._weights, Mapping) and self._ranking == "weights":
            heaviest = sorted(self._weights, key=self._weights.__getitem__, reverse=True)
            nodes = [self._search.parser.term(key) for key in heaviest[:_SHORTLISTED_NODES]]
            variables = self._query.pattern.node_variables[:_MOST_SEEDS]
            return dict.fromkeys(variables, list(filter(can_name, nodes)))
        seeds, found = self._seeds(), dict[Variable, list[Term]]()
        if not seeds:
            return found
        with self._going_on():
            peers = FactFinder(self._view, self._ignored).peers(list(seeds.values()))
            for variable, own in zip(seeds, peers, strict=True):
                found[variable] = list(filter(can_name, own))
                self._weights |= {n: max(w, self._weights.get(n, 0)) for n, w in own.items()}
            self._weights |= dict.fromkeys(self._search.named_nodes, 0)
        return found

    def _context(self) -> Triples:
        """What tells the method how plausible a difference is, and which terms the data has."""
        view, triples = self._view, []
        if not self._gatherer.matches or not (self._query.edits or self._query.aligned):
            return []
        with self._going_on():
            named = self._search.named_nodes
            triples += view.triples_among(named, named)
            verbs = {triple[1] for match in self._gatherer.matches for triple in match.triples}
            predicates = sorted({*verbs, *self._terms()} - set(named), key=str)
            view.cards.fetch(predicates)
            cards = (triple for predicate in predicates for triple in view.cards.triples(predicate))
            triples += [triple for triple in cards if triple[1] not in TYPE_PREDICATES]
            if self._query.aligned:
                triples += self._one_triple_each([*filter(view.has, self._terms()), *named])
        return triples

    def _one_triple_each(self, terms: Iterable[Term]) -> Triples:
        view = self._view
        shapes: Triples = []
        for term in filter(view.store.can_name, unique(terms)):
            if view.cards.is_predicate(term):
                shapes.append(("?a", term, "?b"))
            else:
                shapes.append(("?a", "?b", term))
                shapes += [(term, "?a", "?b")] if isinstance(term, NamedNode) else []
        parts = [Part(("?a", "?b"), " ".join(map(str, shape)), 1) for shape in shapes]
        return [
            tuple({"?a": a, "?b": b}.get(part, part) for part in shape)
            for shape, sample in zip(shapes, view.batcher.required(parts), strict=True)
            for a, b in sample.rows
        ]

    def _shortlist(self, triples: Triples) -> tuple[Results, list[Answer]]:
        end = self._query.end or 0
        limit = end if self._ranking == "none" else max(end, _MOST_SHORTLISTED)
        if self._query.aligned:
            limit = min(limit, max(self._gatherer.answers(), end)) - 1
        search = self._on(triples, limit + 1, 0, _SECONDS_TO_SHORTLIST)
        found = self._run(search)
        shortlist: list[Answer] = []
        nodes: set[Term] = set()
        for answer in found:
            nodes.update(_nodes_of(answer))
            if len(shortlist) >= end:
                is_too_far = not shortlist or answer.distance > shortlist[end - 1].distance
                if is_too_far or len(nodes) > _SHORTLISTED_NODES:
                    break
            shortlist.append(answer)
        return found, shortlist

    def _other_witnesses(self, shortlist: list[Answer]) -> Triples:
        """Further matches that show the same rows, since one of those may weigh more."""
        rows = set(map(tuple, shortlist))
        nodes = {node for answer in shortlist for node in _nodes_of(answer)}
        triples = []
        for match in self._gatherer.matches if len(self._query.examples) == 1 else ():
            if tuple(map(match.binding.get, self._query.variables)) in rows:
                nodes.update(match.binding.values())
                if len(nodes) > _MOST_SHORTLISTED:
                    self._has_every_witness = False
                    break
                triples += match.triples
        return triples

    def _weigh(self, nodes: Sequence[Term]) -> None:
        if self._is_weighed or not nodes or len(nodes) > _MOST_WEIGHED:
            return
        view, named = self._view, self._search.named_nodes
        if self._ranking == "degree":
            self._weights, cap = weights.by_degree(view, nodes), MOST_COUNTED
        else:
            self._weights = weights.by_similarity(view, nodes, named, self._ignored)
            cap = weights.COMPARED_EDGES
        everyone = [*nodes, *named]
        if self._gatherer.is_whole and len(named) <= weights.MOST_ANCHORS:
            has_hub = max(weights.by_degree(view, everyone).values()) >= cap
            self._is_weighed = not has_hub and all(map(view.store.can_name, everyone))

    def _on(self, triples: Triples, limit: int, offset: int, seconds: float) -> ExcerptSearch:
        query = replace(self._query, limit=limit, offset=offset)
        if len(query.examples) == 1 and not query.aligned:
            query = replace(query, edits=min(query.edits, int(self._gatherer.distance)))
        if not limit or not triples:  # ALIGNED would try everything before it gave up
            query = replace(query, aligned=False)
        options = replace(self._search.options, weights=self._weights, client=None)
        search = ExcerptSearch.of(self._search, triples, query=query, options=options)
        if query.aligned:
            search.budget.grant(min(search.budget.remaining(), seconds))
        return search

    def _reasons(self, found: Results, shortlist: list[Answer], has_links: bool) -> Iterator[str]:
        query, gatherer = self._query, self._gatherer
        failures = self._view.batcher.failures
        is_exact = not query.aligned and not any(answer.distance for answer in shortlist)
        has_enough = len(shortlist) >= (query.end or 0)
        is_one = len(query.examples) == 1
        yield from self._search.budget.shortfalls
        if is_one and is_exact and has_enough and self._ranking == "none":
            return  # any answers will do
        yield from map(str, failures[:1])
        has_last_level = has_enough or gatherer.distance >= min(
            query.edits, len(query.pattern.edges)
        )
        has_all = gatherer.is_whole and has_last_level and found.complete
        is_listed = self._has_every_witness and len(shortlist) == len(found)
        is_ranked = not shortlist or (self._is_weighed and is_listed)
        if has_all and is_exact and is_ranked:
            return
        matches = len({frozenset(match.triples) for match in gatherer.matches})
        counted = plural(matches, "match").replace("matchs", "matches")
        if not matches:
            yield "The endpoint is large, and the requests that it could be sent found no match."
        elif has_all and not query.aligned:
            yield f"The endpoint is large, so its {counted} could be ranked only roughly."
        else:
            yield f"The endpoint is large, so only {counted} came to be ranked."
        has_gaps = bool(query.optional) or (not is_exact and not (is_one and has_links))
        if shortlist and (has_gaps or query.aligned):
            yield "An answer may have a closer or fuller match than the one that is shown."


def _nodes_of(answer: Answer) -> list[Any]:
    return [node for triple in answer.triples for node in (triple.subject, triple.object)]
