"""The candidate filters never lose a node that an answer needs, and each rules others out."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from oracle import Expected, nodes_of
from pyoxigraph import Variable
from strategies import graphs, questions
from support import graph_of, names

from exemplar_sparql.index.filters import CandidateFilter, Filters

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")


@settings(max_examples=150)
@given(graph=graphs(10), question=questions(edits=(0, 1, 1, 2), most=5))
def test_each_filter_keeps_every_node_of_every_answer(graph, question):
    question = replace(question, select=(), conditions=())
    workspace = graph_of(graph)._workspace
    index = workspace.view()
    pattern = workspace.parser.query(question.text).pattern
    expected = Expected(graph, question, symmetric=True, include_example=True)
    for column, variable in enumerate(expected.columns):
        if variable not in nodes_of(pattern.edges):
            continue
        needed = {row[column] for row in expected.answers} - {None}
        for kind in Filters:
            ids = CandidateFilter(index, pattern, variable).candidates(question.edits, kind)
            assert needed <= set(map(index.terms.term, ids.tolist())), kind


def left(data, edges, filters, edits=0, form="LIKE"):
    """The candidates for ?x."""
    workspace = graph_of(data)._workspace
    index = workspace.view()
    pattern = workspace.parser.query(f"SELECT * {form} {{ {edges} }} WITHIN {edits} EDITS").pattern
    ids = CandidateFilter(index, pattern, Variable("x")).candidates(edits, filters)
    return set(names([index.terms.term(id)] for id in ids.tolist()))


def test_the_path_index_rules_out_what_the_neighbourhoods_cannot():
    data = """:good :p :m ; :r :k . :m :q :e .
        :shallow :p :e ; :r :e2 .
        :crossed :p :e ; :r :m ."""
    edges = "?x :p ?y ; :r ?w . ?y :q ?z"
    assert left(data, edges, Filters.NONE) == {"good", "shallow", "crossed"}
    assert left(data, edges, Filters.NEIGHBOURHOODS) == {"good", "crossed"}
    assert left(data, edges, Filters.PATHS) == {"good"}


def test_the_neighbourhoods_count_the_steps_at_depth_1():
    data = ":three :p :a, :b, :c . :two :p :a, :b . :one :p :a ."
    edges = "?x :p ?a, ?b, ?c"
    assert left(data, edges, Filters.NEIGHBOURHOODS) == {"three"}
    assert left(data, edges, Filters.NEIGHBOURHOODS, edits=1) == {"three", "two"}
    assert left(data, edges, Filters.NEIGHBOURHOODS, form="WHERE") == {"three", "two", "one"}


@pytest.mark.parametrize(
    "edits, expected",
    [(0, {"all"}), (1, {"all", "near", "far"}), (2, {"all", "near", "far", "both"})],
)
def test_what_is_missing_at_each_depth_adds_up(edits, expected):
    """The pattern has :q twice at depth 2, and :r twice at depth 3."""
    data = """:all :p :a . :a :q :a1, :a2 . :a1 :r 1, 2 .
        :near :p :b . :b :q :b1 . :b1 :r 3, 4 .
        :far :p :c . :c :q :c1, :c2 . :c1 :r 5 .
        :both :p :d . :d :q :d1 . :d1 :r 6 ."""
    edges = "?x :p ?y . ?y :q ?z, ?w . ?z :r ?u, ?v"
    starts = {"all", "near", "far", "both"}
    assert left(data, edges, Filters.DEPTH_COUNTS, edits) & starts == expected
    assert left(data, edges, Filters.NEIGHBOURHOODS | Filters.PATHS, edits) >= starts


def test_the_counts_of_paths_rule_out_what_those_at_each_depth_cannot():
    data = """:good :p :a ; :r :k . :a :q 1, 2 .
        :split :p :b ; :r :c . :b :q 3 . :c :q 4 ."""
    edges = "?x :p ?y ; :r ?k . ?y :q ?z, ?w"
    assert left(data, edges, Filters.DEPTH_COUNTS | Filters.PATHS) == {"good", "split"}
    assert left(data, edges, Filters.PATH_COUNTS) == {"good"}


def test_the_simulation_rules_out_what_no_count_can():
    data = ":good :p :a . :a :q 1 ; :r 2 . :split :p :b, :c . :b :q 3 . :c :r 4 ."
    edges = "?x :p ?y . ?y :q ?z ; :r ?w"
    assert left(data, edges, ~Filters.SIMULATION) == {"good", "split"}
    assert left(data, edges, Filters.SIMULATION) == left(data, edges, Filters.DEFAULT) == {"good"}


def test_the_simulation_spends_its_budget_along_the_pattern():
    data = """:exact :p :a . :a :q :a1 . :a1 :r 1 .
        :one :other :b . :b :q :b1 . :b1 :r 2 .
        :two :other :c . :c :other :c1 . :c1 :r 3 .
        :three :other :d ."""
    starts = ["exact", "one", "two", "three"]
    for edits in range(4):
        found = left(data, "?x :p ?y . ?y :q ?z . ?z :r ?w", Filters.SIMULATION, edits)
        assert found.intersection(starts) == set(starts[: edits + 1])


@pytest.mark.parametrize("kind", list(Filters), ids=lambda kind: kind.name)
@pytest.mark.parametrize(
    "data, edges",
    [
        # One wrong predicate breaks three paths.
        (":a :other :b . :b :q 1 ; :r 2 .", "?x :p ?y . ?y :q ?z ; :r ?w"),
        # One dropped edge of a cycle moves two others from depth 2 to depth 3.
        (
            ":a :s :c . :c :t :b . :b :q 1 ; :r 2 .",
            "?x :p ?y ; :s ?c . ?c :t ?y . ?y :q ?z ; :r ?w",
        ),
    ],
)
def test_an_answer_that_the_papers_sums_would_lose_is_kept(kind, data, edges):
    assert "a" in left(data, edges, kind, edits=1)
