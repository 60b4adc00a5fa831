"""The parts of Jayaram et al. 2015, against its worked examples and against the whole lattice."""

from itertools import combinations

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from oracle import nodes_of, reach
from pyoxigraph import Variable
from strategies import ENTITIES, graphs
from support import graph_of, iri

import exemplar_sparql as es
from exemplar_sparql.methods.gqbe.search import GqbeSearch, Matcher
from exemplar_sparql.model.budget import Budget
from exemplar_sparql.model.options import Options
from exemplar_sparql.model.pattern import Edge
from exemplar_sparql.ranking.tuples.lattice import Lattice, explore, members
from exemplar_sparql.ranking.tuples.query_graph import QueryGraph, merged

W1, W2 = Variable("w1"), Variable("w2")


def edge(subject, label, target):
    return Edge(Variable(subject), iri(label), Variable(target))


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
        matcher = Matcher(task, task.query_graph(task.examples))
    except es.ExemplarError:
        assume(False)
    lattice, best = matcher.lattice, {}
    assume(len(lattice.edges) <= 7)
    for size in range(1, len(lattice.edges) + 1):
        for places in combinations(range(len(lattice.edges)), size):
            edges = [lattice.edges[place] for place in places]
            if reach(task.columns[0], [e.variables for e in edges]) >= {*task.columns} | {
                node for node in nodes_of(edges) if isinstance(node, Variable)
            } and task.columns[0] in nodes_of(edges):
                pattern = matcher.pattern(sum(1 << place for place in places))
                for rows in search.engine.project(pattern, task.columns):
                    for row in map(tuple, rows[task.allowed(rows)].tolist()):
                        best[row] = max(best.get(row, 0), sum(matcher.weights[e] for e in edges))
    found = explore(lattice, matcher.evaluate, len(matcher.tuples), k, Budget(None))
    scores = [sum(matcher.weights[lattice.edges[place]] for place in members(g)) for _, g in found]
    assert np.allclose(scores, sorted(best.values(), reverse=True)[:k]) and len(found) == min(
        k, len(best)
    )
    assert np.allclose(
        scores, [best[tuple(matcher.tuples[number].tolist())] for number, _ in found]
    )
