"""kg.batch and the batch command."""

import json
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pyoxigraph as ox
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import VARIABLES, Question, conditions, connected_edges, graphs, questions
from support import FIXTURE, command, graph_of, iri, public_graph, workload

import exemplar_sparql as es
from exemplar_sparql.cli.query_files import read_queries
from exemplar_sparql.engines.tables import Table
from exemplar_sparql.model.options import Options
from exemplar_sparql.runtime.batch import Batch, outcomes_of
from exemplar_sparql.runtime.batch.caching import CachedMatches, cached_within, tree_partition
from exemplar_sparql.runtime.batch.containment import (
    MapNode,
    containment_map,
    execution_order,
    positions_in,
)
from exemplar_sparql.runtime.batch.graphs import (
    PatternGraph,
    grouping_factor,
    largest_instance_subgraph,
)
from exemplar_sparql.runtime.batch.joint import Cover, chosen_covers

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
CORE = "?firm :foundedBy ?who . ?who :educatedAt ?school"
FAMILY = [
    f"SELECT * LIKE {{ {CORE} . {extra} }}"
    for extra in (
        "?who :bornIn ?x",
        "?who :nationality ?x",
        "?school :locatedIn ?x",
        "?firm :industry ?x",
        "?who a :Person",
    )
]


@st.composite
def queries_around(draw, cores):
    """One core or both, perhaps with further edges, renamed and shuffled."""

    def rarely():
        return draw(st.integers(0, 4)) == 4

    first, second = cores
    edges = list(draw(st.sampled_from([first, first, second, (*first, *second)])))
    if draw(st.booleans()):
        edges += draw(connected_edges(2, open_predicates=False))
    renaming = dict(zip(VARIABLES, draw(st.permutations(VARIABLES)), strict=True))
    renamed = []
    for edge in draw(st.permutations(edges)):
        renamed.append(tuple(renaming.get(part, part) for part in edge))
    edges = tuple(dict.fromkeys(renamed))

    ends = list(dict.fromkeys(end for s, _, o in edges for end in (s, o)))
    variables = [end for end in ends if isinstance(end, ox.Variable)]
    form = draw(st.sampled_from(["LIKE", "LIKE", "WHERE"]))
    filters = (draw(conditions(variables)),) if rarely() else ()
    kept = tuple(end for end in ends if end not in variables and not rarely())
    projected = tuple(variables[:1]) if rarely() else ()
    ending = draw(st.sampled_from(["", "", "", " LIMIT 2", " RANK BY none LIMIT 1"]))
    return Question(form, edges, filters, kept, projected).text + ending


@st.composite
def families(draw):
    """Queries around two cores, then a repeated one, and two that have nothing to do with them."""
    cores = [draw(connected_edges(3, open_predicates=False)) for _ in range(2)]
    size = draw(st.integers(2, 7))
    texts = [draw(queries_around(cores)) for _ in range(size)]
    return [
        *texts,
        texts[0],
        draw(questions(edits=(0, 1), most=2)).text,
        "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }",
    ]


def sharing_forced(compress):
    """Has a batch cache every common part, and with `compress` try to compress it.

    These are this file's only patches of private names. Families that are small enough to draw at
    random never pass the cost check, and no `cache_bytes` is just tight enough for all of them.
    """

    def cached_in_little_room(graph, matches, room):
        return cached_within(graph, matches, 3 * matches.rows.nbytes)

    def all_together(view, queries, skips_matches):
        return [list(queries)]

    package = "exemplar_sparql.runtime.batch"
    stack = ExitStack()
    stack.enter_context(mock.patch(f"{package}.costs._LEAST_SAVING", -1))
    stack.enter_context(mock.patch(f"{package}.search.planned_together", all_together))
    if compress:
        stack.enter_context(mock.patch(f"{package}.search.cached_within", cached_in_little_room))
    return stack


@given(graph=graphs(40), texts=families(), symmetric=st.booleans(), compress=st.booleans())
def test_a_batch_equals_its_queries_one_at_a_time(engine, graph, texts, symmetric, compress):
    kg = graph_of(graph)
    options = {"engine": engine, "symmetric": symmetric}
    with sharing_forced(compress):
        results = kg.batch(texts, **options)
        counts = kg.batch(texts, count=True, **options)
    assert results == [kg.query(text, **options) for text in texts]
    assert counts == list(map(len, results))


def test_a_shared_part_reaches_the_store_once(kg):
    store = kg._workspace.source.store
    with mock.patch.object(store, "select", wraps=store.select) as select:
        counts = kg.batch(FAMILY, count=True, engine="store")
    queries = [call.args[0] for call in select.call_args_list]
    assert counts == [kg.count(text) for text in FAMILY] and all(counts)
    assert sum("foundedBy" in query for query in queries) == 1
    assert all("VALUES" in query for query in queries[1:])


@pytest.mark.parametrize("room", [0, 300, 10_000])
def test_caches_stay_within_their_budget(kg, engine, room):
    batch = Batch(FAMILY, kg._workspace, Options(engine=engine), cache_bytes=room)
    assert outcomes_of(batch, True) == [kg.count(text) for text in FAMILY]
    assert batch.peak_bytes <= room
    if room == 10_000:
        assert batch.peak_bytes > 0


def test_a_part_with_more_matches_than_it_saves_is_not_cached():
    stars = [(iri(f"n{n}"), iri("p"), iri("hub")) for n in range(2000)]
    kg = graph_of(stars + [(iri("n0"), iri(f"q{n}"), iri("end")) for n in range(6)])
    batch = Batch(
        [f"SELECT * LIKE {{ ?a :p ?h . ?b :p ?h . ?a :q{n} ?z }}" for n in range(6)],
        kg._workspace,
        Options(engine="index"),
    )
    assert (outcomes_of(batch, True), len(batch.groups), batch.peak_bytes) == ([1999] * 6, 1, 0)


def planned(kg, texts, engine):
    """The positions of the queries that are in a group."""
    batch = Batch(texts, kg._workspace, Options(engine=engine))
    return sorted(position for group in batch.groups for position in positions_in(group))


def test_a_query_with_a_limit_or_a_start_of_its_own_is_not_planned(kg, engine):
    limited = f"{FAMILY[0]} LIMIT 10"
    of_one_entity = f"SELECT * LIKE {{ {CORE} . ?who :bornIn :London }} KEEP :London"
    of_a_small_class = f"SELECT * LIKE {{ {CORE} . ?school a :Award }}"
    texts = [*FAMILY, limited, of_one_entity, of_a_small_class]
    assert planned(kg, texts, engine) == [0, 1, 2, 3, 4]


def test_the_index_engine_plans_neither_small_families_nor_large_patterns(kg):
    padding = " . ".join(f"?firm :industry ?field{n}" for n in range(7))
    large = [text.replace(CORE, f"{CORE} . {padding}") for text in FAMILY]
    for texts in (FAMILY[:4], large):
        assert planned(kg, texts, "index") == []
        assert planned(kg, texts, "store") == list(range(len(texts)))


def test_the_index_engine_does_not_plan_queries_that_are_alike_only_in_pairs(kg):
    steps = [f"?who :{name} ?{name}" for name in ("bornIn", "nationality", "educatedAt", "spouse")]
    steps += ["?firm :foundedBy ?who", "?film :starring ?who"]
    rests = [[step for step in steps if step != dropped] for dropped in steps]
    texts = [f"SELECT * LIKE {{ {' . '.join(rest)} }}" for rest in rests]
    assert planned(kg, texts, "index") == [] and planned(kg, texts, "store") != []


def test_the_freebase_families_have_their_counts():
    rows = workload("freebase-families")
    counts = public_graph("freebase.nt.gz").batch(
        [row["query"] for row in rows], count=True, symmetric=True
    )
    assert counts == [row["bindings"] for row in rows]


def test_a_bad_or_slow_query_costs_the_others_nothing(engine):
    kg = graph_of([(iri(f"n{n}"), iri("p"), iri("h")) for n in range(1000)])
    slow = "SELECT * LIKE { ?a :p ?h . ?b :p ?h . ?c :p ?h . ?d :p ?h FILTER(?a != ?b) }"
    texts = ["SELECT * LIKE {", slow, 7, "SELECT * LIKE { ?a :p ?h }"]
    with pytest.raises(
        es.BatchError, match="(?s)3 of 4.*Query 0: line 1.*Query 1: The search ran out"
    ) as failure:
        kg.batch(texts, count=True, timeout=0.3, engine=engine)
    assert isinstance(failure.value.results[1], es.QueryTimeout)
    assert failure.value.results[3] == 1000
    with pytest.warns(es.ExemplarWarning, match="query 1 are incomplete"):
        outcomes = kg.batch(texts, errors="return", timeout=0.3, engine=engine)
    assert isinstance(outcomes[0], es.ExemplarError)
    assert not outcomes[1].complete
    assert len(outcomes[3]) == 1000


def test_a_batch_is_a_list_within_the_limit(kg):
    assert kg.batch([]) == []
    for texts, message in (
        (FAMILY[0], "list of queries"),
        (iter(lambda: "ASK {}", None), "100,000 queries"),
    ):
        with pytest.raises(es.ExemplarError, match=message):
            kg.batch(texts)


# The paper's figures are not in its text, so these graphs are ours, built to have what the text
# says of them.


def undirected(edges):
    """A graph as the paper draws it, from edges such as "A1-B1 B1-C1".

    A node's letter is what the paper calls its label. An edge's predicate stands for two letters.
    """

    def number(node):
        return ord(node[0]) * 10 + int(node[1])

    arcs = []
    for edge in edges.split():
        one, other = sorted(edge.split("-"))
        predicate = ord(one[0]) * 1000 + ord(other[0])
        arcs.append((number(one), predicate, number(other)))
    return PatternGraph(arcs, injective=True)


def test_the_grouping_factor_of_section_5_1():
    q3 = undirected("A1-B1 B1-C1 A1-C1 B1-D1 D1-C2 C2-E1 B1-E1")
    q4 = undirected("A1-B1 B1-C1 A1-C1 A1-F1 F1-D1 D1-C2 C2-E1")
    shared = q3.edge_pairs & q4.edge_pairs
    assert (len(shared), largest_instance_subgraph(q4, shared)) == (4, 3)
    triangle = undirected("A1-B1 B1-C1 A1-C1")
    unrelated = undirected("A1-B1 B1-F1")
    assert (grouping_factor(triangle, q4), grouping_factor(unrelated, q4)) == (1, 0)
    assert grouping_factor(q3, q4) == grouping_factor(q4, q3) == 3 / len(q4.instances)


def test_example_1_a_contained_query_is_a_parent_and_a_common_subgraph_is_added():
    q1 = undirected("A1-B1 B1-C1 A1-C1 C1-D1")
    q3 = undirected("A1-B1 B1-C1 A1-C1 C1-D1 D1-E1")
    q4 = undirected("A1-B1 B1-C1 A1-C1 A1-F1")
    renamed = undirected("A2-B3 B3-C4 A2-C4 A2-F5")
    first, third, fourth, common = containment_map({1: q1, 3: q3, 4: q4, 5: renamed})
    assert (len(common.graph.arcs), common.queries, list(fourth.queries)) == (3, {}, [4, 5])
    assert [list(node.parents) for node in (first, third, fourth)] == [[common], [first], [common]]


def test_example_2_the_parent_that_is_waited_for_goes_first():
    nodes = {n: MapNode(None) for n in range(1, 9)}
    for parent, child in ((1, 2), (2, 5), (2, 6), (7, 3), (7, 4), (7, 8), (4, 6)):
        nodes[parent].children.append(nodes[child])
        nodes[child].parents[nodes[parent]] = {}
    assert execution_order(list(nodes.values())) == [nodes[n] for n in (1, 2, 5, 7, 4, 6, 3, 8)]


def test_example_3_the_cover_starts_from_the_parent_with_fewest_matches():
    within = {
        "q1 f1": (0, 1, 2),
        "q1 f2": (7, 8, 9),
        "q2": (3, 4, 5),
        "q3": (4, 6, 7),
        "q4": (3, 5, 6),
    }
    covers = [
        Cover(name, dict(enumerate(nodes)), CachedMatches([], 1 if name == "q3" else 2))
        for name, nodes in within.items()
    ]
    chosen = [cover.parent for cover in chosen_covers(covers)]
    assert chosen[0] == "q3" and set(chosen) in (
        {"q3", "q1 f1", "q1 f2", "q2"},
        {"q3", "q1 f1", "q1 f2", "q4"},
    )


def test_a_compressed_cache_is_smaller_and_loses_nothing():
    square_with_tail = PatternGraph([(0, 9, 1), (0, 9, 2), (1, 9, 3), (2, 9, 3), (3, 9, 4)], False)
    assert tree_partition(square_with_tail) == [([0], [1, 2]), ([1, 2], [3]), ([3], [4])]
    rows = np.array([(a, 100, 101, 102, z) for a in range(30) for z in range(30)], np.int32)
    cached = cached_within(square_with_tail, Table(range(5), rows), 1000)
    (top,) = cached.tables[0].join(cached.tables[1])
    (whole,) = top.join(cached.tables[2])
    assert cached.nbytes < rows.nbytes / 20 and whole.cells(range(5)).tolist() == rows.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "ASK { ?a ?b ?c }\nSELECT * { ?a ?b ?c\nask {}\n",
        "# mine\nPREFIX x: <x:>\nASK {\n{\nSELECT * {}\n} }\n\nSELECT * {\n\n"
        "PREFIX y: <y:>\nASK {}",
        '[\n"ASK {}",\n{"query": "ASK {}"}, "ASK {}"]',
        "ASK {}\n---\nASK {}\n---\nnonsense\n---\n",
        '{"query": "ASK {}", "name": "one"}\n\n"ASK {}"\n{"query": "ASK {}"}',
    ],
)
def test_a_file_of_queries_is_split_where_a_reader_would(tmp_path, text):
    (tmp_path / "queries").write_text(text, encoding="utf-16", newline="\r\n")
    assert len(read_queries(tmp_path / "queries")) == 3


def test_the_command_writes_a_line_for_each_query(kg, tmp_path):
    for name, text in {
        "a.rq": FAMILY[0],
        "b.rq": "SELECT * LIKE {",
        "c.RQ": "ASK {}",
        "notes.txt": "x",
    }.items():
        (tmp_path / name).write_text(text)
    run = command("batch", FIXTURE, tmp_path)
    first, second, third = map(json.loads, run.stdout.splitlines())
    assert run.returncode == 1 and "query 1 (b.rq)" in run.stderr and "line 1" in second["error"]
    assert len(first["results"]["bindings"]) == kg.count(FAMILY[0])
    assert first["complete"]
    assert third["boolean"]
    counted = command("batch", FIXTURE, "-", "--count", stdin="\n".join(FAMILY))
    assert [json.loads(line)["count"] for line in counted.stdout.splitlines()] == kg.batch(
        FAMILY, count=True
    )
