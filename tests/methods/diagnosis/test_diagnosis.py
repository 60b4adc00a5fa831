"""Each kind of slip is explained, and the first repair gives what was meant."""

import warnings
from contextlib import suppress
from functools import cache

import pytest
from support import FIXTURE, command, graph_of, names, outside, public_graph, store_of, workload

import exemplar_sparql as es

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")


def check(kg, broken, meant, cause):
    diagnosis = kg.diagnose(broken)
    assert not kg.query(broken)
    assert cause in " ".join(diagnosis.causes)
    first = diagnosis.repairs[0]
    assert set(names(kg.query(first.sparql))) == set(names(kg.query(meant))) != set()
    assert all(
        repair.count == kg.count(repair.sparql) and repair.changes for repair in diagnosis.repairs
    )


@pytest.mark.parametrize(
    ("broken", "meant", "cause"),
    [
        ("?x :foundedBi ?y", "?x :foundedBy ?y", "does not have the predicate :foundedBi"),
        ("?x a :Compnay", "?x a :Company", "the class :Compnay"),
        ("?x :foundedBy :Bil_Gates", "?x :foundedBy :Bill_Gates", "the entity :Bil_Gates"),
        ("?x <https://example.org/kg#foundedBy> ?y", "?x :foundedBy ?y", "does not have"),
        (":Bill_Gates :foundedBy ?x", "?x :foundedBy :Bill_Gates", "other direction"),
        ("?x a :Person ; :foundedBy :Apple", ":Apple :foundedBy ?x", "other direction"),
        ("?x :founder :Bill_Gates", "?x :foundedBy :Bill_Gates", "the predicate :founder"),
        ('?x rdfs:label "Apple"', '?x rdfs:label "Apple"@en', '"Apple"@en'),
        ('?x rdfs:label "bill gates"@en', '?x rdfs:label "Bill Gates"@en', '"Bill Gates"@en'),
        ('?x :foundingYear "1975"', "?x :foundingYear 1975", "1975"),
        ('?x rdfs:label ?l FILTER(?l = "Apple")', '?x rdfs:label "Apple"@en', "passes FILTER"),
        ('?x :foundedBy "Bill Gates"', "?x :foundedBy :Bill_Gates", "Nothing matches"),
        ("?x :foundedBy :Stanford", "?x :foundedBy/:educatedAt :Stanford", "Nothing matches"),
        ("?x a :Place", "?x a/rdfs:subClassOf* :Place", "only with its subclasses"),
        (
            "?x :foundedBy :Bill_Gates ; :foundingYear ?y FILTER(?y > 2030)",
            "?x :foundedBy :Bill_Gates",
            "takes values",
        ),
        (
            "?x :foundingYear ?year FILTER(?yaer < 1950)",
            "?x :foundingYear ?y FILTER(?y < 1950)",
            "nothing in the query binds",
        ),
        (":Bill_Gates :foundedBi ?x", "?x :foundedBy :Bill_Gates", ":foundedBi"),
        ("?x :foundedBi [ :educatedAt :Harvrd ]", "?x :foundedBy/:educatedAt :Harvard", ":Harvrd"),
        ("{ ?x :wonn ?y } UNION { ?x :zzzz ?y }", "?x :won ?y", ":zzzz"),
        (
            "?x :foundedBi ?y OPTIONAL { ?x :industry ?i } FILTER(!BOUND(?i))",
            "?x :foundedBy ?y MINUS { ?x :industry ?i }",
            ":foundedBi",
        ),
    ],
)
def test_slips_on_the_fixture(kg, broken, meant, cause):
    check(kg, f"SELECT ?x {{ {broken} }}", f"SELECT ?x {{ {meant} }}", cause)


def test_a_repair_is_the_users_text_with_the_least_change(kg):
    text = """# founders
SELECT ?c (COUNT(?u) AS ?n) WHERE {
  ?c  :foundedBi ?p .   # sic
  OPTIONAL { ?p :educatedAt ?u }
} GROUP BY ?c ORDER BY DESC(?n) LIMIT 3"""
    first = kg.diagnose(text).repairs[0]
    assert (first.sparql, first.count) == (text.replace("foundedBi", "foundedBy"), 3)


def test_only_the_conditions_that_clash_are_named():
    kg = graph_of(":a :p :v ; :r :w . :b :q :v ; :r :w .")
    diagnosis = kg.diagnose("ASK { ?x :r :w ; :p :v ; :q :v }")
    assert diagnosis.causes == ["No ?x fits both ?x :p :v and ?x :q :v, though each has matches."]
    assert {"ASK { ?x :r :w ; :p :v }", "ASK { ?x :r :w ; :q :v }"} <= {
        repair.sparql for repair in diagnosis.repairs
    }


def test_a_change_to_one_object_of_a_list_leaves_the_others():
    kg = graph_of(":a :p :b, :d . :c :p :a .")
    assert (
        kg.diagnose("SELECT ?x { ?x :p :b, :c, :d }").repairs[0].sparql
        == "SELECT ?x { ?x :p :b ; ^:p :c ; :p :d }"
    )


def test_a_modifier_may_be_the_cause(kg):
    check(
        kg,
        "SELECT ?x { ?x a :Award } OFFSET 1000",
        "SELECT ?x { ?x a :Award }",
        "OFFSET 1000 leaves none",
    )


def test_a_query_that_has_answers_is_told_so(kg):
    diagnosis = kg.diagnose("SELECT ?x { :Microsoft :foundedBy ?x }")
    assert (diagnosis.causes, diagnosis.repairs) == (
        ["The query has 2 answers, so there is nothing to repair."],
        [],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("SELECT * LIKE { :Apple :foundedBy :Steve_Jobs }", "takes plain SPARQL"),
        ("SELECT ?x { ?x ?y }", "line 1"),
        ("SELECT ?x { ?x a :Award }\nSELECT ?y { ?y a :Company }", "a second query begins"),
        ("SELECT ?x { ?x nowhere:zzz ?y }", "prefix nowhere: is unknown"),
        ("SELECT ?x { SERVICE <http://127.0.0.1:9/> { ?x ?p ?o } }", "allow_network"),
    ],
)
def test_what_cannot_be_diagnosed_is_an_error_that_says_why(kg, text, message):
    with pytest.raises(es.ExemplarError, match=message):
        kg.diagnose(text)


@pytest.mark.parametrize(
    "pattern",
    [
        "?c :foundedBy ?f { ?f :educatedAt ?u MINUS { ?c a :Company } }",
        " UNION ".join([*(f"{{ ?c :p{n} ?f }}" for n in range(16)), "{ ?c :foundedBy ?f }"]),
        "?c :foundedBy ?f OPTIONAL { ?c :industry ?i } FILTER(!BOUND(?i))",
        "?c rdfs:subClassOf :Place",
        "VALUES ?c { :Apple :Applle } ?c :foundedBy ?f",
    ],
)
def test_answers_are_not_doubted_without_cause(kg, pattern):
    diagnosis = kg.diagnose(f"SELECT * {{ {pattern} }}")
    assert "nothing to repair" in diagnosis.causes[0] and not diagnosis.repairs


@pytest.mark.parametrize(
    "pattern",
    [
        '?x :at "2019-05-01"^^xsd:date',
        '?x :at ?d FILTER(?d = "2019-05-01")',
        "?x :size 1976",
        '?x :code "room 101"',
        "?x :near :Q42",
    ],
)
def test_a_value_is_never_respelled_as_another(pattern):
    kg = graph_of(':a a :C; :at "2019-05-02"^^xsd:date; :size 1975; :code "room 102"; :near :Q43 .')
    repairs = kg.diagnose(f"SELECT ?x {{ ?x a :C . {pattern} }}").repairs
    assert repairs[0].changes[0].startswith("remove")


def test_a_wrong_prefix_line_is_one_change():
    kg = graph_of(":a a :C ; :p :b ; :q :c ; :r 1 .")
    text = "PREFIX e: <http://example.org/kg#>\nASK { e:a a e:C ; e:p e:b ; e:q e:c ; e:r 1 }"
    first = kg.diagnose(text).repairs[0]
    assert (first.sparql, len(first.changes)) == (text.replace("#", "/"), 1)


def test_a_repair_declares_its_prefixes_if_the_query_does():
    store = store_of(":a a :B . :B rdfs:subClassOf :C .")
    text = "PREFIX e: <http://example.org/kg/> SELECT ?x { ?x a e:C }"
    assert len(list(store.query(es.open(store).diagnose(text).repairs[0].sparql))) == 1


@pytest.mark.parametrize("slow", ["values", "product"])
def test_the_time_out_ends_a_diagnosis_that_would_take_hours(slow):
    kg = graph_of(" ".join(f":s{n} :p :o{n} ." for n in range(1000)))
    pattern = "?a :p ?b . ?c :p ?d . ?e :p ?f . ?g :p ?h FILTER(CONCAT(STR(?b), STR(?d), STR(?f),"
    pattern += ' STR(?h)) = "x" || NOT EXISTS { ?a :p ?b })'
    if slow == "values":
        pattern = f"VALUES ?a {{ {' '.join(f':x{n}' for n in range(5000))} }} ?a :p ?b"
    with warnings.catch_warnings(action="ignore"), suppress(es.QueryTimeout):
        assert len(" ".join(kg.diagnose(f"SELECT * {{ {pattern} }}", timeout=1).causes)) < 500


def test_the_commands_lead_from_an_empty_result_to_a_repair():
    text = "SELECT ?x { ?x :foundedBi :Bill_Gates }"
    assert "diagnose" in command("query", FIXTURE, text).stderr
    assert text.replace("Bi ", "By ") in command("diagnose", FIXTURE, text).stdout


HIERARCHY = """@prefix ub: <http://www.lehigh.edu/~zhp2/2004/0401/univ-bench.owl#> .
@prefix brick: <https://brickschema.org/schema/Brick#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
ub:FullProfessor rdfs:subClassOf ub:Professor . ub:AssociateProfessor rdfs:subClassOf ub:Professor .
brick:VAV rdfs:subClassOf brick:Terminal_Unit .
brick:Terminal_Unit rdfs:subClassOf brick:Equipment ."""


@pytest.fixture(scope="module")
def with_hierarchy(tmp_path_factory):
    path = tmp_path_factory.mktemp("hierarchy") / "classes.ttl"
    path.write_text(HIERARCHY)
    return cache(lambda name: es.open(outside(f"data/{name}"), path))


@pytest.mark.parametrize(
    ("graph", "broken", "meant", "cause"),
    [
        ("lubm.ttl.gz", "?x a ub:Professor", "?x a/rdfs:subClassOf* ub:Professor", "subclasses"),
        ("lubm.ttl.gz", "?x ub:teaches ?c", "?x ub:teacherOf ?c", "ub:teaches"),
        (
            "lubm.ttl.gz",
            '?x ub:name "fullprofessor3"',
            '?x ub:name "FullProfessor3"',
            '"FullProfessor3"',
        ),
        ("lubm.ttl.gz", '?x ub:name "Course3"@en', '?x ub:name "Course3"', '"Course3"'),
        (
            "lubm.ttl.gz",
            "?x ub:worksFor ?u . ?u a ub:University",
            "?x ub:worksFor ?d",
            "No ?u fits",
        ),
        ("dbpedia-music.nt.gz", "?x dbo:genre dbr:Jaz", "?x dbo:genre dbr:Jazz", "dbr:Jaz"),
        ("dbpedia-music.nt.gz", "?x dbp:genre dbr:jazz", "?x dbo:genre dbr:Jazz", "dbp:genre"),
        (
            "dbpedia-music.nt.gz",
            "?x dbo:label dbr:Motown",
            "?x dbo:recordLabel dbr:Motown",
            "dbo:label",
        ),
        (
            "dbpedia-music.nt.gz",
            '?x dbo:genre "Reggae"',
            "?x dbo:genre dbr:Reggae",
            "Nothing matches",
        ),
        ("brick-soda.ttl", "?x a brick:Equipment", "?x a brick:VAV", "subclasses"),
        (
            "brick-soda.ttl",
            "?x a brick:VAV ; brick:feeds [ a brick:AHU ]",
            "?x a brick:VAV ; ^brick:feeds [ a brick:AHU ]",
            "fits",
        ),
        (
            "brick-soda.ttl",
            "?x a brick:Room ; brick:isPartOf ?f ; brick:bogus 1",
            "?x a brick:Room ; brick:isPartOf ?f",
            "bogus",
        ),
    ],
)
def test_slips_on_public_graphs(with_hierarchy, graph, broken, meant, cause):
    check(with_hierarchy(graph), f"SELECT ?x {{ {broken} }}", f"SELECT ?x {{ {meant} }}", cause)


def test_the_first_repair_of_broken_freebase_queries_is_what_was_meant():
    kg, rows = public_graph("freebase.nt.gz"), workload("freebase-broken")
    repaired = [
        (kg.diagnose(row["query"], limit=1).repairs[0].sparql, row["meant"]) for row in rows
    ]
    assert all(set(names(kg.query(a))) == set(names(kg.query(b))) for a, b in repaired)


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("?x a :Dog", "has no instances"),
        ("?x a :Owner", "reasoning=True"),
        ("?x a :Cat FILTER NOT EXISTS { ?x :hasBrother ?y }", "nothing to repair"),
        ("?x a :Cat OPTIONAL { ?x :deathDate ?y }", "?y is never bound"),
    ],
)
def test_what_the_data_simply_lacks_gets_no_repair(pattern, cause):
    kg = graph_of(
        """:Dog a owl:Class ; rdfs:subClassOf :Pet . :Cat rdfs:subClassOf :Pet .
        :Pug rdfs:subClassOf :Dog . :tom a :Cat ; :hasMother :kit ; :birthDate 2020 .
        :Owner owl:equivalentClass [ owl:onProperty :owns ; owl:someValuesFrom :Pet ] ."""
    )
    diagnosis = kg.diagnose(f"SELECT * {{ {pattern} }}")
    assert cause in " ".join(diagnosis.causes) and not diagnosis.repairs
