"""Reasoning derives what the rules of OWL 2 RL do, and nothing else."""

from itertools import product

import pyoxigraph as ox
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import NAMESPACE, PROLOGUE, graph_of, iri, names, store_of

import exemplar_sparql as es

pytest.importorskip("reasonable")

THINGS, CLASSES, PROPERTIES = ([f":{name}" for name in group] for group in ("abc", "ABC", "pqr"))
# Each axiom as Turtle, and what it means as rules. {A} is a class, {p} a property, {a} a thing.
SOME = "owl:onProperty {p} ; owl:someValuesFrom {B}"
AXIOMS = {
    "{a} a {A}": [],
    "{a} {p} {b}": [],
    "{a} owl:sameAs {b}": [],
    "{A} rdfs:subClassOf {B}": ["?x a {A} => ?x a {B}"],
    "{A} owl:equivalentClass {B}": ["?x a {A} => ?x a {B}", "?x a {B} => ?x a {A}"],
    "{p} rdfs:subPropertyOf {q}": ["?x {p} ?y => ?x {q} ?y"],
    "{p} owl:equivalentProperty {q}": ["?x {p} ?y => ?x {q} ?y", "?x {q} ?y => ?x {p} ?y"],
    "{p} owl:inverseOf {q}": ["?x {p} ?y => ?y {q} ?x", "?x {q} ?y => ?y {p} ?x"],
    "{p} rdfs:domain {A}": ["?x {p} ?y => ?x a {A}"],
    "{p} rdfs:range {A}": ["?x {p} ?y => ?y a {A}"],
    "{p} a owl:SymmetricProperty": ["?x {p} ?y => ?y {p} ?x"],
    "{p} a owl:TransitiveProperty": ["?x {p} ?y . ?y {p} ?z => ?x {p} ?z"],
    "{p} a owl:FunctionalProperty": ["?x {p} ?y, ?z => ?y owl:sameAs ?z"],
    "{p} a owl:InverseFunctionalProperty": ["?x {p} ?z . ?y {p} ?z => ?x owl:sameAs ?y"],
    "{p} owl:propertyChainAxiom ({q} [ owl:inverseOf {p} ])": [
        "?x {q} ?y . ?z {p} ?y => ?x {p} ?z"
    ],
    "{A} owl:hasKey ({p})": ["?x a {A} ; {p} ?z . ?y a {A} ; {p} ?z => ?x owl:sameAs ?y"],
    "[ owl:oneOf ({a} {b}) ] rdfs:subClassOf {A}": [" => {a} a {A} . {b} a {A}"],
    "[ owl:unionOf ({A} {B}) ] rdfs:subClassOf {C}": [
        "?x a {A} => ?x a {C}",
        "?x a {B} => ?x a {C}",
    ],
    "{C} owl:equivalentClass [ owl:intersectionOf ({A} {B}) ]": [
        "?x a {A}, {B} => ?x a {C}",
        "?x a {C} => ?x a {A}, {B}",
    ],
    f"[ {SOME} ] rdfs:subClassOf {{A}}": ["?x {p} ?y . ?y a {B} => ?x a {A}"],
    "{A} rdfs:subClassOf [ owl:onProperty {p} ; owl:allValuesFrom {B} ]": [
        "?x a {A} ; {p} ?y => ?y a {B}"
    ],
    "{A} owl:equivalentClass [ owl:onProperty {p} ; owl:hasValue {a} ]": [
        "?x a {A} => ?x {p} {a}",
        "?x {p} {a} => ?x a {A}",
    ],
    "{A} rdfs:subClassOf [ owl:onProperty {p} ; owl:maxCardinality 1 ]": [
        "?x a {A} ; {p} ?y, ?z => ?y owl:sameAs ?z"
    ],
    "{A} rdfs:subClassOf [ owl:onProperty {p} ; owl:maxQualifiedCardinality 1 ; owl:onClass "
    "{B} ]": ["?x a {A} ; {p} ?y, ?z . ?y a {B} . ?z a {B} => ?y owl:sameAs ?z"],
}
EQUALITY = [
    "?x owl:sameAs ?y => ?y owl:sameAs ?x",
    "?x owl:sameAs ?y ; ?p ?z => ?y ?p ?z",
    "?x owl:sameAs ?y . ?z ?p ?x => ?z ?p ?y",
]
PREFIXES = {"": NAMESPACE, "owl": "http://www.w3.org/2002/07/owl#"}
FACTS = f"""SELECT ?x ?p ?y {{
    VALUES ?x {{ {" ".join(THINGS)} }} VALUES ?y {{ {" ".join(THINGS + CLASSES)} }}
    ?x ?p ?y FILTER(?p != owl:sameAs || ?x != ?y) }}"""


def statements(forms):
    slots = {"ab": THINGS, "ABC": CLASSES, "pq": PROPERTIES}
    terms = {slot: st.sampled_from(group) for letters, group in slots.items() for slot in letters}
    return st.tuples(st.sampled_from(forms), st.fixed_dictionaries(terms))


@given(
    st.lists(statements(list(AXIOMS)[:2]), min_size=3, max_size=6),
    st.lists(statements(list(AXIOMS)), min_size=1, max_size=5),
)
def test_facts_are_those_of_the_rules(facts, axioms):
    text = "".join(f"{form.format(**terms)} .\n" for form, terms in facts + axioms)
    rules = EQUALITY + [rule.format(**terms) for form, terms in axioms for rule in AXIOMS[form]]
    store, size = store_of(text), 0
    while size != len(store):
        size = len(store)
        for rule in rules:
            premises, conclusion = rule.split("=>")
            store.update(f"INSERT {{ {conclusion} }} WHERE {{ {premises} }}", prefixes=PREFIXES)
    expected = names(store.query(FACTS, prefixes=PREFIXES))
    assert sorted(names(graph_of(text, reasoning=True).query(FACTS))) == sorted(expected)


def test_the_schema_is_closed_too():
    text = ":p rdfs:subPropertyOf :q . :q rdfs:subPropertyOf :r . :r rdfs:domain :A ."
    kg = graph_of(text + ":A rdfs:subClassOf :B .", reasoning=True)
    assert kg.query("ASK { :p rdfs:subPropertyOf :r ; rdfs:domain :B }")


def test_terms_of_every_kind_come_back_as_they_were():
    store = store_of(":p rdfs:subPropertyOf :q ; owl:inverseOf :r ; rdfs:range :C .")
    odd = r"""_:b :p _:c, "a\n\"é", "a"@en-GB, "a"@ar--rtl, 1, 1.5, "x"^^xsd:integer, "y"^^:own,
        <<( _:b :p "1" )>>, <http://example.org/not{valid}>, <term:0> ."""
    store.extend(ox.parse(PROLOGUE + odd, ox.RdfFormat.TURTLE, lenient=True))
    kg = es.open(store, prefixes=PREFIXES, reasoning=True)
    asserted = {(quad.subject, quad.object) for quad in store if quad.predicate == iri("p")}
    assert len(asserted) == 11
    assert set(map(tuple, kg.query("SELECT ?s ?o { ?s :q ?o }"))) == asserted
    # Only the blank node and the two IRIs can be subjects.
    assert kg.count("SELECT * { ?o :r ?s ; a :C }") == 3


@pytest.mark.parametrize(
    "text", [':p a owl:FunctionalProperty . :a :p "x", "y" .', ':a owl:sameAs "x" .']
)
def test_a_literal_is_never_replaced(text):
    kg = graph_of(text + ':b :q "x" .', reasoning=True)
    assert names(kg.query("SELECT ?o { :b :q ?o }")) == ["x"]


def test_what_is_true_of_everything_is_left_out():
    kg = graph_of(":a owl:sameAs :b . :c a owl:Thing . :A owl:equivalentClass :B .", reasoning=True)
    assert not kg.query("ASK { ?x ?p ?x }")
    assert names(kg.query("SELECT ?x { ?x ?p owl:Thing }")) == ["c"]


@pytest.mark.parametrize(
    "axiom, cells",
    list(
        product(
            ["propertyChainAxiom", "hasKey", "intersectionOf", "unionOf", "oneOf"],
            ["rdf:first :p", "rdf:first :p ; rdf:rest :list", "rdf:rest rdf:nil"],
        )
    ),
)
def test_a_broken_list_does_no_harm(axiom, cells):
    prefix = "@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> ."
    kg = graph_of(f"{prefix} :q owl:{axiom} :list . :list {cells} . :a :p :b .", reasoning=True)
    assert names(kg.query("SELECT ?p { :a ?p ?o }")) == ["p"]


@pytest.mark.parametrize(
    "text, says",
    [
        (":B owl:disjointWith :C . :a a :C", "disjoint"),
        (":B owl:complementOf :C . :a a :C", "disjoint"),
        ("[] a owl:AllDisjointClasses ; owl:members (:B :C) . :a a :C", "disjoint"),
        (":B rdfs:subClassOf owl:Nothing", "Nothing"),
        (":a owl:sameAs :b ; owl:differentFrom :b", "different"),
        (":p a owl:IrreflexiveProperty . :a :p :a", "irreflexive"),
        (":p a owl:AsymmetricProperty . :a :p :b . :b :p :a", "asymmetric"),
        (":p owl:propertyDisjointWith :q . :a :p :b ; :q :b", "disjoint"),
    ],
)
def test_a_contradiction_is_reported_once(text, says):
    with pytest.warns(es.ExemplarWarning, match=f"contradicts.*/[ab]>.*{says}"):
        kg = graph_of(f":a a :A . :A rdfs:subClassOf :B . {text} .", reasoning=True)
    kg.add(":z :y :x")
    assert kg.query("ASK { :a a :B }")
    assert not kg.query("ASK { :z a ?class }")
