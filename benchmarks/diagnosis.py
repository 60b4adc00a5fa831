"""How often the first repair is the query that was meant, and made-up names are understood."""

import json
from pathlib import Path
from statistics import median

import exemplar_sparql as es

from .harness import graph, ms, store, table, timed, workload

_FIXTURES = Path(__file__).parent.parent / "fixtures"


def broken_queries() -> None:
    kg, rows = graph("freebase.nt.gz"), workload("freebase-broken")
    outcomes = [timed(kg.diagnose, row["query"]) for row in rows]
    right = sum(
        bool(found.repairs)
        and set(kg.query(found.repairs[0].sparql)) == set(kg.query(row["meant"]))
        for (found, _), row in zip(outcomes, rows, strict=True)
    )
    times = [seconds for _, seconds in outcomes]
    table(
        ["broken queries", "first repair is right", "median", "slowest"],
        [[len(rows), right, ms(median(times)), ms(max(times))]],
    )


def made_up_names() -> None:
    """The query is one triple between two variables, so the name is all that there is to go by."""
    names = json.loads((_FIXTURES / "made-up-predicates.json").read_text())["held out"]
    lines = []
    for semantic in (False, True):
        ranks = []
        for file, guesses in names.items():
            kg = es.open(store(file), semantic=semantic)
            ranks += [_rank(kg, guess, meant) for guess, meant in guesses.items()]
        lines.append([semantic, len(ranks), *(sum(rank <= k for rank in ranks) for k in (1, 3))])
    table(["semantic", "made-up names", "first repair", "among the first three"], lines)


def _rank(kg: es.KnowledgeGraph, guess: str, meant: str) -> int:
    """That of the first repair with the predicate that was meant, or 4."""
    repairs = kg.diagnose(f"SELECT * {{ ?s <urn:guess:{guess}> ?o }}", 3).repairs
    endings = (f"/{meant}>", f"#{meant}>", f":{meant} ")
    fits = [any(ending in repair.sparql for ending in endings) for repair in repairs]
    return fits.index(True) + 1 if any(fits) else 4


def run() -> None:
    broken_queries()
    made_up_names()
