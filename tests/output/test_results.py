import gzip

import pyoxigraph as ox
import pytest
from support import FIXTURE, PROLOGUE, graph_of, iri, names, store_of

import exemplar_sparql as es

EXAMPLE = ":Microsoft :foundedBy :Bill_Gates . :Bill_Gates :educatedAt :Harvard"


def test_an_answer_is_read_by_name_or_position(kg):
    results = kg.like(EXAMPLE)
    answer = results[-10]
    assert answer["Microsoft"] == answer["?Microsoft"] == answer[0] == tuple(answer)[0]
    assert ox.Triple(answer[0], iri("foundedBy"), answer[1]) in answer.triples
    assert (answer.distance, answer.edits) == (0, ())
    assert results[:1] == [answer]
    with pytest.raises(KeyError, match="The variables are Microsoft"):
        answer["company"]


def test_the_best_answers_are_other_cases_not_the_example_with_a_node_swapped(kg):
    assert not {"Microsoft", "Bill_Gates"} & set(" ".join(names(kg.like(EXAMPLE))).split())


@pytest.mark.parametrize("format", ["json", "xml", "tsv"])
def test_w3c_formats_read_back_with_distance_and_score(kg, format):
    results = kg.query("SELECT * LIKE { ?score :foundingYear ?year } LIMIT 3")
    parsed = ox.parse_query_results(
        results.serialize(format), ox.QueryResultsFormat.from_extension(format)
    )
    assert [variable.value for variable in parsed.variables] == [
        "score",
        "year",
        "distance",
        "_score",
    ]
    assert [(row[0], row[1], float(row[3].value)) for row in parsed] == [
        (*answer, answer.score) for answer in results
    ]


def test_turtle_has_the_matched_triples(kg):
    results = kg.like(EXAMPLE)
    written = {quad.triple for quad in ox.parse(results.serialize("turtle"), ox.RdfFormat.TURTLE)}
    assert written == {triple for answer in results for triple in answer.triples}


def test_pandas_gets_python_values(kg):
    frame = kg.query("SELECT * WHERE { :Apple :foundingYear ?year } RANK BY none").to_pandas()
    assert frame.to_dict("records") == [{"year": 1976, "distance": 0, "score": 0}]


def test_the_table_shows_labels_in_the_chosen_language():
    data = ':a :p :b . :b rdfs:label "Munich"@en, "München"@de .'
    assert (
        "München"
        in graph_of(data, language="de").like(":a :p ?y", include_example=True).serialize()
    )


def test_weights_may_be_a_mapping(kg):
    best = kg.like(
        ":Microsoft :foundedBy :Bill_Gates", weights={":Nike": 0.3, "Phil Knight": 0.1}, limit=1
    )
    assert (names(best), best[0].score) == (["Nike Phil_Knight"], pytest.approx(0.2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timout": 1}, "Did you mean timeout"),
        ({"engine": "fast"}, "'auto', 'store' or 'index'"),
        ({"timeout": -1}, "positive number"),
        ({"limit": -1}, "whole number"),
        ({"weights": {":Nike": -1}}, "non-negative"),
        ({"algorithm": "gqbe"}, "does not apply"),
    ],
)
def test_a_bad_option_is_named(kg, options, message):
    with pytest.raises(es.ExemplarError, match=message):
        kg.like(EXAMPLE, **options)


def test_lookup_finds_whole_names_parts_and_misspellings(kg):
    for name in ("bill gates", "Gates", "Bil Gaets"):
        best = kg.lookup(name)[0]
        assert (best.term, best.label, best.types) == (
            iri("Bill_Gates"),
            "Bill Gates",
            (iri("Person"),),
        )


def test_explain_shows_the_plan(kg):
    text = str(kg.explain(f"SELECT * LIKE {{ {EXAMPLE} }} LIMIT 3"))
    assert all(
        part in text for part in ("Engine: store", "Join order", "?Bill_Gates :educatedAt ?Harvard")
    )


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("extension", ["ttl", "nt", "nq", "trig", "rdf", "jsonld"])
def test_every_syntax_opens(tmp_path, kg, extension, zipped):
    data = ox.serialize(ox.parse(path=FIXTURE), format=ox.RdfFormat.from_extension(extension))
    path = tmp_path / (f"graph.{extension}.gz" if zipped else f"graph.{extension}")
    path.write_bytes(gzip.compress(data) if zipped else data)
    assert len(es.open(path)) == len(kg)


def test_a_syntax_error_names_file_and_line(tmp_path):
    (tmp_path / "bad.ttl").write_text(PROLOGUE + ":a :p :b .\n:a :p .\n")
    with pytest.raises(es.ExemplarError, match=r"bad.ttl, line 4"):
        es.open(tmp_path / "bad.ttl")


def test_the_callers_store_is_left_as_it_was():
    store = store_of(":a :p :b . :c :p :d .")
    before = set(store)
    with es.open(store) as kg:
        assert len(kg.query("SELECT * LIKE { ?x ?p ?y }")) == 2
    assert set(store) == before
    with pytest.raises(es.ExemplarError, match="closed"):
        kg.query("SELECT * LIKE { ?x ?p ?y }")


def test_a_character_that_xml_cannot_hold_is_refused():
    with pytest.raises(es.ExemplarError, match="Use JSON"):
        graph_of(r':a :p "x\u0001y" .').query("SELECT ?o { ?s ?p ?o }").serialize("xml")


@pytest.mark.parametrize("text", ["SELECT ?s ?o { ?s :p ?o }", "SELECT * LIKE { ?s :p ?o }"])
def test_results_can_be_shown_after_their_graph_is_closed(text):
    with graph_of(":a :p 1 .") as kg:
        results = kg.query(text)
    assert repr(results).splitlines()[2].split()[:2] == [":a", "1"]
    with pytest.raises(es.ExemplarError, match="closed"):
        kg.query(text)
