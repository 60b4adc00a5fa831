"""The parts of the search for several examples: each formula by its values, each filter by what it
removes."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from multi_oracle import MultiQuestion, answers
from pyoxigraph import Variable
from strategies import PREDICATES, braces, connected_edges
from support import graph_of, iri, names

from exemplar_sparql.engines.estimates import estimated_matches
from exemplar_sparql.methods.multi.bounds import SurplusBounds
from exemplar_sparql.methods.multi.junctions import JunctionMatcher
from exemplar_sparql.methods.multi.regions import RegionsAlgorithm
from exemplar_sparql.methods.multi.variants import QueryExamples, any_tier
from exemplar_sparql.model.budget import Budget
from exemplar_sparql.model.options import Options
from exemplar_sparql.ranking.weights import weights_for

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
WORK_AND_PLACE = "SELECT * LIKE { ?person :worksAt ?firm } AND { ?thing :basedIn ?city }"


def prepared(kg, text, **options):
    """A search, its one choice of variants, and the columns of its combinations."""
    search = kg._workspace.search(kg._workspace.parser.query(text), Options(**options))
    examples = QueryExamples(search)
    (choice,) = examples.choices(any_tier, fold=False)
    return search, choice, examples.variables


def words(search, ids):
    return names([map(search.view.terms.term, ids.tolist())])[0]


def regions_of(kg, text):
    """Each region's nodes, with whether it is searched."""
    search, choice, variables = prepared(kg, text)
    algorithm = RegionsAlgorithm(search, choice, variables)
    nodes, numbers = algorithm.regions
    return {
        words(search, nodes[numbers == number]): number in algorithm.promising
        for number in range(algorithm.regions.size)
    }


def test_seeds_that_reach_each_other_have_one_region_and_no_other_part_is_expanded():
    kg = graph_of(""":Ann :worksAt :Acme . :Bob :worksAt :Acme . :Acme :basedIn :Oslo .
        :Cy :worksAt :Bolt ; :knows :Ann .
        :Cog :basedIn :Lima . :Dex :basedIn :Lima . :Elm :basedIn :Lima .""")
    assert regions_of(kg, WORK_AND_PLACE) == {"Acme Ann Bob Oslo": True, "Bolt Cy": False}


def test_a_region_does_not_grow_through_a_node_that_fails_every_bit_vector():
    kg = graph_of(""":a :p :b . :b :q :c . :c :r :d .
        :x :p :y . :y :q :z . :z :r :w .
        :a :p :dead_end . :x :p :dead_end . :m :r :n .""")
    text = "SELECT * LIKE { ?a :p ?b . ?b :q ?c } AND { ?d :r ?e }"
    assert regions_of(kg, text) == {"a b c d": True, "w x y z": True}


def test_theorem_2_bounds_each_region_and_the_search_stops_below_the_kth_score():
    kg = graph_of(""":Ann :worksAt :Acme . :Bob :worksAt :Acme . :Acme :basedIn :Oslo .
        :Cy :worksAt :Bolt . :Bolt :basedIn :Rome .""")
    given_weights = {"Ann": 8, "Bob": 2, "Acme": 4, "Oslo": 6, "Cy": 1, "Bolt": 2, "Rome": 3}
    by_term = {iri(name): weight for name, weight in given_weights.items()}
    search, choice, variables = prepared(kg, WORK_AND_PLACE, weights=by_term)
    weights = weights_for(search)
    algorithm = RegionsAlgorithm(search, choice, variables)

    bounds = algorithm.score_bounds(weights) * weights.unit
    assert bounds == pytest.approx([(8 + 4 + 4 + 6) / 2, (1 + 2 + 2 + 3) / 2], rel=1e-4)

    def people_found(score_to_beat):
        found = algorithm.best_combinations(weights, lambda: score_to_beat / weights.unit)
        return [words(search, np.sort(block.rows[:, 0])) for block in found]

    assert people_found(3.9) == ["Ann Bob", "Cy"]
    assert people_found(4.1) == ["Ann Bob"]


@st.composite
def scattered_graphs(draw):
    """Several islands, so that there are several regions. A few have a bridge."""
    triples = set()
    for island in range(draw(st.integers(2, 5))):
        nodes = [iri(f"n{island}{letter}") for letter in "abc"]
        possible = list(product(nodes, PREDICATES, [*nodes, iri(f"n{island + 1}a")]))
        triples.update(draw(st.lists(st.sampled_from(possible), min_size=1, max_size=4)))
    return frozenset(triples)


def small_examples(number):
    variables = [Variable(f"{name}{number}") for name in "xyz"]
    return connected_edges(2, variables, constants=False, open_predicates=False)


@settings(max_examples=40)
@given(
    graph=scattered_graphs(),
    examples=st.tuples(small_examples(0), small_examples(1)),
    optional=st.lists(small_examples(2), max_size=1),
)
def test_regions_equals_brute_force_on_a_graph_of_many_regions(engine, graph, examples, optional):
    expected = answers(graph, MultiQuestion([list(examples)], optional, [], 0, []), "degree", False)
    text = f"SELECT * LIKE {' AND '.join(map(braces, examples))}"
    text += "".join(f" OPTIONAL {braces(example)}" for example in optional) + " RANK BY degree"
    options = {"engine": engine, "algorithm": "regions", "symmetric": True}
    kg = graph_of(graph)

    results = kg.query(text, **options)
    rows = {tuple(map(row.get, results.variables)) for row, *_ in expected}
    assert len(results) == len(rows) and set(map(tuple, results)) == rows
    scores = sorted((score for *_, score in expected), reverse=True)
    assert [a.score for a in kg.query(f"{text} LIMIT 2", **options)] == pytest.approx(scores[:2])


def test_the_bit_vectors_rule_out_nodes_by_their_steps_at_both_depths():
    kg = graph_of(""":good :p :m ; :r :k . :m :q :e .
        :lacks_depth_one :p :m .
        :lacks_depth_two :p :e ; :r :k .
        :other1 :r :k . :other2 :r :k . :other3 :r :k .""")
    text = "SELECT * LIKE { ?x :p ?y ; :r ?w . ?y :q ?z } AND { ?a :r ?b }"
    search, choice, _ = prepared(kg, text)
    matcher = JunctionMatcher(search, choice.required)
    assert words(search, matcher.possible_nodes(choice.required[0])) == "e good k m"


def test_fast_lists_only_the_matches_that_can_meet_the_other_example(engine):
    places = " ".join(f":firm{n} :basedIn :city{n} ." for n in range(50))
    search, choice, _ = prepared(
        graph_of(f":Ann :worksAt :firm7 . {places}"), WORK_AND_PLACE, engine=engine
    )
    work, place = choice.required
    chunks = JunctionMatcher(search, choice.required).matches(place, [work], [work])
    assert [words(search, row) for rows in chunks for row in rows] == ["firm7 city7"]


def test_an_estimate_chains_the_counts_of_pairs():
    kg = graph_of(""":a :worksAt :f . :b :worksAt :f . :c :worksAt :g . :d :worksAt :h .
        :f :basedIn :x, :y, :z . :g :basedIn :x . :i :basedIn :x .""")

    def estimate(edges):
        pattern = kg._workspace.parser.query(f"SELECT * LIKE {{ {edges} }}").pattern
        return estimated_matches(kg._workspace.view(), pattern)

    assert estimate("?p :worksAt ?f") == 4
    assert estimate("?p :worksAt ?f . ?f :basedIn ?c") == pytest.approx(2 * 3 + 1 * 1)
    assert estimate("?p :worksAt ?f . ?q :worksAt ?f") == pytest.approx(2)


def test_the_surplus_bounds_of_the_modules_example():
    ann, bob, acme, bolt, oslo, rome = range(6)
    matches = [np.array([[ann, acme], [bob, bolt]]), np.array([[acme, oslo], [bolt, rome]])]
    surplus = np.array([0.0, -1, 1, -1, -2, 3, 0])
    bounds = SurplusBounds(matches, 2, surplus, np.arange(7) < 6, Budget(None))
    assert bounds.of_matches(0).tolist() == [-1, 1]


def test_explain_gives_the_papers_name_to_its_own_algorithm_only(kg):
    text = "SELECT * LIKE { ?a :educatedAt ?u } AND { ?b :spouse ?c }"
    assert "mQ-" not in kg.explain(text)
    assert "mQ-Fast+" in kg.explain(text, algorithm="regions")
