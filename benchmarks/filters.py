"""Each index and filter on against off, in candidates and in time, on Freebase and on LUBM.

Freebase is flat: it has no classes, and many predicates. LUBM is regular: its nodes of one class
have the same steps. No option turns a filter on or off, so this patches the index.
"""

import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from itertools import islice
from statistics import geometric_mean, mean
from typing import Any
from unittest import mock

from pyoxigraph import Variable

import exemplar_sparql as es
from exemplar_sparql.engines.native import engine as index_engine
from exemplar_sparql.engines.native.narrowing import narrow
from exemplar_sparql.index.filters import CandidateFilter, Filters
from exemplar_sparql.index.index import Index
from exemplar_sparql.methods.aligned.pruning import CombinationPruner
from exemplar_sparql.methods.edits import EditsSearch
from exemplar_sparql.model.pattern import Pattern
from exemplar_sparql.model.terms import Node

from . import alignment
from .harness import graph, in_turns, index_of, ms, pattern_of, table
from .sampling import braces, has_fewer_answers, sampled_queries, with_wrong_predicate

GRAPHS = {"Freebase": "freebase.nt.gz", "LUBM": "lubm.ttl.gz"}
SETTINGS = [Filters.NONE, *Filters, Filters.DEFAULT]
# The time-out of a search, which then counts with the time that it had.
SECONDS = 2
ROUNDS = 2
QUERIES = 8
# The store engine would take seconds to list more.
MOST_ANSWERS = 20_000

Switch = Callable[[], AbstractContextManager[Any]]


def name_of(filters: Filters) -> str:
    return str(filters.name).lower().replace("_", " ")


def filtered_variables(pattern: Pattern, edits: int) -> list[Variable]:
    """A variable with no more edges than edits can be anything, so no search filters it."""
    return [v for v in pattern.node_variables if sum(v in e.ends for e in pattern.edges) > edits]


def candidates_left() -> None:
    lines: dict[str, list[str]] = {"no filter, as a share of all nodes": []}
    header = ["candidates left; time"]
    for title, name in GRAPHS.items():
        kg = graph(name)
        index = index_of(kg)
        patterns = [pattern_of(kg, text) for text in sampled_queries(kg, [3, 4, 5, 6] * 5, seed=2)]
        for edits in (0, 1, 2):
            header.append(f"{title}, {edits}")
            variables = [
                CandidateFilter(index, pattern, variable)
                for pattern in patterns
                for variable in filtered_variables(pattern, edits)
            ]
            before = [len(each.unfiltered(edits)) for each in variables]
            next(iter(lines.values())).append(f"{mean(before) / len(index.nodes()):.1%}")
            for filters in SETTINGS[1:]:
                calls = [partial(each.candidates, edits, filters) for each in variables]
                share = mean(len(call()) / size for call, size in zip(calls, before, strict=True))
                cell = f"{share:.0%}; {ms(mean(in_turns(1, calls)))}"
                lines.setdefault(name_of(filters), []).append(cell)
    table(header, ([name, *cells] for name, cells in lines.items()))


def filtering_by(filters: Filters) -> AbstractContextManager[Any]:
    """For EXED, and for the store engine."""

    def candidates(index: Index, pattern: Pattern, variable: Variable, edits: int = 0) -> Any:
        if not filters:
            return None
        return CandidateFilter(index, pattern, variable).candidates(edits, filters)

    return mock.patch.object(Index, "candidates", candidates)


def filtering_wced_by(filters: Filters) -> AbstractContextManager[Any]:
    """Has WCED give the index engine each distance's candidates, which it does not do by itself."""
    domains: dict[Variable, Any] = {}
    branches_at = EditsSearch.branches_at

    def filtered_branches(family: EditsSearch, distance: int, admits: Any) -> Any:
        index: Any = family.search.view
        domains.clear()
        for variable in filtered_variables(family.pattern, distance):
            candidate_filter = CandidateFilter(index, family.pattern, variable)
            domains[variable] = candidate_filter.candidates(distance, filters)
        return branches_at(family, distance, admits)

    def filtered_narrow(
        kernels: Any, index: Index, pattern: Pattern, given: Any, budget: Any
    ) -> Any:
        own = {v: ids for v, ids in domains.items() if v in pattern.variables}
        return narrow(kernels, index, pattern, {**own, **given}, budget)

    stack = ExitStack()
    if filters:
        stack.enter_context(mock.patch.object(EditsSearch, "branches_at", filtered_branches))
        stack.enter_context(mock.patch.object(index_engine, "narrow", filtered_narrow))
    return stack


def mean_times(searches: list[Callable[[], Any]], switches: list[Switch]) -> list[float]:
    """For each switch, the geometric mean of the searches' times under it."""

    def run_under(switch: Switch, search: Callable[[], Any]) -> None:
        with switch(), suppress(es.QueryTimeout):
            search()

    times = [
        in_turns(ROUNDS, [partial(run_under, switch, search) for switch in switches])
        for search in searches
    ]
    return [geometric_mean(column) for column in zip(*times, strict=True)]


def time_with_filters() -> None:
    """Counts within one edit of patterns that have one wrong predicate."""
    header = ["time, over that with no filter"]
    columns = []
    for title, name in GRAPHS.items():
        kg = graph(name)
        chance = random.Random(1)
        texts: list[str] = []
        for text in sampled_queries(kg, [3, 4, 5] * 20, seed=2):
            edges = with_wrong_predicate(index_of(kg), pattern_of(kg, text).edges, chance)
            text = f"SELECT * LIKE {braces(edges)} WITHIN 1 EDIT"
            if len(texts) < QUERIES and has_fewer_answers(kg, text, MOST_ANSWERS):
                texts.append(text)
        for algorithm, engine, switch in (
            ("exed", "index", filtering_by),
            ("wced", "store", filtering_by),
            ("wced", "index", filtering_wced_by),
        ):
            header.append(f"{title} ({len(texts)}), {algorithm.upper()}, {engine}")
            options: Any = {"algorithm": algorithm, "engine": engine, "timeout": SECONDS}
            searches: Any = [partial(kg.count, text, **options) for text in texts]
            off, *on = mean_times(searches, [partial(switch, filters) for filters in SETTINGS])
            columns.append([ms(off), *(f"{seconds / off:.2f}" for seconds in on)])
    table(header, zip(map(name_of, SETTINGS), *columns, strict=True))


def without_bit_vectors() -> AbstractContextManager[Any]:
    return mock.patch.object(CandidateFilter, "covering", CandidateFilter.unfiltered)


def bit_vector_lines(title: str) -> Iterator[list[str]]:
    kg = graph(GRAPHS[title])
    patterns = [pattern_of(kg, text) for text in sampled_queries(kg, [2, 3] * 6, seed=2)]
    variables = [CandidateFilter(index_of(kg), p, v) for p in patterns for v in p.variables]
    sizes = [
        sum(len(each.unfiltered()) for each in variables),
        sum(len(each.covering()) for each in variables),
    ]
    texts = []
    for one, other in zip(patterns[::2], patterns[1::2], strict=True):
        apart: dict[Node, Node] = {v: Variable(f"other_{v.value}") for v in other.variables}
        examples = f"{braces(one.edges)} AND {braces(other.renamed(apart).edges)}"
        texts.append(f"SELECT * LIKE {examples} RANK BY degree LIMIT 10")
    for algorithm in ("fast", "regions"):
        searches: Any = [partial(kg.query, t, algorithm=algorithm, timeout=SECONDS) for t in texts]
        times = mean_times(searches, [without_bit_vectors, nullcontext])
        yield [f"bit vectors, {algorithm}", title, *map("{:,}".format, sizes), *map(ms, times)]


def without_path_index() -> AbstractContextManager[Any]:
    return mock.patch.object(Index, "admits_path", lambda *_: True)


def path_index_lines() -> Iterator[list[str]]:
    """The candidates are the alignments that the engine is asked to match."""
    queries = list(islice(alignment.spoiled_queries(seed=1), 0, None, 4))
    switches: list[Switch] = [without_path_index, nullcontext]
    for title, name in GRAPHS.items():
        searches: Any = [partial(alignment.top_rows, q) for q in queries if q.kg is graph(name)]
        tried = []
        for switch in switches:
            fetch = CombinationPruner._fetch_alone
            spy = mock.patch.object(CombinationPruner, "_fetch_alone", autospec=True)
            with switch(), spy as calls:
                calls.side_effect = fetch
                for search in searches:
                    search()
            tried.append(f"{calls.call_count:,}")
        yield ["path index, ALIGNED", title, *tried, *map(ms, mean_times(searches, switches))]


def other_uses() -> None:
    lines = [line for title in GRAPHS for line in bit_vector_lines(title)]
    header = ["index, search", "graph", "candidates, off", "on", "time, off", "on"]
    table(header, [*lines, *path_index_lines()])


def run() -> None:
    for name in GRAPHS.values():
        index_of(graph(name)).build_all()
    candidates_left()
    time_with_filters()
    other_uses()
