"""Search by one example, matched exactly (Lissandrini et al. 2018, II), and WHERE without tolerance."""

from collections.abc import Iterator

from ..ranking.context import Search
from ..ranking.family import Branch, Family


class ExemplarSearch(Family):
    def __init__(self, search: Search) -> None:
        search.options.algorithm_among()  # it has only one
        super().__init__(search)

    def explain(self) -> Iterator[str]:
        yield "Method: exact match" + (" of the example" if self.query.form == "like" else "")
        if self.folds_mirrors and (images := self.mirrors(Branch(self.pattern)).size) > 1:
            yield f"Symmetry: {images:,} mirror images count as one answer"
        yield from super().explain()
