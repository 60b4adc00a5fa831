"""Load, index, memory and every kind of search, on generated graphs.

Each size runs in a process of its own.
"""

import multiprocessing
import os
import random
import resource
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

import psutil
import pyoxigraph as ox

import exemplar_sparql as es
from exemplar_sparql.index.build import read_triples
from exemplar_sparql.index.index import Index
from exemplar_sparql.language.writer import edge_words
from exemplar_sparql.model.pattern import Edge
from exemplar_sparql.model.rows import as_ids
from exemplar_sparql.stores.files.lines import tab_separated
from exemplar_sparql.stores.files.loading import BLOCK

from .generator import write_graph
from .harness import index_of, ms, table, timed

# A figure is the median of so many builds, or of so many searches with this time-out.
BUILDS = 3
SEARCHES = 9
SECONDS = 10
# In millions of triples. From `ON_DISK` on, the graph is a database folder.
SIZES = [float(size) for size in os.environ.get("EXEMPLAR_SPARQL_SIZES", "1,10,30").split(",")]
ON_DISK = 20


def walks(index: Index, steps: int, seed: int) -> Iterator[list[Edge]]:
    """Directed paths between entities, from random triples."""
    chance = random.Random(seed)
    term = index.terms.term
    linking = [p for p in index.statistics.predicates if "w3.org" not in str(term(p))]
    while True:
        subjects, _ = index.pairs(chance.choice(linking))
        nodes = [int(chance.choice(subjects))]
        edges: list[Edge] = []
        while len(edges) < steps:
            _, predicates, targets = index.edges(as_ids(nodes[-1:]), True)
            options = [
                (p, o)
                for p, o in zip(predicates.tolist(), targets.tolist(), strict=True)
                if p in linking and o not in nodes
            ]
            if not options:
                break
            predicate, target = chance.choice(options)
            edges.append(Edge(term(nodes[-1]), term(predicate), term(target)))  # type: ignore[arg-type]
            nodes.append(target)
        if len(edges) == steps:
            yield edges


def searches(kg: es.KnowledgeGraph) -> dict[str, Callable[[], Any]]:
    """Each call takes a new example."""
    index = index_of(kg)
    x = ox.Variable("x")
    one, two, three = (walks(index, steps, seed=steps) for steps in (1, 2, 3))

    def braces(edges: list[Edge]) -> str:
        return "{ " + " . ".join(map(edge_words, edges)) + " }"

    def top(text: str) -> es.Results:
        return kg.query(f"SELECT * {text} LIMIT 10", timeout=SECONDS)

    def with_wrong_predicate() -> list[Edge]:
        first, second, third = next(three)
        return [first, second._replace(predicate=next(one)[0].predicate), third]

    def with_missing_edge() -> list[Edge]:
        first, _, third = next(three)
        return [Edge(first.subject, first.predicate, x), Edge(x, third.predicate, third.object)]

    def pair() -> es.Results:
        entities = [end for end in next(one)[0].ends if not isinstance(end, ox.Variable)]
        return kg.similar(entities, timeout=SECONDS)

    return {
        "one example": lambda: top(f"LIKE {braces(next(three))}"),
        "1 edit": lambda: top(f"LIKE {braces(with_wrong_predicate())} WITHIN 1 EDIT"),
        "two examples": lambda: top(f"LIKE {braces(next(two))} AND {braces(next(two))}"),
        "tuples": pair,
        "aligned": lambda: top(f"WHERE {braces(with_missing_edge())} ALIGNED"),
        "diagnose": lambda: kg.diagnose(f"SELECT * {braces(with_missing_edge())}", timeout=SECONDS),
    }


def gigabytes() -> float:
    return psutil.Process().memory_info().rss / 1e9


def indexed_as_parsed(file: Path) -> tuple[Index, float]:
    """What `open` does beside loading, and its seconds: those of parsing are part of the load."""
    parsing = 0.0

    def export(consume: Callable[[bytes], None]) -> None:
        nonlocal parsing
        quads = ox.parse(path=file)
        while True:
            block, seconds = timed(lambda: list(islice(quads, BLOCK)))
            if not block:
                return
            parsing += seconds
            consume(tab_separated(block))

    index, seconds = timed(lambda: Index(*read_triples(export, as_parsed=True)))
    return index, seconds - parsing


def build_times(file: Path, store: ox.Store) -> tuple[float, float, float, float]:
    """The seconds for terms and adjacency, the other parts, both, and indexing a given store."""
    index, first = indexed_as_parsed(file)
    rest = timed(index.build_all)[1]
    del index
    return first, rest, first + rest, timed(index_of, es.open(store))[1]


def open_in_memory(file: Path) -> tuple[es.KnowledgeGraph, list[str]]:
    """The graph, and the figures for loading and indexing it."""
    store = ox.Store()
    _, loading = timed(store.load, path=file)
    kg = es.open(store)
    before = gigabytes()
    index_of(kg).build_all()
    memory = gigabytes() - before
    builds = [build_times(file, store) for _ in range(BUILDS)]
    medians = [f"{median(times):.2f} s" for times in zip(*builds, strict=True)]
    return kg, [f"{loading:.1f} s", *medians, f"{memory:.2f} GB"]


def open_on_disk(file: Path, folder: Path) -> tuple[es.KnowledgeGraph, list[str]]:
    """As `open_in_memory`. A folder is loaded and indexed in one go, so some figures are blank."""
    kg, loading = timed(es.open, file, store=folder)
    _, other_parts = timed(index_of(kg).build_all)
    return kg, [f"{loading:.0f} s, with the index", "", f"{other_parts:.1f} s", "", "", ""]


def search_figure(search: Callable[[], Any]) -> str:
    """The median time, and how many of the searches ran out of time."""
    outcomes = [timed(search) for _ in range(SEARCHES)]
    figure = ms(median(seconds for _, seconds in outcomes))
    cut = sum(not getattr(found, "complete", True) for found, _ in outcomes)
    if cut:
        figure += f" ({cut} cut)"
    return figure


def measure(millions: float) -> list[str]:
    """One column of the table."""
    warnings.simplefilter("ignore", es.ExemplarWarning)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "graph.nt")
        write_graph(file, int(millions * 1e6))
        if millions < ON_DISK:
            kg, figures = open_in_memory(file)
        else:
            kg, figures = open_on_disk(file, Path(folder, "db"))
        figures += [search_figure(search) for search in searches(kg).values()]
        kg.close()
    return [*figures, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"]


def column_title(millions: float) -> str:
    title = f"{millions:g} million"
    if millions >= ON_DISK:
        title += ", a database folder"
    return title


def run() -> None:
    names = ["pyoxigraph loads", "terms and adjacency", "the other parts", "the whole index"]
    names += ["terms and adjacency of a store that is given", "memory of the index"]
    names += [
        f"top 10, {kind}" for kind in ("one example", "1 edit", "two examples", "tuples", "aligned")
    ]
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        columns = list(pool.map(measure, SIZES))
    header = [column_title(size) for size in SIZES]
    table(
        ["triples", *header],
        zip([*names, "diagnose", "peak memory of the process"], *columns, strict=True),
    )
