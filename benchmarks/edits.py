"""Edit-tolerant search: speed, and how well the cost models foresee the work."""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import geometric_mean, median

from pyoxigraph import Variable
from scipy.stats import pearsonr, spearmanr

import exemplar_sparql as es
from exemplar_sparql.engines.choice import make_engine
from exemplar_sparql.engines.planning import join_order
from exemplar_sparql.engines.traits import INDEX_ENGINE
from exemplar_sparql.methods.edits import costs
from exemplar_sparql.model.budget import Budget
from exemplar_sparql.model.pattern import ANY_PREDICATE, Edge, Pattern

from . import peers
from .harness import (
    best_of_three,
    each_within,
    graph,
    in_turns,
    index_of,
    ms,
    parsed,
    pattern_of,
    store,
    table,
    timed,
    workload,
)
from .sampling import braces, has_fewer_answers, sampled_queries, with_wrong_predicate

# How long pyoxigraph may take over one example.
PEER_SECONDS = 5


def spoiled(kg: es.KnowledgeGraph) -> Iterator[str]:
    """The examples of three or more edges, each with one predicate swapped for a random one."""
    chance = random.Random(1)
    for row in workload("freebase-patterns"):
        query = parsed(kg, row["example"])
        edges = [edge.renamed(dict(query.originals.items())) for edge in query.pattern.edges]
        if len(edges) >= 3:
            yield f"SELECT * LIKE {braces(with_wrong_predicate(index_of(kg), edges, chance))}"


def wildcard_family(pattern: Pattern) -> int:
    """Has pyoxigraph count the matches with a variable predicate on each edge in turn.

    It is given our join orders. It leaves out the dropped edges, so it does less than we do.
    """
    index = index_of(graph("freebase.nt.gz"))
    total = 0
    for edited in pattern.edges:
        wildcard = Edge(edited.subject, Variable("any"), edited.object)
        edges = tuple(wildcard if edge == edited else edge for edge in pattern.edges)
        sparql = peers.lateral_sparql(index, replace(pattern, edges=edges))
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
    queries = [row["query"] for row in workload("freebase-patterns")]
    small = [text for text in queries if len(pattern_of(kg, text).edges) <= 3]
    cost_models(kg, "of the Freebase patterns", small)
    sampled = sampled_queries(kg, [2, 3] * 15, seed=7)
    cost_models(kg, "sampled from Freebase", [text for text in sampled if is_listable(kg, text)])
    candidates_and_bounds(kg)


def is_listable(kg: es.KnowledgeGraph, text: str) -> bool:
    """EXED lists its matches, and would take minutes over many more than these."""
    return has_fewer_answers(kg, f"{text} WITHIN 1 EDIT", 10_000_000)


def partial_matches(kg: es.KnowledgeGraph, plan: costs.EditsPlan) -> tuple[int, int]:
    """The paper's cost of WCED and of EXED within one edit: the matches of every prefix."""

    def prefixes(edges: list[Edge]) -> list[tuple[Edge, ...]]:
        return [tuple(edges[:length]) for length in range(1, len(edges) + 1)]

    def count(edges: tuple[Edge, ...]) -> int:
        return engine.count(Pattern(edges, distinct=(Pattern(edges).nodes,)))

    engine = make_engine("index", plan.view, kg._workspace.source.store, Budget(None))
    of_wced, of_exed = [], set()
    for edited in (None, *plan.order):
        edges = [e._replace(predicate=ANY_PREDICATE) if e == edited else e for e in plan.order]
        of_wced += prefixes([step.edge for step in join_order(plan.view, Pattern(tuple(edges)))])
        of_exed.update(prefixes(edges))
    return sum(map(count, of_wced)), sum(map(count, of_exed))


def correlations(estimates: Sequence[float], measured: Sequence[float]) -> list[str]:
    return [f"{test(estimates, measured)[0]:.2f}" for test in (spearmanr, pearsonr)]


def cost_models(kg: es.KnowledgeGraph, title: str, texts: list[str]) -> None:
    """Correlates the estimates within one edit with the partial matches, and with the time."""
    index = index_of(kg)
    plans = [costs.plan(index, pattern_of(kg, text), 1, INDEX_ENGINE) for text in texts]
    built = [partial_matches(kg, plan) for plan in plans]
    lines = []
    for column, algorithm in enumerate(("wced", "exed")):
        counts = [
            partial(kg.count, f"{text} WITHIN 1 EDIT", algorithm=algorithm, symmetric=True)
            for text in texts
        ]
        times = in_turns(2 if algorithm == "wced" else 1, counts)
        rows = [each[column] for each in built]
        for model in ("expected", "at_most"):
            estimates = [getattr(plan, model)[column] for plan in plans]
            cells = [*correlations(estimates, rows), *correlations(estimates, times)]
            lines.append([f"{algorithm.upper()}, {model.replace('_', ' ')}", *cells])
    columns = ["partial matches, Spearman", "Pearson", "time, Spearman", "Pearson"]
    table([f"{len(texts)} {title}", *columns], lines)


def candidates_and_bounds(kg: es.KnowledgeGraph) -> None:
    index = index_of(kg)
    rows = workload("freebase-patterns")
    patterns = [pattern_of(kg, row["query"]) for row in rows]
    nodes = [(pattern, variable) for pattern in patterns for variable in pattern.variables]
    expected = [costs.expected_candidates(index, *node, edits=0) for node in nodes]
    actual = [len(index.candidates(*node)) for node in nodes]
    print(f"\nExpected and filtered candidates: Spearman {correlations(expected, actual)[0]}")
    ratios = [
        costs.plan(index, pattern, 0, INDEX_ENGINE).at_most.exed / row["bindings"]
        for pattern, row in zip(patterns, rows, strict=True)
    ]
    print(f"Upper bound over the true count: least {min(ratios):.1f}, median {median(ratios):,.0f}")
