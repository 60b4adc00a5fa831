"""mQ-Naive (Lissandrini et al. 2018, III-A): matches each example everywhere, then joins.

The join starts from the example with the fewest matches. With 2 matches of `:worksAt` and 1,000 of
`:basedIn`, all 1,002 are listed, and the nodes of the 2 are looked up among the 1,000.
"""

from collections.abc import Iterator, Sequence

from pyoxigraph import Variable

from ...engines.space import Candidates
from ...ranking.context import Search
from .combinations import Combinations
from .joining import Joiner
from .matches import MatchSet, collect_matches, fewest_first, report_truncation
from .variants import ExampleVariant, VariantChoice


def naive_combinations(
    search: Search, choice: VariantChoice, variables: Sequence[Variable], candidates: Candidates
) -> Iterator[Combinations]:
    """Every combination of the variants, each once.

    Args:
        variables: the columns of the combinations.
        candidates: the only nodes that some variables of the required variants may take.
    """
    required = fewest_first(_match(search, variant, candidates) for variant in choice.required)
    if not len(required[0].rows):
        return
    optional = [_match(search, variant, {}) for variant in choice.optional]
    report_truncation(search, required + optional)
    joiner = Joiner(search, required, optional)
    for block in joiner.blocks():
        yield Combinations.of(joiner, block, variables)


def _match(search: Search, variant: ExampleVariant, candidates: Candidates) -> MatchSet:
    pattern = variant.pattern
    own = {variable: ids for variable, ids in candidates.items() if variable in pattern.variables}
    return collect_matches(search, variant, search.engine.match(pattern, own))
