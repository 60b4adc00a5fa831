"""Several examples at once."""

from contextlib import ExitStack
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from multi_oracle import answers
from oracle import is_variable, nodes_of, variables_of
from pyoxigraph import Literal, Variable
from strategies import braces, connected_edges, graphs
from support import graph_of, iri, names, store_of

import exemplar_sparql as es

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
ALGORITHMS = pytest.mark.parametrize("algorithm", ["fast", "naive"])

FILM_EXAMPLES = [
    ":Star_Wars :directedBy :George_Lucas ; :starring :Carrie_Fisher, :Harrison_Ford",
    ":A_Beautiful_Mind :starring :Russell_Crowe . :Russell_Crowe :nominatedFor ?nomination",
    ":Forrest_Gump :starring :Tom_Hanks . :Tom_Hanks :won :Best_Actor",
]


@st.composite
def queries(draw):
    """The text, and its parts as the oracle takes them."""
    rarely = st.integers(0, 3).map(lambda roll: roll == 3)
    edits, size = int(draw(rarely)), draw(st.sampled_from([2, 2, 3, 4]))
    examples = []
    for number in range(size):
        variables = [
            Variable(name)
            for name in (f"x{number}", f"y{number}", "shared" if draw(rarely) else f"z{number}")
        ]
        most = 2 if size < 4 else 1
        examples.append(
            draw(
                connected_edges(
                    most, variables, open_predicates=not edits, nodes_as_predicates=False
                )
            )
        )
    optional = [examples.pop()] if draw(rarely) else []
    texts, alternatives = [braces(example) for example in examples], [examples]
    if len(examples) > 1 and draw(rarely):
        texts[-2:], alternatives = (
            [f"({texts[-2]} OR {texts[-1]})"],
            [examples[:-1], examples[:-2] + examples[-1:]],
        )
    edges = [edge for example in examples + optional for edge in example]
    keep = [
        n
        for n in nodes_of(edges)
        if not is_variable(n) and (isinstance(n, Literal) or draw(st.booleans()))
    ]
    select = draw(
        st.lists(st.sampled_from(variables_of(edges)), min_size=1, max_size=2, unique=True)
    ) * draw(rarely)
    text = (
        f"SELECT {' '.join(map(str, select)) or '*'} LIKE {' AND '.join(texts)} "
        + "".join(f"OPTIONAL {braces(example)} " for example in optional)
        + ("KEEP " + " ".join(map(str, keep)) if keep else "")
        + (" WITHIN 1 EDIT" if edits else "")
    )
    return text, (alternatives, optional, keep, edits, select)


def in_small_steps():
    """Small graphs would be listed whole, and the bounds never tightened."""
    stack = ExitStack()
    for name in ("algorithms._FIRST_CELLS", "algorithms._FIRST_WORK", "joining._FIRST_BLOCK"):
        stack.enter_context(mock.patch(f"exemplar_sparql.methods.multi.{name}", 1))
    stack.enter_context(mock.patch("exemplar_sparql.methods.multi.joining._LARGEST_BLOCK", 16))
    return stack


@ALGORITHMS
@given(graph=graphs(8), query=queries(), symmetric=st.booleans(), include_example=st.booleans())
def test_the_answers_follow_the_definition(
    engine, algorithm, graph, query, symmetric, include_example
):
    text, parts = query
    expected = answers(graph, *parts, "similarity", include_example)
    options = {
        "engine": engine,
        "algorithm": algorithm,
        "symmetric": symmetric,
        "include_example": include_example,
    }
    results = graph_of(graph).query(text, **options)

    by_triples = not symmetric and not parts[-1]
    possible = [(tuple(map(row.get, results.variables)), *rest) for row, *rest in expected]
    found = [(tuple(a), frozenset(map(tuple, a.triples)), a.distance, a.score) for a in results]
    by_row, by_set = (
        {each[0]: each for each in found},
        {each[1]: each for each in found if by_triples},
    )
    assert len(by_row) == len(found) and (not by_triples or len(by_set) == len(found))
    known = {(*each[:3], round(each[3], 5)) for each in possible}
    assert all((*each[:3], round(each[3], 5)) in known for each in found)
    for row, triples, distance, score in possible:
        stand_ins = [each for each in (by_row.get(row), by_set.get(triples)) if each]
        assert any(each[2] < distance or parts[3] or each[3] > score - 1e-6 for each in stand_ins)
        assert min(each[2] for each in stand_ins) <= distance
    if len(parts[0]) == 1 and not parts[3]:
        assert graph_of(graph).count(text, **options) == len(found)
    assert {
        tuple(row) for sparql in results.sparql for row in store_of(graph).query(sparql)
    } >= by_row.keys()


@given(
    graph=graphs(12),
    query=queries(),
    ranking=st.sampled_from(["similarity", "degree", "walk"]),
    k=st.integers(1, 5),
)
def test_the_top_k_by_bounds_is_the_head_of_the_whole_ranking(engine, graph, query, ranking, k):
    kg, text = graph_of(graph), f"{query[0]} RANK BY {ranking}"
    with in_small_steps():
        top = kg.query(f"{text} LIMIT {k}", engine=engine)
    whole = kg.query(text, engine="index", algorithm="naive")
    assert top.complete and [(a.distance, a.score) for a in top] == [
        (a.distance, a.score) for a in whole[:k]
    ]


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
