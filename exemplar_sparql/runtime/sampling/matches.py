"""Fetches some matches of a query's patterns: those near the example, and any others."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from pyoxigraph import Literal, NamedNode, Variable

from ...engines.sparql.dialect import body_text
from ...index.live.batches import Part, Sample
from ...index.live.bounded import BoundedView
from ...model.pattern import Edge, Filter, Pattern, PredicateSet, components, fresh_variable, unique
from ...model.terms import Node, Term
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.context import Search
from .variants import Level, Variants

# The cells that one request may bring, each of about 100 bytes.
_MOST_CELLS = 6_000
_LEAST_ROWS = 20
# The rows of one sample: at least, and for each answer that is wanted.
_USUAL_ROWS, _ROWS_PER_ANSWER = 200, 8
# A sample starts from a node's few best peers, and another from all of them.
_BEST_PEERS = 12
# The likeliest patterns of a level are matched near the example too.
_NEAR_PATTERNS = 2
_MOST_LEVELS = 6
# After a time-out, a pattern is matched within so many triples of one edge.
_NARROWED_EDGE = 3_000
# The partial answers to which a further example is joined.
_MOST_PARTIALS = 150

# Gives the nodes that are like each node of the example. That takes requests, which are not needed
# if all the matches fit in one.
Peers = Callable[[], Mapping[Variable, Sequence[Term]]]


class Match(NamedTuple):
    pattern: Pattern
    binding: dict[Node, Term]

    @property
    def triples(self) -> list[tuple[Term, ...]]:
        edges = self.pattern.edges
        return [tuple(self.binding.get(part, part) for part in edge) for edge in edges]  # type: ignore[arg-type]


class Gatherer:
    """Collects the matches of one search.

    Attributes:
        matches: All that were fetched.
        distance: That of the last level that was asked for. Every closer answer is among them.
        is_whole: Whether every answer of that distance is, too.
    """

    def __init__(self, search: Search, view: BoundedView, ignored: Sequence[NamedNode]) -> None:
        self._search = search
        self._query = search.query
        self._view = view
        self._batcher = view.batcher
        self._ignored = ignored
        # The example itself is no answer.
        self._wanted = (search.query.end or 0) + 1
        self._rows = max(_USUAL_ROWS, _ROWS_PER_ANSWER * self._wanted)
        self.matches: list[Match] = []
        self.distance = 0.0
        self.is_whole = False

    def levels(self, pattern: Pattern) -> Iterable[Level]:
        levels = Variants(self._search, pattern, self._ignored).levels()
        return islice((level for level in levels if level.patterns or level.is_whole), _MOST_LEVELS)

    def answers(self) -> int:
        """About how many the matches give. Mirror images have the same terms."""
        shown = self._query.variables
        kind = tuple if self._query.form == "where" or self._query.projected else frozenset
        return len({kind(map(match.binding.get, shown)) for match in self.matches})

    # One example

    def gather(self, peers: Peers) -> None:
        """Level by level, until there are enough answers."""
        for level in self.levels(self._query.pattern):
            self.distance, self.is_whole = level.distance, False
            is_whole = self._fetch_level(level.patterns, peers)
            self.is_whole = is_whole and level.is_whole
            # An edit says that there is no closer match, which only a whole level can show.
            if self.answers() >= self._wanted or not (self.is_whole or self._query.aligned):
                return

    def _fetch_level(self, patterns: Sequence[Pattern], peers: Peers) -> bool:
        """Whether all their matches came."""
        patterns = list(map(_with_open_predicates, patterns))
        samples = self._fetch([(pattern, "") for pattern in patterns])
        cut = [p for p, sample in zip(patterns, samples, strict=True) if not sample.is_whole]
        failed = [p for p, sample in zip(patterns, samples, strict=True) if sample.has_failed]
        self._fetch(
            [seed for pattern in cut[:_NEAR_PATTERNS] for seed in self._near(pattern, peers)]
        )
        if self.answers() < self._wanted:
            self._fetch([(pattern, self._narrowed(pattern)) for pattern in failed[:_NEAR_PATTERNS]])
        if cut and self._query.projected and self.answers() < self._wanted:
            self._fetch_other_projections([p for p in cut if p not in failed][:_NEAR_PATTERNS])
        return not cut

    def _near(self, pattern: Pattern, peers: Peers) -> list[tuple[Pattern, str]]:
        """A sample for each node that is like the example's, and one for all of them at once."""
        own = {v: list(nodes) for v, nodes in peers().items() if v in pattern.variables and nodes}
        seeds = [
            (pattern, self._values(variable, some))
            for variable, nodes in own.items()
            for some in unique([tuple(nodes[:_BEST_PEERS]), tuple(nodes)])
        ]
        if len(own) > 1:
            (first, starts), *others = own.items()
            tests = " || ".join(f"{v} IN ({self._batcher.listed(nodes)})" for v, nodes in others)
            seeds.append((pattern, f"{self._values(first, starts)} FILTER({tests})"))
        return seeds

    def _narrowed(self, pattern: Pattern) -> str:
        """A start that bounds the work: the first triples of the edge with most constants."""
        edge = min(pattern.edges, key=lambda edge: len(edge.variables) or 4)
        first = self.part(Pattern((edge,)), "", _NARROWED_EDGE)
        return f"{{ {first} }}"

    def _fetch_other_projections(self, patterns: Sequence[Pattern]) -> None:
        """For when the matches so far show the same few terms: one match for each other row."""
        shown = self._query.variables
        columns = tuple(map(str, shown))
        parts = [self.part(p, "", self._rows)._replace(columns=columns) for p in patterns]
        seeds = []
        for pattern, sample in zip(patterns, self._batcher.samples(parts), strict=True):
            rows = (row for row in sample.rows if all(map(self._view.store.can_name, row)))
            for row in islice(rows, 3 * self._wanted):
                seeds.append((pattern, self._view.store.values(shown, [row])))
        self._fetch(seeds[: self._rows], limit=2)

    # Several examples

    def gather_joined(self, peers: Peers) -> None:
        """Each example in turn is matched where it meets those before it."""
        for examples in self._query.alternatives:
            groups = _joined_by_variables(examples)
            # What has constants, or more edges, is likely to have fewer matches.
            groups.sort(key=lambda pattern: (-len(pattern.constants), -len(pattern.edges)))
            partials = self._combine(groups, peers)
            if not partials and len(groups) > 1:
                partials = self._combine(groups[::-1], peers)
            for example in self._query.optional:
                partials += self._extended(partials, example, [_with_open_predicates(example)])

    def _combine(self, groups: Sequence[Pattern], peers: Peers) -> list[dict[Node, Term]]:
        """Bindings in which every group has a match, and each meets an earlier one."""
        before = len(self.matches)
        for level in self.levels(groups[0]):
            self._fetch_level(level.patterns, peers)
            if len(self.matches) - before >= self._wanted:
                break
        # Those near the example came last.
        partials = [match.binding for match in self.matches[before:][::-1]]
        waiting = list(groups[1:])
        for _ in range(2 * len(waiting)):  # one that meets nothing yet may meet a later one
            if not waiting or not partials:
                break
            group, wider = waiting.pop(0), []
            for level in self.levels(group):
                wider += self._extended(partials, group, map(_with_open_predicates, level.patterns))
                if len(wider) >= self._wanted:
                    break
            if wider:
                partials = wider
            else:
                waiting.append(group)
        return [] if waiting else partials

    def _extended(
        self, partials: list[dict[Node, Term]], example: Pattern, patterns: Iterable[Pattern]
    ) -> list[dict[Node, Term]]:
        """The partial answers that a match of the example's patterns meets, each with a few."""
        partials = partials[:: len(partials) // _MOST_PARTIALS + 1]
        common = [v for v in example.variables if any(v in partial for partial in partials)]
        by_node = defaultdict(list)
        for partial in partials:
            for variable, node in partial.items():
                if variable in common or not (common or isinstance(node, Literal)):
                    by_node[node].append(partial)
        nodes = list(filter(self._view.store.can_name, by_node))[: self._view.store.values_limit]
        classes = {edge.object for edge in example.edges if edge.predicate in TYPE_PREDICATES}
        seeds = [
            (pattern, variable)
            for pattern in patterns
            for variable in common[:1] or pattern.node_variables
            if nodes and variable in pattern.variables and variable not in classes
        ]
        before = len(self.matches)
        self._fetch([(pattern, self._values(variable, nodes)) for pattern, variable in seeds])
        wider = []
        for match in self.matches[before:]:
            met = chain.from_iterable(by_node.get(node, ()) for node in match.binding.values())
            wider += [partial | match.binding for partial in islice(met, 2)]
        return wider

    # Requests

    def part(self, pattern: Pattern, start: str, limit: int) -> Part:
        """The question for some matches. `start` binds some of the variables first."""
        pattern = _with_open_predicates(pattern)
        given = [variable for variable in pattern.variables if f"{variable} " in start]
        ordered = replace(pattern, edges=_in_joining_order(pattern.edges, given))
        where = body_text(self._view.store, ordered, start)
        return Part(tuple(map(str, pattern.variables)), where, limit)

    def parts(self, seeds: Sequence[tuple[Pattern, str]], limit: int | None = None) -> list[Part]:
        if limit is None:
            cells = sum(len(_with_open_predicates(pattern).variables) + 1 for pattern, _ in seeds)
            limit = max(min(self._rows, _MOST_CELLS // max(cells, 1)), _LEAST_ROWS)
        return [self.part(pattern, start, limit) for pattern, start in seeds]

    def _fetch(
        self, seeds: Sequence[tuple[Pattern, str]], limit: int | None = None
    ) -> list[Sample]:
        samples = self._batcher.samples(self.parts(seeds, limit))
        for (pattern, _), sample in zip(seeds, samples, strict=True):
            for row in sorted(sample.rows, key=str):
                match = Match(pattern, dict(zip(pattern.variables, row, strict=True)))
                # Virtuoso may match a literal as a subject.
                if not any(isinstance(triple[0], Literal) for triple in match.triples):
                    self.matches.append(match)
        return samples

    def _values(self, variable: Variable, nodes: Iterable[Term]) -> str:
        return f"VALUES {variable} {{ {' '.join(map(self._batcher.spell, nodes))} }}"


def _with_open_predicates(pattern: Pattern) -> Pattern:
    """With a variable for each set of predicates, so that a match says which one it has."""
    taken, edges, filters = set(pattern.variables), [], list(pattern.filters)
    for edge in pattern.edges:
        if isinstance(edge.predicate, PredicateSet):
            variable = fresh_variable("_verb", taken)
            members = ", ".join(sorted(map(str, edge.predicate.members)))
            test = "NOT IN" if edge.predicate.negated else "IN"
            if members:
                filters.append(Filter(("(", variable, f"{test} ({members})", ")"), (variable,)))
            edge = edge._replace(predicate=variable)
        edges.append(edge)
    return replace(pattern, edges=tuple(edges), filters=tuple(filters))


def _in_joining_order(edges: Sequence[Edge], given: Iterable[Variable]) -> tuple[Edge, ...]:
    """With no statistics: next comes the edge with the fewest unbound variables that is linked."""
    bound, waiting, ordered = set(given), list(edges), []
    while waiting:
        edge = min(
            waiting,
            key=lambda edge: (
                bool(bound) and bound.isdisjoint(edge.variables),
                len(set(edge.variables) - bound),
            ),
        )
        waiting.remove(edge)
        ordered.append(edge)
        bound.update(edge.variables)
    return tuple(ordered)


def _joined_by_variables(examples: Sequence[Pattern]) -> list[Pattern]:
    """One pattern for the examples that share variables or fixed nodes."""
    groups = components([place, *example.nodes] for place, example in enumerate(examples))
    joined = []
    for group in groups:
        own = [example for place, example in enumerate(examples) if place in group]
        joined.append(
            Pattern(
                unique(edge for example in own for edge in example.edges),
                unique(each for example in own for each in example.filters),
                unique(each for example in own for each in example.distinct),
            )
        )
    return joined
