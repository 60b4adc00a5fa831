"""Endpoints that cut, stall, refuse and redirect."""

import json
import time
from unittest import mock

import pytest
from servers import Mock, free_ports
from support import NAMESPACE, command, iri, names, store_of

import exemplar_sparql as es

PAIRS = "SELECT * LIKE { ?x :p ?y }"
BOTH = pytest.mark.parametrize("index", [True, False], ids=["indexed", "live"])


def rows(count=25):
    return store_of([(iri(f"n{n}"), iri("p"), iri(f"m{n}")) for n in range(count)])


def opened(server, index=False, **options):
    return es.open(getattr(server, "url", server), index=index, prefixes={"": NAMESPACE}, **options)


def no_waiting():
    """Replaces the clock between retries by a mock, which records the waits."""
    return mock.patch("exemplar_sparql.stores.endpoint.connection.time")


def large_above(triples):
    """Lowers the size at which an endpoint counts as large: no option sets it."""
    return mock.patch("exemplar_sparql.stores.endpoint.store.LARGE", triples)


def rewritten(*changes):
    """A fault that calls each change on the list of bindings of each reply."""

    def fault(request, body):
        document = json.loads(body)
        for change in changes:
            change(document.get("results", {}).get("bindings", []))
        return 200, {}, json.dumps(document).encode()

    return fault


def cut_at_ten(bindings):
    del bindings[10:]


def renumber_blanks(bindings):
    ids = {}
    for cell in (cell for row in bindings for cell in row.values() if cell["type"] == "bnode"):
        cell["value"] = ids.setdefault(cell["value"], f"b{len(ids)}")


@BOTH
def test_case_17_replies_that_are_cut_without_a_word(index):
    with Mock(rows(), rewritten(cut_at_ten)) as server:
        results = opened(server, index).query(PAIRS)
        assert (len(results), results.complete) == (25, True)


def test_a_cut_reply_to_plain_sparql_is_marked():
    with Mock(rows(), rewritten(cut_at_ten)) as server:
        kg = opened(server)
        assert kg.query("SELECT * { ?x :p ?y } LIMIT 9").complete
        with pytest.warns(es.ExemplarWarning, match="at most 10 rows"):
            assert not kg.query("SELECT * { ?x :p ?y }").complete
        with pytest.raises(es.ExemplarError, match="incomplete"):
            kg.count("SELECT * { ?x :p ?y }")


def test_a_copy_that_is_not_whole_is_refused():
    def ignore_offset(request, body):
        return rewritten(cut_at_ten)(request, server.answer(request.query.replace("OFFSET", "#")))

    with Mock(rows(), ignore_offset) as server:
        with pytest.raises(es.ExemplarError, match="10 of 25 triples"):
            opened(server, index=True)
        with pytest.warns(es.ExemplarWarning, match="ignores OFFSET"):
            assert not opened(server).query(PAIRS).complete


def test_case_18_half_a_reply_is_an_error_and_nothing_is_kept():
    with Mock(rows()) as server:
        kg = opened(server)
        server.fault = lambda request, body: (
            200,
            {},
            body[: len(body) // 2] + b"\njava.lang.OutOfMemoryError\n at x",
        )
        for call in (lambda: kg.query(PAIRS), lambda: opened(server, index=True)):
            with pytest.raises(
                es.ExemplarError, match="(?s)cut short or malformed.*OutOfMemoryError"
            ):
                call()
        server.fault = lambda request, body: None
        assert len(kg.query(PAIRS)) == 25


@BOTH
def test_case_19_our_own_agent_and_a_wait_when_asked(index):
    def guard(request, body):
        if not request.headers["User-Agent"].startswith("exemplar-sparql/"):
            return 403, {}, b""
        return (429, {"Retry-After": "1"}, b"") if len(server.requests) == 1 else None

    with (
        Mock(rows(), guard) as server,
        no_waiting() as clock,
    ):
        assert len(opened(server, index).query(PAIRS)) == 25
        assert clock.sleep.call_args_list == [mock.call(1)]


@pytest.mark.parametrize(
    ("wait", "tries", "message"), [("0", 4, "HTTP 503"), ("3600", 1, "past the time-out")]
)
def test_retries_are_bounded(wait, tries, message):
    with Mock(rows(), lambda request, body: (503, {"Retry-After": wait}, b"")) as server:
        with (
            no_waiting(),
            pytest.raises(es.ExemplarError, match=message),
        ):
            opened(server)
        assert len(server.requests) == tries


def dripping(request, body):
    def spaces():
        for _ in range(10**6):
            time.sleep(0.05)
            yield b" "

    return 200, {}, spaces()


@pytest.mark.parametrize(
    "fault",
    [
        dripping,
        lambda request, body: (200, {"X-SQL-State": "S1TAT"}, body),
        lambda request, body: (200, {}, body[:30] + b"The SPARQL operation has been cancelled"),
        lambda request, body: (500, {}, b"Virtuoso S1T00 Error SR171: Transaction timed out"),
    ],
)
def test_a_time_out_on_either_side_marks_the_results(fault):
    with Mock(rows()) as server:
        kg = opened(server)
        server.fault = fault
        for text in (PAIRS, "SELECT * { ?x :p ?y }"):
            with pytest.warns(es.ExemplarWarning, match="incomplete"):
                assert not kg.query(text, timeout=0.3).complete
        with pytest.raises(es.QueryTimeout):
            kg.count(PAIRS, timeout=0.3)


def test_labels_can_be_read_after_the_deadline():
    with Mock(store_of(':a :p :b . :a rdfs:label "Ann" .')) as server:
        results = opened(server).query(PAIRS)
        with mock.patch("exemplar_sparql.model.budget.search_clock", return_value=1e12):
            assert "Ann" in results.serialize()


@pytest.mark.parametrize(
    ("way", "header"),
    [
        ("pair", "Basic YW5uOnNlc2FtZQ=="),
        ("url", "Basic YW5uOnNlc2FtZQ=="),
        ("user", "Basic YW5uOnNlc2FtZQ=="),
        ("token", "Bearer sesame"),
        ("variable", "Bearer sesame"),
    ],
)
def test_credentials_are_sent_and_never_shown(monkeypatch, way, header):
    variables = {"user": {"USER": "ann", "PASSWORD": "sesame"}, "variable": {"TOKEN": "sesame"}}
    for name, value in variables.get(way, {}).items():
        monkeypatch.setenv(f"EXEMPLAR_SPARQL_{name}", value)
    with Mock(rows()) as server:
        url = server.url.replace("//", "//ann:sesame@") if way == "url" else server.url
        kg = opened(url, auth={"pair": ("ann", "sesame"), "token": "sesame"}.get(way))
        assert {request.headers["Authorization"] for request in server.requests} == {header}
        server.fault = lambda request, body: (401, {}, f"bad {header} for sesame".encode())
        with pytest.raises(es.ExemplarError, match="HTTP 401.*auth") as failure:
            kg.query(PAIRS)
        assert "sesame" not in str(failure.value) and header.split()[1] not in str(failure.value)


@pytest.mark.parametrize("status", [301, 307])
def test_a_redirect_keeps_the_query_and_gives_no_other_origin_the_credentials(status):
    with Mock(rows()) as other, Mock(rows(0)) as first:
        first.fault = lambda request, body: (
            status,
            {"Location": other.url if "moved" in request.path else "/moved"},
            b"",
        )
        assert len(opened(first, auth="sesame").query(PAIRS)) == 25
        assert all(request.headers["Authorization"] for request in first.requests)
        assert not any(request.headers["Authorization"] for request in other.requests)


ADDRESSES = " ".join(f":a{n} :addr [ :city :X{n} ] ." for n in range(6))
CITY = "SELECT ?city WHERE { :a3 :addr/:city ?city } RANK BY none"


def test_case_14_blank_nodes_that_are_numbered_anew_in_each_reply():
    with Mock(store_of(ADDRESSES), rewritten(renumber_blanks)) as server:
        assert names(opened(server, index=True).query(CITY)) == ["X3"]
        with pytest.warns(es.ExemplarWarning, match="renames its blank nodes"):
            assert names(opened(server).query(CITY)) == ["X3"]
        server.fault = rewritten(cut_at_ten, renumber_blanks)
        with pytest.raises(es.ExemplarError, match="renames its blank nodes"):
            opened(server, index=True)


def test_triples_outside_the_default_graph_are_copied_or_missed_aloud():
    with Mock(store_of(":a :p :b . :g { :c :p :d }")) as server:
        assert len(opened(server, index=True)) == 2
        with pytest.warns(es.ExemplarWarning, match="outside its default graph"):
            opened(server).query(PAIRS)


@pytest.mark.parametrize(
    ("large", "choice"), [(100, "copied into a local index"), (10, "searched live")]
)
def test_the_default_chooses_by_size_and_says_which(caplog, large, choice):
    store = store_of(':n0 rdfs:label "Nought"@en .')
    store.extend(rows())
    with Mock(store) as server, large_above(large):
        kg = opened(server, index=None)
        assert f"26 triples, and is {choice}" in caplog.text
        assert len(kg.like("`nought` :p :m0", limit=3)) == 3
        store.extend(rows(26))
        kg.refresh()
        assert kg.count(PAIRS) == 26


def test_a_url_is_a_source_for_commands():
    with Mock(rows()) as server:
        run = command("info", server.url)
        assert run.returncode == 0 and "25 triples" in run.stdout and "copied" in run.stderr
        assert "25 triples" in command("info", server.url, "--no-index").stdout


def test_what_is_no_endpoint_is_named():
    with Mock(
        rows(), lambda request, body: (200, {"Content-Type": "text/html"}, b"<html>Welcome</html>")
    ) as server:
        for url, message in (
            (server.url, "an HTML page"),
            (f"http://127.0.0.1:{free_ports()[0]}/", "cannot be reached"),
        ):
            with pytest.raises(es.ExemplarError, match=message):
                opened(url)


def test_nothing_reaches_the_network_unasked(tmp_path):
    with Mock(rows()) as server:
        (tmp_path / "g.jsonld").write_text(
            json.dumps({"@context": server.url, "@id": "a:a", "name": "x"})
        )
        kg = es.open(rows())
        calls = [
            lambda: kg.update(f"LOAD <{server.url}>"),
            lambda: kg.update(
                f"INSERT {{ ?s ?p ?o }} WHERE {{ SERVICE <{server.url}> {{ ?s ?p ?o }} }}"
            ),
            lambda: kg.query(f"ASK {{ SERVICE <{server.url}> {{ ?s ?p ?o }} }}"),
            lambda: es.open(tmp_path / "g.jsonld"),
        ]
        for call in calls:
            with pytest.raises(es.ExemplarError, match="allow_network|not fetched"):
                call()
        with pytest.raises(es.ExemplarError, match="not valid SPARQL"):
            kg.update(f"PREFIX m: <{server.url}> PREFIX LOADm: <a:> LOADm:")
        assert not server.requests
