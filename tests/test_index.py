"""The filters never lose a node that an answer needs, and do rule others out."""

import numpy as np
import pyoxigraph as ox
from hypothesis import given
from oracle import Expected, nodes_of
from strategies import graphs, questions
from support import graph_of, iri

from exemplar_sparql.index.filters import CandidateFilter
from exemplar_sparql.model.budget import Budget


def index_of(kg):
    return kg._source.view(Budget(None))


@given(graph=graphs(10), question=questions(edits=(0, 1, 2)))
def test_candidates_include_every_node_of_every_answer(graph, question):
    kg = graph_of(graph)
    index, pattern = index_of(kg), kg._parser.query(question.text).pattern
    expected = Expected(graph, question, symmetric=True, include_example=True)
    for column, variable in enumerate(expected.columns):
        if variable in nodes_of(pattern.edges):
            candidates = {index.terms.term(id) for id in index.candidates(pattern, variable, question.edits)}
            assert {row[column] for row in expected.answers} - {None} <= candidates


def test_each_filter_rules_out_what_the_one_before_cannot():
    kg = graph_of(""":good :p :m ; :r :k . :m :q :e .
        :shallow :p :e ; :r :e2 .
        :crossed :p :e ; :r :m .""")
    index = index_of(kg)
    pattern = kg._parser.query("SELECT * LIKE { ?x :p ?y ; :r ?w . ?y :q ?z }").pattern
    sieve = CandidateFilter(index, pattern, ox.Variable("x"))

    def left(**filters):
        return {index.terms.term(id) for id in sieve.candidates(**filters)}

    assert left(neighbourhoods=False, paths=False) == {iri("good"), iri("shallow"), iri("crossed")}
    assert left(paths=False) == {iri("good"), iri("crossed")}
    assert left() == {iri("good")}


def test_a_hub_with_many_predicates_keeps_the_path_index_small():
    triples = [(iri(f"n{i}"), iri(f"p{i % 2000}"), iri("hub")) for i in range(20_000)]
    index = index_of(graph_of(triples))
    assert index.paths.nbytes < 100 * len(triples)


def test_ids_do_not_depend_on_the_order_of_loading():
    triples = [(iri(f"n{i}"), iri("p"), ox.Literal(i * 7 % 10)) for i in range(10)]
    one, other = index_of(graph_of(triples)), index_of(graph_of(triples[::-1]))
    assert one.terms.texts == other.terms.texts
    assert np.array_equal(one.outgoing.third, other.outgoing.third)


def test_every_kind_of_term_is_found_again():
    odd = ['a"b', "a\\b", "tab\t", "line\n", "\x01", "\x7f", "é", "\u2028", "\ufffe", ""]
    terms = [*map(ox.Literal, odd), ox.Literal("x", language="en"), ox.Literal(True), ox.Literal(-1.5), ox.Literal(3)]
    terms += [ox.BlankNode("b"), ox.Triple(iri("a"), iri("b"), ox.Literal(1)), iri("é")]
    index = index_of(graph_of([(iri("s"), iri("p"), term) for term in terms]))
    assert [index.terms.term(index.terms.id(term)) for term in terms] == terms
