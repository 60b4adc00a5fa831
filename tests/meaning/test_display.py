"""What a person reads: words for predicates, nameless nodes, prefixes, `info` and starters."""

import pyoxigraph as ox
import pytest
from support import ROOT, command

import exemplar_sparql as es
from exemplar_sparql.language.writer import abbreviator_for
from exemplar_sparql.server.starters import starters

OBSERVATORY = ROOT / "fixtures" / "observatory.ttl"
GALLERY = """
@base <http://gallery.example/> .
@prefix v: <http://gallery.example/v/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix wikibase: <http://wikiba.se/ontology#> .
<work/1> rdfs:label "Dawn" ; a owl:NamedIndividual, [] ; v:P8i_was_made_in <work/1/making> .
<work/2> rdfs:label "Dusk" ; a owl:NamedIndividual, [] ; v:P8i_was_made_in <work/2/making> .
<work/1/making> a owl:NamedIndividual, v:E12_Production ; v:P14_done_by <who/7> .
<work/2/making> a v:E12_Production ; v:P14_done_by <who/8> .
<who/7> rdfs:label "Ann Reed" .
<who/8> rdfs:label "Bo Lind" .
<who/9> a v:Actor .
<2020/Cy_Moor> a v:Actor .
<B52_Bomber> a v:Actor .
<work/1/medium> a v:Note ; rdf:value "Oil" .
v:Q100 a v:Q200 . v:Q200 a v:Q100 .
<property/P39> rdfs:label "position held" ; wikibase:qualifier v:P39 .
"""


@pytest.fixture(scope="module")
def gallery(tmp_path_factory):
    file = tmp_path_factory.mktemp("display") / "gallery.ttl"
    file.write_text(GALLERY)
    return es.open(file)


def iri(path):
    return ox.NamedNode(f"http://gallery.example/{path}")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("v/P108i_was_produced_by", "was produced by"),
        ("v/P4_has_time-span", "has time-span"),
        ("unprefixed/hasISBN", "has ISBN"),
        ("v/people.person.place_of_birth", "place of birth"),
        ("v/P39", "position held"),
        ("v/RO_0004049", "v:RO_0004049"),
        ("unprefixed/P40", "P40"),
    ],
)
def test_a_predicate_is_shown_in_words(gallery, path, words):
    assert gallery._workspace.lexicon().verb(iri(path)) == words


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("work/1/making", "a Production"),
        ("work/1/medium", "Oil"),
        ("who/9", "an Actor (9)"),
        ("2020/Cy_Moor", "Cy Moor"),
        ("B52_Bomber", "B52 Bomber"),
        ("v/E12_Production", "Production"),
        ("v/Q100", "Q100"),
    ],
)
def test_a_node_is_shown_by_its_class_only_if_it_has_no_name(gallery, path, name):
    assert gallery._workspace.lexicon().name(iri(path)) == name


def test_a_table_tells_nameless_nodes_apart(gallery):
    table = gallery.query("SELECT ?x { ?x a v:E12_Production } ORDER BY ?x").serialize()
    assert table.splitlines()[2:] == ["a Production (1/making)", "a Production (2/making)"]


def test_a_restriction_is_shown_as_ontologists_write_it():
    results = es.open(OBSERVATORY).query("SELECT ?x { :Lens rdfs:subClassOf ?x }")
    assert results.serialize().splitlines()[2:] == ["part of some Refractor"]


@pytest.mark.parametrize("options", [{}, {"algorithm": "gqbe"}])
def test_explanations_leave_out_classes_that_say_nothing(gallery, options):
    table = gallery.similar("Dawn", **options).serialize()
    assert "Dusk" in table
    assert "NamedIndividual" not in table and "a something" not in table


@pytest.mark.parametrize(
    ("namespace", "prefix"),
    [
        ("http://www.w3.org/2003/11/swrl#", "swrl"),
        ("http://data.nobel.example/terms/", "nobel"),
        ("http://x.example/univ-bench.owl#", "univbench"),
        ("http://x.example/taken/v2/", "taken2"),
        ("urn:isbn:", "isbn"),
        ("http://127.0.0.1/1/", "ns"),
    ],
)
def test_a_repeated_namespace_gets_a_prefix(namespace, prefix):
    first, second = ox.NamedNode(namespace + "a"), ox.NamedNode(namespace + "1")
    once = ox.NamedNode("http://once.example/a")
    spell = abbreviator_for([first, second, once], {"taken": "http://taken.example/"})
    assert [spell(first), spell(once)] == [f"{prefix}:a", str(once)]
    query = f"{spell.declarations()}SELECT ?x {{ BIND({spell(second)} AS ?x) }}"
    assert [row["x"] for row in ox.Store().query(query)] == [second]


def test_generated_sparql_declares_its_prefixes_and_runs():
    store = ox.Store()
    store.load("<a> <p> <b> . <b> <q> <c> .", ox.RdfFormat.TURTLE, base_iri="http://zoo.example/")
    text = "SELECT ?x { ?x <http://zoo.example/p>/<http://zoo.example/q> ?y } WITHIN 1 EDIT"
    query = es.open(store).query(text).sparql[0]
    assert query.startswith("PREFIX zoo: <http://zoo.example/>") and query.count("http") == 1
    assert [row["x"].value for row in store.query(query)] == ["http://zoo.example/a"]


def test_info_names_predicates_and_restricted_properties():
    rows = [" ".join(line.split()) for line in command("info", OBSERVATORY).stdout.splitlines()]
    assert "6 carried out by :carriedOutBy" in rows
    assert "4 part of :partOf" in rows


def test_a_starter_passes_through_a_nameless_node(gallery):
    lexicon = gallery._workspace.lexicon()
    (found,) = starters(lexicon, (), 6)
    shown = lexicon.name(found.subject), found.link, lexicon.name(found.target)
    assert shown == ("Dawn", "was made in / done by", "Ann Reed")
    assert [tuple(map(lexicon.name, row)) for row in found.further] == [("Dusk", "Bo Lind")]


def test_a_list_is_shown_by_its_first_item():
    results = es.open(OBSERVATORY).query("SELECT ?authors { :w1 :authors ?authors }")
    assert "a list starting with Ada Quill" in str(results)


def test_a_hint_that_ends_in_a_preposition_names_its_object():
    with pytest.raises(es.ExemplarError, match=r":Reflector \(subclass of OpticalTelescope\)"):
        es.open(OBSERVATORY).query("SELECT * { ?x a `Reflectr` }")


def test_a_property_that_only_the_schema_has_is_known_by_name():
    results = es.open(OBSERVATORY).query("SELECT * { `Big Dish` `operated by` ?who } ALIGNED")
    assert results[0][0].value.endswith("RadioGroup")


def test_september_may_have_four_letters():
    assert len(es.open(OBSERVATORY).query("SELECT * { ?post :from `17 Sept. 1990` }")) == 1


@pytest.mark.parametrize("cell", ["31/02/1969", "14.10.69", "1969-13-01"])
def test_a_date_that_cannot_be_read_says_why(cell):
    with pytest.raises(es.ExemplarError, match="no date either"):
        es.open(OBSERVATORY).query(f"SELECT * {{ ?post :from `{cell}` }}")
