"""Servers of other makes, their ways to time out, and the manners that they expect."""

import gzip
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from unittest import mock

import pyoxigraph as ox
import pytest
import servers
from servers import Mock
from support import NAMESPACE, command, iri, names, store_of

import exemplar_sparql as es
from benchmarks.servers import Proxy

PAIRS = "SELECT * LIKE { ?x :p ?y }"
PLAIN = "SELECT * { ?x :p ?y }"
DATA = ':a :p :b ; rdfs:label "Ann"@en . :c :p :d , 1 . :d :q [ :q "x" ] .'
BOTH = pytest.mark.parametrize("index", [True, False], ids=["indexed", "live"])


def opened(server, index=False, **options):
    return es.open(getattr(server, "url", server), index=index, prefixes={"": NAMESPACE}, **options)


def assert_searches_work(kg):
    assert sorted(names(kg.query(PAIRS))) == ["a b", "c 1", "c d"]
    assert names(kg.like("`Ann` :p :b", limit=5)) == names(
        opened(store_of(DATA)).like("`Ann` :p :b", limit=5)
    )
    assert names(kg.query("SELECT ?y ?x { ?x :p ?y FILTER(?x = :a) }")) == ["b a"]
    assert kg.query("ASK { :a :p :b }") and not kg.query("ASK { :a :p :d }")
    assert kg.count("SELECT * LIKE { ?s ?p ?o }") == 6


@pytest.mark.xdist_group("servers")
def test_case_53_virtuoso_is_known_behind_a_proxy(tmp_path):
    values = " ".join(
        f":n{n} :p :m{n} , :n{(n + 1) % 20} ; :h 1.23456789{n}1e0 ." for n in range(20)
    )
    store = store_of(values)
    two_values = "SELECT * LIKE { ?x ?p ?a . ?y ?q ?a . ?y :p ?b }"
    with servers.virtuoso(store, tmp_path, 10_000) as url, Proxy(url) as proxy:
        live, copied = opened(proxy), opened(proxy, index=True)
        assert len(live) == len(copied) == 60
        assert live.count(two_values) == opened(store).count(two_values)
        assert names(copied.query("SELECT ?h { :n7 :h ?h }")) == ["1.2345678971"]


def timing_out_on(words):
    return lambda request, body: (504, {}, b"") if words in request.query else None


def test_case_54_a_probe_for_graphs_that_times_out_is_no_answer():
    with Mock(store_of(":g { :a :p :b }"), timing_out_on("GRAPH")) as server:
        with pytest.raises(es.ExemplarError, match="did not list its other graphs.*`graph`"):
            opened(server)
        server.store.add(ox.Quad(iri("c"), iri("p"), iri("d")))
        kg = opened(server)
        for text in (PAIRS, PLAIN):
            with pytest.warns(es.ExemplarWarning, match="did not say in time"):
                assert not kg.query(text).complete


def test_a_server_that_passes_over_the_choice_of_graphs_is_sent_from():
    with Mock(store_of(":g { :a :p :b } :h { :c :p :d }")) as server:
        assert len(opened(server).query(PAIRS)) == 2
        server.store.add(ox.Quad(iri("e"), iri("p"), iri("f")))
        kg = opened(server, graph=":g")
        assert names(kg.query(PAIRS)) == names(kg.query(PLAIN)) == ["a b"]
        assert not kg.query("ASK { ?x :p ?y FILTER(?x != :a) }")


STACK_TRACE = b"".join(b"\n\tat com.bigdata.Frame%d.run(Frame.java:1)" % n for n in range(80))
# What each server sends, from the reply that it would have sent in time.
TIME_OUTS = {
    "RDF4J": lambda body: (503, {}, b"Query evaluation took too long"),
    "Neptune": lambda body: (500, {}, b'{"code": "TimeLimitExceededException"}'),
    "Neptune, midway": lambda body: (
        200,
        {},
        body[:-9] + b'{"detailedMessage": "deadline exceeded"}',
    ),
    "Blazegraph": lambda body: (
        200,
        {},
        body[:-9] + b"queryStr=SELECT * { }\njava.util.concurrent.TimeoutException" + STACK_TRACE,
    ),
    "Virtuoso": lambda body: (
        500,
        {},
        b"Virtuoso 42000 Error The estimated execution time 9 (sec) exceeds the limit of 4 (sec).",
    ),
    "QLever": lambda body: (429, {}, b'{"exception": "Operation timed out."}'),
    "QLever, midway": lambda body: (
        200,
        {},
        body + b"\n !!!!>># An error has occurred while exporting: Operation timed out",
    ),
    "a gateway": lambda body: (504, {}, b"<html>504</html>"),
}


@pytest.mark.parametrize("make", TIME_OUTS)
def test_case_55_each_servers_time_out_is_understood(make):
    with Mock(store_of(DATA)) as server:
        kg = opened(server)
        server.fault = lambda request, body: TIME_OUTS[make](body)
        for text in (PAIRS, PLAIN):
            server.requests.clear()
            with pytest.warns(es.ExemplarWarning, match="ran out of time"):
                assert not kg.query(text).complete
            assert len(server.requests) == 1

        server.fault = lambda request, body: "COUNT" in request.query and TIME_OUTS[make](body)
        server.requests.clear()
        assert len(opened(server, index=None).query(PLAIN)) == 3
        assert sum("COUNT" in request.query for request in server.requests) == 1


def test_the_word_timeout_in_the_data_or_the_query_is_no_time_out():
    with Mock(store_of(':a :p "timed out" , "z" .')) as server:
        kg = opened(server)
        server.fault = lambda request, body: (200, {}, body[:-2])
        with pytest.raises(es.ExemplarError, match="malformed"):
            kg.query(PLAIN)
        server.fault = lambda request, body: (400, {}, b"Bad query: " + request.query.encode())
        with pytest.raises(es.ExemplarError, match="HTTP 400"):
            kg.query("SELECT * { ?x :timeout ?y }")


def test_a_connection_that_is_dropped_late_is_a_time_out():
    def drop(request, body):
        return 200, {"Content-Length": "99"}, b""

    with Mock(store_of(DATA)) as server:
        kg = opened(server)
        server.fault = drop
        server.requests.clear()
        late = mock.patch("exemplar_sparql.stores.endpoint.connection._DROPPED_FOR_TIME", 0)
        with late, pytest.warns(es.ExemplarWarning, match="dropped the connection"):
            kg.query(PLAIN)
        assert len(server.requests) == 1


@BOTH
def test_case_56_only_get(index):
    def no_post(request, body):
        assert "key=k" in request.path
        return (405, {}, b"") if request.command == "POST" else None

    with Mock(store_of(DATA), no_post) as server:
        assert_searches_work(opened(server.url + "?key=k", index))
        assert sum(request.command == "POST" for request in server.requests) == 1


@BOTH
def test_case_56_only_xml(index):
    def in_xml(request, body):
        kind = "application/sparql-results+xml"
        if kind not in request.headers["Accept"]:
            return 406, {}, b""
        return 200, {"Content-Type": kind}, server.answer(request.query, ox.QueryResultsFormat.XML)

    with Mock(store_of(DATA), in_xml) as server:
        assert_searches_work(opened(server, index))


@BOTH
@pytest.mark.parametrize("oddity", ["no head", "an empty group", "a long tag"])
def test_case_56_odd_json(index, oddity):
    def odd(request, body):
        document = json.loads(body)
        if oddity == "no head":
            document["head"] = {}
        elif oddity == "a long tag":
            return 200, {}, body.replace(b'"xml:lang":"en"', b'"xml:lang":"zh-classical"')
        elif "GROUP BY" in request.query and not document["results"]["bindings"]:
            document["results"]["bindings"] = [{}]
        return 200, {}, json.dumps(document).encode()

    with Mock(store_of(DATA), odd) as server:
        kg = opened(server, index)
        assert_searches_work(kg)
        label = kg.query("SELECT ?name { :a rdfs:label ?name }")[0]["name"]
        assert label.language == ("zh-classical" if oddity == "a long tag" else "en")


def test_triples_are_asked_for_in_a_format_for_triples():
    def by_first_choice(request, body):
        first = request.headers["Accept"].split(",")[0]
        return (200, {"Content-Type": first}, body) if "CONSTRUCT" in request.query else None

    with Mock(store_of(DATA), by_first_choice) as server:
        assert len(opened(server).query("CONSTRUCT WHERE { ?x :p ?y }")) == 3


@BOTH
def test_case_57_no_same_term(index):
    def refuse(request, body):
        return (400, {}, b"Not supported") if "sameterm" in request.query.lower() else None

    store = store_of(':a :p 1, 1.5, "1", "1"@en, "1"@de, "x"^^:t, "y"^^:t, :b . :c :p 1, 1e0 .')
    text = "SELECT * LIKE { ?x :p ?one, ?other }"
    with Mock(store, refuse) as server:
        kg = opened(server, index)
        results = kg.query(text, symmetric=True)
        assert set(results) == set(opened(store).query(text, symmetric=True))
        assert len(results) == 58 == len(opened(server).query(results.sparql[0]))


def test_case_58_an_unknown_predicate_among_many_takes_a_few_requests():
    triples = " ".join(f':a :has{n} :b . :has{n} rdfs:label "name {n}" .' for n in range(900))
    with Mock(store_of(triples + ' :a :P1 :b . :P1 rdfs:label "founded by" .')) as server:
        kg = opened(server)
        server.requests.clear()
        with pytest.warns(es.ExemplarWarning, match="Did you mean :P1"):
            assert not kg.query("SELECT * LIKE { ?x :fundedBy ?y }")
        assert len(server.requests) <= 10
        assert ":P1" in kg.diagnose("SELECT * { ?x :fundedBy ?y }").repairs[0].sparql
        assert len(server.requests) <= 40


def test_case_59_nothing_is_sent_during_a_pause_that_was_asked_for():
    with Mock(store_of(DATA)) as server:
        kg = opened(server)
        server.fault = lambda request, body: (429, {"Retry-After": "120"}, b"")
        server.requests.clear()
        for call in (lambda: kg.query(PLAIN), lambda: kg.query(PAIRS), lambda: opened(server)):
            with pytest.raises(es.ExemplarError, match="1[12][09] s.*past the time-out"):
                call()
        assert len(server.requests) == 1

        server.fault = lambda request, body: None
        with mock.patch("exemplar_sparql.stores.endpoint.connection.time") as clock:
            assert len(kg.query(PLAIN, timeout=200)) == 3
        assert 110 < clock.sleep.call_args_list[0].args[0] <= 120


def test_case_59_contact_details(monkeypatch):
    def guard(request, body):
        return None if "@" in request.headers["User-Agent"] else (403, {}, b"Say who you are")

    def agent():
        return server.requests[-1].headers["User-Agent"]

    with Mock(store_of(DATA), guard) as server:
        with pytest.raises(es.ExemplarError, match="HTTP 403.*`user_agent`"):
            opened(server)
        opened(server, user_agent="me@example.org")
        assert agent().startswith("exemplar-sparql/") and "(me@example.org)" in agent()
        assert command("info", server.url, "--user-agent", "Mine/2 (a@b.org)").returncode == 0
        assert agent().startswith("Mine/2 (a@b.org) exemplar-sparql/")
        monkeypatch.setenv("EXEMPLAR_SPARQL_USER_AGENT", "env@example.org")
        opened(server)
        assert "(env@example.org)" in agent()
        for bad in ("a@b\r\nX-Other: 1", "é@b", 1):
            with pytest.raises(es.ExemplarError, match="`user_agent` is one line"):
                opened(server, user_agent=bad)


def test_threads_send_one_request_at_a_time():
    busy = threading.Lock()

    def alone(request, body):
        if not busy.acquire(blocking=False):
            return 400, {}, b"Two at once"
        time.sleep(0.01)
        busy.release()
        return None

    with Mock(store_of(DATA), alone) as server, ThreadPoolExecutor(4) as pool:
        graphs = [opened(server), opened(server)] * 4
        assert list(pool.map(lambda kg: len(kg.query(PLAIN)), graphs)) == [3] * 8


def test_replies_may_be_compressed():
    def compressed(request, body):
        assert request.headers["Accept-Encoding"] == "gzip"
        return 200, {"Content-Encoding": "gzip"}, gzip.compress(body)

    with Mock(store_of(DATA), compressed) as server:
        assert_searches_work(opened(server))


def test_the_connection_is_kept():
    connecting = mock.patch.object(
        HTTPConnection, "connect", autospec=True, side_effect=HTTPConnection.connect
    )
    with Mock(store_of(DATA)) as server, Proxy(server.url) as proxy, connecting as connect:
        assert_searches_work(opened(proxy))
        ports = [call.args[0].port for call in connect.call_args_list]
        assert len(proxy.log) > 10 and sum(f":{port}/" in proxy.url for port in ports) == 1


def test_the_proxy_of_the_environment_is_used(monkeypatch):
    with Mock(store_of(DATA)) as proxy, Mock(store_of("")) as server:
        monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//ann:sesame@"))
        monkeypatch.setenv("no_proxy", "")
        assert len(opened(server)) == 6 and not server.requests
        assert proxy.requests[0].path == server.url
        assert proxy.requests[0].headers["Proxy-Authorization"] == "Basic YW5uOnNlc2FtZQ=="
