"""Interpreted kernels give what compiled ones give, and no first search waits for the compiler."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import chain, permutations, repeat
from unittest import mock

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import graphs, questions
from support import ROOT, bounds_forced, graph_of, iri

from exemplar_sparql.engines.native import tiers

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data", "error::RuntimeWarning")
CLIQUE = [(iri(f"n{a}"), iri("p"), iri(f"n{b}")) for a, b in permutations(range(9), 2)]


def path(edges):
    return "SELECT * LIKE { " + " . ".join(f"?v{n} :p ?v{n + 1}" for n in range(edges)) + " }"


@contextmanager
def interpreted(calls=None):
    """The kernels are interpreted for so many calls, or for all, and compiled after that."""
    tiers.KERNELS.compile()
    turns = repeat(None)
    if calls is not None:
        turns = chain(repeat(None, calls), repeat(tiers.KERNELS.compiled))
    kernels = tiers.TieredKernels()
    kernels._compiled_for = lambda items: next(turns)
    with (
        mock.patch("exemplar_sparql.engines.native.engine.KERNELS", kernels),
        mock.patch.object(tiers, "_INTERPRETED_WORK", 5),
    ):
        yield


@settings(max_examples=80)
@given(
    graph=graphs(40),
    question=questions(edits=(0, 0, 1)),
    calls=st.none() | st.integers(0, 12),
    work=st.sampled_from([9, 30, 1 << 19]),
)
def test_answers_and_their_order_do_not_depend_on_when_the_kernels_are_compiled(
    graph, question, calls, work
):
    kg = graph_of(graph)
    text = question.text
    searches = [
        lambda: kg.count(text, engine="index"),
        lambda: list(kg.stream(text, engine="index")),
        lambda: list(kg.query(text + " LIMIT 3", engine="index")),
        lambda: list(kg.query(text + " RANK BY none LIMIT 3", engine="index")),
    ]
    with bounds_forced(), mock.patch("exemplar_sparql.engines.native.compiled._SLICE_WORK", work):
        for search in searches:
            with interpreted(calls):
                found = search()
            assert found == search()


def test_a_batch_extends_its_shared_matches_alike():
    kg = graph_of([*CLIQUE[::2], *((s, iri("q"), o) for s, _, o in CLIQUE[::3])])
    shared = "SELECT * LIKE { ?a :p ?b . ?b :p ?c . ?c :q ?d . "
    lasts = ["?d :p ?e", "?d :q ?e", "?a :q ?e", "?e :q ?b", "?a :p ?d", "?d :q ?b", "?e :p ?c"]
    texts = [shared + last + " }" for last in lasts]
    with interpreted():
        found = [kg.count(text, engine="index") for text in texts]
        assert kg.batch(texts, count=True, engine="index") == found
    assert found == [kg.count(text, engine="store") for text in texts]


def test_numbers_beyond_a_machine_word_are_interpreted_alike():
    star = graph_of([(iri("hub"), iri("p"), iri(f"n{number}")) for number in range(200)])
    rays = " . ".join(f"?hub :p ?v{number}" for number in range(8))
    line = graph_of([(iri(f"n{n}"), iri("p"), iri(f"n{n + 1}")) for n in range(70)])
    with interpreted():
        count = star.count(f"SELECT * LIKE {{ {rays} }}", symmetric=True, engine="index")
        assert line.count(path(64), symmetric=True, engine="index") == 7
    assert type(count) is int and count == 200 * 199 * 198 * 197 * 196 * 195 * 194 * 193


def test_interpreting_is_not_counted_against_the_time_out():
    kg = graph_of(CLIQUE)

    def slow_lay_out(*arguments):
        time.sleep(1.1)
        return source.lay_out(*arguments)

    source = tiers.SOURCE
    with interpreted(), mock.patch.object(tiers, "SOURCE", source._replace(lay_out=slow_lay_out)):
        assert kg.count(path(2), symmetric=True, engine="index", timeout=1) == 9 * 8 * 7


def test_an_interrupted_kernel_leaves_nothing_behind_for_the_next_search():
    kg = graph_of(CLIQUE[:30])
    expected = kg.count(path(2), engine="store")

    def interrupted(permutations, state, work, marks):
        marks[:] = 3
        raise KeyboardInterrupt

    source = tiers.SOURCE._replace(settle=interrupted)
    with interpreted():
        with mock.patch.object(tiers, "SOURCE", source), pytest.raises(KeyboardInterrupt):
            kg.count(path(2), engine="index")
        assert kg.count(path(2), engine="index") == expected


# It searches a graph that `auto` gives to the index engine, until its input ends.
SEARCHES = """
import sys, pyoxigraph as ox, exemplar_sparql as es
from exemplar_sparql.engines.native.tiers import KERNELS

store = ox.Store()
triples = "".join(f"<n:{n}> <n:p{n % 400}> <n:{n + 1}> ." for n in range(21_000))
store.load(triples, ox.RdfFormat.TURTLE)
kg = es.open(store)
light = "SELECT * LIKE { <n:0> <n:p0> <n:1> . <n:1> <n:p1> <n:2> } LIMIT 3"
assert "Engine: index" in str(kg.explain(light)) and len(kg.query(light)) == 3
print("numba" in sys.modules, flush=True)
while "numba" not in sys.modules:
    assert kg.count("SELECT * LIKE { ?x <n:p0> ?y . ?y <n:p1> ?z }") == 53
print(KERNELS.compiled is not None, flush=True)
sys.stdin.read()
"""


def searching(**environment):
    return subprocess.Popen(
        [sys.executable, "-c", SEARCHES],
        cwd=ROOT,
        env=os.environ | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


@pytest.mark.parametrize("is_killed", [False, True])
def test_a_second_process_compiles_and_ends_with_the_first(tmp_path, is_killed):
    with searching(NUMBA_CACHE_DIR=str(tmp_path)) as process:
        assert [process.stdout.readline() for _ in range(2)] == ["False\n", "False\n"]
        (compiler,) = psutil.Process(process.pid).children()
        if is_killed:
            process.kill()
    assert is_killed or (process.returncode == 0 and not compiler.is_running())
    deadline = time.monotonic() + 30
    while is_alive(compiler):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert not list(tmp_path.rglob("*widen*.nbc"))  # the last kernel: it did not go on to the end


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_kernels_that_are_in_the_cache_are_loaded_once_they_pay():
    tiers.KERNELS.compile()
    with searching() as process:
        assert [process.stdout.readline() for _ in range(2)] == ["False\n", "True\n"]
        assert not psutil.Process(process.pid).children()


def test_without_a_second_process_a_long_search_compiles_in_this_one(monkeypatch):
    tiers.KERNELS.compile()
    kernels = tiers.TieredKernels()
    monkeypatch.setattr("exemplar_sparql.engines.native.engine.KERNELS", kernels)
    monkeypatch.setattr("exemplar_sparql.engines.native.compiler.cached_kernels", lambda: None)
    monkeypatch.setattr(sys, "executable", "")
    monkeypatch.setattr(tiers, "_LOADING_SECONDS", 0)
    kg = graph_of(CLIQUE)
    assert kg.count(path(1), engine="index") == 72 and kernels.compiled is None
    monkeypatch.setattr(tiers, "_PATIENCE_SECONDS", 0)
    assert kg.count(path(1), engine="index") == 72 and kernels.compiled is not None
