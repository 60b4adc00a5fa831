import pyoxigraph as ox
import pytest
from fuzzing import fuzz
from support import graph_of, iri, names

import exemplar_sparql as es


def test_example_nodes_are_named_after_their_names(kg):
    results = kg.query(
        "select * like { `Yahoo!` :foundedBy :Jerry_Yang, ?Jerry_Yang ; :foundingYear 1994 } "
        "limit 1"
    )
    assert results.variables == ["Yahoo_", "Jerry_Yang2", "Jerry_Yang", "foundingYear"]


def test_classes_and_kept_terms_stay_fixed(kg):
    results = kg.like(":Larry_Page a :Person ; :educatedAt :Stanford", keep=":Stanford", limit=None)
    plain = kg.query("SELECT ?x { ?x a :Person ; :educatedAt :Stanford FILTER(?x != :Larry_Page) }")
    assert results.variables == ["Larry_Page"]
    assert sorted(names(results)) == sorted(names(plain))


@pytest.mark.parametrize(
    "pattern",
    [
        "?c :foundedBy/:educatedAt ?u",
        "?c ^(^:educatedAt/^:foundedBy) ?u",
        "?c :foundedBy [ :educatedAt ?u ; ] .",
        "?c :foundedBy _:x . _:x :educatedAt ?u",
        "[ ^:foundedBy ?c ] :educatedAt ?u FILTER EXISTS { ?c :industry ?any }",
        "?c :foundingYear ?u FILTER (?u >= 2000 && ?u != '2004'^^xsd:integer) . "
        "?c a :Company # comment",
        '?c rdfs:label ?u FILTER regex(?u, "^a", "i") FILTER(?u != "Apple"@en)',
    ],
)
def test_where_means_what_sparql_means(kg, engine, pattern):
    ours = kg.query(f"SELECT ?c ?u WHERE {{ {pattern}\n}} RANK BY degree", engine=engine)
    assert (
        sorted(names(ours))
        == sorted(names(kg.query(f"SELECT DISTINCT ?c ?u {{ {pattern}\n}}")))
        != []
    )


def test_base_and_prefix_declarations_apply(kg):
    text = (
        "BASE <http://example.org/> PREFIX k: <kg/> SELECT * LIKE { <kg/Apple> k:foundedBy ?x } "
        "KEEP k:Apple"
    )
    assert "Steve_Jobs" in names(kg.query(text))


def test_an_example_may_be_triples(kg):
    as_text = kg.like(":Microsoft :foundedBy ?who")
    assert kg.like([(iri("Microsoft"), iri("foundedBy"), ox.Variable("who"))]) == as_text
    assert kg.like([("Microsoft", "founded by", "?who")]) == as_text


def test_names_ignore_case_and_accents_and_an_exact_label_wins():
    kg = graph_of(
        ':a rdfs:label "Émile" ; :p :x . :b rdfs:label "MAN" ; :p :y . '
        ':c rdfs:label "Man" ; :p :z .'
    )
    for name, found in [("emile", "x"), ("MAN", "y"), ("Man", "z")]:
        assert names(kg.query(f"SELECT ?o {{ `{name}` `p` ?o }}")) == [found]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "SELECT * LIKE {\n ?x :foundedBy }",
            "line 2, column 16: expected .*a variable.*found '}'",
        ),
        ("SELECT * LIKE { ?x rdsf:label ?y }", "prefix rdsf: is unknown. Did you mean .*rdfs:"),
        (
            "SELECT * LIKE { `Bil Gates` :educatedAt ?y }",
            "column 17: No entity.*Did you mean :Bill_Gates",
        ),
        ("SELECT * LIKE { ?x `foundedby2` ?y }", "No predicate.*:foundedBy"),
        ("SELECT * LIKE { ?x :bornIn `Cambridge` }", "(?s)ambiguous.*Cambridge_England"),
        ("SELECT * LIKE { Bill :educatedAt ?y }", "backticks"),
        ("SELECT * LIKE { ?x :p ?y . ?a :p ?b }", "must be connected"),
        ("SELECT ?z LIKE { ?x :p ?y }", r"\?z is not in the pattern"),
        ("SELECT * LIKE { ?x :p ?y FILTER(?z > 1) }", r"\?z is not in the pattern"),
        ("SELECT * LIKE { ?x :p ?y FILTER(?y >) }", "FILTER is not valid"),
        ("SELECT * LIKE { ?x :p ?y } KEEP :a", "KEEP names"),
        ("SELECT * LIKE { :a :p :b } KEEP :a :b", "nothing to find"),
        ("SELECT * LIKE { }", "at least one triple"),
        ("SELECT * LIKE { ?x :p ?y } ORDER BY ?x", "ORDER BY works in plain SPARQL only"),
        ("SELECT * LIKE { ?x :p+ ?y }", "path operator \\+"),
        ("SELECT * LIKE { ?x :p ?y OPTIONAL { ?y :p ?z } }", "OPTIONAL in this place"),
        ("SELECT * LIKE { { ?x :p ?y } UNION { ?x :q ?y } }", "UNION"),
        ("SELECT * LIKE { ?x :p ?y } ALIGNED", "ALIGNED goes with WHERE"),
        ("SELECT * LIKE { ?x :p ?y } RANK BY degre", "Did you mean degree"),
        ("SELECT * LIKE { ?x :p ?y } LIMIT -1", "whole number"),
        ('SELECT * LIKE { ?x :p "open }', "never closed"),
        ("SELECT * {\n ?x :p }", "line 2, .*not valid SPARQL"),
        ("DROP ALL", "is an update"),
        ("  # nothing", "empty"),
    ],
)
def test_an_error_names_its_cause(kg, text, message):
    with pytest.raises(es.ExemplarError, match=message):
        kg.query(text)


@pytest.mark.parametrize(
    "text", ["SELECT * LIKE { ?x :foundBy ?y }", "SELECT * { ?x :foundBy ?y }"]
)
def test_an_iri_that_the_data_lacks_is_a_warning(kg, text):
    with pytest.warns(
        es.ExemplarWarning, match=":foundBy is not in the data. Did you mean :foundedBy"
    ):
        results = kg.query(text)
    assert not results and results.complete


def test_plain_sparql_keeps_its_meaning(kg):
    assert kg.query("ASK { :Apple :foundedBy :Steve_Jobs }")
    assert not kg.query("ASK { :Apple :foundedBy :Bill_Gates }")
    (answer,) = kg.query("CONSTRUCT WHERE { :Apple :foundingYear ?y }")
    assert answer.triples == (ox.Triple(iri("Apple"), iri("foundingYear"), ox.Literal(1976)),)
    assert names(kg.query("SELECT ?like { :Apple :foundingYear ?y OPTIONAL { ?y a ?like } }")) == [
        "-"
    ]


def test_a_literal_stays_text_in_the_sparql_that_we_write(engine):
    nasty = ox.Literal('" } ; DROP ALL # \\u0022 \n')
    kg = graph_of(
        [(iri("a"), iri("p"), nasty), (iri("b"), iri("p"), nasty), (iri("c"), iri("p"), iri("d"))]
    )
    results = kg.like([(iri("a"), iri("p"), nasty)], keep=[nasty], engine=engine)
    assert names(results) == ["b"]
    assert sorted(names(kg.query(results.sparql[0]))) == ["a", "b"]


def test_mutated_queries_raise_only_our_errors(kg):
    accepted, refused = fuzz(kg, 1, range(3000))
    assert accepted > 100 and refused > 100


PAST_A_LIMIT = {
    "1 MB": "ASK {} #" + "x" * 1_000_000,
    "64 deep": "SELECT * " + "{" * 5000 + "?s ?p ?o" + "}" * 5000,
    "1,000 operators": "ASK { " + " UNION ".join(["{ ?s ?p ?o }"] * 10_000) + " }",
    "1,000 operators, groups": "SELECT * LIKE { ?s :p ?o FILTER("
    + " && ".join(["?s"] * 20_000)
    + ") }",
    "128 nodes": "SELECT * LIKE { ?s :p " + ", ".join(f"?o{n}" for n in range(128)) + " }",
    "512 triples": "SELECT * LIKE { " + " . ".join(f"?s :p{n} ?o" for n in range(513)) + " }",
    "5 edits": "SELECT * LIKE { ?s :p ?o } WITHIN 6 EDITS",
    "16 examples": "SELECT * LIKE " + " AND ".join(["{ ?s :p ?o }"] * 17),
    "10,000 tuples": "SELECT * LIKE TUPLES " + "(:Google) " * 10_001,
    "12 entities": "SELECT * LIKE TUPLES (" + ":Google " * 13 + ")",
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_a_query_past_a_limit_is_refused_by_its_name(kg, limit):
    with pytest.raises(es.ExemplarError, match=f"limit is .*{limit}"):
        kg.query(PAST_A_LIMIT[limit])
