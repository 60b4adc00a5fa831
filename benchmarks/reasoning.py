"""Opening LUBM with reasoning, beside the reasoner alone, and its 14 queries."""

import tempfile
from pathlib import Path

import pyoxigraph as ox
from reasonable import PyReasoner

import exemplar_sparql as es

from .harness import data_file, load_store, require_equal, table, timed, workload


def reasoner_alone(file: Path) -> None:
    reasoner = PyReasoner()
    reasoner.load_file(str(file))
    reasoner.reason()


def check_queries(kg: es.KnowledgeGraph) -> None:
    for case in workload("lubm-queries"):
        require_equal(kg.count(case["sparql"]), case["rows"], case["name"])


def run() -> None:
    files = [data_file("data/lubm.ttl.gz"), data_file("data/lubm-schema.owl")]
    store = load_store("lubm.ttl.gz")
    store.load(path=files[1], format=ox.RdfFormat.RDF_XML)
    with tempfile.TemporaryDirectory() as scratch:
        dump, folder = Path(scratch, "lubm.ttl"), Path(scratch, "db")
        store.dump(dump, ox.RdfFormat.N_TRIPLES, from_graph=ox.DefaultGraph())
        _, alone = timed(reasoner_alone, dump)
        es.open(files, store=folder).close()
        lines = []
        for name, source in (("files", files), ("pyoxigraph store", store), ("folder", folder)):
            kg, opening = timed(es.open, source, reasoning=True)
            with kg:
                check_queries(kg)
                kg.add("<urn:a> <urn:b> <urn:c>")
                _, again = timed(kg.query, "ASK { <urn:a> ?p ?o }")
                check_queries(kg)
            lines.append([name, f"{opening:.1f} s", f"{opening / alone:.1f}", f"{again:.1f} s"])
    table(
        ["LUBM from", "Opening", "Times the reasoner alone", "First search after a change"], lines
    )
