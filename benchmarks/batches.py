"""A batch beside its queries one at a time."""

from typing import Any

import exemplar_sparql as es
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.model.options import Options
from exemplar_sparql.model.pattern import is_connected
from exemplar_sparql.runtime.batch import Batch, outcomes_of

from .harness import graph, ms, pattern_of, require_equal, table, timed, workload

# The time-out of each query.
SECONDS = 5
# The index engine is so quick that one round is mostly noise. The store engine gets one.
INDEX_ROUNDS = 9

Batches = list[list[str]]


def one_at_a_time(kg: es.KnowledgeGraph, batches: Batches, **options: Any) -> list[int | None]:
    """The count of every query, or None for a time-out."""
    counts: list[int | None] = []
    for texts in batches:
        for text in texts:
            try:
                counts.append(kg.count(text, **options))
            except es.QueryTimeout:
                counts.append(None)
    return counts


def in_batches(kg: es.KnowledgeGraph, batches: Batches, **options: Any) -> list[Any]:
    """The count of every query, or its error."""
    counts: list[Any] = []
    for texts in batches:
        counts += kg.batch(texts, count=True, errors="return", **options)
    return counts


def relaxed_families(kg: es.KnowledgeGraph) -> Batches:
    """For each pattern of five or more edges, what is left of it without each edge.

    Such families are what edits and lattices produce.
    """
    families = []
    for row in workload("freebase-patterns"):
        edges = pattern_of(kg, row["query"]).edges
        if len(edges) < 5:
            continue
        family = []
        for dropped in edges:
            rest = tuple(edge for edge in edges if edge != dropped)
            if is_connected(rest):
                family.append("SELECT * LIKE { " + " . ".join(map(edge_words, rest)) + " }")
        families.append(family)
    return families


def timeouts(counts: list[Any]) -> int:
    return sum(not isinstance(count, int) for count in counts)


def compare(kg: es.KnowledgeGraph, batches: Batches, engine: str) -> list[str]:
    """The cells of one line: the best time of each way, and the time-outs of the first round."""
    options: dict[str, Any] = {"engine": engine, "symmetric": True, "timeout": SECONDS}
    alone_runs = []
    batch_runs = []
    # The two take turns, so that a slow spell of the machine hits both.
    for _ in range(INDEX_ROUNDS if engine == "index" else 1):
        alone_runs.append(timed(one_at_a_time, kg, batches, **options))
        batch_runs.append(timed(in_batches, kg, batches, **options))

    alone_counts, _ = alone_runs[0]
    batch_counts, _ = batch_runs[0]
    for alone, shared in zip(alone_counts, batch_counts, strict=True):
        if alone is not None and isinstance(shared, int):
            require_equal(shared, alone, "a count in a batch")

    alone_seconds = min(seconds for _, seconds in alone_runs)
    batch_seconds = min(seconds for _, seconds in batch_runs)
    return [
        engine,
        ms(alone_seconds),
        ms(batch_seconds),
        f"{alone_seconds / batch_seconds:.2f}",
        f"{timeouts(alone_counts)} and {timeouts(batch_counts)}",
    ]


def gain_on_freebase() -> None:
    kg = graph("freebase.nt.gz")
    lines = []
    for engine in ("index", "store"):
        for name in ("families", "patterns"):
            texts = [row["query"] for row in workload(f"freebase-{name}")]
            lines.append([name, *compare(kg, [texts], engine)])
    families = relaxed_families(kg)
    lines.append(["relaxations of one pattern", *compare(kg, families, "index")])
    lines.append(["those of every fourth", *compare(kg, families[::4], "store")])
    table(
        ["Freebase", "engine", "one at a time", "batch", "ratio", f"time-outs at {SECONDS} s"],
        lines,
    )


def cost_of_planning_on_yeast() -> None:
    kg = graph("yeast.nt.gz")
    rows = [row for row in workload("yeast-patterns") if row["bindings"] <= 10**7][:1000]
    texts = [row["query"] for row in rows]
    lines = []
    for name, share in (("without", False), ("with", True)):
        batch, parsing = timed(Batch, texts, kg._workspace, Options(symmetric=True), share)
        _, planning = timed(batch.tasks)
        counts, running = timed(outcomes_of, batch, count=True)
        require_equal(counts, [row["bindings"] for row in rows], "the Yeast counts")
        total = parsing + planning + running
        lines.append([name, ms(planning), ms(total), f"{batch.peak_bytes:,}"])
    table(
        [f"{len(rows):,} Yeast patterns, sharing", "planning", "total", "peak cache, bytes"], lines
    )


def run() -> None:
    gain_on_freebase()
    cost_of_planning_on_yeast()
