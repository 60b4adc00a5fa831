"""WITHIN n EDITS."""

from contextlib import ExitStack
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import Expected
from strategies import graphs, questions
from support import bounds_forced, graph_of, iri, names, store_of

from exemplar_sparql.engines.tables import Table

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
ALGORITHMS = pytest.mark.parametrize("algorithm", ["wced", "exed"])


def candidate_filters(enabled):
    """Forces the index's candidate filters on or off, which no option does.

    The store engine would skip them on graphs as small as these. All patches of this file are here.
    """
    stack = ExitStack()
    stack.enter_context(mock.patch("exemplar_sparql.engines.sparql.engine._WORTH_FILTERING", 0))
    if not enabled:
        stack.enter_context(
            mock.patch("exemplar_sparql.index.index.Index.candidates", return_value=None)
        )
    return stack


@ALGORITHMS
@given(
    graph=graphs(9),
    question=questions(edits=(1, 1, 2, 3)),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
)
def test_answers_follow_the_definition(engine, algorithm, graph, question, flags):
    symmetric, include_example, filtered = flags
    expected = Expected(graph, question, "degree", symmetric, include_example)
    options = {
        "engine": engine,
        "algorithm": algorithm,
        "symmetric": symmetric,
        "include_example": include_example,
    }
    kg = graph_of(graph)
    text = question.text + " RANK BY degree"
    with candidate_filters(filtered):
        results = kg.query(text, **options)
        assert len(results) == len(expected.answers) == kg.count(text, **options)

    assert {expected.key(answer): answer.distance for answer in results} == {
        k: expected.best(k)[0] for k in expected.answers
    }
    assert [answer.distance for answer in results] == sorted(answer.distance for answer in results)
    rows = {tuple(row) for sparql in results.sparql for row in store_of(graph).query(sparql)}
    for answer in results:
        possible = expected.answers[expected.key(answer)]
        assert (answer.distance, pytest.approx(answer.score)) in possible
        assert len(answer.edits) == answer.distance and tuple(answer) in rows
        assert all(tuple(triple) in graph for triple in answer.triples)


@ALGORITHMS
@given(graph=graphs(12), question=questions(edits=(1, 2), most=3), limit=st.integers(1, 6))
def test_the_top_k_is_the_head_of_the_whole_ranking(engine, algorithm, graph, question, limit):
    kg, text = graph_of(graph), question.text
    with bounds_forced():
        top = kg.query(f"{text} LIMIT {limit}", engine=engine, algorithm=algorithm, symmetric=True)
    whole = kg.query(text, engine="index", algorithm="wced", symmetric=True)
    assert [(*answer, answer.distance, answer.score) for answer in top] == [
        (*a, a.distance, a.score) for a in whole[:limit]
    ]


@ALGORITHMS
def test_a_dropped_edge_is_named(engine, algorithm):
    kg = graph_of(":a :p :b ; :q :c .")
    (answer,) = kg.query(
        "SELECT * LIKE { ?x :p ?y ; :q ?z ; :r ?w } WITHIN 1 EDIT",
        engine=engine,
        algorithm=algorithm,
    )
    assert names([answer]) == ["a b c -"]
    assert [(edit.kind, edit.wanted, edit.found) for edit in answer.edits] == [
        ("dropped", iri("r"), None)
    ]
    assert str(answer.edits[0]) == "dropped :r from :a to ?w"


@pytest.mark.parametrize(
    "evidence",
    [
        ":c1 :founder :x1 .",
        ":c1 :zzz :x1 . :zzz rdfs:subPropertyOf :foundedBy .",
        ":c1 :zzz :x1 . :foundedBy owl:equivalentProperty :zzz .",
    ],
)
def test_plausible_relabellings_come_before_drops_and_those_before_unrelated_ones(evidence):
    kg = graph_of(f":c1 :in :k1 . {evidence} :c3 :in :k3 ; :colour :x3 .")
    results = kg.query("SELECT ?c WHERE { ?c :in :k1 ; :foundedBy ?x } WITHIN 1 EDIT")
    assert results[0].edits[0].kind == "relabelled"
    ranked = names(kg.query("SELECT * LIKE { ?c :in ?k ; :foundedBy ?x } WITHIN 1 EDIT"))
    assert (ranked[0], sorted(ranked[1:3]), ranked[3:]) == (
        "c1 k1 x1",
        ["c1 k1 -", "c3 k3 -"],
        ["c3 k3 x3"],
    )


def test_the_founders_example_of_shao_et_al(kg, engine):
    """The user writes almaMater, and the data says educatedAt."""
    example = """:Microsoft :foundedBy :Bill_Gates ; :industry :Information_Technology ;
            :foundingYear 1975 .
        :Bill_Gates :almaMater :Harvard"""
    assert not kg.like(example, engine=engine)
    closest = {}
    for answer in kg.like(example, edits=2, limit=None, engine=engine):
        closest.setdefault(names([answer])[0].split()[0], answer)

    def changes(company):
        return {(edit.wanted, edit.found) for edit in closest[company].edits}

    school = (iri("almaMater"), iri("educatedAt"))
    assert changes("Apple") == {school}
    assert changes("Dropbox") == {school, (iri("foundedBy"), iri("creator"))}
    assert changes("Yahoo") == {school, (iri("industry"), None)}


def test_exed_grows_no_partial_match_from_a_node_that_the_filters_rule_out(engine):
    kg = graph_of(":a :p :b . :b :q :c . :c :r :d . :x :p :y . :y :q :z . :m :r :n . :k :r :n .")
    with mock.patch.object(Table, "join", autospec=True, side_effect=Table.join) as join:
        text = "SELECT * LIKE { ?a :p ?b . ?b :q ?c . ?c :r ?d }"
        assert names(kg.query(text, engine=engine, algorithm="exed")) == ["a b c d"]
    assert [len(call.args[1].rows) for call in join.call_args_list] == [1, 1, 1]


def test_explain_shows_the_estimates(kg):
    text = kg.explain("SELECT * LIKE { ?c :foundedBy ?p . ?p :educatedAt ?u } WITHIN 1 EDIT")
    assert all(
        part in text
        for part in ("by the cost model", "Starting node", "WCED: about", "EXED: about")
    )


@ALGORITHMS
def test_of_mirror_images_the_one_with_the_first_columns_bound_is_shown(engine, algorithm):
    text = "SELECT * LIKE { ?a :r :k . ?b :r :k } KEEP :k WITHIN 1 EDIT"
    assert names(graph_of(":x :r :k .").query(text, engine=engine, algorithm=algorithm)) == ["x -"]


@given(graph=graphs(8), question=questions(edits=(1, 2)))
def test_engines_and_algorithms_show_the_same_rows(graph, question):
    kg = graph_of(graph)
    one = kg.query(question.text, engine="store", algorithm="wced")
    other = kg.query(question.text, engine="index", algorithm="exed")
    assert list(map(tuple, one)) == list(map(tuple, other))
