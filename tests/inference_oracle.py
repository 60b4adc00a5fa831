"""Checks an inferred query by running it on plain pyoxigraph and on rdflib."""

import warnings
from contextlib import contextmanager

import pyoxigraph as ox
import rdflib
from support import NAMESPACE, PROLOGUE, names, store_of

import exemplar_sparql as es

_PREFIXES = "".join(
    line.replace("@prefix", "PREFIX").replace("> .", ">") for line in PROLOGUE.splitlines(True)
)


def _rdflib_term(term):
    if isinstance(term, ox.NamedNode):
        return rdflib.URIRef(term.value)
    if isinstance(term, ox.BlankNode):
        return rdflib.BNode(term.value)
    if term.language or term == ox.Literal(term.value):
        return rdflib.Literal(term.value, lang=term.language)
    return rdflib.Literal(term.value, datatype=term.datatype.value, normalize=False)


class Data:
    """The same triples for us, for pyoxigraph and for rdflib."""

    def __init__(self, triples):
        self.store = store_of(triples)
        self.kg = es.open(self.store, prefixes={"": NAMESPACE})
        self._graph, self._terms = rdflib.Graph(), {None: None}
        for quad in self.store:
            converted = tuple(map(_rdflib_term, quad.triple))
            self._graph.add(converted)
            self._terms.update(zip(converted, quad.triple, strict=True))

    def rows(self, sparql):
        """The query's rows, which are distinct, and the same for both of the others."""
        rows = [tuple(row) for row in self.store.query(sparql)]
        theirs = [tuple(self._terms[term] for term in row) for row in self._graph.query(sparql)]
        assert len(rows) == len(set(rows)) == len(theirs), sparql
        assert set(rows) == set(theirs), sparql
        return set(rows)

    def select(self, columns, where):
        """The rows of a planted query, in a fixed order."""
        found = self.store.query(f"{_PREFIXES} SELECT DISTINCT {columns} {{ {where} }}")
        return sorted(map(tuple, found), key=str)

    def checked(self, found, wanted=(), unlike=()):
        """The rows of an inference, after checking all that it and its alternatives claim."""
        for each in (*found.alternatives, found):
            rows = self.rows(each.sparql)
            assert len(rows) == each.count, each.sparql
            assert set(each.missed) == set(wanted) - rows or not wanted, each.sparql
            assert set(each.unwanted) == set(unlike) & rows or not unlike, each.sparql
            assert [v.value for v in self.store.query(each.sparql).variables] == each.variables
            assert 0 <= each.confidence <= 1
        return rows

    def inferred(self, *examples, **arguments):
        """The inferred query's rows, as `names` writes them."""
        return set(names(self.checked(self.kg.infer(*examples, **arguments))))


@contextmanager
def collected_warnings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", es.ExemplarWarning)
        yield caught
