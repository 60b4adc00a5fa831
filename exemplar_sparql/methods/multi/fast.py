"""The default algorithm, `fast`, which is ours: lists only the matches that may join.

It matches the examples from the most selective on (`engines.estimates`), each only around the nodes
that the others may have (see `junctions`). With 2 matches of `:worksAt` and 1,000 of `:basedIn`,
it lists the 2, and then those of the 1,000 that have one of their four nodes. It finds the same
combinations as `naive`.
"""

from collections.abc import Iterable, Iterator, Sequence

from pyoxigraph import Variable

from ...engines.estimates import estimated_matches
from ...engines.space import Cutoff
from ...model.rows import Rows
from ...ranking.context import Search
from .combinations import Combinations
from .joining import Joiner
from .junctions import JunctionMatcher
from .matches import MOST_CELLS, MatchSet, collect_matches, fewest_first, report_truncation
from .variants import ExampleVariant, VariantChoice


class FastAlgorithm:
    """One run, for one choice of variants. `variables` are the columns of its combinations."""

    def __init__(
        self, search: Search, choice: VariantChoice, variables: Sequence[Variable]
    ) -> None:
        self._search = search
        self._variables = variables
        self._required = sorted(
            choice.required, key=lambda variant: estimated_matches(search.view, variant.pattern)
        )
        self._optional = choice.optional
        self._matcher = JunctionMatcher(search, [*self._required, *self._optional])

    def combinations(self) -> Iterator[Combinations]:
        """Every combination of the variants, each once."""
        required = self._match_all_required(MOST_CELLS)
        if required is None:
            return
        joiner = self._final_joiner(required.values(), self._match_all_optional())
        for block in joiner.blocks():
            yield Combinations.of(joiner, block, self._variables)

    def _match_all_required(self, most_cells: int) -> dict[ExampleVariant, MatchSet] | None:
        """The matches of each, or None as soon as one has none."""
        required = {}
        for variant in self._required:
            matches = self._match_required(variant, most_cells)
            if not len(matches.rows):
                return None
            required[variant] = matches
        return required

    def _match_required(
        self, variant: ExampleVariant, most_cells: int, cutoff: Cutoff | None = None
    ) -> MatchSet:
        return self._collect(variant, self._required_chunks(variant, cutoff), most_cells)

    def _required_chunks(self, variant: ExampleVariant, cutoff: Cutoff | None) -> Iterator[Rows]:
        others = [other for other in self._required if other is not variant]
        return self._matcher.matches(variant, touching=others, agreeing=others, cutoff=cutoff)

    def _match_all_optional(self) -> list[MatchSet]:
        optional = []
        for turn, variant in enumerate(self._optional):
            # It may hang on an earlier optional example. But that one may also be absent, so only
            # the required ones restrict its variables.
            earlier = [*self._required, *self._optional[:turn]]
            chunks = self._matcher.matches(variant, touching=earlier, agreeing=self._required)
            optional.append(self._collect(variant, chunks, MOST_CELLS))
        return optional

    def _collect(
        self, variant: ExampleVariant, chunks: Iterator[Rows], most_cells: int
    ) -> MatchSet:
        matches = collect_matches(self._search, variant, chunks, most_cells)
        self._matcher.narrow_domains(matches)
        return matches

    def _final_joiner(self, required: Iterable[MatchSet], optional: list[MatchSet]) -> Joiner:
        """The joiner for matches that will not be added to, so that any gap in them is reported."""
        ordered = fewest_first(required)
        report_truncation(self._search, ordered + optional)
        joiner = Joiner(self._search, ordered, optional)
        # For the top k, this also spares weighing the nodes that are in no answer.
        joiner.drop_unconnected()
        return joiner
