"""add, remove, update and refresh; rdflib graphs; threads."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pyoxigraph as ox
import pytest
import rdflib
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs, questions
from support import NAMESPACE, PROLOGUE, graph_of, iri, names, store_of

import exemplar_sparql as es
from exemplar_sparql.index.packed import Packed

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
PAIRS = "SELECT * LIKE { ?x :p ?y }"
EX = rdflib.Namespace(NAMESPACE)


def no_indexing():
    """Fails if the index is derived from the start, which no result would show."""
    return mock.patch("exemplar_sparql.runtime.sources.read_triples", side_effect=AssertionError)


def outcome(call, kg):
    try:
        return list(call(kg))
    except es.ExemplarError as error:
        return str(error)


@given(
    graph=graphs(6),
    changes=st.lists(
        st.tuples(st.sampled_from(["add", "remove", "wipe"]), graphs(4)), min_size=1, max_size=4
    ),
    question=questions(edits=(0, 1), most=2),
    packed=st.booleans(),
)
def test_after_changes_each_search_equals_that_of_a_fresh_graph(
    engine, graph, changes, question, packed
):
    kg = graph_of(graph)
    triples = set(graph)
    index = kg._workspace.view()
    assert index.statistics and index.names  # derives both, so that the changes must update them
    if packed:
        index.terms.texts = Packed.of(index.terms.texts)
        index.names.keys = Packed.of(index.names.keys)
    with no_indexing():
        for kind, change in changes:
            if kind == "wipe":  # removes every triple of one term
                term = min(change, key=str)[0]
                change = {triple for triple in triples if term in triple}
            if kind == "add":
                kg.add(change)
                triples |= change
            else:
                kg.remove(change)
                triples -= change
    fresh = graph_of(triples)
    ours = kg._workspace.view()
    theirs = fresh._workspace.view()
    assert list(ours.terms.texts) == list(theirs.terms.texts)
    assert ours.statistics == theirs.statistics
    for side in ("outgoing", "incoming", "by_predicate"):
        assert all(map(np.array_equal, getattr(ours, side), getattr(theirs, side)))
    assert sorted(zip(ours.names.keys, ours.names.ids, strict=True)) == sorted(
        zip(theirs.names.keys, theirs.names.ids, strict=True)
    )
    for call in (
        lambda kg: kg.query(question.text, engine=engine),
        lambda kg: kg.similar((":a", ":b"), engine=engine),
        lambda kg: kg.query("SELECT * { :a :p ?x } ALIGNED LIMIT 3", engine=engine),
        lambda kg: kg.query("SELECT * LIKE { ?x :p ?y } AND { ?z :q ?w } LIMIT 3", engine=engine),
        lambda kg: kg.lookup("1"),
    ):
        assert outcome(call, kg) == outcome(call, fresh)


@pytest.mark.parametrize(
    ("update", "expected", "foreseen"),
    [
        ("INSERT DATA { :e :p '01'^^xsd:int }", ["a b", "c d", "e 1"], True),
        ("DELETE DATA { :a :p :b }", ["c d"], True),
        ("DELETE DATA { :c :p :d }", ["a b", "c d"], True),
        ("PREFIX x: <http://example.org/kg/> DELETE WHERE { ?s x:p :b }", ["c d"], True),
        ("DELETE { ?s :p ?o } INSERT { ?o :p ?s } WHERE { ?s :p ?o }", ["b a", "c d", "d c"], True),
        ("DROP GRAPH :g ; DELETE DATA { :c :p :d }", ["a b"], False),
        (
            "INSERT { :e :p ?n } WHERE { BIND(STRLEN(STR(UUID())) AS ?n) }",
            ["a b", "c d", "e 45"],
            False,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:An update sees only")
def test_an_update_keeps_the_index_in_step(engine, update, expected, foreseen):
    kg = graph_of(":a :p :b . :c :p :d . :g { :c :p :d }")
    assert len(kg) == 2
    kg.update(update)
    with no_indexing() if foreseen else nullcontext():
        assert sorted(names(kg.query(PAIRS, engine=engine))) == expected


def test_a_bad_change_changes_nothing():
    kg = graph_of(":a :p :b .")
    calls = {
        "line 1": lambda: kg.update("INSERT DATA { :c :p :d } ; nonsense"),
        "could not run": lambda: kg.update("INSERT DATA { :c :p :d } ; DROP GRAPH :none"),
        "wrong place": lambda: kg.add([(":c", ":p", ":d"), (1, ":p", ":d")]),
        "as an IRI": lambda: kg.add([(":c", ":p", "Nobody")]),
        "not valid Turtle": lambda: kg.add(":c :p"),
        "is a query": lambda: kg.update("ASK {}"),
        "is a new one": lambda: kg.remove(":a :p []"),
        "Expected triples": lambda: kg.remove([(":a", ":p")]),
    }
    for message, call in calls.items():
        with pytest.raises(es.ExemplarError, match=message):
            call()
    assert names(kg.query(PAIRS)) == ["a b"]


def test_remove_takes_a_triple_from_every_graph_and_a_quad_from_its_own():
    kg = graph_of(":a :p :b . :g { :a :p :b . :c :p :d } :h { :c :p :d }")
    kg.remove([(":a", ":p", ":b"), ox.Quad(iri("c"), iri("p"), iri("d"), iri("g"))])
    assert names(kg.query("SELECT ?g { GRAPH ?g { ?s ?p ?o } }")) == ["h"]
    assert names(kg.query(PAIRS)) == ["c d"]


def test_refresh_sees_what_the_owner_of_a_store_did(engine):
    store = store_of(":a :p :b .")
    kg = es.open(store, prefixes={"": NAMESPACE})
    earlier = kg.query(PAIRS, engine=engine)
    store.add(ox.Quad(iri("A"), iri("p"), iri("d")))
    kg.refresh()
    assert (kg.count(PAIRS, engine=engine), names(earlier)) == (2, ["a b"])


def test_searches_from_threads_see_each_change_whole_or_not_at_all(engine):
    kg = graph_of(":a :p :b . :b :q :c .")
    changes = [f":a{n} :p :b{n} . :b{n} :q :c{n} ." for n in range(40)]

    def search(_):
        results = kg.query("SELECT * LIKE { ?x :p ?y . ?y :q ?z } WITHIN 1 EDIT", engine=engine)
        return results.complete and all(answer.distance == 0 for answer in results)

    with ThreadPoolExecutor(4) as pool:
        writer = pool.submit(
            lambda: [change(text) for change in (kg.add, kg.remove) for text in changes]
        )
        assert all(pool.map(search, range(100)))
        writer.result()
    assert len(kg) == 2


def test_case_13_plain_and_typed_strings_are_one_in_rdflib_too(engine):
    data = ':a :name "x" . :b :name "x"^^xsd:string . :c :name "x"@en .'
    for kg in (graph_of(data), es.open(rdflib.Graph().parse(data=PROLOGUE + data))):
        assert sorted(
            names(kg.query('SELECT * LIKE { ?who :name "x" } KEEP "x"', engine=engine))
        ) == ["a", "b"]


def test_rdflib_terms_go_in_and_come_back():
    graph = rdflib.Graph()
    blank = rdflib.BNode("odd label!")
    rows = [
        (EX.a, rdflib.Literal(1)),
        (blank, rdflib.Literal("x", "en")),
        (EX.c, rdflib.Literal("y")),
    ]
    graph += ((subject, EX.p, value) for subject, value in rows)
    kg = es.open(graph)
    results = kg.like([(EX.a, EX.p, rdflib.Variable("value"))], weights={blank: 1})
    assert results.to_rdflib() == rows[1:] and results[0].to_rdflib() == rows[1]
    assert len(kg.similar((EX.a,), unlike=[EX.c])) == 1


@pytest.mark.parametrize("kind", [rdflib.Graph, rdflib.Dataset])
def test_changes_reach_the_rdflib_graph(kind):
    graph = kind()
    graph.parse(
        data=PROLOGUE + ':a :p "1"^^xsd:int . :c :p :d .',
        format="trig" if kind is rdflib.Dataset else "ttl",
    )
    kg = es.open(graph)
    kg.remove((EX.a, EX.p, 1))
    kg.add([(EX.e, EX.p, EX.f)])
    kg.update("DELETE DATA { :c :p :d } ; INSERT DATA { :g :p :h }")
    assert sorted(graph.subjects()) == [EX.e, EX.g]
    graph.add((EX.i, EX.p, EX.j))
    kg.refresh()
    assert sorted(names(kg.query(PAIRS))) == ["e f", "g h", "i j"]


def test_an_update_does_not_quietly_act_on_other_graphs_than_are_searched():
    store = store_of(":d :p :e . :g { :a :p :b }")
    kg = es.open(store, graph=iri("g"), prefixes={"": NAMESPACE})
    with pytest.raises(es.ExemplarError, match="Use WITH or GRAPH"):
        kg.update("DELETE WHERE { ?s ?p ?o }")
    kg.update("WITH :g INSERT { ?o ?p ?s } WHERE { ?s ?p ?o }")
    assert (len(kg), len(store)) == (2, 3)
    with pytest.warns(es.ExemplarWarning, match="only the default graph"):
        es.open(store).update("DELETE WHERE { ?s ?p ?o }")


def test_lenient_skips_what_only_rdflib_takes_for_a_triple():
    graph = (
        rdflib.Graph()
        .add((EX.a, EX.p, EX.b))
        .add((EX["a b"], EX.p, EX.b))
        .add((rdflib.Literal(1), EX.p, EX.b))
    )
    with pytest.raises(es.ExemplarError, match="lenient"):
        es.open(graph)
    with pytest.warns(es.ExemplarWarning, match="2 triples"):
        assert len(es.open(graph, lenient=True)) == 1
