"""When two combinations are one answer. These rules are ours.

They are one if they show the same row. With `SELECT *` they are also one if they have the same set
of triples, unless `symmetric=True`. In `{ ?a :knows ?b } AND { ?c :knows ?d }`, the rows
(Ann, Bob, Bob, Cy) and (Bob, Cy, Ann, Bob) differ, but both are "Ann knows Bob, who knows Cy".

Sets of triples are compared by a digest, which is carried in further columns of each row.
"""

from collections.abc import Callable, Sequence

import numpy as np
from pyoxigraph import Variable

from ...engines.checks import column_of
from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.pattern import Edge, PredicateSet
from ...model.rows import Ids, Rows, among, run_starts
from ...ranking.context import Search
from .combinations import Combinations

# A digest is two 64-bit hashes, cut into four columns of 31 bits that can pass for term ids.
DIGEST_COLUMNS = 4
# One for each hash: large odd numbers, from the golden ratio and from xxHash.
_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


class AnswerIdentity:
    """Which of the rules apply to a query whose combinations have `variables` as columns."""

    def __init__(self, search: Search, variables: Sequence[Variable]) -> None:
        query = search.query
        self._view = search.view
        self._variables = variables
        self._shown_columns = [variables.index(variable) for variable in query.variables]
        shows_all = len(self._shown_columns) == len(variables)
        self._by_triples = shows_all and not query.projected and not search.options.symmetric
        # Whether combinations with different triples can show the same row.
        rows_repeat = not shows_all or len(query.alternatives) > 1 or query.edits > 0

        # Each gives a key for the rows of `keyed_rows`. Rows that agree in any key are one answer.
        self.keys: list[Callable[[Rows], Rows]] = []
        if self._by_triples:
            self.keys.append(self._digest_cells)
        if rows_repeat or not self._by_triples:
            self.keys.append(self._shown_cells)
        self.extra_columns = DIGEST_COLUMNS if self._by_triples else 0
        # Mirror images have the same triples. If only those count, one image is enough.
        self.folds_mirrors = self._by_triples and not rows_repeat

    def keyed_rows(self, found: Combinations) -> Rows:
        """The combinations' rows, followed by the `extra_columns` that the keys need."""
        if not self._by_triples:
            return found.rows
        return np.hstack([found.rows, triple_digests(self._view, found, self._variables)])

    def _digest_cells(self, rows: Rows) -> Rows:
        return rows[:, len(self._variables) :]

    def _shown_cells(self, rows: Rows) -> Rows:
        return rows[:, self._shown_columns]


def triple_digests(view: GraphView, found: Combinations, variables: Sequence[Variable]) -> Rows:
    """A 124-bit digest of each combination's set of triples.

    It is the sum of the hashes of the distinct triples, and so does not depend on their order.
    """
    edge_hashes = [
        _hash(_triples_of(view, edge, variables, found.rows))
        for variant in found.variants
        for edge in variant.pattern.edges
    ]
    # The axes are: which of the two hashes, the combination, and the edge.
    hashes = np.sort(np.stack(edge_hashes, axis=-1))
    # Two examples may match the same triple, which counts once.
    is_repeat = hashes[..., 1:] == hashes[..., :-1]
    np.copyto(hashes[..., 1:], np.uint64(0), where=is_repeat)
    sums = np.ascontiguousarray(hashes.sum(axis=-1).T)
    return sums.view(np.int32) & 0x7FFFFFFF


def _hash(triples: tuple[Ids, Ids, Ids]) -> Rows:
    """Two rows of hashes, with a column for each triple."""
    hashes = np.zeros((2, len(triples[0])), np.uint64)
    for ids in triples:
        hashes = (hashes + ids.astype(np.uint64) + np.uint64(1)) * _MULTIPLIERS[:, None]
        hashes ^= hashes >> np.uint64(29)
    return hashes * _MULTIPLIERS[::-1, None]


def _triples_of(
    view: GraphView, edge: Edge, variables: Sequence[Variable], rows: Rows
) -> tuple[Ids, Ids, Ids]:
    """The subject, predicate and object that the edge matches in each row."""
    subjects, objects = (column_of(view.terms, end, variables, rows) for end in edge.ends)
    wanted = edge.predicate
    if not isinstance(wanted, PredicateSet):
        return subjects, column_of(view.terms, wanted, variables, rows), objects
    # The row does not say which predicate it was. Of those that fit, take the first by text.
    link_rows, predicates = view.links(subjects, objects)
    is_member = among(predicates, ids_of(view.terms, wanted.members))
    fitting = np.flatnonzero(~is_member if wanted.negated else is_member)
    by_row_and_text = np.lexsort((view.terms.ranks(predicates[fitting]), link_rows[fitting]))
    fitting = fitting[by_row_and_text]
    first_of_each_row = fitting[run_starts(link_rows[fitting])]
    return subjects, predicates[first_of_each_row], objects
