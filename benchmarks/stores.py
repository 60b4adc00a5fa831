"""Changing a graph, in memory and in a database folder."""

import tempfile
from pathlib import Path
from statistics import median

from pyoxigraph import NamedNode

import exemplar_sparql as es

from .harness import data_file, ms, table, timed

EXAMPLE = "SELECT * LIKE { `Steven Spielberg` fb:film.director.film `Jurassic Park` } LIMIT 10"
DIRECTED = NamedNode("http://rdf.freebase.com/ns/film.director.film")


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
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "db")
        es.open(file, store=folder).close()
        lines = []
        for name, source in (("file", file), ("database folder", folder)):
            with es.open(source) as kg:
                lines.append([name, *map(ms, change_seconds(kg))])
    table(["Freebase as a", "add a triple", "add and search again"], lines)
