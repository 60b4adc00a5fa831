"""Hierarchies and compound relations equal their own SPARQL, and their definitions."""

import pyoxigraph as ox
import pytest
import rdflib
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, graph_of, iri, store_of

import exemplar_sparql as es
from exemplar_sparql.language.paths import path_lines
from exemplar_sparql.meaning.schema import Schema
from exemplar_sparql.model.paths import Repeated, inverse
from exemplar_sparql.model.pattern import fresh_variable
from exemplar_sparql.model.vocabulary import USUAL_PREFIXES, iris

PREFIXES = "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in USUAL_PREFIXES.items())
THINGS = st.sampled_from([":a", ":b", ":c", ":d", ":e"])
PROPERTIES = st.sampled_from([":p", ":q"])
LINKS = """rdfs:subClassOf wdt:P279 owl:equivalentClass rdf:type wdt:P31 rdfs:subPropertyOf
    owl:equivalentProperty skos:broader skos:narrower owl:sameAs skos:exactMatch
    dbo:wikiPageRedirects :p :q"""


def schema_of(kg):
    return Schema(kg._workspace.view())


def walked(schema, view, path):
    nodes = view.nodes()
    places, ends = schema.walker.pairs(nodes, path)
    term = view.terms.term
    return {(term(start), term(end)) for start, end in zip(nodes[places], ends, strict=True)}


def query_of(path):
    x, y = ox.Variable("x"), ox.Variable("y")
    taken = {x, y}
    lines = path_lines(x, path, y, str, lambda stem: fresh_variable(stem, taken))
    return f"SELECT ?x ?y {{ {' '.join(lines)} }}"


def assert_equals_its_sparql(kg, path):
    """In both directions. Gives the pairs."""
    store, view = kg._workspace.source.store.native, kg._workspace.view()
    for way in (inverse(path), path):
        pairs = walked(schema_of(kg), view, way)
        assert pairs == {tuple(row) for row in store.query(query_of(way))}
    return pairs


@st.composite
def hierarchies(draw):
    link = st.tuples(THINGS, st.sampled_from(LINKS.split()), THINGS).map(" ".join)
    intersection = st.tuples(THINGS, THINGS, THINGS).map(
        lambda names: "{} owl:equivalentClass [ owl:intersectionOf ({} {}) ]".format(*names)
    )
    declaration = st.sampled_from(
        [
            ":p a owl:TransitiveProperty",
            ":q a owl:SymmetricProperty",
            ":p owl:inverseOf :q",
            ":q rdfs:subPropertyOf :p",
        ]
    )
    statements = draw(st.lists(link | link | intersection | declaration, min_size=4, max_size=16))
    return PREFIXES + " .\n".join(statements) + " ."


@given(hierarchies())
def test_each_hierarchy_equals_its_sparql(text):
    kg = graph_of(text)
    schema = schema_of(kg)
    steps = [schema.class_step, schema.property_step, schema.concept_step, schema.identity_step]
    paths = [Repeated(step, at_least_once=True) for step in steps if step]
    for path in filter(None, [*paths, schema.instance_of, schema.entailing_path(iri("p"))]):
        assert_equals_its_sparql(kg, path)


@given(hierarchies(), THINGS)
def test_subclasses_are_those_of_the_definition(text, top):
    store, schema, term = store_of(text), schema_of(graph_of(text)), iri(top[1:])
    step = """rdfs:subClassOf|wdt:P279|owl:equivalentClass|^owl:equivalentClass
        |owl:intersectionOf/rdf:rest*/rdf:first"""
    query = f"SELECT ?x {{ ?x ({step})+ {term} FILTER(isIRI(?x) && ?x != {term}) }}"
    below = {row[0] for row in store.query(query, prefixes=USUAL_PREFIXES)}
    assert schema.subclasses(term) == below
    assert all(term in schema.superclasses(other) for other in below)
    if below:
        shortest = inverse(Repeated(schema.shortest_step_below(term, schema.class_step)))
        assert below <= set(schema.walker.terms_from(term, shortest))


@st.composite
def compound_statements(draw):
    """A statement in one of the compound forms, and the plain triples that it stands for."""
    s, p, o, other = draw(THINGS), draw(PROPERTIES), draw(THINGS), draw(THINGS)
    attached = draw(st.sampled_from(["rdfs:subClassOf", "owl:equivalentClass", "a"]))
    filler = draw(st.sampled_from(["owl:someValuesFrom", "owl:hasValue"]))
    restriction = f"[ owl:onProperty {p} ; {filler} {o} ]"
    intersection = f"[ owl:intersectionOf ({other} {restriction}) ]"
    forms = [
        (f"{s} {attached} {restriction}", [(s, p, o)]),
        (f"{s} {attached} {intersection}", [(s, p, o)]),
        (f"{s} {attached} [ owl:intersectionOf ({intersection} {other}) ]", [(s, p, o)]),
        (f"{s} {attached} [ owl:onProperty {p} ; owl:allValuesFrom {o} ]", []),
        (f"{s} {attached} [ owl:complementOf {restriction} ]", []),
        (f"{s} p:P1 [ ps:P1 {o} ; pq:P2 {other} ]", [(s, "wdt:P1", o)]),
        (f"[] rdf:subject {s} ; rdf:predicate {p} ; rdf:object {o}", [(s, p, o)]),
        (f"{s} {p} ({o} {other})", [(s, p, o), (s, p, other)]),
        (f"{s} {p} [ a rdf:Seq ; rdf:_1 {o} ; rdf:_2 {other} ]", [(s, p, o), (s, p, other)]),
        (f"{s} skosxl:altLabel [ skosxl:literalForm {o} ]", [(s, "skos:altLabel", o)]),
    ]
    return draw(st.sampled_from(forms))


@given(st.lists(compound_statements(), min_size=1, max_size=7))
def test_each_compound_relation_equals_its_sparql_and_its_plain_triples(statements):
    kg = graph_of(PREFIXES + "".join(f"{text} .\n" for text, _ in statements))
    plain = "".join(f"{' '.join(triple)} .\n" for _, meant in statements for triple in meant)
    found = set()
    for relation in schema_of(kg).compound_relations:
        pairs = assert_equals_its_sparql(kg, relation.path)
        found |= {(s, relation.means, o) for s, o in pairs if isinstance(s, ox.NamedNode)}
    assert found == {tuple(quad.triple) for quad in store_of(PREFIXES + plain)}


def test_the_sparql_of_the_fixture_also_runs_on_rdflib():
    file = ROOT / "fixtures" / "observatory.ttl"
    kg, graph = es.open(file), rdflib.Graph().parse(file)
    relations = schema_of(kg).compound_relations
    assert [relation.kind for relation in relations] == ["restriction", "restriction", "list"]
    for relation in relations:
        pairs = assert_equals_its_sparql(kg, relation.path)
        expected = {(s.value, o.value) for s, o in pairs}
        assert {(str(s), str(o)) for s, o in graph.query(query_of(relation.path))} == expected


def test_another_wikibase_declares_its_statements():
    kg = graph_of(
        f"""{PREFIXES} :P1 wikibase:directClaim :direct ; wikibase:claim :claim ;
        wikibase:statementProperty :value . :a :claim [ :value :b ] ."""
    )
    (relation,) = schema_of(kg).compounds_meaning(iri("direct"))
    assert assert_equals_its_sparql(kg, relation.path) == {(iri("a"), iri("b"))}


@pytest.mark.parametrize(
    ("name", "expected"),
    [("p", {"q", "r"}), ("q", {"p"}), ("r", {"p"}), ("near", {"near"}), ("other", set())],
)
def test_inverses(name, expected):
    kg = graph_of(
        ":p owl:inverseOf :q . :r owl:equivalentProperty :q . :near a owl:SymmetricProperty ."
    )
    assert schema_of(kg).inverses(iri(name)) == set(map(iri, expected))


def test_the_standard_vocabularies_need_no_declaration():
    schema = schema_of(graph_of(":a :p :b ."))
    broader, narrower, typed, instance_of = iris("skos:broader skos:narrower rdf:type wdt:P31")
    assert schema.inverses(broader) == {narrower} and schema.is_transitive(broader)
    assert schema.equivalent_properties(instance_of) == {typed}
    assert schema.equivalent_classes(*iris("schema:Person")) == set(iris("sdo:Person"))


def test_the_schema_follows_changes():
    kg = graph_of(":Dog rdfs:subClassOf :Animal .")
    assert schema_of(kg).compound_relations == []
    kg.add(":Pug rdfs:subClassOf :Dog, [ owl:onProperty :has ; owl:someValuesFrom :Snout ]")
    assert schema_of(kg).subclasses(iri("Animal")) == {iri("Dog"), iri("Pug")}
    assert [relation.means for relation in schema_of(kg).compound_relations] == [iri("has")]
    kg.remove(":Dog rdfs:subClassOf :Animal")
    assert schema_of(kg).subclasses(iri("Animal")) == set()
