"""The family of an example's relaxations, in the order in which their answers rank.

The branches come by rising distance, and within one distance by rising penalty, so that a LIMIT
stops the search early. Within 1 edit of `?c :foundedBy ?p . ?p :almaMater ?u`, some of them are:

    (distance, penalty)   the second edge is
    (0, 0)                kept
    (1, 0.2)              relabelled to :educatedAt, whose likeness is 0.8
    (1, 1)                dropped
    (1, 2)                relabelled to any other predicate

Dropping an edge can unbind a variable. Such a binding is no answer if a closer answer extends it,
so each distance needs to know what matched at the smaller ones.

The relaxations are listed by WCED (Shao et al. 2021, IV-D). Their order is ours.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property

from pyoxigraph import NamedNode, Variable

from ...engines.base import Engine
from ...engines.checks import triple_of
from ...meaning.likeness import Likeness
from ...model.answer import Edit
from ...model.pattern import Edge, Pattern
from ...model.rows import Array, Rows, RowSet, stack
from ...model.terms import Node
from ..context import Search
from ..family import Binding, Branch, Family
from ..leaderboard import Tier
from .relaxations import EdgeState, Refinement, Relaxation, Replacements
from .wildcards import WildcardRewriter


class RelaxedFamily(Family):
    """The search for one example within some edits.

    A subclass that finds the matches in another way overrides `branches_at`. It passes each
    relaxation that has a match to `record_match`, and makes branches, with `branch_of`, of those
    for which `gives_answers` holds.

    Attributes:
        max_edits: The query's number of edits, or its number of edges if that is less.
        ignored: The predicates that never stand in for another.
        relaxation_of: Gives the relaxation with some edge states, or None if it is not valid.
    """

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self.max_edits = min(self.query.edits, len(self.pattern.edges))
        self.ignored = frozenset(
            predicate for predicate in search.settings.ignored if search.view.has(predicate)
        )
        self.relaxation_of = cache(self._valid_relaxation)
        # The relaxations that have a match, as an ordered set.
        self._matched: dict[Relaxation, None] = {}
        # By the bound variables and the distance.
        self._maximality_tests: dict[tuple[frozenset[Variable], int], _MaximalityTest | None] = {}
        self._is_leftmost = cache(self._has_no_earlier_image)
        self._only_counting = False

    @cached_property
    def replacements(self) -> Replacements:
        """The plausible replacements of each predicate. A count has no order, and needs none."""
        if self._only_counting:
            return {}
        search = self.search
        likeness = Likeness(search.view, search.lexicon, search.settings)
        originals: dict[Node, Node] = dict(self.query.originals.items())
        # All edges of one predicate share a list, so that mirror images are equally plausible.
        ends: dict[NamedNode, list[tuple[Node, Node]]] = {}
        for edge in self.pattern.edges:
            if isinstance(edge.predicate, NamedNode):
                ends.setdefault(edge.predicate, []).append(edge.renamed(originals).ends)
        return {wanted: likeness.plausible(wanted, pairs) for wanted, pairs in ends.items()}

    def replacements_for(self, relaxation: Relaxation) -> Replacements:
        """`replacements`, which are computed only once a relaxation relabels an edge."""
        return self.replacements if EdgeState.RELABELLED in relaxation.states else {}

    def share_of_count(self) -> Fraction:
        self._only_counting = True
        return super().share_of_count()

    def branches(self, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        for distance in range(self.max_edits + 1):
            if admits((distance, 0)):
                yield from self.branches_at(distance, admits)

    def branches_at(self, distance: int, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        """The branches of one distance.

        Call it for each distance in turn, since what matched closer decides what is an answer.
        """
        relaxations = []
        for relaxation in self._rewriter.relaxations(distance):
            self.record_match(relaxation)
            if self.gives_answers(relaxation):
                relaxations.append(relaxation)
        refined = [
            (refinement, relaxation)
            for relaxation in relaxations
            for refinement in relaxation.refinements(self.replacements_for(relaxation))
        ]
        for refinement, relaxation in sorted(refined, key=lambda pair: pair[0].penalty):
            if not admits((distance, refinement.penalty)):
                return
            yield self.branch_of(relaxation, refinement)

    def record_match(self, relaxation: Relaxation) -> None:
        """Notes that the relaxation has a match, which may extend those of greater distances."""
        self._matched[relaxation] = None

    def gives_answers(self, relaxation: Relaxation) -> bool:
        """Whether the relaxation binds a column, and is the one shown of its mirror images."""
        bound = frozenset(relaxation.pattern.variables).intersection(self.query.variables)
        if not bound:
            return False
        return not self.folds_mirrors or self._is_leftmost(bound)

    def branch_of(self, relaxation: Relaxation, refinement: Refinement) -> Branch:
        """The branch of one refinement, which rejects the rows that a closer answer extends."""
        branch = relaxation.branch(self.replacements_for(relaxation), refinement)
        return replace(branch, accepts=self._maximality_test(relaxation))

    def edits(self, branch: Branch, binding: Binding) -> tuple[Edit, ...]:
        return tuple(self._edit(edge, substitute, binding) for edge, substitute in branch.changes)

    @cached_property
    def _rewriter(self) -> WildcardRewriter:
        return WildcardRewriter(self.search.engine, self.pattern, self.relaxation_of)

    def _valid_relaxation(self, states: tuple[EdgeState, ...]) -> Relaxation | None:
        relaxation = Relaxation(self.pattern, states, self.ignored)
        required = self.query.variables if self.query.projected else ()
        return relaxation if relaxation.is_valid(required) else None

    def _has_no_earlier_image(self, bound: frozenset[Variable]) -> bool:
        """Whether no symmetry moves the bound variables to earlier columns."""
        earlier: list[Variable] = []
        for variable in self.query.variables:
            if variable in bound:
                earlier.append(variable)
            elif len(earlier) < len(bound):
                # An earlier image agrees up to this unbound column, and binds it.
                images = dict.fromkeys([*earlier, variable], bound)
                if self.symmetry.exists(images):
                    return False
        return True

    def _maximality_test(self, relaxation: Relaxation) -> "_MaximalityTest | None":
        """None if every match of the relaxation would pass."""
        if self.query.projected:
            return None  # both bindings show the same row, and the closer one wins
        bound = frozenset(relaxation.pattern.variables)
        key = (bound, relaxation.distance)
        if key not in self._maximality_tests:
            closer = [
                other.pattern
                for other in self._matched
                if other.distance < relaxation.distance and bound < set(other.pattern.variables)
            ]
            test = None
            if closer:
                test = _MaximalityTest(self.search.engine, self.pattern, closer, list(bound))
            self._maximality_tests[key] = test
        return self._maximality_tests[key]

    def _edit(self, edge: Edge, substitute: Edge | None, binding: Binding) -> Edit:
        lexicon = self.search.lexicon
        display, quoted = lexicon.display, lexicon.quoted_verb
        wanted = edge.predicate
        assert isinstance(wanted, NamedNode | Variable)
        subject, target = (display(binding.get(end, end)) for end in edge.ends)
        if substitute is None:
            words = f"dropped {quoted(wanted)} from {subject} to {target}"
            return Edit("dropped", wanted, None, words, (edge,))
        triple = triple_of(self.search.view, substitute, binding)
        found = triple.predicate
        words = f"{quoted(found)} instead of {quoted(wanted)} from {subject} to {target}"
        return Edit("relabelled", wanted, found, words, (edge,), triple)


class _MaximalityTest:
    """Rule 5 of docs/edits.md: says which rows no match of a closer pattern extends.

    Args:
        original: The query's pattern, whose variables are the columns of the rows.
        closer: The patterns of smaller distances that bind more than `bound`.
        bound: The variables that the rows bind.
    """

    def __init__(
        self, engine: Engine, original: Pattern, closer: list[Pattern], bound: list[Variable]
    ) -> None:
        self._engine = engine
        self._closer = closer
        self._bound = bound
        self._columns = original.columns(bound)

    def __call__(self, rows: Rows) -> Array:
        return ~self._extensible.has(rows[:, self._columns])

    @cached_property
    def _extensible(self) -> RowSet:
        """Listed on first use, since a branch may never have a row to test."""
        chunks = (
            rows for pattern in self._closer for rows in self._engine.project(pattern, self._bound)
        )
        return RowSet(stack(chunks, len(self._bound)))
