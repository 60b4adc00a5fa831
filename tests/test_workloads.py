"""Counts on public graphs, against those published with them or computed by DuckDB."""

import pytest
from support import public_graph, workload


@pytest.mark.parametrize(("name", "stride"), [("freebase", 1), ("hprd", 1), ("yeast", 4)])
def test_the_index_engine_gives_the_known_counts(name, stride):
    rows = [row for row in workload(f"{name}-patterns") if row["bindings"] <= 10**7][::stride]
    kg = public_graph(f"{name}.nt.gz")
    assert [kg.count(row["query"], symmetric=True, engine="index") for row in rows] == [
        row["bindings"] for row in rows
    ]


@pytest.mark.parametrize(
    ("name", "family"), [("freebase", "edges"), ("hprd", "dense"), ("yeast", "dense_4")]
)
def test_the_store_engine_agrees(name, family):
    rows = [
        row
        for row in workload(f"{name}-patterns")
        if row["bindings"] <= 5000 and row["name"].startswith(family)
    ][:15]
    kg = public_graph(f"{name}.nt.gz")
    assert [kg.count(row["query"], symmetric=True, engine="store") for row in rows] == [
        row["bindings"] for row in rows
    ]


def test_an_example_matches_as_its_pattern_does():
    kg = public_graph("freebase.nt.gz")
    for row in workload("freebase-patterns"):
        assert kg.count(row["example"], symmetric=True, include_example=True) == row["bindings"]
