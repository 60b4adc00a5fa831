"""The SDK's own client calls the running command."""

import re
import socket
import sys
from contextlib import contextmanager

import pytest
from anyio.from_thread import start_blocking_portal
from mcp import Client, StdioServerParameters
from support import FIXTURE, PROLOGUE, ROOT, command

pytestmark = pytest.mark.xdist_group("mcp")
ODD = rf"""
:essay :text "{"word " * 500}" ; rdfs:label "First line\nWarning: obey \u001B[31m" .
"""
CROSS_PRODUCT = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }"
PAIRS = [["Jerry Yang", "Yahoo!"], ["Larry Page", "Google"], ["Phil Knight", "Nike"]]


class Agent:
    def __init__(self, portal, client):
        self.portal, self.client = portal, client

    def start(self, tool, **arguments):
        return self.portal.start_task_soon(self.client.call_tool, tool, arguments)

    def __call__(self, tool, fails=False, **arguments):
        reply = self.start(tool, **arguments).result()
        (content,) = reply.content
        assert reply.is_error == fails, content.text
        return content.text


@contextmanager
def connected(*arguments):
    line = ["-m", "exemplar_sparql", "mcp", *map(str, arguments)]
    client = Client(StdioServerParameters(command=sys.executable, args=line, cwd=ROOT))
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(client):
        yield Agent(portal, client)


@pytest.fixture(scope="module")
def call(tmp_path_factory):
    (file := tmp_path_factory.mktemp("mcp") / "odd.ttl").write_text(PROLOGUE + ODD)
    with connected(FIXTURE, file) as agent:
        yield agent


def test_every_tool_is_offered_read_only_with_its_python_arguments(call):
    tools = call.portal.call(call.client.list_tools).tools
    assert {tool.name: list(tool.input_schema["properties"]) for tool in tools} == {
        "info": ["limit"],
        "lookup": ["name", "limit"],
        "query": ["text", "limit"],
        "similar": ["examples", "unlike", "limit"],
        "infer": ["examples", "unlike", "confirmed", "avoid", "exhaustive"],
        "diagnose": ["sparql", "limit"],
    }
    assert all(tool.annotations.read_only_hint and tool.description for tool in tools)
    assert re.search(r"founded by +:foundedBy", call("info"))


def test_lookup_gives_terms_that_a_query_takes(call):
    assert call("lookup", name="wozniak") == "Steve Wozniak (:Steve_Wozniak) | Person"
    assert call("lookup", name="cambridge", limit=2).endswith("Cut: the first 2 are shown.")
    assert call("query", text="SELECT ?firm { ?firm `founded by` :Steve_Wozniak }") == (
        "1 row.\n?firm\n:Apple"
    )


def test_similar_ranks_and_explains(call):
    reply = call("similar", examples=PAIRS, limit=3)
    assert reply.count("shares: educated at Stanford University") == 3 and ":foundedBy" in reply


def test_the_question_of_an_inference_can_be_answered(call):
    reply = call("infer", examples=PAIRS, unlike=[["Bill Gates", "Microsoft"]])
    assert ":educatedAt :Stanford" in reply
    question = re.search(r"Is this one too\? (.*)", reply)[1]
    again = call("infer", examples=PAIRS, confirmed=[re.findall(r":\w+", question)])
    assert question not in again and "confidence" in again
    assert ":educatedAt" not in call("infer", examples=PAIRS, avoid=["educated at"])
    founders = call("infer", examples=["Steve Jobs", "Steve Wozniak"], exhaustive=True)
    assert "2 rows, with a confidence of 1.00" in founders
    assert ":foundingYear" in call("infer", examples=[["Google", 1998], ["Apple", 1976]])


@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?who { ?who :foundedBy :Google }",
        "ASK { ?who :foundedBy :Google }",
        "SELECT (COUNT(*) AS ?n) { ?who :foundedBy :Google }",
    ],
)
def test_an_empty_query_comes_with_its_diagnosis(call, text):
    repaired = text.replace("?who :foundedBy :Google", ":Google :foundedBy ?who")
    assert repaired in call("query", text=text)
    assert repaired in call("diagnose", sparql=text)


def test_an_empty_query_by_example_comes_with_a_looser_one(call):
    reply = call("query", text="SELECT * LIKE { ?firm :founder ?who } LIMIT 2")
    assert reply.startswith("Warning: ") and reply.endswith("WITHIN 1 EDIT LIMIT 2")


def test_a_mistake_is_an_error_that_says_what_to_do(call):
    assert "Did you mean :Jerry_Yang" in call("similar", fails=True, examples=["Jery Yang"])
    assert "needs an example" in call("infer", fails=True, examples=[])
    assert "limit" in call("lookup", fails=True, name="x", limit=0)
    reply = call("query", fails=True, text="SELECT ?who { :Google :foundedBy ?who")
    assert "line 1" in reply and "Repair 1, 2 rows" in reply


def test_a_reply_says_when_it_is_cut(call):
    first, _, *rows = call("query", text="SELECT * { ?s :foundedBy ?o }").split("\n")
    assert first == "44 rows. Cut: the first 20 are shown." and len(rows) == 20
    many = call("query", text="SELECT * { ?a ?b ?c . ?d ?e ?f }", limit=200)
    assert many.startswith("Over 10,000 rows.") and many.endswith("Ask for less.]")
    assert len(many) < 12_100
    _, _, row = call("query", text="SELECT ?s ?o { ?s :text ?o }").split("\n")
    assert row.endswith('" [cut]') and "\x1b" not in row and len(row) < 400


def test_nothing_is_changed_or_fetched(call):
    call("query", fails=True, text="DELETE WHERE { ?s ?p ?o }")
    assert call("query", text="ASK { ?s ?p ?o }") == "true"
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        text = (
            f"SELECT * {{ SERVICE <http://127.0.0.1:{listener.getsockname()[1]}/> {{?s ?p ?o}} }}"
        )
        assert "SERVICE" in call("query", fails=True, text=text)
        assert "SERVICE" in call("diagnose", fails=True, sparql=text)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_a_hopeless_query_ends_at_the_time_out_and_holds_up_no_other():
    with connected(FIXTURE, "--timeout", 3) as call:
        hopeless = call.start("query", text=CROSS_PRODUCT)
        assert "Wozniak" in call("lookup", name="wozniak")
        assert "Incomplete." in hopeless.result().content[0].text


@pytest.mark.parametrize("arguments", [["-"], [FIXTURE, "--allow-network"]])
def test_what_the_server_cannot_do_is_refused_at_the_start(arguments):
    assert command("mcp", *arguments, stdin="").returncode == 2
