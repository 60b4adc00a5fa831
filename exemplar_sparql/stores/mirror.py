"""An rdflib graph, searched through a copy in pyoxigraph, whose SPARQL is much quicker and equates terms as we do."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyoxigraph as ox

from ..model.errors import OptionError, SourceError, plural, warn
from ..model.progress import one_off
from ..model.terms import as_term, normalise, to_rdflib
from .oxigraph import GraphName, OxigraphStore


def is_rdflib_graph(source: object) -> bool:
    return any(
        kind.__module__ == "rdflib.graph" and kind.__name__ == "Graph"
        for kind in type(source).__mro__
    )


class MirrorStore(OxigraphStore):
    """A change goes to both."""

    def __init__(self, graph: Any, lenient: bool) -> None:
        import rdflib

        self._graph = graph
        self._lenient = lenient
        self._has_graphs = isinstance(graph, rdflib.ConjunctiveGraph)
        unasked = set(rdflib.Graph().namespaces())
        prefixes = {
            prefix: str(iri)
            for prefix, iri in sorted(graph.namespaces(), key=lambda item: item not in unasked)
        }
        super().__init__(self._copied(), prefixes)

    def _parts(self) -> Iterator[tuple[GraphName, Any]]:
        if not self._has_graphs:
            yield ox.DefaultGraph(), self._graph
            return
        default = self._part(ox.DefaultGraph()).identifier
        for part in list(self._graph.store.contexts()):
            yield (
                ox.DefaultGraph() if part.identifier == default else as_term(part.identifier),
                part,
            )  # type: ignore[misc]

    def _part(self, name: GraphName) -> Any:
        if not self._has_graphs:
            return self._graph
        if isinstance(name, ox.DefaultGraph):
            return (
                self._graph.default_graph
                if hasattr(self._graph, "default_graph")
                else self._graph.default_context
            )
        return self._graph.get_context(to_rdflib(name))

    def _copied(self) -> ox.Store:
        store, terms, problems = ox.Store(), _Converted(), []

        def quads(name: GraphName, part: Any) -> Iterator[ox.Quad]:
            for subject, predicate, target in part:
                try:
                    yield ox.Quad(terms[subject], terms[predicate], terms[target], name)
                except (OptionError, TypeError):
                    problems.append(f"{subject!r} {predicate!r} {target!r}")

        with one_off("Reading the rdflib graph"):
            for name, part in self._parts():
                store.bulk_extend(quads(name, part))
        if problems:
            count = plural(len(problems), "triple")
            found = f"The rdflib graph has {count} that RDF does not allow, such as {problems[0]}."
            if not self._lenient:
                raise SourceError(f"{found} To skip such triples, use lenient=True.")
            warn(f"{found} Those are skipped.")
        return store

    def reopen(self) -> None:
        if self.native is not None:
            self._store = self._copied()

    def change(self, added: Sequence[ox.Quad], removed: Sequence[ox.Quad]) -> None:
        self._pass_on(added, removed)
        super().change(added, removed)

    def update(self, text: str) -> None:
        before = set(self.native)
        super().update(text)
        after = set(self.native)
        try:
            self._pass_on(after - before, before - after)
        except BaseException:
            self.reopen()
            raise

    def _pass_on(self, added: Iterable[ox.Quad], removed: Iterable[ox.Quad]) -> None:
        if not self._has_graphs and any(
            not isinstance(quad.graph_name, ox.DefaultGraph) for quad in added
        ):
            raise SourceError("An rdflib Graph has no named graphs. Open a Dataset.")
        new = [(self._part(quad.graph_name), tuple(map(to_rdflib, quad.triple))) for quad in added]
        for subject, predicate, target, name in removed:
            part, start = self._part(name), (to_rdflib(subject), to_rdflib(predicate))
            # Several of rdflib's literals may be one of ours.
            for value in [
                value for value in part.objects(*start) if normalise(as_term(value)) == target
            ]:
                part.remove((*start, value))
        for part, triple in new:
            part.add(triple)


class _Converted(dict[Any, Any]):
    def __missing__(self, term: Any) -> Any:
        self[term] = converted = as_term(term)
        return converted
