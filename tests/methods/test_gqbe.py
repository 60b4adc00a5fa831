"""The parts of Jayaram et al. 2015, against its worked examples and against the whole lattice."""

from itertools import combinations
from math import log
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import nodes_of, reach
from pyoxigraph import Variable
from strategies import ENTITIES, graphs
from support import graph_of, iri, names

import exemplar_sparql as es
from exemplar_sparql.methods.gqbe import GqbeSearch
from exemplar_sparql.methods.gqbe.lattice import Lattice, explore
from exemplar_sparql.methods.gqbe.matching import LatticeMatcher
from exemplar_sparql.methods.gqbe.neighbourhood import neighbourhood
from exemplar_sparql.methods.gqbe.query_graph import QueryGraph, merged
from exemplar_sparql.model.budget import Budget
from exemplar_sparql.model.options import Options
from exemplar_sparql.model.pattern import Edge

W1, W2 = Variable("w1"), Variable("w2")


def edge(subject, predicate, target):
    return Edge(Variable(subject), iri(predicate), Variable(target))


def figure_9():
    ends = {"F": "w1 w2", "G": "w1 a", "H": "w2 b", "L": "w1 b", "P": "w2 c"}
    return Lattice(
        [edge(pair.split()[0], name, pair.split()[1]) for name, pair in ends.items()],
        [1] * 5,
        [W1, W2],
    )


def mask(letters):
    return sum(1 << "FGHLP".index(letter) for letter in letters)


def test_example_3_merges_the_edges_that_share_both_ends():
    founded, lived = edge("w1", "founded", "w2"), edge("w1", "places_lived", "San_Jose")
    apple = {
        founded: 3,
        lived: 1,
        edge("w2", "headquartered_in", "Cupertino"): 2,
        edge("w1", "nationality", "USA"): 1,
    }
    yahoo = {
        founded: 4,
        lived: 2,
        edge("w2", "headquartered_in", "Sunnyvale"): 2,
        edge("w1", "education", "Stanford"): 3,
    }
    both = merged([QueryGraph((W1, W2), weights, {}) for weights in (apple, yahoo)])
    assert both.weights == apple | yahoo | {founded: 2 * 4, lived: 2 * 2}


def test_example_4_has_two_minimal_trees():
    lattice = figure_9()
    assert set(lattice.minimal_trees()) == {mask("F"), mask("HL")}
    assert lattice.is_query_graph(mask("FGHLP")) and not lattice.is_query_graph(mask("GLP"))


def test_example_6_recomputes_the_upper_frontier():
    assert set(figure_9().without_ancestors([mask("FGHLP")], mask("GHL"))) == set(
        map(mask, ["FGHP", "FGLP", "FHLP"])
    )


def is_query_graph(edges, entities):
    """Whether variables link all the edges, and the edges have all the entities."""
    nodes = nodes_of(edges)
    variables = {node for node in nodes if isinstance(node, Variable)}
    linked = reach(entities[0], [edge.variables for edge in edges])
    return entities[0] in nodes and linked >= {*entities, *variables}


def best_scores_by_brute_force(task, matcher):
    """Each tuple's structure score, from matching every query graph of the lattice."""
    all_edges = matcher.lattice.edges
    best = {}
    for size in range(1, len(all_edges) + 1):
        for places in combinations(range(len(all_edges)), size):
            edges = [all_edges[place] for place in places]
            if not is_query_graph(edges, task.columns):
                continue
            score = sum(matcher.weights[edge] for edge in edges)
            pattern = matcher.pattern(sum(1 << place for place in places))
            for rows in task.search.engine.project(pattern, task.columns):
                for row in map(tuple, rows[task.allowed(rows)].tolist()):
                    best[row] = max(best.get(row, 0), score)
    return best


@given(
    graph=graphs(7),
    example=st.lists(st.sampled_from(ENTITIES), min_size=1, max_size=2, unique=True),
    k=st.integers(1, 4),
)
def test_best_first_exploration_equals_the_whole_lattice(engine, graph, example, k):
    kg = graph_of(graph)
    search = kg._workspace.search(
        kg._workspace.parser.similar([tuple(example)], (), k), Options(engine=engine)
    )
    try:
        task = GqbeSearch(search)._task()
        matcher = LatticeMatcher(task, task.query_graph(task.examples))
    except es.ExemplarError:
        assume(False)
    lattice = matcher.lattice
    assume(len(lattice.edges) <= 7)
    best = best_scores_by_brute_force(task, matcher)

    found = explore(lattice, matcher.evaluate, len(matcher.tuples), k, Budget(None))

    rows = [tuple(matcher.tuples[number].tolist()) for number, _ in found]
    scores = [sum(map(matcher.weights.get, lattice.edges_of(edges))) for _, edges in found]
    assert len(found) == min(k, len(best))
    assert np.allclose(scores, sorted(best.values(), reverse=True)[:k])
    assert np.allclose(scores, [best[row] for row in rows])


def weights_around(kg, *entities):
    view = kg._workspace.view()
    ids = [view.terms.id(iri(name)) for name in entities]
    around = neighbourhood(view, ids, ignored=np.empty(0, np.int32))
    triples = names(map(view.terms.term, row) for row in around.triples.tolist())
    return dict(zip(triples, around.weights.tolist(), strict=True))


def test_equations_5_to_7_weigh_the_edges_and_section_3_2_drops_the_unimportant():
    kg = graph_of(""":Yang :founded :Yahoo ; :education :Stanford .
        :Brin :education :Stanford . :Page :education :Stanford . :Gates :education :Harvard .
        :Stanford :in :California .""")
    # We count one triple more than the six, so that no weight is zero.
    assert weights_around(kg, "Yang") == pytest.approx(
        {
            "Yang founded Yahoo": log(7 / 1) / 1,
            "Yang education Stanford": log(7 / 4) / 3,
            "Stanford in California": log(7 / 1) / 1,
        }
    )


def test_equation_9_divides_by_the_square_of_the_depth():
    near, far, farther = edge("w1", "p", "a"), edge("a", "q", "b"), edge("c", "r", "b")
    graph = QueryGraph((W1,), dict.fromkeys([near, far, farther], 36), {})
    assert graph.scoring_weights() == {near: 36, far: 9, farther: 4}


def test_equations_2_and_3_add_credit_for_the_nodes_that_the_example_has(engine):
    kg = graph_of(""":Yang :education :Stanford . :Stanford :in :California .
        :Brin :education :Stanford .
        :Woz :education :Berkeley . :Berkeley :in :California .
        :Gates :education :Harvard . :Harvard :in :Massachusetts .
        :Jobs :education :Reed .""")
    education = log(9 / 5) / 2
    located = log(9 / 3) / 2 / 2**2
    results = kg.similar((iri("Yang"),), algorithm="gqbe", engine=engine)
    # In the maximal query graph, Stanford has two edges and California one.
    assert dict(zip(names(results), (a.score for a in results), strict=True)) == pytest.approx(
        {
            "Brin": education + located + education / 2 + located / min(2, 1),
            "Woz": education + located + located / 1,
            "Gates": education + located,
            "Jobs": education,
        }
    )
    assert names(results) == ["Brin", "Woz", "Gates", "Jobs"]


def behind_many_neighbours():
    """The only link of :a and :b is through two nodes whose edges to them are the lightest."""
    others = " ".join(f":a :r{n} :m{n} . :b :s{n} :n{n} ." for n in range(400))
    fans = " ".join(f":fan{n} :p :x . :other_fan{n} :p :y ." for n in range(5))
    return f"{others} {fans} :a :p :x . :b :p :y . :x :q :y . :c :p :v . :d :p :w . :v :q :w ."


def behind_many_siblings():
    """Only a step that :hub has 250 times tells :like from :unlike."""
    spokes = " ".join(f":hub :q {n} ." for n in range(250))
    return f"{spokes} :a :p :hub . :like :p :other . :other :q :z . :unlike :p :bare ."


def test_a_neighbourhood_is_read_whole_however_many_neighbours_or_siblings_it_has():
    kg = graph_of(behind_many_neighbours())
    linked = kg.similar((iri("a"), iri("b")), algorithm="gqbe", limit=50)
    assert linked.complete and "c d" in names(linked)
    ranked = graph_of(behind_many_siblings()).similar((iri("a"),), algorithm="gqbe")
    assert ranked.complete and names(ranked) == ["like", "unlike"]
    assert ranked[0].score > ranked[1].score


def reading_at_most(triples):
    """No option sets this size, and a graph that reaches it takes seconds to load."""
    return mock.patch("exemplar_sparql.methods.gqbe.neighbourhood._MOST_TRIPLES", triples)


@pytest.mark.parametrize("data", [behind_many_neighbours, behind_many_siblings])
def test_a_neighbourhood_that_is_cut_marks_the_results_incomplete(data):
    with reading_at_most(100), pytest.warns(es.ExemplarWarning, match="too many facts"):
        assert not graph_of(data()).similar((iri("a"),), algorithm="gqbe").complete


def test_a_link_that_a_cap_hides_is_not_said_to_be_missing():
    with reading_at_most(100), pytest.raises(es.ExemplarError, match="too many facts around"):
        graph_of(behind_many_neighbours()).similar((iri("a"), iri("b")), algorithm="gqbe")
