"""Which searches are sampled, what they may spend, and the calls of `dispatch` for them."""

import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

from pyoxigraph import NamedNode

from ...model.budget import Budget
from ...model.errors import QueryTimeout, SourceError
from ...model.limits import ENDPOINT_BYTES, ENDPOINT_REQUESTS
from ...model.progress import progress_bar
from ...ranking.context import Search
from ...ranking.excerpt import ExcerptSearch
from ...ranking.explanation import indented

if TYPE_CHECKING:
    from ...index.live.bounded import BoundedView
    from ...output.results import Results

_Outcome = TypeVar("_Outcome")

# What is kept back from finding the answers, for counting and naming them.
_SPARE_REQUESTS, _SPARE_BYTES = 11, 1_500_000
_EXPLAINED_CHARACTERS = 700


def is_sampled(search: Search) -> bool:
    """Whether it is a search of a large endpoint for its best answers."""
    query = search.query
    is_top_k = query.form == "tuples" or (query.form != "plain" and query.limit is not None)
    return is_top_k and search.view.bounded.is_bounded


@contextmanager
def sparing(budget: Budget, spare_requests: int = 0) -> Iterator[None]:
    """Within the block, a request past the allowance of a large endpoint raises QueryTimeout."""
    description = f"Asking the endpoint, in at most {ENDPOINT_REQUESTS} requests"
    allowance = ENDPOINT_REQUESTS - spare_requests, ENDPOINT_BYTES - _SPARE_BYTES
    with progress_bar(description, ENDPOINT_REQUESTS) as advance:
        advance(budget.traffic.requests)
        with budget.traffic.limited(*allowance, on_request=lambda: advance(1)):
            yield


def results(search: Search, run: "Callable[[Search], Results]") -> "Results":
    """`run` gives the results of the query's method for a search."""
    return _on_excerpt(search, run, run)


def infer(search: Search, run: Callable[[Search], _Outcome]) -> _Outcome:
    return _on_excerpt(search, None, run)


def explain(search: Search, run: "Callable[[Search], Results]") -> Iterator[str]:
    from .patterns import PatternPlan

    yield (
        f"Method: a large endpoint finds candidates, in at most {ENDPOINT_REQUESTS} requests, "
        "and they are ranked here"
    )
    if search.query.form != "tuples":
        with sparing(search.budget):
            bounded, view, ignored = _prepared(search)
            yield from list(PatternPlan(bounded, view, ignored, run).explain())
        return
    # Each request depends on the reply to the one before, so they have to be sent to be known.
    sent = search.budget.traffic.queries = []
    _excerpt(search, run)
    for place, query in enumerate(sent, 1):
        yield f"\nRequest {place}:"
        yield from indented(textwrap.shorten(query, _EXPLAINED_CHARACTERS, placeholder=" …"))


def _on_excerpt(search: Search, shortlister: Any, run: Callable[[Search], _Outcome]) -> _Outcome:
    excerpt = _excerpt(search, shortlister)
    # What is left to ask is little, and without it the time that was spent would be lost.
    search.budget.lift()
    view = cast("BoundedView", excerpt.whole.view)
    with suppress(QueryTimeout, SourceError):  # without labels, the IRIs are shown
        view.expect(excerpt.shown)
        view.cards.fetch(excerpt.shown)
        excerpt.names = view
    return run(excerpt)


def _excerpt(search: Search, run: Any) -> ExcerptSearch:
    # Imported here, so that a search of a file does not pay for the HTTP client.
    from .patterns import PatternPlan
    from .rows import RowsPlan

    with sparing(search.budget, _SPARE_REQUESTS):
        search, view, ignored = _prepared(search)
        if search.query.form == "tuples":
            return RowsPlan(search, view, ignored).excerpt()
        return PatternPlan(search, view, ignored, run).excerpt()


def _prepared(search: Search) -> tuple[Search, "BoundedView", list[NamedNode]]:
    """The search on the bounded view, that view, and the ignored predicates that the graph uses."""
    from ...index.live.bounded import BoundedView

    view = search.view.bounded
    assert isinstance(view, BoundedView)
    search = replace(search, open_view=lambda: view)
    _ = search.engine_traits  # which refuses engine="index"
    search.warn_of_unknown_iris()
    ignored = sorted(search.settings.ignored, key=str)
    view.cards.expect(ignored)
    return search, view, view.cards.used(ignored)
