"""Both engines against the brute-force reading of LIKE and WHERE."""

import pytest
import rdflib
from hypothesis import given
from hypothesis import strategies as st
from oracle import Expected
from strategies import graphs, questions
from support import bounds_forced, graph_of, store_of

from exemplar_sparql.model.terms import as_term

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")


def by_length(term):
    """Arbitrary weights, with many ties."""
    return len(str(term)) % 5 / 10


RANKINGS = st.sampled_from(["similarity", "degree", "walk", "none", by_length])


def ranked(ranking):
    """The clause and the options that ask for a ranking."""
    if callable(ranking):
        return "", {"weights": ranking}
    return f" RANK BY {ranking}", {}


@given(
    graph=graphs(),
    question=questions(),
    symmetric=st.booleans(),
    include_example=st.booleans(),
    ranking=RANKINGS,
)
def test_answers_scores_counts_and_streams_follow_the_definition(
    engine, graph, question, symmetric, include_example, ranking
):
    expected = Expected(graph, question, ranking, symmetric, include_example)
    clause, options = ranked(ranking)
    options |= {"engine": engine, "symmetric": symmetric, "include_example": include_example}
    kg = graph_of(graph)
    results = kg.query(question.text + clause, **options)

    assert results.variables == [column.value for column in expected.columns]
    assert len(results) == len(expected.answers) == kg.count(question.text, **options)
    scores = {key: expected.best(key)[1] for key in expected.answers}
    found = {expected.key(answer): answer.score for answer in results}
    assert found == pytest.approx(scores, abs=1e-7)
    in_result_order = [answer.score for answer in results]
    assert in_result_order == sorted(in_result_order, reverse=True)
    assert all(tuple(triple) in graph for answer in results for triple in answer.triples)
    streamed = [expected.key(answer) for answer in kg.stream(question.text, **options)]
    assert len(streamed) == len(scores)
    assert set(streamed) == set(scores)


@given(
    graph=graphs(30),
    question=questions(),
    ranking=RANKINGS,
    limit=st.integers(0, 4),
    offset=st.integers(0, 2),
)
def test_the_top_k_by_bounds_is_the_head_of_the_whole_ranking(
    engine, graph, question, ranking, limit, offset
):
    expected = Expected(graph, question, ranking)
    clause, options = ranked(ranking)
    kg = graph_of(graph)
    text = f"{question.text}{clause} LIMIT {limit} OFFSET {offset}"
    with bounds_forced():
        top = kg.query(text, engine=engine, **options)

    scores = sorted((expected.best(key)[1] for key in expected.answers), reverse=True)
    head = scores[offset : offset + limit]
    assert [answer.score for answer in top] == pytest.approx(head, abs=1e-7)
    for answer in top:
        best_score = expected.best(expected.key(answer))[1]
        assert answer.score == pytest.approx(best_score, abs=1e-7)
    if ranking != "none":
        whole = kg.query(question.text + clause, engine="index", **options)
        assert list(map(tuple, top)) == list(map(tuple, whole[offset : offset + limit]))


@given(graph=graphs(), question=questions())
def test_the_plain_sparql_gives_the_same_rows_on_pyoxigraph_and_rdflib(graph, question):
    expected = set(Expected(graph, question, symmetric=True, include_example=True).answers)
    (sparql,) = graph_of(graph).query(question.text).sparql
    assert sorted(map(tuple, store_of(graph).query(sparql)), key=str) == sorted(expected, key=str)

    def to_rdflib(term):
        return rdflib.util.from_n3(str(term))

    other = rdflib.Graph()
    for triple in graph:
        other.add(tuple(map(to_rdflib, triple)))
    # rdflib normalises literals, so the expected terms make the same round trip.
    from_rdflib = {tuple(map(as_term, row)) for row in other.query(sparql)}
    round_tripped = {tuple(map(as_term, map(to_rdflib, row))) for row in expected}
    assert from_rdflib == round_tripped
