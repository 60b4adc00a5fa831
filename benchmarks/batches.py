"""A batch beside its queries one at a time: counting, and with LIMIT 10."""

import gc
import multiprocessing
import random
import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import exemplar_sparql as es
from exemplar_sparql.model.pattern import is_connected
from exemplar_sparql.model.terms import Node

from .harness import graph, in_turns, ms, parsed, pattern_of, require_equal, table, workload
from .sampling import braces, has_fewer_answers, sampled_queries

# The time-out of each query. One that reaches it is left out of its workload.
SECONDS = 1
# The least time of so many is kept. With fewer, noise is over a tenth.
ROUNDS = {"index": 9, "store": 5}
FIRST_RUNS = 7

Batches = list[list[str]]


def one_at_a_time(kg: es.KnowledgeGraph, texts: list[str], count: bool, **options: Any) -> Any:
    call = kg.count if count else kg.query
    return [call(text, **options) for text in texts]


def together(kg: es.KnowledgeGraph, texts: list[str], count: bool, **options: Any) -> Any:
    return kg.batch(texts, count=count, **options)


def relaxed_families(kg: es.KnowledgeGraph) -> Batches:
    """For each pattern of five or more edges, what is left of it without each edge.

    Such families are what edits and lattices produce.
    """
    families = []
    for row in workload("freebase-patterns"):
        edges = pattern_of(kg, row["query"]).edges
        if len(edges) >= 5:
            rests = [[edge for edge in edges if edge != dropped] for dropped in edges]
            families.append([f"SELECT * LIKE {braces(r)}" for r in rests if is_connected(r)])
    return families


def templates(kg: es.KnowledgeGraph) -> Batches:
    """Patterns of three or four edges, each asked of twenty entities in the place of one leaf."""
    chance = random.Random(1)
    families = []
    for row in workload("freebase-patterns"):
        pattern = parsed(kg, row["query"]).pattern
        ends = [end for edge in pattern.edges for end in edge.ends]
        leaves = [end for end in ends if ends.count(end) == 1]
        if len(pattern.edges) not in (3, 4) or not leaves:
            continue
        found = kg.stream(f"SELECT {leaves[0]} LIKE {braces(pattern.edges)}")
        entities: list[Any] = sorted((answer[0] for answer in found), key=str)
        family = []
        for entity in chance.sample(entities, min(20, len(entities))):
            names: dict[Node, Node] = {leaves[0]: entity}
            family.append(f"SELECT * LIKE {braces(pattern.renamed(names).edges)} KEEP {entity}")
        families.append(family)
    return families


def queries_of(name: str, most_bindings: float = float("inf")) -> list[str]:
    return [row["query"] for row in workload(name) if row["bindings"] <= most_bindings]


def workloads() -> Iterator[tuple[str, str, es.KnowledgeGraph, Batches]]:
    """Each with its engine. The store engine gets samples that it can answer in seconds."""
    freebase = graph("freebase.nt.gz")
    yield "Freebase families", "index", freebase, [queries_of("freebase-families")]
    yield "Freebase families", "store", freebase, [queries_of("freebase-families", 10_000)]
    yield "unrelated patterns", "index", freebase, [queries_of("freebase-patterns")]
    yield "unrelated patterns", "store", freebase, [queries_of("freebase-patterns", 3000)]
    yield "relaxations of a pattern", "index", freebase, relaxed_families(freebase)
    yield "a pattern for each entity", "index", freebase, templates(freebase)
    yield "a pattern for each entity", "store", freebase, templates(freebase)[::3]
    sampled = sampled_queries(freebase, [2, 3, 4] * 100, seed=3)
    sampled = [text for text in sampled if has_fewer_answers(freebase, text, 10**6)]
    yield "small random patterns", "index", freebase, [sampled]
    yeast = queries_of("yeast-patterns", 10**6)
    yield "Yeast", "index", graph("yeast.nt.gz"), [yeast[::4]]
    yield "Yeast, the smallest", "index", graph("yeast.nt.gz"), [sorted(yeast, key=len)[:200]]
    yield "HPRD", "index", graph("hprd.nt.gz"), [queries_of("hprd-patterns")]


def finishes(kg: es.KnowledgeGraph, text: str, engine: str) -> bool:
    try:
        kg.count(text, engine=engine, symmetric=True, timeout=SECONDS)  # type: ignore[arg-type]
    except es.QueryTimeout:
        return False
    return True


def compare(kg: es.KnowledgeGraph, batches: Batches, engine: str, count: bool) -> list[str]:
    """The time one at a time, and how many times as fast the batch is."""
    alone = shared = 0.0
    for texts in batches:
        if not count:
            texts = [f"{text} LIMIT 10" for text in texts]
        ways = [
            partial(way, kg, texts, count, engine=engine, symmetric=True)
            for way in (one_at_a_time, together)
        ]
        require_equal(ways[1](), ways[0](), "the answers of a batch")
        times = in_turns(ROUNDS[engine], ways)
        alone += times[0]
        shared += times[1]
    return [ms(alone), f"{alone / shared:.2f}"]


def in_new_process(action: Callable[[], Any]) -> float:
    """The CPU time of the action in a copy of this process, which keeps nothing that it learns."""
    context = multiprocessing.get_context("fork")
    seconds = context.Value("d")

    def run_timed() -> None:
        started = time.process_time()
        action()
        seconds.value = time.process_time() - started

    # A collection that this process is due for would else be paid by every copy that allocates.
    gc.collect()
    child = context.Process(target=run_timed)
    child.start()
    child.join()
    require_equal(child.exitcode, 0, "the exit status of a first run")
    return float(seconds.value)


def first_run() -> None:
    kg = graph("freebase.nt.gz")
    texts = queries_of("freebase-families")
    ratios = []
    for _ in range(FIRST_RUNS):
        alone, shared = (
            in_new_process(partial(way, kg, texts, True, engine="index", symmetric=True))
            for way in (one_at_a_time, together)
        )
        ratios.append(alone / shared)
    print(
        f"\nIn a first run, counting the Freebase families together is {median(ratios):.1f} times "
        f"as fast (from {min(ratios):.1f} to {max(ratios):.1f})."
    )


def line(name: str, engine: str, kg: es.KnowledgeGraph, batches: Batches) -> list[object]:
    batches = [[text for text in texts if finishes(kg, text, engine)] for texts in batches]
    cells = [*compare(kg, batches, engine, True), *compare(kg, batches, engine, False)]
    return [name, engine, sum(map(len, batches)), *cells]


def run() -> None:
    first_run()
    header = ["counting, alone", "ratio", "LIMIT 10, alone", "ratio"]
    table(["workload", "engine", "queries", *header], (line(*each) for each in workloads()))
