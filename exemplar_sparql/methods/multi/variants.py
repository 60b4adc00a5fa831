"""The patterns that may stand for each example, and the ways to choose one for each.

The algorithms take a plain list of required patterns and a list of optional ones. This module
turns a query with `OR` and `WITHIN n EDITS` into a sequence of such lists. If A' is any variant of
A with one edit, then `A AND (B OR C) WITHIN 1 EDIT` gives

    no edit     (A, B)  (A, C)
    one edit    (A, B')  (A', B)  (A, C')  (A', C), the most plausible edit first

`OR` and `OPTIONAL` are from Lissandrini et al. 2018, III-E. Edits across examples are ours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...model.pattern import Pattern, unique
from ...model.rows import UNBOUND, Rows
from ...ranking.context import Search
from ...ranking.family import Branch, Family
from ...ranking.leaderboard import Tier
from ...ranking.relaxation import RelaxedFamily


@dataclass(frozen=True, eq=False)
class ExampleVariant:
    """One example, as it stands or with some edits."""

    # The example's place among those of the query, from 0.
    number: int
    # The search for this example alone, and which of its patterns this variant is.
    family: Family
    branch: Branch
    # The branch's pattern, perhaps with an order that picks one of the mirror images.
    pattern: Pattern

    def accepted(self, rows: Rows) -> Rows:
        """Those matches of the pattern that the example alone would give as answers."""
        if self.branch.accepts is None or not len(rows):
            return rows
        # An edit may drop a variable, but the branch judges rows over all of the example's.
        padded = np.full((len(rows), len(self.family.variables)), UNBOUND, np.int32)
        padded[:, self.family.pattern.columns(self.pattern.variables)] = rows
        return rows[self.branch.accepts(padded)]


class VariantChoice(NamedTuple):
    """What one run of an algorithm has to match and join."""

    required: Sequence[ExampleVariant]
    optional: Sequence[ExampleVariant]


def tier_of(variants: Sequence[ExampleVariant]) -> Tier:
    """The edits in total, and how implausible they are. Answers rank by tier before score."""
    distance = sum(variant.branch.tier[0] for variant in variants)
    penalty = sum(variant.branch.tier[1] for variant in variants)
    return distance, round(penalty, 6)  # so that the order of the sum breaks no tie


def any_tier(tier: Tier) -> bool:
    return True


class Example:
    """One example of the query. It looks for variants with edits only when they are asked for."""

    def __init__(
        self, search: Search, number: int, pattern: Pattern, others: Sequence[Pattern]
    ) -> None:
        self.number = number
        self.pattern = pattern
        self._family = _family_of(search, pattern)
        self.exact = ExampleVariant(number, self._family, Branch(pattern), pattern)
        elsewhere = {variable for other in others for variable in other.variables}
        self._shared_variables = elsewhere.intersection(pattern.variables)
        # No edit may drop a variable that the user has listed after SELECT.
        selected = search.query.variables if search.query.projected else ()
        self._selected_variables = set(selected).intersection(pattern.variables)
        self._variants_by_distance: list[list[ExampleVariant]] = []

    def folded(self) -> ExampleVariant:
        """The exact variant, with one match for each set of mirror images.

        `?film :starring ?a, ?b` has each match twice, with the actors swapped. One is enough,
        unless another example also uses `?a` or `?b`, and so can tell them apart.
        """
        mirrors = self._family.symmetry.mirrors(self.pattern.node_variables, self._shared_variables)
        return replace(self.exact, pattern=replace(self.pattern, ordered=mirrors.ordered))

    def variants_at(self, distance: int) -> list[ExampleVariant]:
        """Those with exactly so many edits."""
        for level in range(len(self._variants_by_distance), distance + 1):
            assert isinstance(self._family, RelaxedFamily)
            variants = [
                ExampleVariant(self.number, self._family, branch, branch.pattern)
                for branch in self._family.branches_at(level, any_tier)
                if self._selected_variables.issubset(branch.pattern.variables)
            ]
            self._variants_by_distance.append(variants)
        return self._variants_by_distance[distance]


def _family_of(search: Search, pattern: Pattern) -> Family:
    """The search that this example would have if it were the whole query."""
    query = replace(
        search.query,
        alternatives=((pattern,),),
        optional=(),
        variables=pattern.variables,
        projected=False,
    )
    # Mirror images are kept, since they may join the other examples in different ways.
    options = replace(search.options, symmetric=True, engine=search.engine_traits.name)
    alone = replace(search, query=query, options=options)
    return RelaxedFamily(alone) if query.edits else Family(alone)


class QueryExamples:
    """The examples of a query, and how `AND`, `OR` and `OPTIONAL` arrange them."""

    def __init__(self, search: Search) -> None:
        self._search = search
        query = search.query
        # By identity: two examples may be equal, and one may be in several alternatives.
        patterns = list({id(pattern): pattern for pattern in query.examples}.values())
        self.all = [
            Example(search, number, pattern, others=patterns[:number] + patterns[number + 1 :])
            for number, pattern in enumerate(patterns)
        ]
        by_id = {id(example.pattern): example for example in self.all}
        self.alternatives = [
            [by_id[id(pattern)] for pattern in alternative] for alternative in query.alternatives
        ]
        self.optional = [by_id[id(pattern)] for pattern in query.optional]
        # The columns of a combination.
        self.variables = unique(variable for pattern in patterns for variable in pattern.variables)

    def choices(self, admits: Callable[[Tier], bool], fold: bool) -> Iterator[VariantChoice]:
        """Every way to pick an alternative and to spend the edits, best tier first.

        Args:
            admits: whether answers of a tier are still of use. It is asked before each choice
                with edits, since the earlier ones may have filled the top k.
            fold: whether one of each set of mirror images is enough.
        """
        exact = {example: example.folded() if fold else example.exact for example in self.all}
        optional = [exact[example] for example in self.optional]
        edits = self._search.query.edits
        if not edits:
            for alternative in self.alternatives:
                yield VariantChoice([exact[example] for example in alternative], optional)
            return
        for distance in range(edits + 1):
            if not admits((distance, 0)):
                continue
            ways = (
                required
                for alternative in self.alternatives
                for required in _ways_to_spend(alternative, distance)
            )
            for required in sorted(self._search.budget.watched(ways), key=tier_of):
                if admits(tier_of(required)):
                    yield VariantChoice(required, optional)


def _ways_to_spend(examples: Sequence[Example], edits: int) -> Iterator[tuple[ExampleVariant, ...]]:
    """One variant of each example, with exactly so many edits in total."""
    first, *rest = examples
    if not rest:
        for variant in first.variants_at(edits):
            yield (variant,)
        return
    for spent in range(edits + 1):
        variants = first.variants_at(spent)
        if not variants:
            continue
        for others in _ways_to_spend(rest, edits - spent):
            for variant in variants:
                yield (variant, *others)
