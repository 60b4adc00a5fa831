"""Load, index, memory and every kind of search, on generated graphs.

Each size runs in a process of its own.
"""

import gc
import multiprocessing
import os
import random
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil
import pyoxigraph as ox

import exemplar_sparql as es
from exemplar_sparql.engines.native.tiers import KERNELS
from exemplar_sparql.index.index import Index
from exemplar_sparql.model.pattern import Edge
from exemplar_sparql.model.rows import as_ids

from .generator import write_graph
from .harness import index_of, ms, table, timed
from .sampling import braces
from .startup import cost_of, keeping_bytecode, ours

# A figure is the median of so many builds, or of so many searches with this time-out.
BUILDS = 3
SEARCHES = 9
SECONDS = 20
# In millions of triples. From `ON_DISK` on, the graph is a database folder.
SIZES = [float(size) for size in os.environ.get("EXEMPLAR_SPARQL_SIZES", "1,10,30").split(",")]
ON_DISK = 20
PEAK = "peak memory of the process"
# A command's exit status.
INCOMPLETE = 3


class Search(NamedTuple):
    """As on the command line. The verb is also the name of the call."""

    verb: str
    arguments: list[str]


def linking_predicates(index: Index) -> list[int]:
    return [p for p in index.statistics.predicates if "w3.org" not in str(index.terms.term(p))]


def walks(index: Index, steps: int, seed: int) -> Iterator[list[Edge]]:
    """Directed paths between entities, from random triples."""
    chance = random.Random(seed)
    term = index.terms.term
    linking = linking_predicates(index)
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


def searches(kg: es.KnowledgeGraph) -> dict[str, list[Search]]:
    """Each kind of search, on as many new examples as a figure needs."""
    index = index_of(kg)
    x = ox.Variable("x")
    one, two, three = (walks(index, steps, seed=steps) for steps in (1, 2, 3))
    chance = random.Random(1)

    def top(text: str) -> Search:
        return Search("query", [f"SELECT * {text} LIMIT 10"])

    def with_wrong_predicate() -> list[Edge]:
        first, second, third = next(three)
        return [first, second._replace(predicate=next(one)[0].predicate), third]

    def with_missing_edge() -> list[Edge]:
        first, _, third = next(three)
        return [Edge(first.subject, first.predicate, x), Edge(x, third.predicate, third.object)]

    def pairs(count: int) -> list[str]:
        """Of one predicate."""
        ends = index.pairs(chance.choice(linking_predicates(index)))
        places = chance.sample(range(len(ends[0])), count)
        return [" | ".join(str(index.terms.term(int(end[at]))) for end in ends) for at in places]

    makers: dict[str, Callable[[], Search]] = {
        "top 10, one example": lambda: top(f"LIKE {braces(next(three))}"),
        "top 10, 1 edit": lambda: top(f"LIKE {braces(with_wrong_predicate())} WITHIN 1 EDIT"),
        "top 10, two examples": lambda: top(f"LIKE {braces(next(two))} AND {braces(next(two))}"),
        "top 10, tuples": lambda: Search("similar", pairs(1)),
        "top 10, aligned": lambda: top(f"WHERE {braces(with_missing_edge())} ALIGNED"),
        "infer, three pairs": lambda: Search("infer", pairs(3)),
        "diagnose": lambda: Search("diagnose", [f"SELECT * {braces(with_missing_edge())}"]),
    }
    return {kind: [make() for _ in range(SEARCHES)] for kind, make in makers.items()}


def gigabytes() -> float:
    return psutil.Process().memory_info().rss / 1e9


def build_times(store: ox.Store) -> dict[str, float]:
    """The seconds for the index of a store that the user hands in."""
    gc.collect()  # the index of the build before
    index, first = timed(index_of, es.open(store))
    rest = timed(index.build_all)[1]
    return {"index: terms and adjacency": first, "index: the parts built on demand": rest}


def open_in_memory(file: Path) -> tuple[es.KnowledgeGraph, dict[str, str]]:
    """The graph, and the figures for loading and indexing it."""
    store = ox.Store()
    _, loading = timed(store.load, path=file)
    kg = es.open(store)
    before = gigabytes()
    index_of(kg).build_all()
    memory = gigabytes() - before
    builds = [build_times(store) for _ in range(BUILDS)]
    figures = {"pyoxigraph loads": f"{loading:.1f} s", "memory of the index": f"{memory:.2f} GB"}
    for name in builds[0]:
        figures[name] = f"{median(build[name] for build in builds):.2f} s"
    return kg, figures


def is_complete_as_call(kg: es.KnowledgeGraph, search: Search) -> bool:
    arguments: list[Any] = list(search.arguments)
    if search.verb in ("similar", "infer"):
        arguments = [row.split(" | ") for row in arguments]
    found = getattr(kg, search.verb)(*arguments, timeout=SECONDS)
    return bool(getattr(found, "complete", True))


def is_complete_as_command(folder: Path, search: Search) -> bool:
    line = [sys.executable, "-m", "exemplar_sparql", search.verb, str(folder), *search.arguments]
    line += ["--timeout", str(SECONDS)]
    run = subprocess.run(line, env=keeping_bytecode(folder.parent), capture_output=True, text=True)
    if run.returncode not in (0, INCOMPLETE):
        raise RuntimeError(run.stderr)
    return run.returncode == 0


def search_figure(answer: Callable[[Search], bool], searches: list[Search]) -> str:
    """The median time, and how many of the searches were marked incomplete."""
    outcomes = [timed(answer, search) for search in searches]
    figure = ms(median(seconds for _, seconds in outcomes))
    cut = sum(not is_complete for is_complete, _ in outcomes)
    if cut:
        figure += f" ({cut} cut)"
    return figure


def measure_in_memory(file: Path) -> dict[str, str]:
    kg, figures = open_in_memory(file)
    for kind, own in searches(kg).items():
        figures[kind] = search_figure(partial(is_complete_as_call, kg), own)
    figures[PEAK] = f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
    return figures


def measure_on_disk(file: Path, folder: Path) -> dict[str, str]:
    """The build and each search are commands, so a time includes all that a first use costs."""
    build = cost_of(ours("load", folder, file), file.parent)
    file.unlink()
    size = sum(part.stat().st_size for part in folder.rglob("*"))
    figures = {
        "`load` builds the folder": f"{build.seconds:.0f} s, {size / 1e9:.1f} GB on disk",
        PEAK: f"{build.peak_bytes / 1e9:.1f} GB",
    }
    with es.open(folder) as kg:
        chosen = searches(kg)
    for kind, own in chosen.items():
        figures[kind] = search_figure(partial(is_complete_as_command, folder), own)
    return figures


def measure(millions: float) -> dict[str, str]:
    """One column of the table."""
    warnings.simplefilter("ignore", es.ExemplarWarning)
    KERNELS.compile()
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "graph.nt")
        write_graph(file, int(millions * 1e6))
        if millions < ON_DISK:
            return measure_in_memory(file)
        return measure_on_disk(file, Path(scratch, "db"))


def column_title(millions: float) -> str:
    title = f"{millions:g} million"
    if millions >= ON_DISK:
        title += ", a database folder"
    return title


def run() -> None:
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        columns = list(pool.map(measure, SIZES))
    names = dict.fromkeys(name for column in columns for name in column)
    rows = ([name, *(column.get(name, "") for column in columns)] for name in names)
    table(["triples", *map(column_title, SIZES)], rows)
