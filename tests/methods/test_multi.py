"""Several examples at once."""

from contextlib import contextmanager
from typing import NamedTuple
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from multi_oracle import MultiQuestion, answers
from oracle import is_variable, nodes_of, variables_of
from pyoxigraph import Literal, Variable
from strategies import braces, connected_edges, graphs
from support import graph_of, iri, names, store_of

import exemplar_sparql as es
from exemplar_sparql.methods.multi import joining, top_k

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
ALGORITHMS = pytest.mark.parametrize("algorithm", ["fast", "regions", "naive"])

FILM_EXAMPLES = [
    ":Star_Wars :directedBy :George_Lucas ; :starring :Carrie_Fisher, :Harrison_Ford",
    ":A_Beautiful_Mind :starring :Russell_Crowe . :Russell_Crowe :nominatedFor ?nomination",
    ":Forrest_Gump :starring :Tom_Hanks . :Tom_Hanks :won :Best_Actor",
]


RARELY = st.integers(0, 3).map(lambda roll: roll == 3)


@st.composite
def example_edges(draw, number, most_edges, edits):
    """An example with variables of its own, and rarely one that others may have too."""
    third = "shared" if draw(RARELY) else f"z{number}"
    variables = [Variable(name) for name in (f"x{number}", f"y{number}", third)]
    return draw(
        connected_edges(most_edges, variables, open_predicates=not edits, nodes_as_predicates=False)
    )


@st.composite
def queries(draw):
    """The text of a query, and the same as the oracle takes it."""
    edits = 1 if draw(RARELY) else 0
    size = draw(st.sampled_from([2, 2, 3, 4]))
    most_edges = 2 if size < 4 else 1
    examples = [draw(example_edges(number, most_edges, edits)) for number in range(size)]
    optional = [examples.pop()] if draw(RARELY) else []

    texts = [braces(example) for example in examples]
    alternatives = [examples]
    if len(examples) > 1 and draw(RARELY):
        texts[-2:] = [f"({texts[-2]} OR {texts[-1]})"]
        alternatives = [examples[:-1], examples[:-2] + examples[-1:]]

    edges = [edge for example in examples + optional for edge in example]
    constants = [node for node in nodes_of(edges) if not is_variable(node)]
    keep = [node for node in constants if isinstance(node, Literal) or draw(st.booleans())]
    select = []
    if draw(RARELY):
        variables = st.sampled_from(variables_of(edges))
        select = draw(st.lists(variables, min_size=1, max_size=2, unique=True))

    columns = " ".join(map(str, select)) if select else "*"
    clauses = [f"SELECT {columns} LIKE {' AND '.join(texts)}"]
    clauses += [f"OPTIONAL {braces(example)}" for example in optional]
    if keep:
        clauses.append("KEEP " + " ".join(map(str, keep)))
    if edits:
        clauses.append("WITHIN 1 EDIT")
    return " ".join(clauses), MultiQuestion(alternatives, optional, keep, edits, select)


@contextmanager
def in_small_steps():
    """Makes a small graph take the paths of a large one: a first look, rounds, and many blocks.

    No option sets these sizes, and a graph that reaches them is too large for a property test.
    """
    with (
        mock.patch.multiple(top_k, _FIRST_LOOK_CELLS=1, _FIRST_ROUND_WORK=1),
        mock.patch.multiple(joining, _FIRST_BLOCK=1, _LARGEST_BLOCK=16),
    ):
        yield


class Outcome(NamedTuple):
    """An answer, in a form in which ours and the oracle's compare."""

    row: tuple
    triples: frozenset
    distance: int
    score: float

    def rounded(self):
        return self._replace(score=round(self.score, 5))


@ALGORITHMS
@given(graph=graphs(8), query=queries(), symmetric=st.booleans(), include_example=st.booleans())
def test_the_answers_follow_the_definition(
    engine, algorithm, graph, query, symmetric, include_example
):
    text, question = query
    expected = answers(graph, question, "similarity", include_example)
    options = {
        "engine": engine,
        "algorithm": algorithm,
        "symmetric": symmetric,
        "include_example": include_example,
    }
    results = graph_of(graph).query(text, **options)

    possible = [Outcome(tuple(map(row.get, results.variables)), *rest) for row, *rest in expected]
    found = [
        Outcome(tuple(a), frozenset(map(tuple, a.triples)), a.distance, a.score) for a in results
    ]

    # No answer comes twice.
    by_row = {answer.row: answer for answer in found}
    assert len(by_row) == len(found)
    by_triples = {}
    if not symmetric and not question.select:
        by_triples = {answer.triples: answer for answer in found}
        assert len(by_triples) == len(found)

    # Every answer is right.
    assert {answer.rounded() for answer in found} <= {each.rounded() for each in possible}

    # Every combination is there, or an answer that stands for it and is no worse.
    for wanted in possible:
        same = (by_row.get(wanted.row), by_triples.get(wanted.triples))
        stand_ins = [answer for answer in same if answer is not None]
        assert min(answer.distance for answer in stand_ins) <= wanted.distance
        if not question.edits:
            assert any(
                answer.distance < wanted.distance or answer.score > wanted.score - 1e-6
                for answer in stand_ins
            )

    if len(question.alternatives) == 1 and not question.edits:
        assert graph_of(graph).count(text, **options) == len(found)
    from_sparql = {tuple(row) for sparql in results.sparql for row in store_of(graph).query(sparql)}
    assert from_sparql >= by_row.keys()


@pytest.mark.parametrize("algorithm", ["fast", "regions"])
@given(
    graph=graphs(12),
    query=queries(),
    ranking=st.sampled_from(["similarity", "degree", "walk"]),
    k=st.integers(1, 5),
)
def test_the_top_k_by_bounds_is_the_head_of_the_whole_ranking(
    engine, algorithm, graph, query, ranking, k
):
    kg = graph_of(graph)
    text = f"{query[0]} RANK BY {ranking}"
    with in_small_steps():
        top = kg.query(f"{text} LIMIT {k}", engine=engine, algorithm=algorithm)
    whole = kg.query(text, engine="index", algorithm="naive")
    assert top.complete
    assert [(a.distance, a.score) for a in top] == [(a.distance, a.score) for a in whole[:k]]


@ALGORITHMS
def test_the_film_example_of_lissandrini_et_al(kg, engine, algorithm):
    results = kg.like(*FILM_EXAMPLES, limit=None, engine=engine, algorithm=algorithm)
    assert len({frozenset(answer.triples) for answer in results}) == len(results) > 0
    assert len(results.sparql) > 1
    for answer in results:
        assert [len(triples) for triples in answer.matches] == [3, 2, 2] and answer.junctions
        assert {triple for triples in answer.matches for triple in triples} == set(answer.triples)


def test_literals_and_classes_join_nothing(engine):
    kg = graph_of(":a :p 1 ; a :C . :b :q 1 ; a :C . :c :p 2 ; a :C ; :q 3 .")
    (answer,) = kg.query("SELECT * LIKE { ?x :p ?m ; a :C } AND { ?y :q ?n ; a :C }", engine=engine)
    assert (names([answer]), answer.junctions) == (["c 2 c 3"], (iri("c"),))


@ALGORITHMS
def test_billions_of_combinations_stop_at_max_answers_or_the_time_out(engine, algorithm):
    kg = graph_of([(iri(f"n{i}"), iri(p), iri("h")) for i in range(2000) for p in "pqr"])
    text = "SELECT * LIKE { ?a :p ?x } AND { ?b :q ?y } AND { ?c :r ?z }"
    with pytest.warns(es.ExemplarWarning, match="max_answers"):
        assert len(kg.query(text, engine=engine, algorithm=algorithm, max_answers=5000)) == 5000
    with pytest.warns(es.ExemplarWarning, match="ran out of time"):
        assert not kg.query(
            text, engine=engine, algorithm=algorithm, max_answers=10**12, timeout=0.3
        ).complete


def test_the_best_of_billions_of_combinations_are_found_by_bounds(engine):
    kg = graph_of([(iri(f"n{i}"), iri(p), iri("h")) for i in range(2000) for p in "pqr"])
    text = "SELECT * LIKE { ?a :p ?x } AND { ?b :q ?y } AND { ?c :r ?z } LIMIT 1"
    results = kg.query(text, engine=engine, weights={iri(f"n{i}"): i for i in range(2000)})
    assert results.complete and set(names(results)[0].split()) == {"h", "n1997", "n1998", "n1999"}


def test_explain_shows_the_estimates_and_the_order(kg):
    text = kg.explain("SELECT * LIKE { ?a :educatedAt ?u } AND { ?b :spouse ?c }")
    assert "most selective first: example 2, example 1" in text and "Example 1, with about" in text
