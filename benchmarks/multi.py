"""Several examples: the exact top 10 beside the naive algorithm, and the estimates of matches."""

import random
import resource
from statistics import geometric_mean, median
from typing import NamedTuple

from scipy.stats import spearmanr

import exemplar_sparql as es
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.methods.multi.estimates import estimated_matches

from .harness import graph, index_of, ms, parsed, pattern_of, require_equal, table, timed, workload

# The time-out of a query, and how many are drawn for each number of examples.
SECONDS = 20
QUERIES = 10


class FastRun(NamedTuple):
    text: str
    results: es.Results
    seconds: float


class PairedTimes(NamedTuple):
    """The seconds of both algorithms, on a query that the naive one finishes."""

    naive: float
    fast: float


def drawn(kg: es.KnowledgeGraph, size: int) -> list[str]:
    """Queries of so many of the workload's examples.

    They have no entity in common, since that would be one node and so fix where they join.
    """
    chance = random.Random(size)
    rows = workload("freebase-patterns")
    texts: list[str] = []
    while len(texts) < QUERIES:
        queries = [parsed(kg, row["example"]) for row in chance.sample(rows, size)]
        entities = [term for query in queries for term in query.originals.values()]
        if len(set(entities)) < len(entities):
            continue
        examples = []
        for query in queries:
            edges = query.pattern.renamed(dict(query.originals.items())).edges
            examples.append("{ " + " . ".join(map(edge_words, edges)) + " }")
        texts.append(f"SELECT * LIKE {' AND '.join(examples)} LIMIT 10")
    return texts


def run_fast(kg: es.KnowledgeGraph, size: int) -> list[FastRun]:
    return [FastRun(text, *timed(kg.query, text, timeout=SECONDS)) for text in drawn(kg, size)]


def run_naive(kg: es.KnowledgeGraph, runs: list[FastRun]) -> list[PairedTimes]:
    """Repeats the queries with the naive algorithm, whose scores must be the same."""
    pairs = []
    for fast in runs:
        naive, seconds = timed(kg.query, fast.text, timeout=SECONDS, algorithm="naive")
        if naive.complete:
            require_equal([a.score for a in fast.results], [a.score for a in naive], fast.text)
            pairs.append(PairedTimes(seconds, fast.seconds))
    return pairs


def time_cells(runs: list[FastRun], pairs: list[PairedTimes]) -> list[object]:
    """The last three cells of a line of the table."""
    ratios = [pair.naive / pair.fast for pair in pairs]
    speed_up = f"{geometric_mean(ratios):.1f}" if ratios else ""
    return [ms(median(fast.seconds for fast in runs)), len(pairs), speed_up]


def compare_algorithms(kg: es.KnowledgeGraph) -> None:
    # All the fast searches come first, so that the peak of memory is theirs.
    runs_by_size = {size: run_fast(kg, size) for size in range(2, 6)}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

    lines = []
    all_runs: list[FastRun] = []
    all_pairs: list[PairedTimes] = []
    for size, runs in runs_by_size.items():
        pairs = run_naive(kg, runs)
        answered = sum(bool(fast.results) for fast in runs)
        exact = sum(fast.results.complete for fast in runs)
        lines.append([size, answered, exact, *time_cells(runs, pairs)])
        all_runs += runs
        all_pairs += pairs
    lines.append(["all", "", "", *time_cells(all_runs, all_pairs)])
    columns = [
        f"examples, in {QUERIES} queries each",
        "with answers",
        f"exact within {SECONDS} s",
        "median",
        "naive finishes",
        "its time over ours, geometric mean",
    ]
    table(columns, lines)
    ratio = sum(pair.naive for pair in all_pairs) / sum(pair.fast for pair in all_pairs)
    print(f"\nWhere naive finishes it takes {ratio:.1f} times as long in total.")
    print(f"Peak memory of the process after the fast searches: {peak:.2f} GB")


def check_estimates(kg: es.KnowledgeGraph) -> None:
    rows = workload("freebase-patterns")
    estimates = [estimated_matches(index_of(kg), pattern_of(kg, row["query"])) for row in rows]
    correlation = spearmanr(estimates, [row["bindings"] for row in rows])[0]
    print(
        f"Spearman correlation of estimated and true matches: {correlation:.2f} "
        "(Lissandrini et al.: 0.81)"
    )


def run() -> None:
    kg = graph("freebase.nt.gz")
    compare_algorithms(kg)
    check_estimates(kg)
