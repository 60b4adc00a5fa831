"""Several examples: the exact top 10, beside the naive algorithm, and the estimates of matches."""

import random
import resource
from statistics import geometric_mean, median

import numpy as np
from scipy.stats import spearmanr

import exemplar_sparql as es
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.methods.multi.estimates import estimated_matches

from .harness import graph, index_of, ms, parsed, pattern_of, require_equal, table, timed, workload

SECONDS, QUERIES = 20, 10


def drawn(kg: es.KnowledgeGraph, size: int) -> list[str]:
    """Queries of so many of the workload's examples that have no entity in common, since that would be one node."""
    chance, rows, texts = random.Random(size), workload("freebase-patterns"), list[str]()
    while len(texts) < QUERIES:
        queries = [parsed(kg, row["example"]) for row in chance.sample(rows, size)]
        entities = [term for query in queries for term in query.originals.values()]
        if len(set(entities)) == len(entities):
            bodies = (q.pattern.renamed(dict(q.originals.items())).edges for q in queries)
            texts.append(
                " AND ".join("{ " + " . ".join(map(edge_words, edges)) + " }" for edges in bodies)
            )
    return [f"SELECT * LIKE {text} LIMIT 10" for text in texts]


def run() -> None:
    kg, lines, times, ratios = graph("freebase.nt.gz"), [], list[float](), list[float]()
    runs = {
        size: [(text, *timed(kg.query, text, timeout=SECONDS)) for text in drawn(kg, size)]
        for size in range(2, 6)
    }
    totals = np.zeros(2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    for size, outcomes in runs.items():
        gains = []
        for text, fast, seconds in outcomes:
            slow, slow_seconds = timed(kg.query, text, timeout=SECONDS, algorithm="naive")
            if slow.complete:
                require_equal([a.score for a in fast], [a.score for a in slow], text)
                gains.append(slow_seconds / seconds)
                totals += (slow_seconds, seconds)
        own = [seconds for _, _, seconds in outcomes]
        exact, answered = (
            sum(found.complete for _, found, _ in outcomes),
            sum(bool(found) for _, found, _ in outcomes),
        )
        lines.append(
            [
                size,
                answered,
                exact,
                ms(median(own)),
                len(gains),
                f"{geometric_mean(gains):.1f}" if gains else "",
            ]
        )
        times, ratios = times + own, ratios + gains
    lines.append(["all", "", "", ms(median(times)), len(ratios), f"{geometric_mean(ratios):.1f}"])
    columns = [
        "with answers",
        f"exact within {SECONDS} s",
        "median",
        "naive finishes",
        "its time over ours, geometric mean",
    ]
    table([f"examples, in {QUERIES} queries each", *columns], lines)
    print(f"\nWhere naive finishes it takes {totals[0] / totals[1]:.1f} times as long in total.")
    print(f"Peak memory of the process after the fast searches: {peak:.2f} GB")

    rows = workload("freebase-patterns")
    estimates = [estimated_matches(index_of(kg), pattern_of(kg, row["query"])) for row in rows]
    correlation = spearmanr(estimates, [row["bindings"] for row in rows])[0]
    print(
        f"Spearman correlation of estimated and true matches: {correlation:.2f} (Lissandrini et al.: 0.81)"
    )
