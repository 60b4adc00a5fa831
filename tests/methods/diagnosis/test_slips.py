"""Queries that go wrong as people's do. The first repair has the rows that were meant."""

from pathlib import Path

import pytest
from support import graph_of, workload

import exemplar_sparql as es
from exemplar_sparql.model.vocabulary import USUAL_PREFIXES

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")
PREFIXES = "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in USUAL_PREFIXES.items())


def cases():
    data = ""
    for block in Path(__file__).with_name("slips.txt").read_text("utf-8").split("\n== ")[1:]:
        title, *lines = block.strip().splitlines()
        case = {"data": data, "says": ""} | dict(line.split(None, 1) for line in lines)
        data = case["data"]
        yield pytest.param(case, id=title)


def rows(kg, text):
    return {tuple(answer) for answer in kg.query(text)}


def check(kg, case, **options):
    diagnosis = kg.diagnose(case["query"], **options)
    assert diagnosis.repairs, diagnosis
    assert rows(kg, diagnosis.repairs[0].sparql) == rows(kg, case["meant"]) != set(), diagnosis
    assert case.get("says", "") in " ".join(diagnosis.causes), diagnosis
    assert all(diagnosis.causes) and "_hidden" not in str(diagnosis)
    for repair in diagnosis.repairs:
        assert repair.count == kg.count(repair.sparql) and repair.changes


@pytest.mark.parametrize("case", list(cases()))
def test_the_first_repair_is_what_was_meant(case, engine):
    check(graph_of(PREFIXES + case["data"]), case, engine=engine)


def test_the_queries_rebuilt_from_bug_reports(tmp_path):
    for case in workload("empty-queries"):
        (tmp_path / "data.ttl").write_text(case["data"], "utf-8")
        check(es.open(tmp_path / "data.ttl"), case)
