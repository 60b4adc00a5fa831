"""Sixteen clients send mixed queries for a minute, some of them hopeless."""

import json
import random
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from statistics import median, quantiles
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import psutil

from .harness import data_file, graph, ms, table, timed, workload

CLIENTS, SECONDS, TIMEOUT = 16, 60, 5
CHEAP = "SELECT * { `Jurassic Park` fb:film.film.genre ?genre } ORDER BY ?genre"
HOPELESS = [
    "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }",
    "SELECT * { ?a ?b ?c . ?d ?e ?f } ORDER BY ?f ?a",
    "SELECT * LIKE { ?a ?p ?b . ?b ?q ?c . ?c ?r ?d FILTER(STR(?a) = STR(?d)) }",
]


def outcome(url: str, query: str, expected: dict[str, object]) -> str:
    try:
        with urlopen(url, urlencode({"query": query}).encode()) as reply:
            if reply.headers["X-Exemplar-Complete"] == "false":
                return "marked incomplete"
            return "right" if json.load(reply) == expected.get(query) else "WRONG"
    except HTTPError as error:
        if error.code != 503:
            return f"WRONG: HTTP {error.code}"
        return "refused: busy" if error.headers["Retry-After"] else "refused: stopped"


def megabytes(server: psutil.Process) -> float:
    """Shared pages count once."""
    total = 0
    for process in [server, *server.children(recursive=True)]:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / 1e6


def run() -> None:
    kg, rows = graph("freebase.nt.gz"), workload("freebase-patterns")[::2]
    ordinary = [f"{row['example']} LIMIT 10" for row in rows] + [
        row["meant"] for row in workload("freebase-broken")[::10]
    ]
    ordinary = [
        text if "LIKE" in text else f"{text} ORDER BY ?a ?b ?c LIMIT 50" for text in ordinary
    ]
    expected = {text: json.loads(kg.query(text).serialize("json")) for text in [CHEAP, *ordinary]}
    line = [
        sys.executable,
        "-m",
        "exemplar_sparql",
        "serve",
        str(data_file("data/freebase.nt.gz")),
        "--port",
        "0",
    ]
    with subprocess.Popen(
        [*line, "--timeout", str(TIMEOUT)], stderr=subprocess.PIPE, text=True
    ) as process:
        assert process.stderr is not None
        url, server = process.stderr.readline().split()[5] + "sparql", psutil.Process(process.pid)
        end, memory, probes = time.monotonic() + SECONDS, [megabytes(server)], []

        def client(seed: int) -> Counter[str]:
            chance, seen = random.Random(seed), Counter[str]()
            while time.monotonic() < end:
                seen[
                    outcome(
                        url,
                        chance.choice(HOPELESS if chance.random() < 0.1 else ordinary),
                        expected,
                    )
                ] += 1
            return seen

        try:
            with ThreadPoolExecutor(CLIENTS + 1) as pool:
                pool.submit(process.stderr.read, 1 << 16)
                clients = [pool.submit(client, seed) for seed in range(CLIENTS)]
                while time.monotonic() < end:
                    probes.append(timed(outcome, url, CHEAP, expected))
                    memory.append(megabytes(server))
                    time.sleep(0.25)
                seen = sum((each.result() for each in clients), Counter(kind for kind, _ in probes))
                time.sleep(1)
                memory.append(megabytes(server))
                process.terminate()
        finally:
            process.terminate()
    table(["replies", "number"], [[kind, f"{count:,}"] for kind, count in seen.most_common()])
    thirds = [memory[1 + n * len(probes) // 3 :][: len(probes) // 3] for n in range(3)]
    times = [seconds for _, seconds in probes]
    levels = ", ".join(f"{median(third):,.0f}" for third in thirds)
    print(
        f"\nMemory in MB: {memory[0]:,.0f} before, {levels} in each third (medians), "
        f"{memory[-1]:,.0f} after"
    )
    print(
        f"A cheap query meanwhile: median {ms(median(times))}, 95% within "
        f"{ms(quantiles(times, n=20)[-1])}"
    )
