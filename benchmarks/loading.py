"""A folder of many small RDF/XML files, beside one file with the same triples."""

import tempfile
from pathlib import Path

import exemplar_sparql as es

from .harness import ms, require_equal, table, timed

FILES = 20_000
START = """<?xml version="1.0" encoding="UTF-8"?>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
  xmlns:skos="http://www.w3.org/2004/02/skos/core#" xmlns:ex="http://example.org/terms#">
"""
END = "</rdf:RDF>\n"


def record(number: int, triples: int) -> str:
    """A node with a class, a label, and links to others."""
    links = "".join(
        f'  <ex:link{link} rdf:resource="http://example.org/id/{(7 * number + link) % FILES}"/>\n'
        for link in range(triples - 2)
    )
    return (
        f'<ex:Record rdf:about="http://example.org/id/{number}">\n'
        f'  <skos:prefLabel xml:lang="en">Record {number}</skos:prefLabel>\n{links}</ex:Record>\n'
    )


def load_seconds(source: Path, triples: int) -> float:
    kg, seconds = timed(es.open, source)
    require_equal(len(kg), triples, str(source))
    return seconds


def run() -> None:
    rows = []
    for triples in (3, 5, 10, 20):
        with tempfile.TemporaryDirectory() as scratch:
            one, folder = Path(scratch, "one.rdf"), Path(scratch, "folder")
            records = [record(number, triples) for number in range(FILES)]
            one.write_text(START + "".join(records) + END)
            folder.mkdir()
            for number, text in enumerate(records):
                (folder / f"{number}.rdf").write_text(START + text + END)
            # In turns, so that a busy moment slows both.
            rounds = [
                [load_seconds(source, FILES * triples) for source in (one, folder)]
                for _ in range(3)
            ]
        whole, apart = map(min, zip(*rounds, strict=True))
        rows.append([triples, ms(whole), ms(apart), f"{apart / whole:.1f}"])
    table(["Triples a file", "One file", f"{FILES:,} files", "Ratio"], rows)
