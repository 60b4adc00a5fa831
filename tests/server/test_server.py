"""The SPARQL protocol of `serve`, against the running command."""

import json
import pickle
import platform
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from subprocess import Popen, run
from urllib.parse import urlencode, urlsplit

import psutil
import pyoxigraph as ox
import pytest
import rdflib
import servers
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import JSON, POST, POSTDIRECTLY, TURTLE, XML, SPARQLWrapper
from support import FIXTURE, NAMESPACE, PROLOGUE, command, iri, store_of

import exemplar_sparql as es
from exemplar_sparql.engines.native.tiers import KERNELS

pytestmark = pytest.mark.xdist_group("server")
LIKE = "SELECT * LIKE { `Microsoft` :foundedBy `Bill Gates` } LIMIT 3"
FOUNDERS = f"SELECT ?who {{ <{NAMESPACE}Google> <{NAMESPACE}foundedBy> ?who }} ORDER BY ?who"
HOPELESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """On a database folder, since the workers then share an open store on disk."""
    folder = tmp_path_factory.mktemp("served")
    (folder / "more.trig").write_text(
        PROLOGUE + ":g { :Google :foundedBy :Larry_Page . :a :p [ :q 1 ] }"
    )
    es.open(FIXTURE, folder / "more.trig", store=folder / "db").close()
    flags = [
        "--timeout",
        3,
        "--max-answers",
        500,
        "--searches",
        1,
        "--allow-origin",
        "https://friend.example",
    ]
    with servers.ours(folder / "db", *flags) as (process, url):
        yield process, url
    assert process.returncode == 0


@pytest.fixture
def url(server):
    return server[1] + "sparql"


def send(url, method="GET", body=None, headers=None, **fields):
    address = urlsplit(url)
    connection = HTTPConnection(address.netloc, timeout=60)
    connection.request(
        method, f"{address.path}?{urlencode(fields, doseq=True)}", body, headers or {}
    )
    with connection.getresponse() as response:
        response.text = response.read().decode()
    connection.close()
    return response


def rows(response):
    return json.loads(response.text)["results"]["bindings"]


def test_get_and_both_kinds_of_post_give_what_the_call_gives(url, kg):
    replies = [
        send(url, query=LIKE),
        send(url, "POST", urlencode({"query": LIKE}), FORM),
        send(url, "POST", LIKE, {"Content-Type": "application/sparql-query; charset=utf-8"}),
    ]
    assert {(r.status, r.text, r.headers["X-Exemplar-Complete"]) for r in replies} == {
        (200, kg.query(LIKE).serialize("json"), "true")
    }


@pytest.mark.parametrize(
    ("query", "accept", "media_type", "start"),
    [
        (LIKE, "*/*", "application/sparql-results+json", '{"head"'),
        (
            LIKE,
            "text/csv;q=0.5, application/sparql-results+xml",
            "application/sparql-results+xml",
            "<?xml",
        ),
        (LIKE, "text/*, text/csv;q=0", "text/tab-separated-values", "?Microsoft\t"),
        (LIKE, "text/html,application/xml;q=0.9,*/*;q=0.8", "text/html", "<!DOCTYPE"),
        (FOUNDERS, "text/csv", "text/csv", "who\r\n"),
        ("ASK {}", "", "application/sparql-results+json", '{"head"'),
        ("DESCRIBE :Google", "*/*", "text/turtle", "@prefix"),
        ("DESCRIBE :Google", "application/n-triples", "application/n-triples", "<http"),
    ],
)
def test_the_client_chooses_the_format(url, query, accept, media_type, start):
    reply = send(url, headers={"Accept": accept}, query=query)
    assert reply.headers.get_content_type() == media_type and reply.text.startswith(start)


@pytest.mark.parametrize(
    ("status", "request_"),
    [
        (400, {"method": "POST", "body": "", "headers": FORM}),
        (400, {"query": [LIKE, LIKE]}),
        (400, {"query": "SELECT {"}),
        (400, {"query": b"\xff"}),
        (400, {"query": LIKE, "timeout": "soon"}),
        (400, {"query": "DROP ALL"}),
        (400, {"query": "SELECT * " + "{" * 5000}),
        (400, {"query": LIKE, "headers": {"Host": "rebound.example"}}),
        (403, {"update": "DROP ALL"}),
        (403, {"method": "POST", "body": "update=DROP+ALL", "headers": FORM}),
        (
            403,
            {
                "method": "POST",
                "body": "DROP ALL",
                "headers": {"Content-Type": "application/sparql-update"},
            },
        ),
        (403, {"query": LIKE, "headers": {"Origin": "https://other.example"}}),
        (403, {"query": LIKE, "headers": {"Sec-Fetch-Site": "cross-site"}}),
        (405, {"method": "PUT", "query": LIKE}),
        (406, {"query": FOUNDERS, "headers": {"Accept": "text/turtle"}}),
        (
            413,
            {
                "method": "POST",
                "body": "#" * 1_100_000,
                "headers": {"Content-Type": "application/sparql-query"},
            },
        ),
        (415, {"method": "POST", "body": LIKE, "headers": {"Content-Type": "text/plain"}}),
    ],
)
def test_a_bad_request_gets_its_status_and_a_reason(url, status, request_):
    reply = send(url, **request_)
    assert (reply.status, reply.headers.get_content_type()) == (status, "text/plain") and len(
        reply.text
    ) > 10
    assert "Access-Control-Allow-Origin" not in reply.headers


def test_an_allowed_origin_may_call(url):
    for method in ("OPTIONS", "GET"):
        reply = send(url, method, headers={"Origin": "https://friend.example"}, query=LIKE)
        assert (
            reply.status < 300
            and reply.headers["Access-Control-Allow-Origin"] == "https://friend.example"
        )


def test_it_listens_on_loopback_alone(server):
    assert {
        c.laddr.ip for c in psutil.Process(server[0].pid).net_connections() if c.status == "LISTEN"
    } == {"127.0.0.1"}


def test_an_incomplete_answer_is_marked(url):
    reply = send(url, query="SELECT * LIKE { ?s ?p ?o }")
    assert (len(rows(reply)), reply.headers["X-Exemplar-Complete"]) == (500, "false")
    assert "max_answers" in reply.headers["X-Exemplar-Reason"]


def test_a_warning_comes_in_a_header(url):
    assert (
        "Did you mean :foundedBy"
        in send(url, query="SELECT * LIKE { ?a :foundédby ?b }").headers["X-Exemplar-Warning"]
    )


def test_a_request_may_choose_its_graphs(url):
    for query in ("SELECT * { ?s ?p ?o }", "SELECT * LIKE { ?s ?p ?o }"):
        assert len(rows(send(url, query=query, **{"default-graph-uri": NAMESPACE + "g"}))) == 3
    assert not rows(
        send(url, query="SELECT * { ?s ?p ?o }", **{"named-graph-uri": NAMESPACE + "g"})
    )


def test_service_and_from_reach_nothing(url):
    with servers.Mock(store_of("")) as other:
        spellings = [
            "SERVICE <%s> {}",
            "service silent <%s> {}",
            "SERVICEm:{}#%s",
            "\\u0053ERVICE <%s> {}",
            "FILTER EXISTS { SERVICE <%s> {} }",
        ]
        for inner in spellings:
            for clause in ("", "RANK BY none"):
                prologue = f"PREFIX m: <{other.url}> PREFIX SERVICEm: <a:>"
                query = f"{prologue} SELECT * {{ ?s :p ?o {inner % other.url}\n}} {clause}"
                assert send(url, query=query).status == 400
        assert send(url, query=f"LOAD <{other.url}>").status == 400
        assert not rows(send(url, query=f"SELECT * FROM <{other.url}> {{ ?s ?p ?o }}"))
        assert not rows(
            send(url, query="SELECT * { ?s ?p ?o }", **{"default-graph-uri": other.url})
        )
        assert not other.requests


def busy_workers(server):
    def spent():
        return {
            p.pid: sum(p.cpu_times()[:2])
            for p in psutil.Process(server[0].pid).children(recursive=True)
        }

    time.sleep(0.5)
    before = spent()
    time.sleep(0.5)
    return [pid for pid, seconds in spent().items() if seconds - before.get(pid, seconds) > 0.1]


def test_plain_sparql_past_its_time_out_stops_using_the_processor(server, url):
    reply = send(url, query=HOPELESS, timeout=0.2)
    assert (
        reply.status == 503 and "timed out after 0.2 s" in reply.text and not busy_workers(server)
    )


def test_a_search_ends_when_its_client_leaves(server, url):
    address = urlsplit(url)
    with socket.create_connection((address.hostname, address.port)) as client:
        fields = urlencode({"query": HOPELESS})
        client.sendall(f"GET /sparql?{fields} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        assert busy_workers(server)
    assert not busy_workers(server)


def test_long_searches_are_capped_and_a_cheap_one_gets_by(url):
    with ThreadPoolExecutor(3) as pool:
        hopeless = [pool.submit(send, url, query=HOPELESS) for _ in range(3)]
        assert send(url, query="ASK {}").status == 200 and not all(each.done() for each in hopeless)
    assert sorted(("busy" in each.result().text, each.result().status) for each in hopeless) == [
        (False, 503),
        (True, 503),
        (True, 503),
    ]


@pytest.mark.parametrize("way", ["get", "form", "direct"])
def test_sparqlwrapper_is_a_client(url, way):
    client = SPARQLWrapper(url, returnFormat=JSON)
    if way != "get":
        client.setMethod(POST)
    if way == "direct":
        client.setRequestMethod(POSTDIRECTLY)
    client.setQuery(LIKE)
    assert client.queryAndConvert()["head"]["vars"] == [
        "Microsoft",
        "Bill_Gates",
        "distance",
        "score",
    ]
    client.setReturnFormat(XML)
    assert len(client.queryAndConvert().getElementsByTagName("result")) == 3
    client.setQuery("CONSTRUCT WHERE { :Google :foundedBy ?who }")
    assert len(client.queryAndConvert()) == 2
    client.setReturnFormat(TURTLE)
    assert len(list(ox.parse(client.queryAndConvert(), ox.RdfFormat.TURTLE))) == 2


def test_rdflibs_sparql_store_is_a_client(url):
    graph, names = rdflib.Graph(SPARQLStore(url)), rdflib.Namespace(NAMESPACE)
    assert set(graph.objects(names.Google, names.foundedBy)) == {
        names.Larry_Page,
        names.Sergey_Brin,
    }
    assert (
        len(graph.query(LIKE)) == 3 and (names.Google, names.foundedBy, names.Larry_Page) in graph
    )


@pytest.mark.parametrize("index", [True, False])
def test_we_are_our_own_client(url, kg, index):
    with es.open(url, index=index, prefixes={"": NAMESPACE}) as remote:
        assert list(remote.query(LIKE)) == list(kg.query(LIKE))
        assert len(remote.query("SELECT * LIKE { ?s ?p ?o } RANK BY none")) == len(kg) + 2
        assert remote.query(FOUNDERS)[0]["who"] == iri("Larry_Page")


def test_what_keeps_it_from_starting_is_told(server):
    assert (
        "Choose another --port"
        in command("serve", FIXTURE, "--port", urlsplit(server[1]).port).stderr
    )
    script = (
        "import sys; sys.modules['starlette'] = None; from exemplar_sparql.cli import main; main()"
    )
    without = run([sys.executable, "-c", script, "serve", FIXTURE], capture_output=True, text=True)
    assert without.returncode == 1 and "exemplar-sparql[web]" in without.stderr


@pytest.mark.parametrize(
    "accept", ["*/*", "application/rdf+xml", "application/ld+json", "text/csv"]
)
def test_without_a_query_the_endpoint_describes_itself(url, accept):
    response = send(url, headers={"Accept": accept})
    media_type = response.getheader("Content-Type").partition(";")[0]
    assert media_type == (accept if accept.startswith("application") else "text/turtle")
    store = ox.Store()
    store.load(response.text, ox.RdfFormat.from_media_type(media_type))
    assert response.status == 200 and store.query(
        "PREFIX sd: <http://www.w3.org/ns/sparql-service-description#> "
        f"ASK {{ [] a sd:Service ; sd:endpoint <{url}> ; sd:supportedLanguage sd:SPARQL11Query }}"
    )


@pytest.mark.parametrize("timeout", ["0", "0.0", ""])
def test_a_time_out_of_zero_is_the_servers_own(url, timeout):
    assert rows(send(url, query=FOUNDERS, timeout=timeout)) == rows(send(url, query=FOUNDERS))


def test_a_server_answers_while_the_kernels_are_compiled_and_leaves_no_process(
    tmp_path, monkeypatch, kg
):
    KERNELS.compile()  # for this process, before the cache is moved
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    founders = " . ".join(f"?company :foundedBy ?founder{number}" for number in range(13))
    heavy = f"SELECT * WHERE {{ {founders} }} WITHIN 0 EDITS RANK BY none LIMIT 3"
    assert "Engine: index" in str(kg.explain(heavy))
    with servers.ours(FIXTURE, "--searches", 1) as (process, url):
        assert len(rows(send(url + "sparql", query=heavy))) == 3
        children = psutil.Process(process.pid).children()
        (compiler,) = [child for child in children if "fill_cache" in child.cmdline()[-1]]
    assert process.returncode == 0 and not compiler.is_running()


# A worker whose heavy job frees 100 MB, between small blocks that it keeps.
LITTERING_WORKER = """
import socket, sys
from exemplar_sparql.server import workers

kept = []

def littering(jobs, is_heavy):
    freed = [bytearray(b"x" * 10_000) for _ in range(10_000 if is_heavy else 0)]
    kept.extend(freed[99::100])
    return workers.memory_in_use()[0]

workers._run_under_alarm = littering
workers._work(None, 1, socket.socket(fileno=int(sys.argv[1])))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
def test_a_worker_gives_back_what_a_search_has_freed():
    def resident_during(is_heavy):
        with socket.create_connection(listener.getsockname(), timeout=60) as connection:
            connection.sendall(pickle.dumps(is_heavy))
            return pickle.load(connection.makefile("rb"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        line = [sys.executable, "-c", LITTERING_WORKER, str(listener.fileno())]
        with Popen(line, pass_fds=[listener.fileno()]) as worker:
            try:
                before, during, after = map(resident_during, [False, True, False])
            finally:
                worker.kill()
    assert during > before + 90e6 and after < before + 20e6
