"""Picks the method for a query, and gives its answers in the form that the call asks for."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol

from ..model.answer import Answer
from ..output.results import Results
from .alignment import AlignedSearch
from .context import Search
from .exemplar import ExemplarSearch
from .explanation import Explanation, describe_setting
from .family import Family
from .multi import MultiSearch
from .passthrough import PassThrough
from .shards import Sharded
from .tolerant import TolerantSearch
from .tuples import TupleSearch


class Method(Protocol):
    def results(self) -> Results: ...

    def count(self) -> int:
        """Of all answers, whatever the LIMIT and OFFSET."""

    def stream(self) -> Iterator[Answer]:
        """All answers, whatever the LIMIT and OFFSET."""

    def explain(self) -> Iterator[str]: ...


def method_for(search: Search) -> Method:
    query = search.query
    search.warn_of_unknown_iris()
    if query.form == "tuples":
        return TupleSearch(search)
    if len(query.examples) > 1:
        return MultiSearch(search)
    if query.aligned:
        return AlignedSearch(search)
    if query.edits or search.options.algorithm in ("wced", "exed"):
        family: Family = TolerantSearch(search)
    else:
        search.options.algorithm_among()
        family = ExemplarSearch(search)
    return Sharded(family, search.cluster) if search.cluster else family


def results(search: Search | PassThrough) -> Results:
    try:
        if isinstance(search, PassThrough):
            return search.results()
        with search.budget.keeping_partial_results():
            return method_for(search).results()
        return search.results(0, list[Answer]().__getitem__, list)
    finally:
        search.budget.lift()


def count(search: Search | PassThrough) -> int:
    if isinstance(search, PassThrough):
        return search.count()
    query, method = search.query, method_for(search)
    if query.limit is not None and query.limit <= 1000:
        total = sum(1 for _ in islice(method.stream(), query.offset, query.end))
    else:
        total = max(method.count() - query.offset, 0)
    search.budget.require_whole()
    return total if query.limit is None else min(total, query.limit)


def stream(search: Search | PassThrough) -> Iterator[Answer]:
    if isinstance(search, PassThrough):
        return search.stream()
    return search.budget.paced(islice(method_for(search).stream(), search.query.offset, search.query.end))


def explain(search: Search | PassThrough) -> Explanation:
    if isinstance(search, PassThrough):
        return search.explain()
    first, *rest = method_for(search).explain()
    return Explanation("\n".join([first, *describe_setting(search), *rest]))
