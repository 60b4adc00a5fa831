"""A pyoxigraph store, in memory or on disk."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyoxigraph as ox

from ..language.plain import dataset_of
from ..model.budget import Budget
from ..model.errors import ExemplarError, QueryError, SourceError
from ..model.prefixes import is_valid_prefix
from ..model.progress import one_off
from ..model.terms import Term, from_text, is_nameable, to_text
from .base import Row, Solutions

GraphName = ox.NamedNode | ox.BlankNode | ox.DefaultGraph

_TERM = ox.NamedNode("urn:exemplar:term")
_IN_TIME = ox.NamedNode("urn:exemplar:in-time")
_INTERRUPTED = ox.NamedNode("urn:exemplar:interrupted")
_TRUE, _FALSE = ox.Literal(True), ox.Literal(False)
_EXPORT_BYTES = 1 << 22


class _ThreadsOwn(threading.local):
    def __init__(self) -> None:
        self.stranded: list[object] = []


_own = _ThreadsOwn()


class OxigraphStore:
    lateral = True
    binds_all = True
    values_limit = 5_000

    def __init__(
        self,
        store: ox.Store,
        prefixes: Mapping[str, str] | None = None,
        graphs: Sequence[GraphName] | None = None,
    ) -> None:
        self.prefixes: Mapping[str, str] = {
            name: iri for name, iri in (prefixes or {}).items() if is_valid_prefix(name, iri)
        }
        self.graphs = graphs
        self._named: Sequence[GraphName] | None = None
        self._store: ox.Store | None = store

    @property
    def native(self) -> ox.Store:
        if self._store is None:
            raise SourceError("This graph is closed. Open it again with `es.open`.")
        return self._store

    def close(self) -> None:
        self._store = None

    def repeats_triples(self) -> bool:
        if self.graphs is not None:
            return len(self.graphs) > 1
        return next(iter(self.native.named_graphs()), None) is not None

    def within(self, default: Sequence[str], named: Sequence[str]) -> "OxigraphStore":
        """The store with the dataset of a protocol request, as far as its graphs are searched at all."""
        try:
            chosen = [
                [
                    g
                    for g in map(ox.NamedNode, dict.fromkeys(names))
                    if self.graphs is None or g in self.graphs
                ]
                for names in (default, named)
            ]
        except ValueError as error:
            raise QueryError(f"A graph's name is not a valid IRI: {error}.") from None
        narrower = OxigraphStore(self.native, self.prefixes, chosen[0])
        narrower._named = chosen[1]
        return narrower

    def writable(self) -> ox.Store:
        return self.native

    def reopen(self) -> None:
        """Catches up with the data that this store stands for."""

    def placed(self, statement: ox.Triple | ox.Quad) -> ox.Quad:
        """A triple goes into the first graph that is searched."""
        if isinstance(statement, ox.Quad):
            return statement
        return ox.Quad(
            statement.subject,
            statement.predicate,
            statement.object,
            self.graphs[0] if self.graphs else None,
        )

    def copies(self, statement: ox.Triple | ox.Quad) -> list[ox.Quad]:
        """A triple in each graph that is searched and has it, or a quad in its own."""
        found = self.native.quads_for_pattern(
            statement.subject, statement.predicate, statement.object
        )
        graphs = [statement.graph_name] if isinstance(statement, ox.Quad) else self.graphs
        return [quad for quad in found if graphs is None or quad.graph_name in graphs]

    def change(self, added: Sequence[ox.Quad], removed: Sequence[ox.Quad]) -> None:
        store = self.writable()
        try:
            store.extend(added)
            for quad in removed:
                store.remove(quad)
        except (RuntimeError, OSError) as error:
            raise SourceError(f"The store could not be changed: {error}") from None

    def update(self, text: str) -> None:
        try:
            self.writable().update(text)
        except (SyntaxError, RuntimeError, OSError) as error:
            raise _failure(error) from None

    def can_name(self, term: Term) -> bool:
        return is_nameable(term)

    def for_filter(self, reads_data: bool) -> "OxigraphStore":
        return self

    def values(self, variables: Sequence[ox.Variable], rows: Iterable[Sequence[Term]]) -> str:
        table = list(rows)
        if all(self.can_name(term) for row in table for term in row):
            cells = " ".join(f"({' '.join(map(str, row))})" for row in table)
            return f"VALUES ({' '.join(map(str, variables))}) {{ {cells} }}"
        keys = [f"?_text_of_{variable.value}" for variable in variables]
        cells = " ".join(
            f"({' '.join(str(ox.Literal(to_text(term))) for term in row)})" for row in table
        )
        binds = " ".join(
            f"BIND({_TERM}({key}) AS {variable})"
            for key, variable in zip(keys, variables, strict=True)
        )
        return f"VALUES ({' '.join(keys)}) {{ {cells} }} {binds}"

    def checkpoint(self, variable: ox.Variable) -> str:
        # pyoxigraph swallows an exception in a custom function, Ctrl-C included; the second function notices that.
        return f"FILTER(COALESCE({_IN_TIME}(BOUND({variable})), {_INTERRUPTED}()))"

    def select(self, query: str, budget: Budget) -> Iterator[Row]:
        watch = _Watch(budget)
        functions = {
            _TERM: lambda text: from_text(text.value),
            _IN_TIME: watch.in_time,
            _INTERRUPTED: watch.interrupt,
        }
        for solution in _paced(self._query(query, custom_functions=functions), budget):
            if watch.stopped:
                break
            yield tuple(solution)
        watch.raise_if_stopped()

    def run(self, query: str, budget: Budget) -> Solutions:
        dataset = dataset_of(query)
        if (
            dataset and self.graphs is not None and self._named is None
        ):  # a request's dataset beats the query's
            return self.within(*dataset).run(query, budget)
        found = self._query(query, dataset=not dataset)
        if isinstance(found, ox.QueryBoolean):
            return Solutions((), iter(()), bool(found))
        if isinstance(found, ox.QueryTriples):
            return Solutions(
                ("subject", "predicate", "object"), _paced(found, budget), is_graph=True
            )
        return Solutions(
            tuple(variable.value for variable in found.variables), map(tuple, _paced(found, budget))
        )

    def export(self, consume: Callable[[bytes], None]) -> None:
        """Hands over every triple, in blocks of whole lines with three tab-separated terms as Turtle spells them."""
        lines = _LineBlocks(consume)
        with one_off("Reading the triples"):
            self._query("SELECT ?s ?p ?o { ?s ?p ?o }").serialize(lines, ox.QueryResultsFormat.TSV)
            lines.hand_over()

    def _query(self, query: str, dataset: bool = True, **options: Any) -> Any:
        if dataset and self.graphs is None:
            options["use_default_graph_as_union"] = True
        elif self.graphs is not None:
            named = self.graphs if self._named is None else self._named
            options["named_graphs"] = [
                graph for graph in named if not isinstance(graph, ox.DefaultGraph)
            ]
            options["default_graph"] = list(self.graphs)
        try:
            return self.native.query(query, **options)
        except (SyntaxError, RuntimeError, OSError) as error:
            raise _failure(error) from None


def _failure(error: Exception) -> ExemplarError:
    kind = SourceError if isinstance(error, OSError) else QueryError
    return kind(f"The store could not run the query: {error}")


def _paced(results: Any, budget: Budget) -> Iterator[Any]:
    """Checks the time between rows, and the thread too: pyoxigraph aborts the process if that changes."""
    thread, stranded = threading.get_ident(), _own.stranded
    stranded.clear()
    try:
        for result in results:
            yield result
            if threading.get_ident() != thread:
                raise ExemplarError(
                    "A stream from the store must be read in the thread that began it."
                )
            budget.check()
    except (RuntimeError, OSError) as error:
        raise _failure(error) from None
    finally:
        # Only their own thread may free the results. Any may collect this generator, or a traceback through it.
        if threading.get_ident() != thread:
            stranded.append(results)
        del results


class _Watch:
    """The two functions behind `checkpoint`."""

    def __init__(self, budget: Budget) -> None:
        self.stopped: BaseException | None = None
        self._budget = budget

    def in_time(self, _: Term) -> ox.Literal:
        if self.stopped is None and self._budget.remaining() <= 0:
            self.stopped = self._budget.timed_out()
        return _FALSE if self.stopped else _TRUE

    def interrupt(self) -> ox.Literal:
        self.stopped = KeyboardInterrupt()
        return _FALSE

    def raise_if_stopped(self) -> None:
        if self.stopped:
            raise self.stopped


class _LineBlocks:
    """A file that collects what is written, and passes on whole lines after the header."""

    def __init__(self, consume: Callable[[bytes], None]) -> None:
        self._consume = consume
        self._pending = bytearray()
        self._start: int | None = None

    def write(self, data: bytes) -> int:
        self._pending += data
        if len(self._pending) >= _EXPORT_BYTES:
            self.hand_over()
        return len(data)

    def flush(self) -> None:
        pass

    def hand_over(self) -> None:
        start = self._pending.find(b"\n") + 1 if self._start is None else self._start
        end = self._pending.rfind(b"\n") + 1
        if end > start:
            self._consume(bytes(self._pending[start:end]))
        del self._pending[:end]
        self._start = 0
