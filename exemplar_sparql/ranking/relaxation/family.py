"""Works by rising distance, and within one by falling plausibility, so that a LIMIT stops early."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property

from pyoxigraph import NamedNode, Variable

from ...engines.checks import triple_of
from ...meaning.likeness import Likeness
from ...model.answer import Edit
from ...model.pattern import Edge, Pattern
from ...model.rows import Array, Rows, RowSet, stack
from ...model.terms import Node
from ..context import Search
from ..family import Binding, Branch, Family
from ..leaderboard import Tier
from .shapes import Fate, Replacements, Shape
from .wildcards import WildcardFamily


class RelaxedFamily(Family):
    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._edits = min(self.query.edits, len(self.pattern.edges))
        self._ignored = frozenset(
            predicate for predicate in search.settings.ignored if search.view.has(predicate)
        )
        self._shape_of = cache(self._valid_shape)
        self._matched: dict[Shape, None] = {}
        self._extensible: dict[tuple[frozenset[Variable], int], Callable[[Rows], Array] | None] = {}
        self._is_leftmost = cache(self._has_no_earlier_image)
        self._ranks = True

    @cached_property
    def replacements(self) -> Replacements:
        if not self._ranks:
            return {}
        search = self.search
        likeness = Likeness(search.view, search.lexicon, search.settings)
        # All the edges of one predicate get the same list, so that mirror images are equally plausible.
        ends: dict[NamedNode, list[tuple[Node, Node]]] = {}
        for edge in self.pattern.edges:
            if isinstance(edge.predicate, NamedNode):
                ends.setdefault(edge.predicate, []).append(edge.renamed(self._originals).ends)
        return {wanted: likeness.plausible(wanted, named) for wanted, named in ends.items()}

    @cached_property
    def _originals(self) -> dict[Node, Node]:
        return dict(self.query.originals.items())

    def share_of_count(self) -> Fraction:
        self._ranks = False
        return super().share_of_count()

    def branches(self, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        for distance in range(self._edits + 1):
            if admits((distance, 0)):
                yield from self.branches_at(distance, admits)

    def branches_at(self, distance: int, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        """To be called for each distance in turn, since what matched closer decides what is an answer."""
        shapes = [shape for shape in self._wced.shapes(distance) if self._counts(shape)]
        yield from self._refined(shapes, admits)

    @cached_property
    def _wced(self) -> WildcardFamily:
        return WildcardFamily(self.search.engine, self.pattern, self._shape_of)

    def _valid_shape(self, fates: tuple[Fate, ...]) -> Shape | None:
        shape = Shape(self.pattern, fates, self._ignored)
        return (
            shape if shape.is_valid(self.query.variables if self.query.projected else ()) else None
        )

    def _counts(self, shape: Shape) -> bool:
        """Notes that the shape has matches. Of bound sets that are mirror images, only one is to give answers."""
        self._matched[shape] = None
        bound = frozenset(shape.pattern.variables).intersection(self.query.variables)
        return bool(bound) and (not self.folds_mirrors or self._is_leftmost(bound))

    def _has_no_earlier_image(self, bound: frozenset[Variable]) -> bool:
        """Whether no symmetry moves the bound variables to earlier columns."""
        earlier: list[Variable] = []
        for variable in self.query.variables:
            if variable in bound:
                earlier.append(variable)
            elif len(earlier) < len(bound) and self.symmetry.exists(
                dict.fromkeys([*earlier, variable], bound)
            ):
                return False
        return True

    def _replacements_for(self, shape: Shape) -> Replacements:
        return self.replacements if Fate.RELABELLED in shape.fates else {}

    def _refined(self, shapes: list[Shape], admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        options = [
            (*option, shape)
            for shape in shapes
            for option in shape.refinements(self._replacements_for(shape))
        ]
        for penalty, choice, shape in sorted(options, key=lambda option: option[0]):
            if not admits((shape.distance, penalty)):
                return
            yield self._branch(shape, penalty, choice)

    def _branch(self, shape: Shape, penalty: float, choice: tuple[int, ...]) -> Branch:
        return replace(
            shape.branch(self._replacements_for(shape), penalty, choice),
            accepts=self._maximal(shape),
        )

    def _maximal(self, shape: Shape) -> Callable[[Rows], Array] | None:
        """Rule 5: which rows no closer answer extends. Under a projection the closer one wins anyway."""
        key = bound, distance = frozenset(shape.pattern.variables), shape.distance
        if key not in self._extensible:
            closer = [
                s.pattern
                for s in self._matched
                if s.distance < distance and bound < set(s.pattern.variables)
            ]
            self._extensible[key] = (
                self._not_within(closer, list(bound))
                if closer and not self.query.projected
                else None
            )
        return self._extensible[key]

    def _not_within(
        self, patterns: list[Pattern], variables: list[Variable]
    ) -> Callable[[Rows], Array]:
        @cache
        def extended() -> RowSet:
            chunks = (
                rows
                for pattern in patterns
                for rows in self.search.engine.project(pattern, variables)
            )
            return RowSet(stack(chunks, len(variables)))

        return lambda rows: ~extended().has(rows[:, self.pattern.columns(variables)])

    def edits(self, branch: Branch, binding: Binding) -> tuple[Edit, ...]:
        return tuple(self._edit(edge, standing, binding) for edge, standing in branch.changes)

    def _edit(self, edge: Edge, standing: Edge | None, binding: Binding) -> Edit:
        lexicon, wanted = self.search.lexicon, edge.predicate
        assert isinstance(wanted, NamedNode | Variable)
        subject, target = (lexicon.display(binding.get(end, end)) for end in edge.ends)
        if standing is None:
            return Edit(
                "dropped",
                wanted,
                None,
                f"dropped {lexicon.display(wanted)} from {subject} to {target}",
                (edge,),
            )
        found = (triple := triple_of(self.search.view, standing, binding)).predicate
        words = f"{lexicon.display(found)} instead of {lexicon.display(wanted)} from {subject} to {target}"
        return Edit("relabelled", wanted, found, words, (edge,), triple)
