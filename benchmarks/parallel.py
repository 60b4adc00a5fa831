"""One thread beside two."""

from statistics import median
from typing import Any

import exemplar_sparql as es

from .harness import graph, ms, require_equal, table, timed, workload

# How many heavy counts are timed.
HEAVY = 8


def is_heavy(kg: es.KnowledgeGraph, text: str) -> bool:
    """Whether counting takes one thread from 0.5 to 3 s."""
    (count,), seconds = timed(
        kg.batch, [text], count=True, errors="return", symmetric=True, timeout=3
    )
    return isinstance(count, int) and seconds > 0.5


def speed_up(kg: es.KnowledgeGraph, row: dict[str, Any]) -> float:
    """Of one count, from the better of two runs on each number of threads, which take turns."""
    times: dict[int, list[float]] = {1: [], 2: []}
    counts = set()
    for _ in range(2):
        for threads in (1, 2):
            count, seconds = timed(kg.count, row["query"], symmetric=True, threads=threads)
            counts.add(count)
            times[threads].append(seconds)
    require_equal(counts, {row["bindings"]}, row["name"])
    return min(times[1]) / min(times[2])


def heavy_counts() -> list[str]:
    """The first heavy Yeast patterns of over 10 million bindings."""
    kg = graph("yeast.nt.gz")
    ratios = []
    for row in workload("yeast-patterns"):
        if row["bindings"] > 10**7 and is_heavy(kg, row["query"]):
            ratios.append(speed_up(kg, row))
        if len(ratios) == HEAVY:
            break
    return [
        f"{len(ratios)} heavy Yeast counts",
        f"{median(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
    ]


def whole_batch() -> list[str]:
    kg = graph("freebase.nt.gz")
    texts = [row["query"] for row in workload("freebase-patterns")]
    one_thread = timed(kg.batch, texts, threads=1)[1]
    two_threads = timed(kg.batch, texts, threads=2)[1]
    return [
        f"a batch of all answers of the Freebase patterns ({ms(one_thread)} on one)",
        f"{one_thread / two_threads:.2f}",
        "",
    ]


def run() -> None:
    lines = [heavy_counts(), whole_batch()]
    table(["two threads", "times as fast as one, median", "range"], lines)
