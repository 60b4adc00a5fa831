"""A batch beside its queries one at a time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import exemplar_sparql as es
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.model.options import Options
from exemplar_sparql.model.pattern import is_connected
from exemplar_sparql.runtime.batch import Batch, outcomes_of

from .harness import graph, ms, pattern_of, require_equal, table, timed, workload

SECONDS = 5


def one_at_a_time(kg: es.KnowledgeGraph, texts: list[str], **options: Any) -> list[int | None]:
    def count(text: str) -> int | None:
        with suppress(es.QueryTimeout):
            return kg.count(text, **options)
        return None

    return list(map(count, texts))


def relaxed_families(kg: es.KnowledgeGraph) -> list[list[str]]:
    """For each pattern of five or more edges, what is left of it without each edge: what edits and lattices produce."""
    patterns = [pattern_of(kg, row["query"]) for row in workload("freebase-patterns")]
    members = [
        [replace(p, edges=tuple(e for e in p.edges if e != edge)) for edge in p.edges]
        for p in patterns
    ]
    return [
        [
            "SELECT * LIKE { " + " . ".join(map(edge_words, m.edges)) + " }"
            for m in family
            if is_connected(m.edges)
        ]
        for family in members
        if len(family) >= 5
    ]


def compare(kg: es.KnowledgeGraph, batches: list[list[str]], engine: str) -> list[str]:
    options: dict[str, Any] = {"engine": engine, "symmetric": True, "timeout": SECONDS}
    ways: list[Callable[[list[str]], list[Any]]] = [
        lambda texts: one_at_a_time(kg, texts, **options),
        lambda texts: kg.batch(texts, count=True, errors="return", **options),
    ]
    # The two take turns, so that a slow spell of the machine hits both.
    rounds = [
        [
            timed(lambda way: [count for texts in batches for count in way(texts)], way)
            for way in ways
        ]
        for _ in range(9 if engine == "index" else 1)
    ]
    for alone, shared in zip(rounds[0][0][0], rounds[0][1][0], strict=True):
        if alone is not None and isinstance(shared, int):
            require_equal(shared, alone, "a count in a batch")
    alone, shared = (min(seconds for _, seconds in column) for column in zip(*rounds, strict=True))
    timeouts = [sum(not isinstance(count, int) for count in counts) for counts, _ in rounds[0]]
    return [
        engine,
        ms(alone),
        ms(shared),
        f"{alone / shared:.2f}",
        f"{timeouts[0]} and {timeouts[1]}",
    ]


def run() -> None:
    kg = graph("freebase.nt.gz")
    samples = {
        name: [[row["query"] for row in workload(f"freebase-{name}")]]
        for name in ("families", "patterns")
    }
    lines = [
        [name, *compare(kg, sample, engine)]
        for engine in ("index", "store")
        for name, sample in samples.items()
    ]
    lines.append(["relaxations of one pattern", *compare(kg, relaxed_families(kg), "index")])
    lines.append(["those of every fourth", *compare(kg, relaxed_families(kg)[::4], "store")])
    table(
        ["Freebase", "engine", "one at a time", "batch", "ratio", f"time-outs at {SECONDS} s"],
        lines,
    )

    kg, lines = graph("yeast.nt.gz"), []
    rows = [row for row in workload("yeast-patterns") if row["bindings"] <= 10**7][:1000]
    for share in (False, True):
        batch, parsing = timed(
            Batch, [row["query"] for row in rows], kg._workspace, Options(symmetric=True), share
        )
        _, planning = timed(batch.tasks)
        counts, running = timed(outcomes_of, batch, True)
        require_equal(counts, [row["bindings"] for row in rows], "the Yeast counts")
        lines.append(
            [
                "with" if share else "without",
                ms(planning),
                ms(parsing + planning + running),
                f"{batch.peak_bytes:,}",
            ]
        )
    table(
        [f"{len(rows):,} Yeast patterns, sharing", "planning", "total", "peak cache, bytes"], lines
    )
