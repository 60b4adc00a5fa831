"""A copy of a store, with all that OWL 2 RL entails from it.

The `reasonable` package applies most of the rules, and `rules.py` the others. They take turns until
neither finds anything new. From `:a :mother :b, :c` and a functional `:mother`, ours conclude
`:b owl:sameAs :c`; the reasoner then gives `:c` all the facts of `:b`.
"""

import tempfile
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

import pyoxigraph as ox

from ...model.errors import OptionError, SourceError
from ...model.progress import one_off
from ...model.vocabulary import (
    EQUIVALENT_CLASS,
    EQUIVALENT_PROPERTY,
    OWL,
    SAME_AS,
    SUBCLASS,
    SUBPROPERTY,
    iris,
)
from ..oxigraph import OxigraphStore
from .codes import Codes
from .rules import conclusions, contradictions

_THING = ox.NamedNode(OWL + "Thing")
_REFLEXIVE = frozenset([SAME_AS, SUBCLASS, SUBPROPERTY, EQUIVALENT_CLASS, EQUIVALENT_PROPERTY])
_TO_A_CLASS = frozenset(iris("rdf:type rdfs:subClassOf rdfs:domain rdfs:range"))


def require_reasoner() -> None:
    if find_spec("reasonable") is None:
        raise OptionError("Reasoning needs more packages: pip install 'exemplar-sparql[reasoning]'")


def entailed_copy(asserted: OxigraphStore) -> tuple[OxigraphStore, list[str]]:
    """The searched graphs in memory, with what they entail together; and their contradictions."""
    with one_off("Reasoning"):
        quads = list(_searched_quads(asserted))
        codes = Codes()
        given = {codes.line(quad) for quad in quads if not _equates_a_value(quad)}
        closure = _Closure(given)
        closure.complete()

        # What follows from several graphs belongs to none of them.
        graphs = {quad.graph_name for quad in quads}
        home = next(iter(graphs)) if len(graphs) == 1 else ox.DefaultGraph()
        copy = ox.Store()
        copy.bulk_extend(quads)
        copy.bulk_extend(
            ox.Quad(triple.subject, triple.predicate, triple.object, home)
            for triple in map(codes.triple, closure.lines - given)
            if triple is not None and not _says_nothing(triple)
        )
        problems = [
            wording.format_map({name: codes.terms.get(code, code) for name, code in row.items()})
            for wording, row in contradictions(closure.store)
        ]
    return OxigraphStore(copy, asserted.prefixes), problems


def _searched_quads(store: OxigraphStore) -> Iterator[ox.Quad]:
    for graph in [None] if store.graphs is None else store.graphs:
        yield from store.native.quads_for_pattern(None, None, None, graph)


def _equates_a_value(quad: ox.Quad) -> bool:
    """A common slip, `:a owl:sameAs "a"`, which would put `:a` wherever that text is."""
    return quad.predicate == SAME_AS and isinstance(quad.object, ox.Literal | ox.Triple)


def _says_nothing(triple: ox.Triple) -> bool:
    """True of everything, so it would make everything look alike."""
    if triple.subject == triple.object and triple.predicate in _REFLEXIVE:
        return True
    return triple.object == _THING and triple.predicate in _TO_A_CLASS


class _Closure:
    """Coded triples, both as lines of N-Triples and in a store for the rules to query."""

    def __init__(self, lines: Iterable[str]) -> None:
        self.lines: set[str] = set()
        self.store = ox.Store()
        self._add(lines)

    def complete(self) -> None:
        # Ours go first. Most are about the schema, so the slower reasoner usually runs only once.
        self._apply_rules()
        self._apply_reasoner()
        while self._apply_rules():
            self._apply_reasoner()

    def _add(self, lines: Iterable[str]) -> None:
        new = set(lines) - self.lines
        self.lines |= new
        self.store.load("".join(new), ox.RdfFormat.N_TRIPLES)

    def _apply_rules(self) -> bool:
        """Whether they gave the reasoner anything new to work on."""
        has_news = False
        while new := set(conclusions(self.store)) - self.lines:
            self._add(new)
            has_news = True
        return has_news

    def _apply_reasoner(self) -> None:
        from reasonable import PyReasoner

        reasoner = PyReasoner()
        try:
            # A file is quicker than rdflib's terms, which are its only other input.
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "coded.ttl")
                file.write_text("".join(self.lines), encoding="ascii")
                reasoner.load_file(str(file))
        except OSError as error:
            raise SourceError(f"Reasoning could not use a temporary file: {error}") from None
        self._add(f"<{s}> <{p}> <{o}> .\n" for s, p, o in reasoner.reason())
