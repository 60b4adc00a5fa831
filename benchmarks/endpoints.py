"""Searches of a large endpoint: what they ask of it, and how good their answers are.

Virtuoso holds the Wikidata, Freebase and DBpedia graphs together, and then 10 million generated
triples too. A proxy adds 100 ms to each request, hides the server's name, and ends any request at
5 s. Every search is the first of a newly opened graph, and its answers are printed.
"""

import gzip
import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from statistics import mean, median_high
from typing import Any, NamedTuple

import exemplar_sparql as es

from . import tuples
from .generator import write_graph
from .harness import data_file, graph, table, timed, workload
from .servers import Proxy, Virtuoso, virtuoso

GRAPHS = ("wikidata", "freebase", "dbpedia-music")
GENERATED_TRIPLES = 10_000_000
DELAY, PATIENCE = 0.1, 5
_LINES_LOADED_AT_ONCE = 1_000_000

Call = Callable[[es.KnowledgeGraph], Any]
PAIRS = ("Steven Spielberg", "Jaws"), ("Ridley Scott", "Gladiator")
DIRECTED = "`Steven Spielberg` fb:film.director.film `Jaws`"
SEARCHES: dict[str, Call] = {
    "`similar`, two pairs": lambda kg: kg.similar(*PAIRS),
    "`similar`, one entity": lambda kg: kg.similar("dbr:Radiohead"),
    "`similar`, GQBE": lambda kg: kg.similar(PAIRS[0], algorithm="gqbe"),
    "`infer`": lambda kg: kg.infer("dbr:Radiohead", "dbr:Coldplay", "dbr:Muse_(band)"),
    "`LIKE`, two edges": lambda kg: kg.like(
        f"{DIRECTED} . `Jaws` fb:film.film.music `John Williams`"
    ),
    "`WHERE`, by degree": lambda kg: kg.query(
        "SELECT * WHERE { ?who wdt:P27 ?country ; wdt:P106 ?job } RANK BY degree LIMIT 10"
    ),
    "`WITHIN 1 EDIT`": lambda kg: kg.like(
        f"{DIRECTED} . `Jaws` fb:film.film.composer `John Williams`", edits=1
    ),
    "`ALIGNED`": lambda kg: kg.query(
        "SELECT * WHERE { ?who fb:film.director.film `John Williams` } ALIGNED LIMIT 10"
    ),
    "several examples": lambda kg: kg.like(
        DIRECTED, "?film fb:film.film.music ?composer", "?who fb:people.person.nationality ?land"
    ),
    "`diagnose`": lambda kg: kg.diagnose(
        "SELECT * { ?who fb:film.director.film ?film . ?composer fb:film.film.music ?film }"
    ),
    "`lookup`": lambda kg: kg.lookup("steven spielberg"),
}


class Cost(NamedTuple):
    requests: int
    megabytes: float
    seconds: float

    def cells(self) -> list[str]:
        return [str(self.requests), f"{self.megabytes:.2f}", f"{self.seconds:.1f}"]


def measured(proxy: Proxy, call: Call) -> tuple[Any, Cost]:
    def printed(kg: es.KnowledgeGraph) -> Any:
        outcome = call(kg)
        repr(outcome)
        return outcome

    with es.open(proxy.url) as kg:
        proxy.log.clear()
        outcome, seconds = timed(printed, kg)
    return outcome, Cost(len(proxy.log), sum(each.size for each in proxy.log) / 1e6, seconds)


def searches(proxy: Proxy) -> Iterator[list[str]]:
    """Each is run twice, so that the server has compiled it, and we our kernels."""
    for name, call in SEARCHES.items():
        measured(proxy, call)
        outcome, cost = measured(proxy, call)
        if isinstance(outcome, es.Inference):
            found = 1 + len(outcome.alternatives)
        else:
            found = len(outcome.repairs if isinstance(outcome, es.Diagnosis) else outcome)
        yield [name, str(found), *cost.cells()]


def precision(proxy: Proxy, intents: list[tuples.Intent]) -> list[str]:
    """At 10, with three examples; beside that of a search of the local Freebase graph."""
    shares, costs = [], []
    for truth, draws in intents:
        for draw in draws:
            results, cost = measured(proxy, lambda kg: kg.similar(*draw))  # noqa: B023
            shares.append(len(truth.intersection(map(tuple, results))) / 10)
            costs.append(cost)
    local, _ = tuples.precision(tuples.ours("evidence"), intents, 3, 10)
    return [f"{mean(shares):.2f}", f"{local:.2f}", *_median_and_most(costs)]


def repairs(proxy: Proxy) -> list[str]:
    """The share of the broken queries whose first repair has the rows that were meant."""
    local = graph("freebase.nt.gz")

    def mends(diagnosis: es.Diagnosis, meant: str) -> bool:
        repairs = diagnosis.repairs
        return bool(repairs) and set(local.query(repairs[0].sparql)) == set(local.query(meant))

    there, here, costs = [], [], []
    for row in workload("freebase-broken"):
        diagnosis, cost = measured(proxy, lambda kg: kg.diagnose(row["query"]))  # noqa: B023
        there.append(mends(diagnosis, row["meant"]))
        here.append(mends(local.diagnose(row["query"]), row["meant"]))
        costs.append(cost)
    return [f"{mean(there):.2f}", f"{mean(here):.2f}", *_median_and_most(costs)]


def _median_and_most(costs: list[Cost]) -> list[str]:
    columns: list[Any] = list(zip(*costs, strict=True))
    usual, most = (
        Cost._make(map(median_high, columns)).cells(),
        Cost._make(map(max, columns)).cells(),
    )
    return [f"{one}; {other}" for one, other in zip(usual, most, strict=True)]


def report_searches(url: str) -> None:
    with Proxy(url, DELAY, PATIENCE) as proxy:
        table(["search", "answers", "requests", "MB", "seconds"], searches(proxy))


def report_quality(url: str) -> None:
    def lines(proxy: Proxy) -> Iterator[list[str]]:
        yield ["`similar`, intents", *precision(proxy, tuples.intents())]
        yield ["`similar`, generated", *precision(proxy, list(tuples.generated_intents(10)))]
        yield ["`diagnose`", *repairs(proxy)]

    header = ["workload", "endpoint", "local", "requests (median; most)", "MB", "seconds"]
    with Proxy(url, DELAY, PATIENCE) as proxy:
        table(header, lines(proxy))


def load_public_graphs(server: Virtuoso) -> None:
    for name in GRAPHS:
        with gzip.open(data_file(f"data/{name}.nt.gz")) as packed:
            (server.folder / "part.nt").write_bytes(packed.read())
        server.load("part.nt", f"urn:{name}")
    server.execute("checkpoint;")


def load_generated_graph(server: Virtuoso) -> None:
    whole = server.folder / "generated.nt"
    write_graph(whole, GENERATED_TRIPLES)
    with whole.open("rb") as lines:
        while block := b"".join(islice(lines, _LINES_LOADED_AT_ONCE)):
            (server.folder / "part.nt").write_bytes(block)
            server.load("part.nt", "urn:generated")
            server.execute("checkpoint;")


def run() -> None:
    if not shutil.which("virtuoso-t"):
        raise FileNotFoundError("needs the system package that has virtuoso-t")
    logging.getLogger("exemplar_sparql").setLevel(logging.ERROR)
    with (
        tempfile.TemporaryDirectory() as folder,
        virtuoso(Path(folder), most_rows=10_000, most_seconds=10, megabytes=480) as server,
    ):
        load_public_graphs(server)
        print("\nThe public graphs:")
        report_searches(server.url)
        report_quality(server.url)
        load_generated_graph(server)
        print(f"\nWith {GENERATED_TRIPLES:,} generated triples:")
        report_searches(server.url)
