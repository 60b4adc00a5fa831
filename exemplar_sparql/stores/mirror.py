"""An rdflib graph, searched through a copy in pyoxigraph.

pyoxigraph's SPARQL is much quicker, and equates terms as we do.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pyoxigraph as ox

from ..model.errors import OptionError, SourceError, plural, warn
from ..model.progress import one_off
from ..model.terms import as_term, normalise, to_rdflib
from .oxigraph import GraphName, OxigraphStore


def is_rdflib_graph(source: object) -> bool:
    """It goes by the names of classes, so that rdflib need not be imported."""
    return any(
        kind.__module__ == "rdflib.graph" and kind.__name__ == "Graph"
        for kind in type(source).__mro__
    )


class MirrorStore(OxigraphStore):
    """The copy of an rdflib Graph or Dataset. A change goes to both."""

    def __init__(self, graph: Any, lenient: bool) -> None:
        import rdflib

        self._graph = graph
        self._lenient = lenient
        self._has_graphs = isinstance(graph, rdflib.ConjunctiveGraph)
        # rdflib's own prefixes come first, so that the user's are defined last.
        built_in = set(rdflib.Graph().namespaces())
        bindings = sorted(graph.namespaces(), key=lambda binding: binding not in built_in)
        super().__init__(self._copied(), {prefix: str(iri) for prefix, iri in bindings})

    def _parts(self) -> Iterator[tuple[GraphName, Any]]:
        """Each graph of the dataset, with our name for it."""
        if not self._has_graphs:
            yield ox.DefaultGraph(), self._graph
            return
        default = self._part(ox.DefaultGraph()).identifier
        for part in list(self._graph.store.contexts()):
            if part.identifier == default:
                yield ox.DefaultGraph(), part
            else:
                yield as_term(part.identifier), part  # type: ignore[misc]

    def _part(self, name: GraphName) -> Any:
        """The rdflib graph of that name."""
        if not self._has_graphs:
            return self._graph
        if not isinstance(name, ox.DefaultGraph):
            return self._graph.get_context(to_rdflib(name))
        if hasattr(self._graph, "default_graph"):
            return self._graph.default_graph
        return self._graph.default_context

    def _copied(self) -> ox.Store:
        store = ox.Store()
        terms = _TermCache()
        problems: list[str] = []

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
        self.raise_if_closed()
        self._store = self._copied()

    def change(self, added: Sequence[ox.Quad], removed: Sequence[ox.Quad]) -> None:
        self._pass_on(added, removed)
        super().change(added, removed)

    def update(self, text: str) -> None:
        """Runs on the copy, and passes on the difference."""
        before = set(self.native)
        super().update(text)
        after = set(self.native)
        try:
            self._pass_on(after - before, before - after)
        except BaseException:
            self.reopen()  # the copy must not keep what the graph refused
            raise

    def _pass_on(self, added: Iterable[ox.Quad], removed: Iterable[ox.Quad]) -> None:
        """Makes a change in the rdflib graph."""
        in_named_graph = (not isinstance(quad.graph_name, ox.DefaultGraph) for quad in added)
        if not self._has_graphs and any(in_named_graph):
            raise SourceError("An rdflib Graph has no named graphs. Open a Dataset.")
        # These are converted first, so that a term which rdflib lacks leaves the graph unchanged.
        additions = [
            (self._part(quad.graph_name), tuple(map(to_rdflib, quad.triple))) for quad in added
        ]
        for quad in removed:
            self._remove_from_graph(quad)
        for part, triple in additions:
            part.add(triple)

    def _remove_from_graph(self, quad: ox.Quad) -> None:
        part = self._part(quad.graph_name)
        subject, predicate = to_rdflib(quad.subject), to_rdflib(quad.predicate)
        target = quad.object
        # Several of rdflib's literals may be one of ours.
        values = part.objects(subject, predicate)
        equal = [value for value in values if normalise(as_term(value)) == target]
        for value in equal:
            part.remove((subject, predicate, value))


class _TermCache(dict[Any, Any]):
    """Our term for each of rdflib's, converted once."""

    def __missing__(self, term: Any) -> Any:
        converted = as_term(term)
        self[term] = converted
        return converted
