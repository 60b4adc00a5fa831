"""A large endpoint is searched within a budget of requests, and what is said of it is true.

The graphs here are small. A proxy makes their servers report a large size.
"""

import doctest
import gzip
import re
from contextlib import ExitStack
from functools import cache
from unittest import mock

import pyoxigraph as ox
import pytest
import servers
import strategies
from hypothesis import given, settings
from support import FIXTURE, NAMESPACE, ROOT, iri, names, outside, store_of

import exemplar_sparql as es
from benchmarks import generator
from benchmarks.servers import Proxy

pytestmark = [
    pytest.mark.filterwarnings("ignore::exemplar_sparql.ExemplarWarning"),
    pytest.mark.xdist_group("large servers"),
]
PREFIXES = {"": NAMESPACE, "g": generator.NAMESPACE}
# The generated graph's commonest predicate. Its first entities are its busiest.
COMMON = f"g:{generator.word(1000)}"
FOUNDED = "`Microsoft` :foundedBy `Bill Gates`"
STANFORD = [("Jerry Yang", "Yahoo!"), ("Larry Page", "Google"), ("Phil Knight", "Nike")]
QUERIES = {
    "like": f"SELECT * LIKE {{ {FOUNDED} . `Bill Gates` :educatedAt :Harvard }} LIMIT 10",
    "like, hubs": f"SELECT * LIKE {{ ?x {COMMON} g:e0 . ?x a ?class }} LIMIT 10",
    "projected": f"SELECT ?class WHERE {{ ?x a ?class ; {COMMON} ?y }} RANK BY degree LIMIT 1",
    "filter": (
        "SELECT * WHERE { ?film :releaseYear ?y FILTER(?y < 2000) "
        "FILTER NOT EXISTS { ?film :genre :Science_Fiction } } RANK BY degree LIMIT 10"
    ),
    "edits": f"SELECT * LIKE {{ {FOUNDED} . `Bill Gates` :almaMater ?u }} WITHIN 1 EDIT LIMIT 10",
    "two edits": (
        "SELECT * WHERE { :Google :startedBy ?who . ?who :wentTo ?u . ?u :locatedIn ?place }"
        " WITHIN 2 EDITS LIMIT 10"
    ),
    "aligned": "SELECT * WHERE { ?company :foundedBy `Stanford University` } ALIGNED LIMIT 10",
    "several": (
        "SELECT * LIKE { ?film :directedBy ?d } AND { ?a :bornIn ?b } "
        "OPTIONAL { ?a :spouse ?c } LIMIT 10"
    ),
}
CALLS = {name: lambda kg, text=text: kg.query(text) for name, text in QUERIES.items()} | {
    "similar": lambda kg: kg.similar(*STANFORD, unlike=[("Bill Gates", "Microsoft")]),
    "similar, hubs": lambda kg: kg.similar("g:e0", "g:e1"),
    "similar, a year": lambda kg: kg.similar(("Star Wars", "1977"), ("Aliens", "1986")),
    "gqbe": lambda kg: kg.similar(STANFORD[0], algorithm="gqbe"),
    "infer": lambda kg: kg.infer(("Jerry Yang", "California"), ("Larry Page", "California")).count,
    "lookup": lambda kg: kg.lookup("steve wozniak"),
    "diagnose": lambda kg: kg.diagnose("SELECT * { ?who :fundedBy :Google }").repairs,
    "batch": lambda kg: kg.batch([QUERIES["like, hubs"], QUERIES["like, hubs"] + " "])[1],
}
BOTH = pytest.mark.parametrize("server", ["virtuoso", "oxigraph"])


def as_if_large(query):
    is_size = re.fullmatch(r"SELECT \(COUNT\(\*\) AS \?n\) \W+SELECT \?s { \?s \?p \?o }.*", query)
    return "SELECT (1500000 AS ?n) { }" if is_size else query


class LargeMock(servers.Mock):
    def answer(self, query):
        return super().answer(as_if_large(query))


def opened(source):
    return es.open(getattr(source, "url", source), prefixes=PREFIXES)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "generated.nt"
    generator.write_graph(path, 60_000)
    store = ox.Store()
    for file in (FIXTURE, path):
        store.bulk_load(path=file)
    return store


@pytest.fixture(scope="module")
def local(store):
    return opened(store)


@pytest.fixture(scope="module")
def proxy_of(store, tmp_path_factory):
    @cache
    def started(server):
        running = (
            servers.oxigraph(store)
            if server == "oxigraph"
            else servers.virtuoso(store, tmp_path_factory.mktemp("v"), 10_000, has_text_index=True)
        )
        return stack.enter_context(Proxy(stack.enter_context(running), rewrite=as_if_large))

    with ExitStack() as stack:
        yield started


def is_in(store, triple):
    return ox.Quad(*triple) in store


@BOTH
@pytest.mark.parametrize("call", CALLS)
def test_each_kind_of_search_keeps_to_the_budget(proxy_of, store, server, call):
    proxy = proxy_of(server)
    proxy.log.clear()
    kg = opened(proxy)
    assert "searched live" in repr(kg) and len(proxy.log) <= 10
    proxy.log.clear()
    found = CALLS[call](kg)
    assert found and "example.org/kg/" not in repr(found if isinstance(found, es.Results) else "")
    assert len(proxy.log) <= 40 and sum(each.size for each in proxy.log) <= 5_000_000
    assert all(each.status == 200 for each in proxy.log)
    assert all("LIMIT" in each.query for each in proxy.log)
    if isinstance(found, es.Results):
        assert "stopped" not in (found.reason or "")
        assert all(is_in(store, triple) for answer in found for triple in answer.triples)
        rows = {tuple(row) for sparql in found.sparql for row in store.query(sparql)}
        assert call in ("gqbe", "several") or rows >= set(map(tuple, found))


@BOTH
@pytest.mark.parametrize("name", ["like", "filter", "edits", "two edits", "aligned", "projected"])
def test_where_the_matches_are_few_the_best_are_found(proxy_of, local, server, name):
    there, here = (kg.query(QUERIES[name]) for kg in (opened(proxy_of(server)), local))
    assert names(there) == names(here)
    assert [answer.distance for answer in there] == [answer.distance for answer in here]
    assert [a.score for a in there] == pytest.approx([a.score for a in here], abs=1e-6) or (
        name == "projected"
    )


@BOTH
def test_a_sample_says_how_many_it_has_and_all_the_matches_are_complete(proxy_of, local, server):
    kg = opened(proxy_of(server))
    assert re.search(r"only [\d,]+ matches", kg.query(QUERIES["like, hubs"]).reason)
    assert re.search(r"[\d,]+ candidate rows", kg.similar("g:e0", "g:e1").reason)
    for text in (
        "SELECT * WHERE { :Google :foundedBy ?who } RANK BY similarity LIMIT 5",
        "SELECT * WHERE { ?who :foundedBy :Google } RANK BY degree LIMIT 5",
    ):
        results = kg.query(text)
        assert results.complete and names(results) == names(local.query(text))
    assert kg.query(f"SELECT * WHERE {{ ?x {COMMON} ?y }} RANK BY none LIMIT 5").complete


@BOTH
def test_counts_and_searches_with_no_limit_stay_exact(proxy_of, local, server):
    kg, text = opened(proxy_of(server)), f"SELECT * LIKE {{ {FOUNDED} }}"
    assert kg.count(text) == local.count(text)
    assert kg.query(text).complete and names(kg.query(text)) == names(local.query(text))


@BOTH
def test_an_inferred_query_has_the_count_and_the_mistakes_that_it_says(proxy_of, store, server):
    kg = opened(proxy_of(server))
    found = kg.infer(*STANFORD, ("Reed Hastings", "Netflix"), unlike=[("Bill Gates", "Microsoft")])
    assert ":educatedAt :Stanford" in found.sparql and not found.missed and not found.unwanted
    pairs = [tuple(row) for row in kg.query(f"SELECT * {{ ?x {COMMON} ?y }} LIMIT 3")]
    for inference in (found, kg.infer(*pairs), kg.infer("g:e7", "g:e8", avoid="rdf:type")):
        assert not inference.complete
        for each in (inference, *inference.alternatives):
            rows = [row for row in store.query(each.sparql) if len(set(row)) == len(row)]
            assert each.count == pytest.approx(
                len(rows), abs=len(list(store.query(each.sparql))) - len(rows)
            )


@BOTH
def test_what_a_row_is_said_to_lack_it_lacks(proxy_of, store, server):
    results = opened(proxy_of(server)).similar("Star Wars", "Aliens", "Inception", limit=40)
    said = [(a[0], edit) for a in results for edit in a.edits]
    assert {edit.kind for _, edit in said} == {"shares", "lacks"}
    for node, edit in said:
        is_linked = store.query(
            f"ASK {{ {{ {node} ?p {edit.wanted} }} UNION {{ {edit.wanted} ?p {node} }} }}"
        )
        assert bool(is_linked) == (edit.kind == "shares")


def test_names(proxy_of):
    data = """:a rdfs:label "Ann Lee"@mul . :b rdfs:label "Köln"@de, "Cologne"@en, "Keulen"@nl .
        :c rdfs:label "plain" . :Dee_Dee :bornIn :b ."""
    with LargeMock(store_of(data)) as server:
        kg = es.open(server.url, language="de-AT", prefixes={"": NAMESPACE})
        for name, local_name in [
            ("ann lee", "a"),
            ("Köln", "b"),
            ("Cologne", "b"),
            ("Plain", "c"),
            ("Dee Dee", "Dee_Dee"),
            ("born in", "bornIn"),
        ]:
            assert [entity.term for entity in kg.lookup(name)] == [iri(local_name)]
        assert kg.lookup("Cologne")[0].label == "Köln" and not kg.lookup("Keulen")
    with_text_index = opened(proxy_of("virtuoso"))
    for name in ("wozniak", "Steve Wozniac", 'wozniak" }'):
        assert with_text_index.lookup(name)[0].label == "Steve Wozniak"


def test_many_namesakes_and_many_rows_keep_to_the_budget():
    people = (
        f':n{n} rdfs:label "Ann" ; a :Class{n % 50} ; :knows :n{n // 2} .' for n in range(900)
    )
    with LargeMock(store_of(" ".join(people))) as server:
        for call, warning in (
            (lambda kg: kg.lookup("Ann"), "Many things are named `Ann`"),
            (
                lambda kg: kg.infer(*((f":n{n}", f":n{n // 2}") for n in range(1, 900))),
                "400 of the",
            ),
        ):
            kg = opened(server)
            server.requests.clear()
            with pytest.warns(es.ExemplarWarning, match=warning):
                assert call(kg)
            assert len(server.requests) <= 40


@pytest.mark.parametrize("text", ["SELECT * LIKE { :Q1 :p :Q2 }", "SELECT * LIKE TUPLES (:Q1 :Q2)"])
def test_answers_with_no_labels_are_shown_within_the_budget(text):
    triples = (f":Q{n} :p :Q{n + 1} ; a :Class{n % 9} ." for n in range(300))
    with LargeMock(store_of(" ".join(triples))) as server:
        kg = opened(server)
        server.requests.clear()
        assert kg.query(f"{text} LIMIT 50").serialize().count("a Class") >= 100
        assert len(server.requests) <= 20


def test_blank_nodes_and_empty_cells():
    rows = (
        f":p{n} :address [ :city :c{n % 4} ] ; a :Person . :c{n % 4} a :City ."
        + (f" :p{n} :boss :p{n + 1} ." if n % 2 else "")
        for n in range(30)
    )
    with LargeMock(store_of(" ".join(rows))) as server:
        found = opened(server).infer(
            (":p1", ":c1", ":p2"), (":p2", ":c2", None), (":p7", ":c3", ":p8")
        )
        assert ":address/:city" in found.sparql and "OPTIONAL" in found.sparql
        assert found.count == 30 == len(list(server.store.query(found.sparql)))


def test_explain_shows_requests_that_run(proxy_of, store):
    kg = opened(proxy_of("oxigraph"))
    text = kg.explain(QUERIES["like"])
    request = text[text.index("SELECT") : text.index("Then,")]
    assert "at most 40 requests" in text and len(list(store.query(request))) > 10
    assert "Request 3:" in kg.explain("SELECT * LIKE TUPLES (`Jerry Yang` `Yahoo!`)")


def test_options_apply(proxy_of):
    kg, text = opened(proxy_of("oxigraph")), f"SELECT * LIKE {{ ?x {COMMON} ?y }} LIMIT 3"
    (late,) = kg.query(f"SELECT ?x {{ ?x {COMMON} ?y }} LIMIT 1 OFFSET 3000")[0]
    assert kg.query(text, weights={late: 5})[0]["x"] == late
    assert (
        names(kg.query(QUERIES["like"] + " OFFSET 2"))[:8] == names(kg.query(QUERIES["like"]))[2:]
    )
    assert kg.query(text, weights=lambda term: len(str(term)))
    assert not kg.query(QUERIES["like"].replace("LIMIT 10", "LIMIT 0"))
    for options, message in (({"engine": "index"}, "index=True"), ({"algorithm": "x"}, "apply")):
        with pytest.raises(es.ExemplarError, match=message):
            kg.query(text, **options)
    with pytest.raises(es.ExemplarError, match="index=True"):
        kg.query(QUERIES["like"].replace("LIMIT", "RANK BY walk LIMIT"))


@pytest.mark.parametrize("call", ["like", "aligned", "similar"])
def test_whichever_request_times_out_nothing_false_is_said(call):
    store = ox.Store()
    store.load(path=FIXTURE)
    with LargeMock(store) as server:
        kg = opened(server)
        server.requests.clear()
        expected = CALLS[call](kg)
        survived = 0
        for failing in range(1, len(server.requests) + 1):
            server.fault = lambda request, body: None
            kg = opened(server)
            server.requests.clear()
            server.fault = lambda request, body, failing=failing: (
                (504, {}, b"") if len(server.requests) == failing else None
            )
            try:
                results = CALLS[call](kg)
            except es.QueryTimeout:  # while the query's names were looked up
                continue
            survived += bool(results)
            assert not results.complete or names(results) == names(expected)
            assert results or "ran out of time" in results.reason
            assert all(is_in(store, triple) for answer in results for triple in answer.triples)
        assert survived >= failing - 3


def test_the_allowance_is_never_passed(proxy_of):
    proxy = proxy_of("oxigraph")
    kg = opened(proxy)
    proxy.log.clear()
    unknown = " . ".join(f"?x{n} {COMMON} ?x{n + 1} . ?x{n} :no{n} :None{n}" for n in range(6))
    kg.query(f"SELECT * WHERE {{ {unknown} }} ALIGNED LIMIT 10")
    assert len(proxy.log) <= 40


@pytest.fixture(scope="module")
def changing_server():
    with LargeMock(ox.Store()) as server:
        yield server


@settings(max_examples=40)
@given(triples=strategies.graphs(), question=strategies.questions(edits=(0, 1, 1, 2), most=3))
def test_sampled_answers_are_true_answers(changing_server, triples, question):
    """With samples of three rows, so that most are cut."""
    changing_server.store = store = store_of(triples)
    tiny = mock.patch.multiple(
        "exemplar_sparql.runtime.sampling.matches", _USUAL_ROWS=3, _ROWS_PER_ANSWER=0, _LEAST_ROWS=3
    )

    def described(answer):
        return tuple(answer), answer.distance

    every = opened(store).query(question.text, symmetric=True)
    with tiny:
        some = opened(changing_server).query(f"{question.text} LIMIT 4", symmetric=True)
    assert set(map(described, some)) <= set(map(described, every))
    if not question.select:
        kinds = {tuple(answer): [edit.kind for edit in answer.edits] for answer in every}
        assert all([edit.kind for edit in answer.edits] == kinds[tuple(answer)] for answer in some)
    if some.complete:
        assert list(map(described, some)) == list(map(described, every[:4]))


def test_the_manuals_example_for_wikidata(tmp_path):
    store = ox.Store()
    for file in outside("data/wikidata-items").iterdir():
        store.bulk_load(gzip.decompress(file.read_bytes()), ox.RdfFormat.TURTLE, lenient=True)
    page = (ROOT / "docs" / "endpoints.md").read_text(encoding="utf-8")
    (session,) = re.findall(r"^```python\n(>>>.*?)^```", page, re.DOTALL | re.MULTILINE)
    with servers.virtuoso(store, tmp_path, 10_000) as url, Proxy(url, rewrite=as_if_large) as proxy:
        session = session.replace("https://query.wikidata.org/sparql", proxy.url)
        assert "https://" not in session
        test = doctest.DocTestParser().get_doctest(session, {}, "endpoints.md", None, 0)
        assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test) == (
            0,
            len(test.examples),
        )
