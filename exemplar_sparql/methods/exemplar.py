"""Search by one example, matched exactly, and WHERE without tolerance.

This is the exemplar query of Lissandrini et al. 2018, II. The example's entities become variables
and its predicates stay, so `:Google :foundedBy :Larry_Page` finds every company with a founder.
`Family` does the matching and the ranking. This module only names the method for `explain`.
"""

from collections.abc import Iterator

from ..ranking.context import Search
from ..ranking.family import Branch, Family


class ExemplarSearch(Family):
    def __init__(self, search: Search) -> None:
        search.options.algorithm_among()  # there is no choice, so this rejects any `algorithm=`
        super().__init__(search)

    def explain(self) -> Iterator[str]:
        if self.query.form == "like":
            yield "Method: exact match of the example"
        else:
            yield "Method: exact match"
        if self.folds_mirrors:
            images = self.mirrors(Branch(self.pattern)).size
            if images > 1:
                yield f"Symmetry: {images:,} mirror images count as one answer"
        yield from super().explain()
