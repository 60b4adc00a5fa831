"""Picks the method for a query, and gives its answers in the form that the call asks for."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice
from typing import Protocol

from ..methods import inference
from ..methods.exemplar import ExemplarSearch
from ..methods.inference import EvidenceSearch
from ..methods.plain import PlainSearch
from ..model.answer import Answer
from ..output.results import Results
from ..ranking.context import Search
from ..ranking.explanation import Explanation, describe_setting
from ..ranking.family import Family
from . import sampling
from .cluster import DaskCluster
from .shards import ShardedSearch

# Up to this LIMIT, listing that many answers is quicker than counting them all.
_SMALL_LIMIT = 1000


class Method(Protocol):
    """What every method offers. It is made from a `Search`, and answers one call."""

    def results(self) -> Results:
        """The best answers, from the OFFSET to the LIMIT."""

    def count(self) -> int:
        """Of all answers, whatever the LIMIT and OFFSET."""

    def stream(self) -> Iterator[Answer]:
        """All answers, whatever the LIMIT and OFFSET."""

    def explain(self) -> Iterator[str]:
        """Lines for people to read. The first names the method."""


def method_for(search: Search, cluster: DaskCluster | None = None) -> Method:
    """The method that answers the search. Those for one example can spread over a cluster.

    Some methods are imported only here, so that a command does not wait for those it does not use.
    """
    query = search.query
    options = search.options
    search.warn_of_unknown_iris()
    if query.form == "plain":
        return PlainSearch(search)
    if query.form == "tuples":
        if options.algorithm_among("evidence", "gqbe") == "gqbe":
            from ..methods.gqbe import GqbeSearch

            return GqbeSearch(search)
        return EvidenceSearch(search)
    if len(query.examples) > 1:
        from ..methods.multi import MultiSearch

        return MultiSearch(search)
    if query.aligned:
        from ..methods.aligned import AlignedSearch

        return AlignedSearch(search)
    allows_edits = query.edits > 0 or options.algorithm in ("wced", "exed")
    family: Family
    if allows_edits:
        from ..methods.edits import EditsSearch

        family = EditsSearch(search)
    else:
        family = ExemplarSearch(search)
    if cluster is None:
        return family
    return ShardedSearch(family, cluster)


def results(search: Search, cluster: DaskCluster | None = None) -> Results:
    """The ranked answers. A time-out gives those found so far, marked incomplete."""
    try:
        with search.budget.keeping_partial_results():
            if sampling.is_sampled(search):
                return sampling.results(search, results)
            return method_for(search, cluster).results()
        # The time ran out before the method had anything to give.
        no_answers: list[Answer] = []
        return search.results(0, no_answers.__getitem__, list)
    finally:
        # Results look up their labels later, when the deadline may have passed.
        search.budget.lift()


def count(search: Search, cluster: DaskCluster | None = None) -> int:
    """The number of answers between the OFFSET and the LIMIT."""
    query = search.query
    method = method_for(search, cluster)
    if query.limit is not None and query.limit <= _SMALL_LIMIT:
        total = sum(1 for _ in islice(method.stream(), query.offset, query.end))
    else:
        total = max(method.count() - query.offset, 0)
    search.budget.require_whole()
    return total if query.limit is None else min(total, query.limit)


def stream(search: Search, cluster: DaskCluster | None = None) -> Iterator[Answer]:
    """The answers between the OFFSET and the LIMIT, unranked."""
    answers = method_for(search, cluster).stream()
    return search.budget.paced(islice(answers, search.query.offset, search.query.end))


def explain(search: Search, cluster: DaskCluster | None = None) -> Explanation:
    """How the search would be answered."""
    if sampling.is_sampled(search):
        return Explanation("\n".join(sampling.explain(search, results)))
    first, *rest = method_for(search, cluster).explain()
    return Explanation("\n".join([first, *describe_setting(search), *rest]))


def infer(search: Search, cluster: DaskCluster | None = None) -> inference.Inference:
    """The query behind the example rows. It is inferred in this process."""
    search.options.algorithm_among("evidence")
    if sampling.is_sampled(search):
        return sampling.infer(search, inference.infer)
    return inference.infer(search)


def review(
    search: Search, cluster: DaskCluster | None, reading: str, without: Collection[str]
) -> inference.Review:
    """Like `infer`, with the changes that the user has made on the page, and with a ranking."""
    search.warn_of_unknown_iris()
    run = partial(inference.review, reading=reading, without=without)
    return sampling.infer(search, run) if sampling.is_sampled(search) else run(search)
