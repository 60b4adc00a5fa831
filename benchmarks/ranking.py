"""The top 10 by bounds, beside ranking every match; and what a first search waits for."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import Any

import exemplar_sparql as es

from .harness import data_file, graph, in_turns, ms, table, workload


def top_10(kg: es.KnowledgeGraph, text: str) -> list[es.Answer]:
    return list(kg.query(f"{text} LIMIT 10"))


def first_searches(example: str) -> None:
    """The parts of the index that a search needs are built by the first one that does."""
    started = time.process_time()
    kg = es.open(data_file("data/freebase.nt.gz"))
    lines = [["opening the file", ms(time.process_time() - started), ""]]
    for name, text in (("an example", example), ("within 1 edit", f"{example} WITHIN 1 EDIT")):
        first, second = in_turns(1, [partial(top_10, kg, text)] * 2)
        lines.append([name, ms(first), ms(second)])
    table(["in this order", "first", "again"], lines)


def median_and_slowest(searches: list[Callable[[], Any]]) -> list[str]:
    times = in_turns(1, searches)
    return [ms(median(times)), ms(max(times))]


def run() -> None:
    examples = [row["example"] for row in workload("freebase-patterns")]
    # This comes first, so that when the section runs alone it includes loading the kernels.
    first_searches(examples[0])
    kg = graph("freebase.nt.gz")
    lines = []
    for ranking in ("similarity", "degree", "walk"):
        texts = [f"{text} RANK BY {ranking}" for text in examples]
        top_10(kg, texts[0])
        top = median_and_slowest([partial(top_10, kg, text) for text in texts])
        whole = median_and_slowest([partial(kg.query, text, max_answers=10**7) for text in texts])
        lines.append([ranking, *top, *whole])
    table(
        ["Freebase examples", "top 10, median", "slowest", "all answers, median", "slowest"], lines
    )
