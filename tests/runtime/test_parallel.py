"""Threads and a real Dask cluster give the answers of one thread."""

import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import psutil
import pyoxigraph as ox
import pytest
import servers
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from strategies import graphs, questions
from support import FIXTURE, NAMESPACE, bounds_forced, command, graph_of, iri, store_of

import exemplar_sparql as es
from exemplar_sparql.engines.native.tiers import KERNELS
from exemplar_sparql.runtime.cluster import DaskCluster, DaskClusters

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*is not in the data"),
    pytest.mark.xdist_group("cluster"),
]
TEXTS = [
    "SELECT * LIKE { :Microsoft :foundedBy :Bill_Gates . :Bill_Gates :educatedAt :Harvard }"
    " LIMIT 7 OFFSET 2",
    "SELECT * LIKE { :Google :foundedBy :Larry_Page, :Sergey_Brin }",
    "SELECT ?school LIKE { ?firm :foundedBy ?who . ?who :educatedAt ?school }",
    "SELECT * LIKE { :Microsoft :foundedBy :Bill_Gates . :Bill_Gates :almaMater :Harvard }"
    " WITHIN 1 EDIT LIMIT 40",
    "SELECT * LIKE { ?film :directedBy ?d } AND { ?a :spouse ?b } LIMIT 5",
    "SELECT * LIKE TUPLES (`Jerry Yang` `Yahoo!`) LIMIT 5",
    "SELECT * { ?company :foundedBy :Stanford } ALIGNED LIMIT 5",
    "SELECT ?who { :Google :foundedBy ?who } ORDER BY ?who",
]


def clique(size):
    return [
        (iri(f"n{a}"), iri("p"), iri(f"n{b}")) for a in range(size) for b in range(size) if a != b
    ]


def ring(size):
    edges = [f"?v{n} :p ?v{(n + 1) % size}" for n in range(size)]
    return "SELECT * LIKE { " + " . ".join(edges) + " }"


def slices_of(work):
    """Has the compiled search pause after so little work that threads split even a small one.

    No option sets this, and a search that is split by itself is too slow for a test.
    """
    KERNELS.compile()  # interpreted kernels take no threads
    return mock.patch("exemplar_sparql.engines.native.compiled._SLICE_WORK", work)


@given(
    graph=graphs(40),
    question=questions(edits=(0, 0, 1)),
    threads=st.integers(2, 4),
    work=st.sampled_from([1, 9, 30]),
)
def test_threads_give_the_answers_of_one(graph, question, threads, work):
    kg = graph_of(graph)
    texts = [question.text, question.text + " LIMIT 3"]
    with bounds_forced(), slices_of(work):
        found = [
            call(text, engine="index", threads=threads)
            for call in (kg.count, kg.query)
            for text in texts
        ]
    assert found == [call(text, engine="index") for call in (kg.count, kg.query) for text in texts]


def test_a_heavy_count_is_split_and_adds_up():
    with slices_of(5000):
        count = graph_of(clique(12)).count(ring(6), symmetric=True, engine="index", threads=3)
    assert count == 12 * 11 * 10 * 9 * 8 * 7


def test_a_batch_on_threads_beside_a_waiting_change():
    kg = es.open(FIXTURE)
    texts = [*TEXTS, *(f"ASK {{ :Google :foundedBy {n} }}" for n in range(50))]
    expected = kg.batch(texts)
    with ThreadPoolExecutor(1) as pool:
        changes = pool.submit(lambda: [kg.remove(":no :such :triple") for _ in range(50)])
        assert kg.batch(texts, threads=3) == expected
        changes.result()


class InProcess:
    """Passes for a client of three threads, where a real one is too slow for random graphs."""

    submit = gather = None

    def nthreads(self):
        return {"only": 3}


@given(
    graph=graphs(),
    question=questions(edits=(0, 0, 1, 2)),
    algorithm=st.sampled_from(["wced", "exed"]),
    symmetric=st.booleans(),
)
def test_the_shards_of_a_search_add_up_to_it(engine, graph, question, algorithm, symmetric):
    kg = graph_of(graph)
    options = {"engine": engine, "algorithm": algorithm, "symmetric": symmetric}
    workspace = kg._workspace
    workspace.clusters = DaskClusters(lambda: workspace)

    def map_in_turn(cluster, work, tasks):
        return [work(workspace, *task) for task in tasks]

    with mock.patch.object(DaskCluster, "map", map_in_turn):
        for text in (question.text, question.text + " LIMIT 3 OFFSET 1"):
            assert kg.query(text, client=InProcess(), **options) == kg.query(text, **options)
            assert kg.count(text, client=InProcess(), **options) == kg.count(text, **options)


@pytest.fixture(scope="module")
def client():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def folder(tmp_path):
    with es.open(FIXTURE, store=tmp_path / "db") as kg:
        yield kg


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_searches_and_batches_on_a_cluster(client, folder):
    before = tasks_done(client)
    for text in TEXTS:
        assert folder.query(text, client=client) == folder.query(text)
        assert folder.count(text, client=client) == folder.count(text)
    assert all(done > before[worker] for worker, done in tasks_done(client).items())
    *spread, error = folder.batch(
        [*TEXTS, "SELECT * LIKE TUPLES (`Nobody`)"], client=client, errors="return"
    )
    assert spread == folder.batch(TEXTS) and "Nobody" in str(error)
    assert [(r.serialize("html"), r.sparql) for r in spread] == [
        (r.serialize("html"), r.sparql) for r in folder.batch(TEXTS)
    ]


def test_the_workers_see_a_change(client, folder):
    before = folder.count(TEXTS[1], client=client)
    folder.add(":Pets :foundedBy :Ann, :Bob")
    assert folder.count(TEXTS[1], client=client) == before + 1


@pytest.mark.parametrize("index", [True, False])
def test_the_workers_open_an_endpoint(client, kg, index):
    store = ox.Store()
    store.load(path=FIXTURE)
    with (
        servers.oxigraph(store) as url,
        es.open(url, index=index, prefixes={"": NAMESPACE}) as remote,
    ):
        assert [remote.query(text, client=client) for text in TEXTS[:3]] == kg.batch(TEXTS[:3])


def test_the_command_takes_a_scheduler(client, folder, tmp_path):
    spread = command("query", tmp_path / "db", TEXTS[0], "--scheduler", client.scheduler.address)
    assert (spread.returncode, spread.stdout) == (0, folder.query(TEXTS[0]).serialize())
    folder.add(":a :b :c")


def test_a_graph_in_memory_cannot_be_spread(client, kg):
    with pytest.raises(es.ExemplarError, match="database folder or an endpoint"):
        kg.query(TEXTS[0], client=client)


def test_a_worker_that_is_killed_on_the_way_loses_no_answer(client, tmp_path):
    store_of(clique(22)).dump(tmp_path / "g.nq")
    with (
        es.open(tmp_path / "g.nq", store=tmp_path / "db", prefixes={"": NAMESPACE}) as kg,
        ThreadPoolExecutor(1) as pool,
    ):
        victim, process = next(iter(client.run(lambda: psutil.Process().pid).items()))
        counting = pool.submit(
            kg.count, ring(7), symmetric=True, engine="index", client=client, timeout=None
        )
        while not client.processing().get(victim):
            assert not counting.done(), counting.result()
            time.sleep(0.005)
        psutil.Process(process).kill()
        assert counting.result() == 22 * 21 * 20 * 19 * 18 * 17 * 16
        assert victim not in client.nthreads()
