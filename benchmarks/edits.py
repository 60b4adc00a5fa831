"""Edit-tolerant search: speed, and how well the cost models foresee the work."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import geometric_mean, median

from pyoxigraph import Variable
from scipy.stats import pearsonr, spearmanr

import exemplar_sparql as es
from exemplar_sparql.engines.traits import INDEX_ENGINE
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.methods.edits import costs
from exemplar_sparql.model.pattern import Edge, Pattern

from . import peers
from .harness import (
    best_of_three,
    each_within,
    graph,
    index_of,
    ms,
    parsed,
    pattern_of,
    store,
    table,
    timed,
    workload,
)

# How long pyoxigraph may take over one example.
PEER_SECONDS = 5


def spoiled(kg: es.KnowledgeGraph) -> Iterator[str]:
    """The examples of three or more edges, each with one predicate swapped for a random one."""
    chance = random.Random(1)
    index = index_of(kg)
    predicates = [index.terms.term(id) for id in index.statistics.predicates]
    for row in workload("freebase-patterns"):
        query = parsed(kg, row["example"])
        edges = [edge.renamed(dict(query.originals.items())) for edge in query.pattern.edges]
        if len(edges) >= 3:
            place = chance.randrange(len(edges))
            wrong = chance.choice(
                [p for p in predicates if p != edges[place].predicate and "label" not in str(p)]
            )
            edges[place] = edges[place]._replace(predicate=wrong)  # type: ignore[arg-type]
            yield "SELECT * LIKE { " + " . ".join(map(edge_words, edges)) + " }"


def wildcard_family(pattern: Pattern) -> int:
    """Has pyoxigraph count the matches with a variable predicate on each edge in turn.

    It leaves out the dropped edges, so it does less than we do.
    """
    total = 0
    for edited in pattern.edges:
        wildcard = Edge(edited.subject, Variable("any"), edited.object)
        edges = tuple(wildcard if edge == edited else edge for edge in pattern.edges)
        sparql = peers.counting_sparql(replace(pattern, edges=edges))
        total += peers.count_on(store("freebase.nt.gz"), sparql)
    return total


def run() -> None:
    kg = graph("freebase.nt.gz")
    texts = list(spoiled(kg))
    tops = [timed(kg.query, f"{text} WITHIN 2 EDITS LIMIT 10", timeout=5) for text in texts]
    times = [seconds for _, seconds in tops]
    ratios = []

    def peer_count(text: str) -> Callable[[], int]:
        return partial(wildcard_family, pattern_of(kg, text))

    outcomes = each_within(PEER_SECONDS, lambda: peer_count, texts)
    for text, (found, theirs) in zip(texts, outcomes, strict=True):
        if found is not None:
            ratios.append(theirs / best_of_three(kg.count, f"{text} WITHIN 1 EDIT")[1])
    table(
        [f"{len(texts)} spoiled Freebase examples", "figure"],
        [
            ["top 10 within 2 edits, median", ms(median(times))],
            ["slowest", ms(max(times))],
            ["cut short at 5 s", sum(not results.complete for results, _ in tops)],
            [
                f"count within 1 edit: pyoxigraph's time over ours, "
                f"on the {len(ratios)} that it finishes",
                f"{geometric_mean(ratios):,.0f}",
            ],
        ],
    )
    cost_models(kg)


def cost_models(kg: es.KnowledgeGraph) -> None:
    """Correlates the estimates with the real candidates and times, beside the paper's figures."""
    index = index_of(kg)
    texts = [row["query"] for row in workload("freebase-patterns")]
    patterns = [pattern_of(kg, text) for text in texts]
    nodes = [(pattern, variable) for pattern in patterns for variable in pattern.variables]
    expected = [
        costs.expected_candidates(index, pattern, variable, 0) for pattern, variable in nodes
    ]
    actual = [len(index.candidates(pattern, variable)) for pattern, variable in nodes]
    lines = [
        ["candidates", "2 to 8", f"{spearmanr(expected, actual)[0]:.2f}", "", "Spearman over 0.55"]
    ]
    for algorithm, most_edges, upper_bound, paper in (
        ("wced", 3, False, "Pearson over 0.7"),
        ("exed", 3, False, "Pearson over 0.6"),
        ("wced", 8, True, "Spearman over 0.6"),
    ):
        chosen = [
            (text, pattern)
            for text, pattern in zip(texts, patterns, strict=True)
            if len(pattern.edges) <= most_edges
        ]
        plans = [costs.plan(index, pattern, 1, INDEX_ENGINE) for _, pattern in chosen]
        work = [
            timed(kg.count, f"{text} WITHIN 1 EDIT", algorithm=algorithm)[1] for text, _ in chosen
        ]
        name = f"{algorithm.upper()} time"
        if upper_bound:
            name += ", upper-bound model"
        counts = [plan.at_most if upper_bound else plan.expected for plan in plans]
        estimates = [getattr(count, algorithm) for count in counts]
        correlations = [f"{test(estimates, work)[0]:.2f}" for test in (spearmanr, pearsonr)]
        lines.append([name, f"2 to {most_edges}", *correlations, paper])
    table(["estimate", "edges", "Spearman", "Pearson", "Shao et al."], lines)
