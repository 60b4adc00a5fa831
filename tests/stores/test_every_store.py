"""Every kind of search gives the same answers wherever the triples live."""

import itertools
import random
import re
from contextlib import ExitStack
from functools import cache

import pyoxigraph as ox
import pytest
import rdflib
import servers
import strategies
from hypothesis import given
from support import FIXTURE, NAMESPACE, PROLOGUE, bounds_forced, iri, store_of

import exemplar_sparql as es
from benchmarks.servers import Proxy
from exemplar_sparql.stores.endpoint.dialect import Dialect

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*is not in the data"),
    pytest.mark.xdist_group("servers"),
]
ODDITIES = """
:Ann :address [ :city :Seattle ] ; :height 1.23456789012e0 . :Bob :address [ :city :London ] .
:g { :Microsoft :foundedBy :Bill_Gates . :Bob :knows :Ann }
"""
PLACES = [
    "pyoxigraph",
    "rdflib",
    "folder",
    "oxigraph indexed",
    "oxigraph live",
    "virtuoso indexed",
    "virtuoso live",
    "proxied-virtuoso indexed",
    "proxied-virtuoso live",
    "rdflib-endpoint indexed",
    "rdflib-endpoint live",
]
FOUNDERS = "?firm :foundedBy ?who . ?who :educatedAt ?school"
QUERIES = {
    "one example": (
        "SELECT * LIKE { `Microsoft` :foundedBy `Bill Gates` . "
        ":Bill_Gates :educatedAt :Harvard } LIMIT 8"
    ),
    "mirror images": "SELECT * LIKE { ?firm :foundedBy ?one, ?other } RANK BY degree",
    "filter": (
        "SELECT ?film WHERE { ?film :genre :Science_Fiction ; :releaseYear ?y "
        "FILTER(?y < 2000) } RANK BY degree"
    ),
    "open predicate": "SELECT * LIKE { :Bill_Gates ?p ?o } KEEP :Bill_Gates",
    "named graph": "SELECT * LIKE { ?x :knows ?y }",
    "blank nodes": "SELECT ?who ?city LIKE { ?who :address ?a . ?a :city ?city }",
    "edits": (
        "SELECT * LIKE { :Microsoft :foundedBy :Bill_Gates . :Bill_Gates :almaMater ?u } "
        "WITHIN 1 EDIT LIMIT 8"
    ),
    "edits through a blank node": (
        "SELECT ?who WHERE { ?who :address [ :town :Seattle ] } WITHIN 1 EDIT"
    ),
    "several examples": "SELECT * LIKE { ?film :directedBy ?d } AND { ?a :spouse ?b } LIMIT 5",
    "tuples": "SELECT * LIKE TUPLES (`Jerry Yang` `Yahoo!`) (:Steve_Wozniak :Apple) LIMIT 5",
    "alignment": "SELECT * WHERE { ?company :foundedBy :Stanford } ALIGNED LIMIT 5",
    "plain": "SELECT DISTINCT ?who { :Google :foundedBy ?who } ORDER BY ?who",
    "ask": "ASK { :Google :foundedBy :Larry_Page }",
    "false ask": "ASK { :Google :foundedBy :Bill_Gates }",
    "construct": (
        "CONSTRUCT { ?who :at :Google } { :Google :foundedBy ?who FILTER(?who = :Larry_Page) }"
    ),
}


def plain(results):
    assert results.complete
    return [
        (tuple(a), a.distance, round(a.score, 6), [re.sub(r"_:\S+", "[]", str(e)) for e in a.edits])
        for a in results
    ]


CALLS = {name: lambda kg, text=text: plain(kg.query(text)) for name, text in QUERIES.items()} | {
    "exed": lambda kg: plain(kg.query(QUERIES["edits"], algorithm="exed")),
    "gqbe": lambda kg: plain(kg.similar(("Jerry Yang", "Yahoo!"), algorithm="gqbe", limit=5)),
    "infer": lambda kg: repr(
        kg.infer(
            ("Jerry Yang", "Yahoo!"), ("Larry Page", "Google"), unlike=[("Bill Gates", "Microsoft")]
        )
    ),
    "count": lambda kg: (
        len(kg),
        kg.count("SELECT * LIKE { ?s ?p ?o }"),
        kg.count(f"SELECT * LIKE {{ {FOUNDERS} }}"),
    ),
    "stream": lambda kg: {tuple(answer) for answer in kg.stream("SELECT * LIKE { ?x a ?class }")},
    "batch": lambda kg: kg.batch(
        [f"SELECT * LIKE {{ {FOUNDERS} . ?who {p} ?x }}" for p in (":bornIn", "a", ":birthYear")],
        count=True,
    ),
    "diagnose": lambda kg: str(kg.diagnose("SELECT * { ?who :foundedBy :Google }", limit=1)),
    "lookup": lambda kg: kg.lookup("wozniac"),
    "table": lambda kg: kg.query(QUERIES["one example"]).serialize(),
}


@pytest.fixture(scope="module")
def graph_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "oddities.trig").write_text(PROLOGUE + ODDITIES)
    files = [FIXTURE, folder / "oddities.trig"]
    store = ox.Store()
    stack = ExitStack()
    for file in files:
        store.load(path=file)

    @cache
    def url_of(server):
        if server == "oxigraph":
            return stack.enter_context(servers.oxigraph(store))
        if server == "rdflib-endpoint":
            return stack.enter_context(servers.rdflib_endpoint(store, tmp_path_factory.mktemp("r")))
        if server == "proxied-virtuoso":
            return stack.enter_context(Proxy(url_of("virtuoso"))).url
        # Virtuoso's cap is below the size of the graph, so that replies are cut.
        return stack.enter_context(servers.virtuoso(store, tmp_path_factory.mktemp("v"), 150))

    @cache
    def opened(place, **options):
        if " " in place:
            server, mode = place.split()
            sources = [url_of(server)]
            options["index"] = mode == "indexed"
        elif place == "rdflib":
            dataset = rdflib.Dataset()
            sources = [dataset]
            dataset.parse(data=store.dump(format=ox.RdfFormat.TRIG), format="trig")
        elif place == "folder":
            es.open(*files, store=folder / "db").close()
            sources = [folder / "db"]
        else:
            sources = files if place == "files" else [store]
        return stack.enter_context(es.open(*sources, prefixes={"": NAMESPACE}, **options))

    with stack:
        yield opened


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("place", PLACES)
def test_the_answers_are_those_of_the_files(graph_in, place, call):
    expected = CALLS[call](graph_in("files"))
    assert CALLS[call](graph_in(place)) == expected and bool(expected) == (call != "false ask")


@pytest.mark.parametrize("place", ["oxigraph live", "virtuoso live"])
@pytest.mark.parametrize(
    "call", ["one example", "filter", "blank nodes", "edits", "edits through a blank node"]
)
def test_the_search_by_bounds_works_live(graph_in, place, call):
    with bounds_forced():
        assert CALLS[call](graph_in(place)) == CALLS[call](graph_in("files"))


@pytest.mark.parametrize("place", ["files", *PLACES])
def test_graph_picks_a_named_graph(graph_in, place):
    kg = graph_in(place, graph=":g")
    assert (
        len(kg)
        == 2
        == kg.count("SELECT * LIKE { ?s ?p ?o }")
        == len(kg.query("SELECT * { ?s ?p ?o }"))
    )


@pytest.mark.parametrize("place", [place for place in PLACES if "live" not in place])
def test_walk_and_long_numbers_need_only_an_index(graph_in, place):
    text = QUERIES["one example"].replace("LIMIT", "RANK BY walk LIMIT")
    assert plain(graph_in(place).query(text)) == plain(graph_in("files").query(text))
    assert graph_in(place).query("SELECT ?h { :Ann :height ?h }")[0]["h"].value == "1.23456789012"


@pytest.mark.parametrize("place", PLACES)
def test_case_14_blank_nodes_of_a_neighbourhood_stay_apart(graph_in, place):
    results = graph_in(place).query(
        "SELECT ?city WHERE { :Ann :address/:town ?city } WITHIN 1 EDIT", algorithm="exed"
    )
    assert [answer["city"] for answer in results] == [iri("Seattle")]


def test_what_a_live_endpoint_cannot_do_is_refused_or_marked(graph_in):
    kg = graph_in("virtuoso live")
    with pytest.raises(es.ExemplarError, match="index=True"):
        kg.query("SELECT * LIKE { :Microsoft :foundedBy :Bill_Gates } RANK BY walk")
    with pytest.raises(es.ExemplarError, match="only read"):
        kg.add(":a :b :c")
    for text in ("SELECT * { ?s ?p ?o }", "CONSTRUCT WHERE { ?s ?p ?o }"):
        with pytest.warns(es.ExemplarWarning, match="at most 150 rows"):
            assert not kg.query(text).complete


@pytest.fixture(scope="module")
def dense_graphs(tmp_path_factory):
    """A random graph, here and on Virtuoso.

    It has one literal, since Virtuoso takes 1 and 1.0 for one term.
    """
    chance = random.Random(1)
    subjects = [*strategies.ENTITIES, ox.BlankNode("n")]
    triples = itertools.product(
        subjects, [*strategies.PREDICATES, iri("r")], [*subjects, ox.Literal(1)]
    )
    store = store_of(
        [*chance.sample(list(triples), 36), (iri("a"), strategies.TYPE, strategies.CLASS)]
    )
    with servers.virtuoso(store, tmp_path_factory.mktemp("v"), 10_000) as url:
        yield [es.open(source, index=False, prefixes={"": NAMESPACE}) for source in (store, url)]


@given(question=strategies.questions(edits=(0, 0, 1)))
def test_random_queries_have_the_same_answers_live_on_virtuoso(dense_graphs, question):
    def outcome(kg):
        rows = [
            re.sub(r"_:\S+", "[]", str(tuple(map(str, row))))
            for row in kg.query(question.text, symmetric=True)
        ]
        return sorted(rows), kg.count(question.text, symmetric=True)

    here, there = map(outcome, dense_graphs)
    assert here == there


def test_same_term_is_sent_to_virtuoso_as_equality():
    text = 'FILTER(!SAMETERM(IF(?a, ?b, "sameTerm(, )"), ?c) || f(sameTerm(?d, <a:b>), 1))'
    assert (
        Dialect(is_virtuoso=True, has_same_term=False).written(text)
        == 'FILTER(!((IF(?a, ?b, "sameTerm(, )")) = ( ?c)) || f(((?d) = ( <a:b>)), 1))'
    )
