"""A few triples of a large endpoint as a local graph, on which any method can run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pyoxigraph as ox

from ..index.build import read_triples
from ..index.index import Index
from ..index.view import GraphView
from ..meaning.lexicon import Lexicon
from ..model.answer import Answer
from ..model.budget import Budget
from ..model.terms import Term
from ..output.findings import Asked
from ..output.results import Results
from ..stores.oxigraph import OxigraphStore
from .context import Search

# The time that a search on an excerpt gets, even if the requests have taken all there was.
_LEAST_SECONDS = 2.0


@dataclass
class ExcerptSearch(Search):
    """A search of the endpoint, on an excerpt.

    Attributes:
        whole: The search of the endpoint itself.
        names: Where its labels come from.
        shown: The terms whose labels it is likely to need.
    """

    whole: Search
    names: GraphView
    shown: Sequence[Term]

    @classmethod
    def of(cls, whole: Search, triples: Iterable[Any], **changes: Any) -> Self:
        """`changes` are the fields that differ from those of `whole`."""
        native = ox.Store()
        native.extend(ox.Quad(*triple) for triple in triples)
        store = OxigraphStore(native)
        index = Index(*read_triples(store.export))
        seconds = max(whole.budget.remaining(), _LEAST_SECONDS)
        fields: dict[str, Any] = {
            "query": whole.query,
            "options": whole.options,
            "budget": Budget(seconds, whole.budget.max_answers),
            "store": store,
            "parser": whole.parser,
            "settings": whole.settings,
            "names": index,
            "shown": (),
        } | changes
        # An excerpt is too small to be worth compiling the index engine for. But that engine can
        # have the endpoint test a FILTER which reads more of the graph, and GQBE needs its speed.
        filters = (each for example in whole.query.examples for each in example.filters)
        reads_data = any(each.reads_data for each in filters)
        engine = "index" if reads_data or whole.options.algorithm == "gqbe" else "store"
        fields["options"] = replace(fields["options"], engine=engine)
        if reads_data:
            fields["store"] = whole.store
            fields["budget"].traffic = whole.budget.traffic
        return cls(open_view=lambda: index, whole=whole, **fields)

    @cached_property
    def lexicon(self) -> Lexicon:
        return Lexicon(self.names, self.settings.language, self.query.prefixes)

    def warn_of_unknown_iris(self) -> None:
        """What the excerpt lacks, the endpoint may have."""

    def results(
        self,
        size: int,
        answer_at: Callable[[int], Answer],
        sparql: Callable[[], Iterable[str]],
        example: Callable[[Answer], Asked] | None = None,
        footnote: str = "",
    ) -> Results:
        def runnable() -> Iterable[str]:
            return map(self.whole.store.in_dialect, sparql())

        def certain(place: int) -> Answer:
            answer = answer_at(place)
            if self.options.algorithm != "gqbe":
                return answer
            # GQBE says that a row lacks whatever the excerpt lacks.
            return replace(answer, edits=tuple(e for e in answer.edits if e.kind != "lacks"))

        return super().results(size, certain, runnable, example, footnote)
