"""Plans a batch, and runs it in an order that lets each query start from its parents' matches (Algorithm 1)."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from ...engines.base import Engine
from ...engines.planning import estimated_work, join_order
from ...language.writer import edge_words
from ...model import limits
from ...model.budget import Budget
from ...model.errors import ExemplarError, OptionError, QueryError, listing, plural
from ...model.options import Options, require_count
from ...model.pattern import components
from ...model.query import Query
from ...model.rows import Rows, stack
from ...ranking.context import Search
from ...ranking.explanation import Explanation
from ..workspace import Workspace
from .caching import Cached, Table, cached_within
from .containment import MapNode, containment_map, execution_order
from .graphs import MOST_EDGES_LEFT, QueryGraph
from .isomorphism import Embedding
from .joint import Cover, JointGraph
from .sharing import SharingEngine

DEFAULT_CACHE_BYTES = 256 << 20
# Comparing larger patterns takes longer than it saves.
_MOST_EDGES = 40
# Evaluating a part must be repaid: the shares of their queries that it covers have to add up to this.
_LEAST_SAVING = 2.0


class _Use(NamedTuple):
    """The queries that a part nearly covers, and the sum of the shares of them that it does."""

    queries: list[int]
    saving: float


class Batch:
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
        self.texts = list(islice(texts, limits.BATCH_QUERIES + 1))
        if len(self.texts) > limits.BATCH_QUERIES:
            raise QueryError(f"The limit is {limits.BATCH_QUERIES:,} queries in a batch. Split it.")
        self.workspace, self.options, self.share, self.cache_bytes = (
            workspace,
            options,
            share,
            cache_bytes,
        )
        self.peak_bytes = 0
        self._running: dict[int, Budget] = {}
        self._is_stopped = False
        self.queries: dict[int, Query] = {}
        self.errors: dict[int, Any] = {}
        firsts: dict[str, int] = {}
        # A text that came before has that one's answer.
        self.firsts = [
            firsts.setdefault(t, n) if share and isinstance(t, str) else n
            for n, t in enumerate(self.texts)
        ]
        for position in dict.fromkeys(self.firsts):
            try:
                self.queries[position] = workspace.parser.query(self.texts[position])
            except ExemplarError as error:
                self.errors[position] = error

    def stop(self) -> None:
        """Ends the searches that other threads are running, and any that they begin."""
        self._is_stopped = True
        for budget in list(self._running.values()):
            budget.expire()

    def _started(self, query: Query) -> Search:
        search = self.workspace.search(query, self.options)
        self._running[threading.get_ident()] = search.budget
        if self._is_stopped:
            raise search.budget.timed_out()
        return search

    @cached_property
    def _graphs(self) -> dict[int, QueryGraph]:
        exact = {n: q for n, q in self.queries.items() if self.share and _is_exact(q)}
        terms = self.workspace.view().terms if len(exact) > 1 else None
        return {
            n: graph
            for n, query in exact.items()
            if terms and (graph := QueryGraph.of(query.pattern, terms))
        }

    @cached_property
    def groups(self) -> list[list[MapNode]]:
        """The connected parts of the containment map that have several queries, each in its order of execution."""
        related = [
            node
            for node in containment_map(self._graphs)
            if node.parents or node.children or len(node.queries) > 1
        ]
        parts = components([node, *node.parents] for node in related)
        group_of = {node: number for number, part in enumerate(parts) for node in part}
        groups: dict[int, list[MapNode]] = {}
        for node in execution_order(related):
            groups.setdefault(group_of[node], []).append(node)
        return list(groups.values())

    def tasks(self) -> list[list[MapNode] | int]:
        """What can run independently: groups, and the positions of the other queries."""
        grouped = {position for group in self.groups for node in group for position in node.queries}
        return [*self.groups, *(position for position in self.queries if position not in grouped)]

    def run(
        self, task: list[MapNode] | int, answer: Callable[[Search], Any]
    ) -> Iterator[tuple[int, Any]]:
        """Each position with its answer, or its error."""
        if isinstance(task, int):
            yield task, self._outcome(task, answer, [])
            return
        caches, waiting = dict[MapNode, Cached](), {node: len(node.children) for node in task}
        # For each node, its nearest ancestors that are cached, with how each embeds in it.
        inherited: dict[MapNode, dict[MapNode, Embedding]] = {}
        for node in task:
            sources = {
                a: _composed(into, via)
                for p, via in node.parents.items()
                for a, into in inherited[p].items()
            }
            if (use := _use_of(node)).saving >= _LEAST_SAVING:
                room = self.cache_bytes - sum(cached.nbytes for cached in caches.values())
                covers = [Cover(a.graph, into, caches[a]) for a, into in sources.items()]
                if cached := self._evaluate(node, use, covers, room):
                    caches[node], sources = cached, {node: {end: end for end in node.graph.nodes}}
                    self.peak_bytes = max(self.peak_bytes, self.cache_bytes - room + cached.nbytes)
            for position, via in node.queries.items():
                covers = [
                    Cover(a.graph, _composed(into, via), caches[a]) for a, into in sources.items()
                ]
                yield position, self._outcome(position, answer, covers)
            inherited[node] = sources
            for parent in node.parents:
                waiting[parent] -= 1
            for done in [each for each in (node, *node.parents) if not waiting[each]]:
                del inherited[done]
            caches = {
                a: cached
                for a, cached in caches.items()
                if any(a in needed for needed in inherited.values())
            }

    def _outcome(self, position: int, answer: Callable[[Search], Any], covers: list[Cover]) -> Any:
        try:
            search = self._started(self.queries[position])
            if covers:
                search.engine = SharingEngine(
                    search.engine, search.query.pattern, JointGraph(self._graphs[position], covers)
                )
            return answer(search)
        except ExemplarError as error:
            return error
        finally:
            self._running.pop(threading.get_ident(), None)

    def _evaluate(self, node: MapNode, use: _Use, covers: list[Cover], room: int) -> Cached | None:
        """None if the part has more matches than it saves, fits in no cache, or fails: its queries then run alone."""
        users = [self.queries[position] for position in use.queries]
        with suppress(ExemplarError):
            search = self._started(users[0])
            if (most := _most_matches(search, use.saving, users)) < 0:
                return None
            chunks = []
            for rows in _matches(search.engine, node.graph, covers):
                chunks.append(rows)
                if (most := most - len(rows)) < 0:
                    return None
            if not search.budget.shortfalls:
                return cached_within(
                    node.graph, Table(node.graph.nodes, stack(chunks, len(node.graph.nodes))), room
                )
        return None

    def explain(self) -> Explanation:
        """Queries are numbered from 0, as the results are."""
        size, lexicon = len(self.texts), self.workspace.lexicon()
        alone = len(self.queries) - sum(
            len(node.queries) for group in self.groups for node in group
        )
        lines = [
            f"Method: a batch of {size:,}, in {plural(len(self.groups), 'group')} and {alone:,} alone"
        ]
        for number, group in enumerate(self.groups, 1):
            parts = [node for node in group if not node.queries]
            names = {
                node: f"query {listing(map(str, node.queries), 'and')}"
                for node in group
                if node.queries
            }
            names |= {node: f"common part {number}.{place}" for place, node in enumerate(parts, 1)}
            lines.append(f"\nGroup {number}, in the order of execution:")
            for node in group:
                contained = (
                    f", contains {listing((names[p] for p in node.parents), 'and')}"
                    if node.parents
                    else ""
                )
                kept = "; cached unless it has too many matches" * (
                    _use_of(node).saving >= _LEAST_SAVING
                )
                lines.append(
                    f"  {names[node]}: {plural(len(node.graph.arcs), 'edge')}{contained}{kept}"
                )
                if not node.queries:
                    edges = node.graph.pattern(lexicon.view.terms).edges
                    lines += [f"      {edge_words(edge, lexicon.short)}" for edge in edges]
        return Explanation("\n".join(lines))


def _is_exact(query: Query) -> bool:
    single = len(query.examples) == 1 and not query.edits and not query.aligned
    return single and len(query.pattern.edges) <= _MOST_EDGES


def _composed(first: Embedding, second: Embedding) -> Embedding:
    return {node: second[image] for node, image in first.items()}


def _use_of(node: MapNode) -> _Use:
    found, seen = [node], {node}
    for each in found:
        found += [
            c
            for c in each.children
            if c not in seen and len(c.graph.arcs) - len(node.graph.arcs) <= MOST_EDGES_LEFT
        ]
        seen.update(each.children)
    saving = sum(len(user.queries) * len(node.graph.arcs) / len(user.graph.arcs) for user in found)
    return _Use([position for user in found for position in user.queries], saving)


def _most_matches(search: Search, saving: float, users: Sequence[Query]) -> float:
    """The cost check: past this, a part takes longer to list and extend than its queries take by themselves."""
    cheap = search.engine_traits.cheap_rows
    if search.engine_traits.skips_matches:  # then only a part in wide use pays
        return min(cheap, cheap * (saving - _LEAST_SAVING - 0.5) / 10)
    work = sum(estimated_work(join_order(search.view, query.pattern)) for query in users)
    return min(cheap, max(cheap / 16, work))


def _matches(engine: Engine, graph: QueryGraph, covers: list[Cover]) -> Iterator[Rows]:
    """With a column for each of the graph's nodes, fixed ones too."""
    if covers and (joint := JointGraph(graph, covers)).is_nearly_covered:
        yield from (table.of(graph.nodes) for table in joint.matches(engine))
        return
    variables = [node for node in graph.nodes if node >= 0]
    for rows in engine.match(graph.pattern(engine.view.terms)):
        yield Table(variables, rows).with_fixed(graph.nodes).of(graph.nodes)
