"""Drops the combinations that cannot give a further answer. This is ours.

The number of combinations is exponential in the number of paths, and most of them give nothing. A
partial combination is dropped, with all that could grow from it, in four cases:

1. Its shape rules out an answer: its paths can no longer be connected, or a variable that must be
   shown is left out. That takes no look at the data.
2. It has no match in the data.
3. It can only repeat answers. After the first few paths, the *deciding* ones, the answer row is
   decided, and later paths can only add to its distance. With `SELECT ?f` and the paths
   `?f :genre :SciFi` and `?f :directedBy ?d`, the first path decides. Once all the films that an
   alignment of it matches are answers, no alignment of the second path is worth trying with it.
4. A closer combination can grow in all the same ways (see dominance.py).

Cases 2 to 4 are found only while the matches are few enough to hold (see bindings.py). Missing one
costs time, and never changes the answers.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...engines.tables import Table
from ...model.rows import UNBOUND, as_ids
from ...ranking.context import Search
from .alignments import Alignment
from .bindings import NOTHING_BOUND, AnswerRow, answer_rows, fetch_bindings, has_no_match, join_path
from .combinations import Combination, CombinationMember, NodeCopy, connected_parts, shown_copies
from .dominance import Dominance
from .equivalents import EquivalentTerms
from .paths import QueryPath, count_deciding_paths
from .patterns import CombinationPattern, pattern_for

# For a distance, the *settled* rows: those that are answers already, and that a match at this
# distance cannot improve. It need not give all of them.
SettledRows = Callable[[float], set[AnswerRow]]


class KnownMatches(NamedTuple):
    """What is known of the matches of a combination."""

    # Those that may still lead to a further answer. None if they are too many.
    bindings: Table | None
    # These include the row of every further answer that the combination can grow into.
    # None if they are too many, or not decided yet.
    possible_rows: set[AnswerRow] | None


# Those of the combination of no paths, from which the search starts.
BEFORE_ANY_PATH = KnownMatches(NOTHING_BOUND, None)


class CombinationPruner:
    """Makes the four tests for one search. `paths` are in joining order."""

    def __init__(
        self,
        search: Search,
        paths: Sequence[QueryPath],
        equivalents: EquivalentTerms,
        settled_rows: SettledRows,
    ) -> None:
        self.engine_calls = 0
        self._search = search
        self._paths = paths
        self._equivalents = equivalents
        self._shown = search.query.variables
        self._deciding_paths = count_deciding_paths(paths, self._shown)
        self._dominance = Dominance(search.query, paths)
        # The search asks for a distance only when it is done with all lower ones.
        self._settled_rows = cache(settled_rows)
        self._bindings_alone = cache(self._fetch_alone)

    # Case 1: the shape

    def has_valid_shape(self, combination: Combination) -> bool:
        """Whether the combination, or one that grows from it, may have the shape of an answer."""
        if len(combination) == self._deciding_paths and not self._binds_enough(combination):
            return False
        later_paths = self._paths[len(combination) :]
        parts = connected_parts(combination)
        if len(parts) > 1 and not _may_be_connected(parts, later_paths):
            return False
        if later_paths:
            return True
        # A path may shrink to one node only if another path has that node on an edge.
        on_edges = {copy for member in combination for copy in member.copies_on_edges}
        return parts[0] <= on_edges

    def _binds_enough(self, combination: Combination) -> bool:
        """Every variable that SELECT names must be bound, and with `*` at least one."""
        bound = shown_copies(combination)
        if self._search.query.projected:
            return all(variable in bound for variable in self._shown)
        return any(variable in bound for variable in self._shown)

    # Cases 2 to 4: the matches

    def matches_alone(self, alignment: Alignment) -> bool:
        """False if the data has no path that differs from the query path in this way."""
        return not has_no_match(self._bindings_alone(alignment))

    def _fetch_alone(self, alignment: Alignment) -> Table | None:
        combination = (CombinationMember.alone(alignment),)
        return self._fetch(combination, None)

    def _fetch(
        self,
        combination: Combination,
        possible_rows: set[AnswerRow] | None,
        only: Sequence[NodeCopy | None] | None = None,
    ) -> Table | None:
        self.engine_calls += 1
        return fetch_bindings(self._search, self.pattern_within(combination, possible_rows), only)

    def only_repeats(self, possible_rows: set[AnswerRow] | None, distance: float) -> bool:
        """Whether none of the rows would be a further answer, at this distance or a greater one."""
        return possible_rows is not None and possible_rows <= self._settled_rows(distance)

    def after_adding_path(
        self, before: KnownMatches, combination: Combination, distance: float
    ) -> KnownMatches:
        """What is known of a combination's matches, given what was known `before` its last path.

        `distance` is the least that an answer which grows from it can have.
        """
        possible_rows = before.possible_rows
        if possible_rows is not None:
            possible_rows = possible_rows - self._settled_rows(distance)
        bindings = self._bindings(before.bindings, combination, possible_rows)
        is_whole = len(combination) == len(self._paths)
        if bindings is not None and len(bindings.rows) and not is_whole:
            bindings = self._dominance.undominated(combination, bindings, distance)
        if len(combination) < self._deciding_paths:
            return KnownMatches(bindings, possible_rows)

        settled = self._settled_rows(distance)
        copies = shown_copies(combination)
        shown = [copies.get(variable) for variable in self._shown]
        if bindings is not None:
            rows = answer_rows(bindings, shown)
            if rows is not None:
                is_open = np.array([row not in settled for row in rows], bool)
                return KnownMatches(bindings.where(is_open), set(rows) - settled)

        # Many matches may still have few answer rows. A whole combination goes to the engine next
        # in any case, so nothing is gained by asking for its rows.
        if possible_rows is None and not is_whole and _is_connected(combination):
            possible_rows = self._fetch_answer_rows(combination, shown)
        return KnownMatches(bindings, possible_rows)

    def _bindings(
        self, earlier: Table | None, combination: Combination, possible_rows: set[AnswerRow] | None
    ) -> Table | None:
        """By a join if both sides are at hand, and otherwise from the engine."""
        member = combination[-1]
        alone = self._bindings_alone(member.alignment)
        if earlier is not None and alone is not None:
            return join_path(earlier, member, alone)
        # One side has too many matches. Only a path that it meets can make them fewer.
        if len(combination) > 1 and _is_connected(combination):
            return self._fetch(combination, possible_rows)
        return None

    def _fetch_answer_rows(
        self, combination: Combination, shown: Sequence[NodeCopy | None]
    ) -> set[AnswerRow] | None:
        """None if they are too many, or if a shown copy is on no edge yet."""
        bindings = self._fetch(combination, None, only=shown)
        if bindings is None:
            return None
        rows = answer_rows(bindings, shown)
        return None if rows is None else set(rows)

    def pattern_within(
        self, combination: Combination, possible_rows: set[AnswerRow] | None, is_whole: bool = False
    ) -> CombinationPattern:
        """The combination's pattern, with each shown variable held to its terms in the rows."""
        combined = pattern_for(self._search, self._equivalents, combination, is_whole)
        if not possible_rows:
            return combined
        for column, variable in enumerate(self._shown):
            if variable in combined.pattern.node_variables:
                ids = {row[column] for row in possible_rows} - {UNBOUND}
                combined = combined.with_candidates(variable, as_ids(sorted(ids)))
        return combined


def _is_connected(combination: Combination) -> bool:
    return len(connected_parts(combination)) == 1


def _may_be_connected(parts: list[set[NodeCopy]], later_paths: Sequence[QueryPath]) -> bool:
    """Whether later paths may yet connect several parts. False is certain, and True is not."""
    later_nodes = {node for path in later_paths for node in path.nodes}
    meeting_nodes = set()
    for part in parts:
        nodes = {copy.node for copy in part} & later_nodes
        if not nodes:
            return False
        meeting_nodes |= nodes
    # A path has one copy of each node, so it cannot link two parts through the same node.
    return len(meeting_nodes) > 1
