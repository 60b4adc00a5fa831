"""Starting a command on a database folder, and changing a graph."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from pyoxigraph import NamedNode

import exemplar_sparql as es

from .harness import data_file, ms, table, timed

EXAMPLE = "SELECT * LIKE { `Steven Spielberg` fb:film.director.film `Jurassic Park` } LIMIT 10"
DIRECTED = NamedNode("http://rdf.freebase.com/ns/film.director.film")


def command_seconds(*arguments: str | Path) -> float:
    """The median of five runs, after one that leaves the kernels compiled."""
    line = [sys.executable, "-m", "exemplar_sparql", *arguments]
    times = [timed(subprocess.run, line, check=True, capture_output=True)[1] for _ in range(6)]
    return median(times[1:])


def change_seconds(kg: es.KnowledgeGraph) -> list[float]:
    """The medians of adding a triple with two new entities, and of that together with a search."""
    kg.query(EXAMPLE)
    times = []
    for number in range(30):
        triple = (NamedNode(f"urn:director:{number}"), DIRECTED, NamedNode(f"urn:film:{number}"))
        _, adding = timed(kg.add, triple)
        _, searching = timed(lambda: list(kg.query(EXAMPLE)))
        times.append((adding, adding + searching))
    return [median(column) for column in zip(*times, strict=True)]


def run() -> None:
    file = data_file("data/freebase.nt.gz")
    folder = Path(tempfile.mkdtemp()) / "db"
    try:
        es.open(file, store=folder).close()
        lines = []
        for name, source in (("file", file), ("database folder", folder)):
            starts = [
                command_seconds("query", source, EXAMPLE),
                command_seconds("similar", source, "Steven Spielberg | Jurassic Park"),
            ]
            with es.open(source) as kg:
                lines.append([name, *map(ms, starts + change_seconds(kg))])
        table(
            [
                "Freebase as a",
                "`query`, from start to end",
                "`similar`",
                "add a triple",
                "add and search again",
            ],
            lines,
        )
    finally:
        shutil.rmtree(folder.parent)
