"""SPARQL that the user wrote obeys the time-out and Ctrl-C, and cannot abort the process."""

import pyoxigraph as ox
import pytest
from support import graph_of, iri, names
from test_hard_inputs import python, star

import exemplar_sparql as es

UNLINKED = "?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l"
NO_ROW = f"{UNLINKED} FILTER(CONCAT(STR(?a), STR(?d), STR(?g), STR(?j)) = STR(?x))"
DIGITS = " ".join(f"VALUES ?d{n} {{ 0 1 2 3 4 5 6 7 8 9 }}" for n in range(12))


def nested(call, depth, innermost="STR(?x)"):
    for _ in range(depth):
        innermost = call % innermost
    return innermost


ENDLESS = [
    "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }",
    "SELECT * { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i } ORDER BY ?a LIMIT 1",
    f"SELECT (COUNT(*) AS ?n) {{ {DIGITS} }}",
    f"ASK {{ {NO_ROW} }}",
    f"SELECT * {{ ?x :p ?y FILTER NOT EXISTS {{ {NO_ROW} }} }}",
    f"SELECT * LIKE {{ ?x :p ?y FILTER NOT EXISTS {{ {NO_ROW} }} }}",
    f"SELECT * LIKE {{ ?x :p ?y FILTER({nested('SUBSTR(%s, 1)', 40)} = '') }}",
]


@pytest.mark.parametrize("text", ENDLESS)
def test_a_query_that_gives_no_row_still_runs_out_of_time(engine, text):
    with pytest.warns(es.ExemplarWarning, match="ran out of time"):
        results = star(1000).query(text, engine=engine, timeout=0.2)
    assert not results.complete and not results


def test_ctrl_c_ends_plain_sparql_and_leaves_no_process():
    run = python(f"""
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
kg = star(1000)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    kg.query({ENDLESS[0]!r}, timeout=600)
except KeyboardInterrupt:
    os.wait()
""")
    assert "ChildProcessError" in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("form", ["WHERE", "LIKE"])
def test_a_text_that_swells_ends_only_its_query(form):
    kg = star(3)
    swollen = nested("REPLACE(%s, '.+', '" + "$0" * 200 + "')", 25)
    with pytest.raises(es.ExemplarError, match="more memory"):
        kg.query(f"SELECT * {form} {{ ?x :p ?y FILTER({swollen} = '') }}", timeout=600)
    assert len(kg.query("SELECT * { ?x :p ?y }")) == 3


@pytest.mark.parametrize("form", ["WHERE", "LIKE"])
def test_deeply_nested_replacements_are_answered(form):
    replaced = nested("REPLACE(%s, 'n1', 'found')", 25)
    text = f"SELECT ?x {form} {{ ?x :p ?y FILTER(STRENDS({replaced}, 'found')) }}"
    assert names(star(3).query(text)) == ["n1"]


def test_rows_that_came_in_time_are_kept():
    # One row in 90,000 passes, so no block of rows fills up in the time.
    rare = "CONCAT(STR(?a), STR(?d)) = CONCAT(STR(?g), STR(?g))"
    with pytest.warns(es.ExemplarWarning, match="ran out of time"):
        results = star(300).query(
            f"SELECT * {{ ?a ?b ?c . ?d ?e ?f . ?g ?h ?i FILTER({rare}) }}", timeout=2
        )
    assert 0 < len(results) < 300


@pytest.mark.parametrize(
    "form", ["SELECT ?o ?none", "CONSTRUCT { :a :q ?o }", "DESCRIBE ?s", "ASK"]
)
def test_a_fork_gives_what_the_store_gives(form):
    objects = [ox.BlankNode("b"), ox.Literal('"\n\t'), ox.Literal("a", language="en")]
    objects += [ox.Literal(1.5), ox.Literal(""), ox.Triple(iri("a"), iri("p"), ox.BlankNode("b"))]
    kg = graph_of([(iri("a"), iri("p"), term) for term in objects])
    direct, forked = (kg.query(f"{form} {{ ?s {path} ?o }}") for path in (":p", ":p+"))
    assert set(direct) == set(forked) != set()
