"""The tree, and what follows from it: roles, scopes, errors and mends."""

import pickle
import warnings

import pyoxigraph as ox
import pytest
from support import graph_of, iri, names

import exemplar_sparql as es
from exemplar_sparql.cli.query_files import read_queries
from exemplar_sparql.language.sparql.editing import Splice, spliced, triples_of
from exemplar_sparql.language.sparql.parsing import ParseError, parse
from exemplar_sparql.language.sparql.variables import in_scope

SHARED_NAME = """
    :genre rdfs:label "genre" . :Genre rdfs:label "genre" .
    :alien :genre :horror ; :style :dark . :horror a :Genre . :gore a :Subgenre .
    :Subgenre rdfs:subClassOf :Genre .
"""


@pytest.mark.parametrize(
    ("pattern", "meant"),
    [
        ("[] NAME ?x", ":genre"),
        ("[ NAME ?x ] :style []", ":genre"),
        ("?s (NAME|:style) ?x", ":genre"),
        ("?s :style|NAME ?x", ":genre"),
        (":alien !NAME ?x", ":genre"),
        ("?s :style :dark FILTER(true) ?s NAME ?x", ":genre"),
        ("VALUES ?p { NAME } ?s ?p ?x", ":genre"),
        ("?s ?p ?x VALUES (?s ?p) { (UNDEF NAME) }", ":genre"),
        ("?s ?p ?x FILTER(?p = NAME)", ":genre"),
        ("?s ?p ?x FILTER(sameTerm(NAME, ?p))", ":genre"),
        ("?s ?p ?x FILTER(?p IN (:style, NAME))", ":genre"),
        ("BIND(NAME AS ?p) ?s ?p ?x", ":genre"),
        ("?x a ?c FILTER(?c = NAME)", ":Genre"),
        ("?x a/rdfs:subClassOf* NAME", ":Genre"),
        ("?x <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> NAME", ":Genre"),
    ],
)
def test_a_name_has_the_role_of_its_place(pattern, meant):
    kg, text = graph_of(SHARED_NAME), f"SELECT ?x {{ {pattern} }}"
    with_iri = sorted(names(kg.query(text.replace("NAME", meant))))
    assert sorted(names(kg.query(text.replace("NAME", "`genre`")))) == with_iri != []


def test_a_name_in_a_filter_of_our_forms_has_its_variables_role(engine):
    text = "SELECT ?x { :alien ?p ?x FILTER(?p = `genre`) } RANK BY none"
    assert names(graph_of(SHARED_NAME).query(text, engine=engine)) == ["horror"]


@pytest.mark.parametrize("odd", ["\ufeff", "\u00a0"])
def test_an_odd_space_in_a_string_is_kept(odd):
    kg = graph_of([(iri(s), iri("p"), ox.Literal(f"x{c}y")) for s, c in [("a", odd), ("b", " ")]])
    assert names(kg.query(f'{odd}SELECT ?s {{ ?s{odd}:p "x{odd}y" }}')) == ["a"]
    kg.update(f'DELETE WHERE {{ ?s :p "x{odd}y" }}')
    assert names(kg.query("SELECT ?s { ?s :p ?o }")) == ["b"]


@pytest.mark.parametrize("ending", ["", " RANK BY none"])
@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?s { ?s :year ?y FILTER(?y<2000&&?y>1990) }",
        "SELECT ?s { ?s :year ?y FILTER(?y<=1995&&?y>=1995) }",
        "SELECT ?s { ?s :year ?y FILTER(STR(?y)<'2>' && ?y-1=1994 && TRUE) }",
        "SELECT\u00a0?s {\u2003?s :year\u00a01995 }",
        'VERSION "1.2" PREFIX k: <http://example.org/kg/> SELECT ?s { ?s k:year 1995 }',
        "SELECTDISTINCT ?s { ?s :नाम ?नाम }",
    ],
)
def test_unusual_spellings_run(text, ending):
    kg = graph_of(":a :year 1995 ; :नाम 1 . :b :year 2005 .")
    assert names(kg.query(text + ending)) == ["a"]


@pytest.mark.parametrize("text", ["# nothing to do", "", "PREFIX x: <http://x/>"])
def test_an_update_may_have_no_operation(text):
    kg = graph_of(":a :p :b .")
    kg.update(text)
    assert len(kg) == 1


MENDS = [
    ("ASK { ?a :p “x”, “y” }", "curly quotes", 'ASK { ?a :p "x", "y" }'),
    ("SELECT count(*) {}", "parentheses and a name", "SELECT (count(*) AS ?count) {}"),
    ("SELECT max(?a) AS ?m {}", "parentheses and a name", "SELECT (max(?a) AS ?m) {}"),
    ("SELECT ?a, ?b {}", "not commas", "SELECT ?a ?b {}"),
    ("ASK { dbr:Ann_(singer) ?p ?o }", "backslash", r"ASK { dbr:Ann_\(singer\) ?p ?o }"),
    ("ASK { ?s ?p dbr:AC/DC. }", "backslash", r"ASK { ?s ?p dbr:AC\/DC. }"),
    ("ASK { ?s ?p http://x.org/a }", "angle brackets", "ASK { ?s ?p <http://x.org/a> }"),
    ("ASK { ?a :p ?b ?b :q ?c }", "dot is missing", "ASK { ?a :p ?b . ?b :q ?c }"),
    ("ASK { ?a :p ?b :q ?c }", "';' is missing", "ASK { ?a :p ?b ; :q ?c }"),
    ("ASK { ?a :p ?b ; ?b :q ?c }", "a dot ends", "ASK { ?a :p ?b . ?b :q ?c }"),
    ("SELECT * { ?a :p ?b LIMIT 1", "brace is missing", "SELECT * { ?a :p ?b } LIMIT 1"),
    ("ASK { ?a :p ?b } }", "closes nothing", "ASK { ?a :p ?b } "),
    ("ASK { FILTER(?a == 1 AND ?b) }", "== as =", "ASK { FILTER(?a = 1 && ?b) }"),
    ("ASK { FILTER ?a > 1 }", "needs parentheses", "ASK { FILTER (?a > 1) }"),
    ("SELECT * {} ORDER BY ?a DESC", "in parentheses", "SELECT * {} ORDER BY DESC(?a)"),
    ("@prefix x: <x:> . ASK {}", "is Turtle", "PREFIX x: <x:> ASK {}"),
    ("SELECT * {} RANKK BY none", "Did you mean RANK", "SELECT * {} RANK BY none"),
]


@pytest.mark.parametrize(("text", "cause", "mended"), MENDS)
def test_an_error_names_the_slip_and_shows_its_mend(kg, text, cause, mended):
    with pytest.raises(ParseError, match=cause) as raised:
        kg.query(text)
    assert str(raised.value).endswith(mended.strip())
    assert pickle.loads(pickle.dumps(raised.value)).mend.text == mended


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ASK {} ASK {}", "second query.*one at a time"),
        ("ASK {} ;\nPREFIX x: <x:> ASK {}", "line 2.*second query"),
        ("ASK { FILTER(strlen(?a, 1)) }", "STRLEN takes 1 argument, not 2"),
        ("ASK { FILTER(lower(?a)) }", "no function lower"),
        ("ASK { VALUES (?a ?b) { (1) } }", "1 value, and VALUES has 2 variables"),
        ("SELECT ?a (COUNT(*) AS ?n) { ?a ?b ?c }", r"\?a has no one value.*GROUP BY"),
        ("SELECT * { ?a ?b ?c } GROUP BY ?a", "List the variables"),
        ("ASK { ?a ?b ?c BIND(1 AS ?c) }", r"\?c has a value already"),
        ("ASK { ?a ?b ?c FILTER(COUNT(?c) > 1) }", "only in SELECT, HAVING"),
        ("ASK { _:a ?b ?c OPTIONAL { _:a ?d ?e } }", "_:a is used in another group"),
        (r'ASK { ?a ?b "\d" }', r"\\d is not an escape"),
    ],
)
def test_an_error_without_a_mend_is_in_plain_words(kg, text, cause):
    with pytest.raises(es.ExemplarError, match=cause) as raised:
        kg.query(text)
    assert getattr(raised.value, "mend", None) is None


def test_only_what_a_group_may_bind_is_in_scope():
    query = parse("""SELECT * {
        ?a :p [ ?b 1 ] OPTIONAL { ?a :p $c } MINUS { ?no :p 1 } FILTER EXISTS { ?no :p 1 }
        { SELECT ?d (1 AS ?e) { ?d :p ?no } } UNION { GRAPH ?f {} } BIND(?no AS ?g)
    } VALUES ?h { 1 }""")
    assert in_scope(query) == list("abcdefgh")


def test_each_triple_can_be_cut_out_by_its_span():
    text = "ASK { ?a :p 1, 2 ; :q/:r [ :s 3 ; :t 4 ], 5 . ?b :u 6 . [ :v 7 ; :w 8 ] :x 9 }"

    def objects(text):
        return {triple.object.text for triple in triples_of(parse(text)) if is_number(triple)}

    def is_number(triple):
        return getattr(triple.object, "type", "") == "NUMBER"

    assert len(objects(text)) == 9
    for triple in filter(is_number, triples_of(parse(text))):
        rest = spliced(text, [Splice(*triple.removal, "")])
        assert objects(rest) == objects(text) - {triple.object.text}


@pytest.mark.parametrize(
    "queries",
    [
        ["SELECT * {\n  {\n\nSELECT ?a { ?a ?b ?c }\n  }\n}", "ASK {}"],
        ["SELECT * {\n ?a :p ?b\n ;\n :q ?c\n}", "ASK {}"],
        ["SELECT (GROUP_CONCAT(?a;\nSEPARATOR='}') AS ?b) {}", "PREFIX x: <x:>\n\nASK {}"],
        ['ASK { ?a ?b """\n---\nASK {""" } # {\nLIMIT 1', "DESCRIBE :a", "ASK {}"],
    ],
)
@pytest.mark.parametrize("between", ["\n", ";\n", "\n;\n\n", "\n        ", "\n---\n", "; "])
def test_a_batch_file_is_split_into_its_queries(tmp_path, queries, between):
    (tmp_path / "queries").write_text("    " + between.join(queries) + between)
    assert [text for _, text in read_queries(tmp_path / "queries")] == queries


def test_plain_sparql_warns_only_of_an_algorithm_that_no_method_has(kg):
    with pytest.warns(es.ExemplarWarning, match="'nonsense' is ignored"):
        assert kg.query("ASK { ?s ?p ?o }", algorithm="nonsense")
    with warnings.catch_warnings(action="error"):
        assert kg.query("ASK { ?s ?p ?o }", algorithm="exed")
