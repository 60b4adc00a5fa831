"""With reasoning, searches see entailed triples, and nothing else does."""

import json
import sys
from urllib.parse import urlencode
from urllib.request import Request, urlopen

import pyoxigraph as ox
import pytest
import rdflib
import servers
from distributed import Client, LocalCluster
from support import ROOT, command, graph_of, iri, names, outside, workload

import exemplar_sparql as es

pytest.importorskip("reasonable")

OBSERVATORY = ROOT / "fixtures" / "observatory.ttl"
PREFIXES = {"": "http://example.org/observatory/"}
TELESCOPES = "SELECT * WHERE { ?x a :Telescope ; :locatedIn :Northland }"


def loaded(*files):
    store = ox.Store()
    for file in files:
        store.extend(es.open(file)._workspace.source.store.native)
    return store


@pytest.fixture(params=["file", "store", "rdflib", "folder"])
def source(request, tmp_path):
    if request.param == "store":
        return loaded(OBSERVATORY)
    if request.param == "rdflib":
        return rdflib.Graph().parse(OBSERVATORY)
    if request.param == "folder":
        es.open(OBSERVATORY, store=tmp_path / "db", reasoning=True).close()
        return tmp_path / "db"
    return OBSERVATORY


def test_searches_see_what_is_entailed(engine):
    kg = es.open(OBSERVATORY, reasoning=True)
    assert kg.count(TELESCOPES, engine=engine) == 3
    assert kg.count("SELECT * LIKE { ?x :operatedBy ?g ; :designer ?p }", engine=engine) == 5
    assert es.open(OBSERVATORY).count("SELECT * { ?x a :Telescope }") == 0


def test_entailed_triples_follow_changes_and_are_never_stored(source):
    size = len(es.open(OBSERVATORY))
    with es.open(source, prefixes=PREFIXES, reasoning=True) as kg:
        assert (len(kg), kg.count(TELESCOPES)) == (size, 3)
        kg.remove(":i1 a :Telescope")
        kg.update("DELETE { ?x ?p ?o } WHERE { ?x a :Telescope ; ?p ?o }")
        assert (len(kg), kg.count(TELESCOPES)) == (size, 3)
        kg.add(":SaltFlat :locatedIn :Northland")
        assert (len(kg), kg.count(TELESCOPES)) == (size + 1, 6)
        kg.update("DELETE DATA { :Reflector rdfs:subClassOf :OpticalTelescope }")
        assert (len(kg), kg.count(TELESCOPES)) == (size, 4)
    with pytest.raises(es.ExemplarError, match="closed"):
        kg.count(TELESCOPES)
    with es.open(source, prefixes=PREFIXES) as plain:
        assert len(plain) == size
        assert not plain.query("ASK { ?x a :Telescope }")


def test_refresh_reasons_again():
    store = loaded(OBSERVATORY)
    kg = es.open(store, prefixes=PREFIXES, reasoning=True)
    store.update("INSERT DATA { :SaltFlat :locatedIn :Northland }", prefixes=PREFIXES)
    kg.refresh()
    assert kg.count(TELESCOPES) == 6


def test_only_the_searched_graphs_entail():
    text = ":schema { :A rdfs:subClassOf :B } :one { :a a :A . :c a :A, :B } :two { :b a :A }"
    query = "SELECT ?x { ?x a :B } ORDER BY ?x"
    assert names(graph_of(text, reasoning=True).query(query)) == ["a", "b", "c"]
    assert names(graph_of(text, graph=iri("one"), reasoning=True).query(query)) == ["c"]
    kg = graph_of(text, graph=[iri("schema"), iri("one")], reasoning=True)
    assert names(kg.query(query)) == ["a", "c"]
    assert names(kg.query("SELECT ?g ?x { GRAPH ?g { ?x a :B } }")) == ["one c"]


def test_a_lone_graph_has_what_it_entails():
    kg = graph_of(":one { :A rdfs:subClassOf :B . :a a :A }", reasoning=True)
    assert names(kg.query("SELECT ?x FROM :one { ?x a :B }")) == ["a"]


def test_an_endpoint_has_to_be_copied():
    with servers.oxigraph(loaded(OBSERVATORY)) as url:
        assert es.open(url, prefixes=PREFIXES, index=True, reasoning=True).count(TELESCOPES) == 3
        with pytest.raises(es.ExemplarError, match="searched live.*index=True"):
            es.open(url, index=False, reasoning=True)


def test_without_the_extra_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "reasonable", None)
    with pytest.raises(es.ExemplarError, match=r"pip install 'exemplar-sparql\[reasoning\]'"):
        es.open(OBSERVATORY, store=tmp_path / "db", reasoning=True)
    assert not (tmp_path / "db").exists()


def test_the_flag():
    run = command("query", OBSERVATORY, TELESCOPES, "--reasoning", "--format", "csv")
    assert len(run.stdout.split()) == 1 + 3


def test_the_server():
    with servers.ours(OBSERVATORY, "--reasoning") as (_, page):
        url = f"{page}sparql?{urlencode({'query': TELESCOPES})}"
        with urlopen(Request(url, headers={"Accept": "application/sparql-results+json"})) as reply:
            assert len(json.load(reply)["results"]["bindings"]) == 3


@pytest.mark.xdist_group("cluster")
def test_workers_reason_too(tmp_path):
    texts = [TELESCOPES, "SELECT * LIKE { ?x :operatedBy ?g ; :locatedIn ?place }"]
    with (
        LocalCluster(n_workers=1, dashboard_address=None, host="127.0.0.1") as cluster,
        Client(cluster) as client,
        es.open(OBSERVATORY, store=tmp_path / "db", reasoning=True) as kg,
    ):
        assert kg.batch(texts, count=True, client=client) == [3, 4 * 3 + 2 * 2]
        kg.add(":SaltFlat :locatedIn :Northland")
        assert kg.batch(texts, count=True, client=client) == [6, 4 * 3 + 2 * 3]
        assert names(kg.query(texts[1], client=client)) == names(kg.query(texts[1]))


@pytest.mark.parametrize("kind", ["files", "store", "folder"])
def test_lubm_has_its_published_answers(kind, tmp_path):
    files = [outside("data/lubm.ttl.gz"), outside("data/lubm-schema.owl")]
    cases = workload("lubm-queries")
    published = [case["rows"] for case in cases]
    source = loaded(*files) if kind == "store" else files
    before = set(source)
    folder = tmp_path / "db" if kind == "folder" else None
    with es.open(source, store=folder, reasoning=True) as kg:
        assert [len(kg.query(case["sparql"])) for case in cases] == published
        assert set(source) == before
        # One more student, which the sixth query finds by reasoning, and the last without.
        kg.add(
            "<urn:new> a <http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#UndergraduateStudent>"
        )
        published[5] += 1
        published[13] += 1
        assert [len(kg.query(case["sparql"])) for case in cases] == published
