"""Search by one example, matched exactly (Lissandrini et al. 2018, II), and WHERE without tolerance."""

from collections.abc import Callable, Iterator

from .explanation import describe_pattern
from .family import Branch, Family
from .leaderboard import Tier


class ExemplarSearch(Family):
    def branches(self, admits: Callable[[Tier], bool]) -> Iterator[Branch]:
        yield Branch(self.pattern)

    def explain(self) -> Iterator[str]:
        yield "Method: exact match" + (" of the example" if self.query.form == "like" else "")
        if self.folds_mirrors and (images := self.mirrors(Branch(self.pattern)).size) > 1:
            yield f"Symmetry: {images:,} mirror images count as one answer"
        yield from describe_pattern(self.search, self.pattern)
