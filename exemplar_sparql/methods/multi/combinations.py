"""Joined matches as rows over the query's variables, with what tells two answers apart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyoxigraph import Variable

from ...engines.checks import column_of
from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.pattern import Edge, PredicateSet
from ...model.rows import UNBOUND, Array, Ids, Rows, among, run_starts
from .joining import Block, Joining
from .parts import Part

KEY_COLUMNS = 4
_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


class Combinations(NamedTuple):
    parts: tuple[Part, ...]
    rows: Rows
    nodes: Rows  # with UNBOUND in place of a repeat

    @classmethod
    def of(cls, joining: Joining, block: Block, variables: Sequence[Variable]) -> "Combinations":
        rows = np.full((len(block.nodes), len(variables)), UNBOUND, np.int32)
        for place, picks in block.picks.items():
            table = joining.tables[place]
            rows[:, [variables.index(variable) for variable in table.part.pattern.variables]] = (
                table.rows[picks]
            )
        parts = sorted(
            (joining.tables[place].part for place in block.picks), key=lambda part: part.number
        )
        return cls(tuple(parts), rows, np.append(joining.universe, np.int32(UNBOUND))[block.nodes])

    def where(self, chosen: Array) -> "Combinations":
        return Combinations(self.parts, self.rows[chosen], self.nodes[chosen])

    def triple_keys(self, view: GraphView, variables: Sequence[Variable]) -> Rows:
        """A 124-bit digest of each row's set of triples."""
        digests = []
        for edge in (edge for part in self.parts for edge in part.pattern.edges):
            digest = np.zeros((2, len(self.rows)), np.uint64)
            for ids in _triple(view, edge, variables, self.rows):
                digest = (digest + ids.astype(np.uint64) + np.uint64(1)) * _MULTIPLIERS[:, None]
                digest ^= digest >> np.uint64(29)
            digests.append(digest * _MULTIPLIERS[::-1, None])
        ordered = np.sort(np.stack(digests, axis=-1))
        ordered[..., 1:] *= ordered[..., 1:] != ordered[..., :-1]
        return np.ascontiguousarray(ordered.sum(axis=-1).T).view(np.int32) & 0x7FFFFFFF


def _triple(
    view: GraphView, edge: Edge, variables: Sequence[Variable], rows: Rows
) -> tuple[Ids, Ids, Ids]:
    """Of several predicates that fit, the first in order of text."""
    subjects, objects = (column_of(view.terms, end, variables, rows) for end in edge.ends)
    if not isinstance(wanted := edge.predicate, PredicateSet):
        return subjects, column_of(view.terms, wanted, variables, rows), objects
    places, predicates = view.links(subjects, objects)
    fitting = np.flatnonzero(
        among(predicates, ids_of(view.terms, wanted.members)) != wanted.negated
    )
    fitting = fitting[np.lexsort((view.terms.ranks(predicates[fitting]), places[fitting]))]
    return subjects, predicates[fitting[run_starts(places[fitting])]], objects
