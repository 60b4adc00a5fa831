"""The cost models of Shao et al. 2021, V, and what they choose."""

from unittest import mock

import pytest
from hypothesis import given
from oracle import Expected
from pyoxigraph import Variable
from strategies import graphs, questions
from support import graph_of, iri, names

from exemplar_sparql.engines.traits import INDEX_ENGINE, STORE_ENGINE
from exemplar_sparql.methods.edits import costs

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")


def plan_of(kg, edges, edits, engine=INDEX_ENGINE):
    pattern = kg._workspace.parser.query(f"SELECT * LIKE {{ {edges} }}").pattern
    return costs.plan(kg._workspace.view(), pattern, edits, engine)


@given(graph=graphs(14), question=questions(edits=(0, 1, 1, 2, 3)))
def test_the_upper_bound_is_never_below_the_true_count(graph, question):
    workspace = graph_of(graph)._workspace
    pattern = workspace.parser.query(question.text).pattern
    plan = costs.plan(workspace.view(), pattern, question.edits, INDEX_ENGINE)
    expected = Expected(graph, question, symmetric=True, include_example=True)
    assert plan.at_most.wced >= plan.at_most.exed >= len(expected.answers)


def test_the_upper_bound_holds_where_steps_go_together_more_than_the_estimate_expects():
    complete = [(iri(s), iri(p), iri(p + o)) for s in "stu" for p in "pqr" for o in "ab"]
    others = [(iri(f"x{n}"), iri("other"), iri(f"y{n}")) for n in range(500)]
    kg = graph_of(complete + others)
    star = "?s :p ?a ; :q ?b ; :r ?c"
    assert plan_of(kg, star, 0).candidates < 1
    assert plan_of(kg, star, 0).at_most.exed == 6 + 12 + kg.count(f"SELECT * LIKE {{ {star} }}")


# Of the eight triples, at most three leave one node.
JOBS = """:ann :worksAt :acme, :bolt . :bob :worksAt :acme .
    :acme :in :oslo, :rome ; :makes :tools . :cog :in :oslo . :dex :in :oslo ."""


def test_the_upper_bound_model_multiplies_the_greatest_fan_outs():
    plan = plan_of(graph_of(JOBS), "?who :worksAt ?firm . ?firm :in ?city", 1)
    assert [edge.predicate for edge in plan.order] == [iri("worksAt"), iri("in")]
    first_edge = 3 + 8
    both_edges = 3 * 2 + 8 * 2 + 3 * (3 + 1)
    second_edge_alone = 4
    assert plan.at_most.exed == first_edge + both_edges + second_edge_alone


def test_the_cost_model_sums_the_prefixes_of_the_wildcard_queries():
    plan = plan_of(graph_of(JOBS), "?who :worksAt ?firm . ?firm :in ?city", 1)
    # `A B`, `* B` and `A *`, where A has 3 triples, B has 4, and the graph 8.
    a_b, any_b, a_any = 2 * 2, 2 * 2, 2 * 3
    assert plan.expected.wced == pytest.approx((3 + a_b) + (4 + any_b) + (3 + a_any))
    assert plan.expected.exed == pytest.approx(3 + a_b + 8 + any_b + a_any)


def test_the_expected_candidates_of_equations_2_and_5():
    workspace = graph_of(JOBS)._workspace
    pattern = workspace.parser.query("SELECT * LIKE { ?firm :in ?city ; :makes ?thing }").pattern

    def expected(edits):
        return costs.expected_candidates(workspace.view(), pattern, Variable("firm"), edits)

    # Of five subjects, one has :makes and three have :in.
    assert expected(0) == pytest.approx(5 * (1 / 5) * (3 / 5) ** 0.5)
    assert expected(1) == pytest.approx(5 * (1 / 5 + 3 / 5))


def test_exed_is_chosen_for_few_partial_matches_and_wced_for_many(engine):
    chain = graph_of(":a :p :b . :b :q :c . :c :r :d . :d :s :e .")
    hub = graph_of(
        [(iri(f"n{n}"), iri(p), iri("hub")) for n in range(100) for p in "pr"]
        + [(iri("hub"), iri(p), iri(f"m{n}")) for n in range(100) for p in "qs"]
    )
    text = "SELECT * LIKE { ?a :p ?b . ?b :q ?c . ?c :r ?d . ?d :s ?e } WITHIN 1 EDIT"
    assert "EXED, by the cost model" in chain.explain(text, engine=engine)
    assert "WCED, by the cost model" in hub.explain(text, engine=engine)


def test_between_the_bounds_the_estimate_decides():
    """On the store a row is dear, so EXED wins if the matches are nearly as many as their bound."""

    def choice(hubs):
        triples = [(iri(f"a{n}"), iri("p"), iri(f"b{n % 10}")) for n in range(300)]
        triples += [(iri(hub), iri("q"), iri(f"c{n}")) for hub in hubs for n in range(40)]
        return plan_of(graph_of(triples), "?a :p ?b . ?b :q ?c", 0, STORE_ENGINE).algorithm

    assert choice([f"b{n}" for n in range(10)]) == "exed"
    assert choice([f"elsewhere{n}" for n in range(10)]) == "wced"


def test_wced_on_the_store_starts_from_the_nodes_that_the_filters_leave():
    many = " ".join(f":x{n} :p :y{n} . :u{n} :q :v{n} ." for n in range(250))
    kg = graph_of(f"{many} :y7 :q :z .")
    store = kg._workspace.source.store
    with mock.patch.object(store, "select", wraps=store.select) as select:
        text = "SELECT * LIKE { ?a :p ?b . ?b :q ?c } WITHIN 1 EDIT LIMIT 1"
        assert names(kg.query(text, engine="store", algorithm="wced")) == ["x7 y7 z"]
    assert all("VALUES" in call.args[0] for call in select.call_args_list)
