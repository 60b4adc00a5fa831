"""WCED (Shao et al. 2021, IV-D): turns a search with edits into several exact searches.

At distance d, choose d edges, and either give each a wildcard for its predicate or drop it. The
engine matches each of the patterns that result. The edges A, B and C give six at distance 1:

    * B C     A * C     A B *     B C     A C     A B

Most such patterns have no match, and two tests of ours skip them early. An edge whose predicate is
not in the data must be among the edited ones. And if the kept edges alone have no match, as when
nothing matches `B C`, then no way to edit the others has one.
"""

from collections.abc import Iterator
from itertools import combinations, product

from ...engines.base import Engine
from ...engines.planning import edge_usage
from ...model.pattern import Edge, Pattern, components
from .relaxations import EdgeState, Relaxation, RelaxationOf


class WildcardRewriter:
    """Lists the relaxations of a pattern that have a match."""

    def __init__(self, engine: Engine, pattern: Pattern, relaxation_of: RelaxationOf) -> None:
        self._engine = engine
        self._pattern = pattern
        self._relaxation_of = relaxation_of
        # Whether a connected set of edges has a match. The same sets recur across relaxations.
        self._has_match: dict[frozenset[Edge], bool] = {}

    def relaxations(self, distance: int) -> Iterator[Relaxation]:
        """The valid relaxations of this distance that have a match."""
        edges = self._pattern.edges
        must_edit = [edge for edge in edges if not edge_usage(self._engine.view, edge).triples]
        if len(must_edit) > distance:
            return
        may_edit = [edge for edge in edges if edge not in must_edit]
        for chosen in combinations(may_edit, distance - len(must_edit)):
            self._engine.budget.check()
            edited = [*must_edit, *chosen]
            if self._could_match([edge for edge in edges if edge not in edited]):
                yield from self._relaxations_editing(edited)

    def _relaxations_editing(self, edited: list[Edge]) -> Iterator[Relaxation]:
        for states in product((EdgeState.RELABELLED, EdgeState.DROPPED), repeat=len(edited)):
            state_of = dict(zip(edited, states, strict=True))
            relaxation = self._relaxation_of(
                tuple(state_of.get(edge, EdgeState.KEPT) for edge in self._pattern.edges)
            )
            if relaxation is None:
                continue
            # With no edits, `_could_match` has tested the whole pattern.
            if not edited or self._engine.exists(relaxation.pattern):
                yield relaxation

    def _could_match(self, kept: list[Edge]) -> bool:
        """Whether each connected part of the kept edges has a match."""
        for nodes in components(edge.ends for edge in kept):
            if not self._part_matches([edge for edge in kept if edge.subject in nodes]):
                return False
        return True

    def _part_matches(self, part: list[Edge]) -> bool:
        key = frozenset(part)
        if key not in self._has_match:
            if any(not matched and known <= key for known, matched in self._has_match.items()):
                self._has_match[key] = False  # it contains a part that has no match
            else:
                self._has_match[key] = self._engine.exists(self._pattern.part(part))
        return self._has_match[key]
