"""Several examples: the exact top 10 by each algorithm, and the estimates of matches."""

import random
import resource
import time
from statistics import geometric_mean, median
from typing import NamedTuple

from scipy.stats import spearmanr

import exemplar_sparql as es
from exemplar_sparql.engines.estimates import estimated_matches
from exemplar_sparql.language.writer import edge_words

from .harness import graph, index_of, ms, parsed, pattern_of, require_equal, table, workload

# The time-out of a query, and how many are drawn for each number of examples.
SECONDS = 3
QUERIES = 10
ALGORITHMS = ("fast", "regions", "naive")


class Run(NamedTuple):
    results: es.Results
    seconds: float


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


def run_of(kg: es.KnowledgeGraph, text: str, algorithm: str) -> Run:
    started = time.process_time()
    results = kg.query(text, timeout=SECONDS, algorithm=algorithm)
    return Run(results, time.process_time() - started)


def line_of(name: str, runs: list[Run], fast_runs: list[Run]) -> list[object]:
    """The ratios are over the queries that both finish, and there the scores must be the same."""
    ratios: dict[bool, list[float]] = {True: [], False: []}
    for run, fast in zip(runs, fast_runs, strict=True):
        if run.results.complete and fast.results.complete:
            require_equal([a.score for a in run.results], [a.score for a in fast.results], name)
            ratios[bool(run.results)].append(run.seconds / fast.seconds)
    cells = [f"{geometric_mean(each):.1f} ({len(each)})" for each in ratios.values()]
    finished = sum(run.results.complete for run in runs)
    return [name, finished, ms(median(run.seconds for run in runs)), *cells]


def compare_algorithms(kg: es.KnowledgeGraph) -> None:
    texts = [text for size in range(2, 6) for text in drawn(kg, size)]
    # A first round builds the statistics and weights, which all three would otherwise race for.
    for text in texts:
        run_of(kg, text, "fast")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    runs = {name: [run_of(kg, text, name) for text in texts] for name in ALGORITHMS}
    header = [f"{len(texts)} queries", f"finished in {SECONDS} s", "median"]
    header += ["times fast's, with answers", "with none"]
    table(header, (line_of(name, runs[name], runs["fast"]) for name in ALGORITHMS))
    print(f"\nPeak memory of the process after the first round: {peak:.2f} GB")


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
