"""Picks the queries that may gain from sharing, before any planning. This is ours.

Planning costs up to a third as much as a quick search, and a cache that is not used costs more. So
both have to be spared where nothing will come of them, by tests that take microseconds.

A query with a LIMIT runs alone: its search by bounds lists few matches, and a cache lists them all.

The others are sorted by their *anchors*: the edges at a fixed node from which a search would start.
Only queries with the same anchors share. Of `?film :genre :Western ; :director ?who` and the same
for other genres, each reads just a small part of the :director edges that they have in common.

An engine that skips matches is so quick that only a family gains: several small queries that are
mostly the same. That is judged by the *kinds* of their edges: the predicate, with any fixed ends.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import chain, combinations

from pyoxigraph import Variable

from ...engines.planning import edge_usage
from ...index.view import GraphView
from ...model.pattern import Edge
from ...model.query import Query
from ...model.vocabulary import TYPE_PREDICATES

# Larger patterns run alone, because comparing them takes longer than it saves.
_MOST_EDGES = 40
# A family has at least so many members, of at most so many edges, and all but a few of each one's
# edges are common to them. Beyond these, planning took 5 to 35% of the time, for no gain.
_LEAST_MEMBERS = 5
_MOST_MEMBER_EDGES = 9
_MOST_OWN_EDGES = 3

_SUBJECT, _OBJECT = Variable("subject"), Variable("object")


def is_exact_and_unlimited(query: Query) -> bool:
    return len(query.examples) == 1 and not (query.edits or query.aligned) and query.limit is None


def planned_together(
    view: GraphView, queries: Mapping[int, Query], skips_matches: bool
) -> list[list[int]]:
    """Of exact queries with no LIMIT, the lists of positions that are worth planning as one."""
    most_edges = _MOST_MEMBER_EDGES if skips_matches else _MOST_EDGES
    least_queries = _LEAST_MEMBERS if skips_matches else 2
    triples = cache(lambda kind: edge_usage(view, kind).triples)

    def anchors(kinds: list[Edge]) -> frozenset[Edge]:
        """An edge at an entity always counts, since a look-up would cost a tenth of its search."""
        fixed = {kind for kind in kinds if kind.subject != _SUBJECT or kind.object != _OBJECT}
        classes = {kind for kind in fixed if kind.predicate in TYPE_PREDICATES}
        if classes and not fixed.issuperset(kinds):
            rarest = min(triples(kind) for kind in kinds if kind not in fixed)
            fixed -= {kind for kind in classes if triples(kind) >= rarest}
        return frozenset(fixed)

    by_anchors: dict[frozenset[Edge], dict[int, list[Edge]]] = defaultdict(dict)
    for position, query in queries.items():
        if len(query.pattern.edges) <= most_edges:
            kinds = list(map(_kind_of, query.pattern.edges))
            by_anchors[anchors(kinds)][position] = kinds
    alike = [each for each in by_anchors.values() if len(each) >= least_queries]
    return [_in_families(each) if skips_matches else list(each) for each in alike]


def _kind_of(edge: Edge) -> Edge:
    subject, predicate, target = edge
    return Edge(
        _SUBJECT if type(subject) is Variable else subject,
        predicate,
        _OBJECT if type(target) is Variable else target,
    )


def _in_families(kinds_by_position: Mapping[int, list[Edge]]) -> list[int]:
    """The positions of the queries that have most of their kinds in common with several others."""
    # Each kind is a digit in base 16, so that a sum tells how often each of them occurs.
    digits: dict[Edge, int] = defaultdict(lambda: 16 ** len(digits))
    queries_with = Counter(chain.from_iterable(map(set, kinds_by_position.values())))
    cores = {}
    for position, kinds in kinds_by_position.items():
        common = [digits[kind] for kind in kinds if queries_with[kind] >= _LEAST_MEMBERS]
        least = max(len(kinds) - _MOST_OWN_EDGES, len(kinds) // 2 + 1)
        sizes = range(least, len(common) + 1)
        cores[position] = {sum(core) for size in sizes for core in combinations(common, size)}
    members = Counter(chain.from_iterable(cores.values()))
    popular = {core for core, count in members.items() if count >= _LEAST_MEMBERS}
    return [position for position, own in cores.items() if not popular.isdisjoint(own)]
