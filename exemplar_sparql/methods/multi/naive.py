"""mQ-Naive (Lissandrini et al. 2018, III-A): matches each example everywhere, then joins.

The join starts from the example with the fewest matches. With 2 matches of `:worksAt` and 1,000 of
`:basedIn`, all 1,002 are listed, and the nodes of the 2 are looked up among the 1,000.
"""

from collections.abc import Callable, Iterator, Sequence

from pyoxigraph import Variable

from ...engines.space import Candidates
from ...ranking.context import Search
from .combinations import Combinations
from .joining import Joiner
from .matches import MatchSet, collect_matches, fewest_first, report_truncation
from .variants import ExampleVariant, VariantChoice


def naive_combinations(
    search: Search,
    choice: VariantChoice,
    variables: Sequence[Variable],
    candidates_of: Callable[[ExampleVariant], Candidates] = lambda variant: {},
) -> Iterator[Combinations]:
    """Every combination of the variants, each once.

    Args:
        variables: the columns of the combinations.
        candidates_of: gives the only nodes that some variables of a variant may take.
    """

    def matches_of(variant: ExampleVariant) -> MatchSet:
        chunks = search.engine.match(variant.pattern, candidates_of(variant))
        return collect_matches(search, variant, chunks)

    required = fewest_first(map(matches_of, choice.required))
    if not len(required[0].rows):
        return
    optional = list(map(matches_of, choice.optional))
    report_truncation(search, required + optional)
    joiner = Joiner(search, required, optional)
    for block in joiner.blocks():
        yield Combinations.of(joiner, block, variables)
