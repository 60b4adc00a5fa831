"""Plans a batch and runs it (Ren and Wang 2016, 4, Algorithm 1).

Queries that are asked together often have a part in common. That part is matched once and cached,
and each query starts from its rows:

    ?firm :foundedBy ?who . ?who :educatedAt ?school . ?who :bornIn ?city
    ?firm :foundedBy ?who . ?who :educatedAt ?school . ?firm :industry ?field
    ?firm :foundedBy ?who . ?who :educatedAt ?school . ?school :locatedIn ?city

The first two edges are matched once, and each query extends those matches by its third. The
containment map says which graph lies in which. Each connected *group* of it runs parents first,
and is independent of the other groups, and of the queries that have nothing to share.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from typing import Any

from ...engines.base import Engine
from ...engines.choice import choose_engine
from ...engines.tables import Table
from ...model import limits
from ...model.budget import Budget
from ...model.errors import ExemplarError, OptionError, QueryError
from ...model.options import Options, require_count
from ...model.query import Query
from ...model.rows import Rows, stack
from ...ranking.context import Search
from ...ranking.explanation import Explanation
from ..workspace import Workspace
from .caching import CachedMatches, cached_within, with_fixed_nodes
from .containment import MapGroup, connected_groups, containment_map, positions_in
from .costs import CacheBenefit, benefit_of, most_matches
from .explanation import describe_batch
from .graphs import PatternGraph
from .group_caches import GroupCaches
from .joint import Cover, JointGraph
from .screening import is_exact_and_unlimited, planned_together
from .sharing import SharingEngine

DEFAULT_CACHE_BYTES = 256 << 20

# What can run independently: a group, or the position of a query that is in none.
BatchTask = MapGroup | int
# Positions, each with its query's *outcome*: its results, its count, or its error.
Outcomes = Iterator[tuple[int, Any]]
# `dispatch.results` or `dispatch.count`.
Answerer = Callable[[Search], Any]


class Batch:
    """The parsed queries of a batch, and their plan. A query is known by its position.

    Args:
        texts: The queries.
        workspace: The graph to search.
        options: They apply to each query by itself.
        share: False runs every query alone, even one that is repeated.
        cache_bytes: The memory for the cached matches of one group.

    Attributes:
        first_positions: For each position, the first that has the same text. Only that one runs.
        queries: By first position, those that could be parsed.
        errors: By first position, why the others could not.
        peak_bytes: The most that the caches of one group have held.
    """

    def __init__(
        self,
        texts: Iterable[str],
        workspace: Workspace,
        options: Options,
        share: bool = True,
        cache_bytes: int = DEFAULT_CACHE_BYTES,
    ) -> None:
        require_count("cache_bytes", cache_bytes)
        if isinstance(texts, str) or not isinstance(texts, Iterable):
            raise OptionError("A batch is a list of queries. For one query, use `query`.")
        self.texts = list(islice(texts, limits.BATCH_QUERIES + 1))  # the iterable may be endless
        if len(self.texts) > limits.BATCH_QUERIES:
            raise QueryError(f"The limit is {limits.BATCH_QUERIES:,} queries in a batch. Split it.")
        self.workspace = workspace
        self.options = options
        self.share = share
        self.cache_bytes = cache_bytes
        self.peak_bytes = 0
        self._budgets_by_thread: dict[int, Budget] = {}
        self._is_stopped = False

        self.first_positions = _first_positions(self.texts, share)
        self.queries: dict[int, Query] = {}
        self.errors: dict[int, ExemplarError] = {}
        for position in dict.fromkeys(self.first_positions):
            try:
                self.queries[position] = workspace.parser.query(self.texts[position])
            except ExemplarError as error:
                self.errors[position] = error

    @cached_property
    def _planned_together(self) -> list[list[int]]:
        if not self.share:
            return []
        queries = {at: query for at, query in self.queries.items() if is_exact_and_unlimited(query)}
        if len(queries) < 2:
            return []
        view = self.workspace.view()
        if len(view.terms) == 0:  # an empty graph, or a live endpoint that has not been searched
            return []
        if view.bounded.is_bounded:  # sharing would fetch all the matches of a pattern
            return []
        try:
            # The engine for the graph. A heavy query on a small one may yet go to the other.
            engine = choose_engine(self.options.engine, view, patterns=())
            return planned_together(view, queries, engine.skips_matches)
        except ExemplarError:  # each query reports it
            return []

    @cached_property
    def _graphs(self) -> dict[int, PatternGraph]:
        """By position, the graphs of the queries that can share work."""
        if not self._planned_together:
            return {}
        terms = self.workspace.view().terms
        graphs = {}
        for position in chain.from_iterable(self._planned_together):
            graph = PatternGraph.of(self.queries[position].pattern, terms)
            if graph is not None:
                graphs[position] = graph
        return graphs

    @cached_property
    def groups(self) -> list[MapGroup]:
        """The connected parts of the containment maps that have several queries."""
        groups = []
        for positions in self._planned_together:
            graphs = {at: self._graphs[at] for at in positions if at in self._graphs}
            groups += connected_groups(containment_map(graphs))
        return groups

    def _lone_positions(self) -> list[int]:
        grouped: set[int] = set()
        for group in self.groups:
            grouped.update(positions_in(group))
        return [position for position in self.queries if position not in grouped]

    def tasks(self) -> list[BatchTask]:
        """The groups, and then the positions of the other queries."""
        return [*self.groups, *self._lone_positions()]

    def explain(self) -> Explanation:
        lexicon = self.workspace.lexicon()
        return describe_batch(len(self.texts), self.groups, len(self._lone_positions()), lexicon)

    def run(self, task: BatchTask, answer: Answerer) -> Outcomes:
        """Runs one task as it is iterated. Different tasks may run on different threads."""
        if isinstance(task, int):
            yield task, self._outcome(task, answer, covers=[])
        else:
            yield from self._run_group(task, answer)

    def stop(self) -> None:
        """Ends the searches that other threads are running, and any that they begin."""
        self._is_stopped = True
        for budget in list(self._budgets_by_thread.values()):
            budget.expire()

    def _run_group(self, group: MapGroup, answer: Answerer) -> Outcomes:
        caches = GroupCaches(group)
        for node in group:
            caches.begin(node)
            benefit = benefit_of(node)
            if benefit.is_worthwhile:
                room = self.cache_bytes - caches.nbytes
                matches = self._evaluate(node.graph, benefit, caches.covers_of_node(node), room)
                if matches is not None:
                    caches.add(node, matches)
                    self.peak_bytes = max(self.peak_bytes, caches.nbytes)
            for position in node.queries:
                covers = caches.covers_of_query(node, position)
                yield position, self._outcome(position, answer, covers)
            caches.finish(node)

    def _start_search(self, query: Query) -> Search:
        """A search that `stop` can end."""
        search = self.workspace.search(query, self.options)
        # Registered before the flag is read, so that a `stop` in between is not missed.
        self._budgets_by_thread[threading.get_ident()] = search.budget
        if self._is_stopped:
            raise search.budget.timed_out()
        return search

    def _outcome(self, position: int, answer: Answerer, covers: list[Cover]) -> Any:
        try:
            search = self._start_search(self.queries[position])
            if covers:
                joint = JointGraph(self._graphs[position], covers)
                search.engine = SharingEngine(search.engine, search.query.pattern, joint)
            return answer(search)
        except ExemplarError as error:
            return error
        finally:
            self._budgets_by_thread.pop(threading.get_ident(), None)

    def _evaluate(
        self, graph: PatternGraph, benefit: CacheBenefit, covers: list[Cover], room: int
    ) -> CachedMatches | None:
        """All matches of a graph, in at most `room` bytes.

        None if it has more matches than it saves, if they do not fit, or if the search fails. Its
        queries then do without, and each reports its own error.
        """
        queries = [self.queries[position] for position in benefit.positions]
        with suppress(ExemplarError):
            search = self._start_search(queries[0])
            rows_left = most_matches(search, benefit.saving, queries)
            if rows_left < 0:
                return None
            chunks = []
            for rows in _matches(search.engine, graph, covers):
                chunks.append(rows)
                rows_left -= len(rows)
                if rows_left < 0:
                    return None
            is_complete = not search.budget.shortfalls
            if is_complete:
                matches = Table(graph.nodes, stack(chunks, len(graph.nodes)))
                return cached_within(graph, matches, room)
        return None


def _first_positions(texts: list[str], share: bool) -> list[int]:
    first_with_text: dict[str, int] = {}
    positions = []
    for position, text in enumerate(texts):
        # What is not a string may not be hashable. The parser reports it.
        if share and isinstance(text, str):
            positions.append(first_with_text.setdefault(text, position))
        else:
            positions.append(position)
    return positions


def _matches(engine: Engine, graph: PatternGraph, covers: list[Cover]) -> Iterator[Rows]:
    """The graph's matches, with a column for each of its nodes, fixed ones too."""
    if covers:
        joint = JointGraph(graph, covers)
        if joint.is_nearly_covered:
            for table in joint.matches(engine):
                yield table.cells(graph.nodes)
            return
    variables = [node for node in graph.nodes if node >= 0]
    for rows in engine.match(graph.pattern(engine.view.terms)):
        table = with_fixed_nodes(Table(variables, rows), graph.nodes)
        yield table.cells(graph.nodes)
