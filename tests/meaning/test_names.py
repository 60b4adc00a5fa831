"""Names as real graphs give them: synonyms, label nodes, properties, pages and codes."""

import gzip
import json
import zipfile

import pyoxigraph as ox
import pytest

import exemplar_sparql as es
from exemplar_sparql.model.errors import QueryError
from exemplar_sparql.model.vocabulary import USUAL_PREFIXES, iris
from tests.support import NAMESPACE, graph_of, iri, names, outside

PREFIXES = "".join(f"@prefix {name}: <{space}> .\n" for name, space in USUAL_PREFIXES.items())


@pytest.fixture(params=[True, False], ids=["indexed", "live"])
def graph(request):
    return lambda text, **options: graph_of(PREFIXES + text, index=request.param, **options)


def meant(kg, name):
    (row,) = kg.query(f"SELECT ?x {{ VALUES ?x {{ `{name}` }} }}")
    return row["x"]


def test_a_thing_comes_before_the_pages_about_it(graph):
    pages = "".join(f':page{n} schema:name "Ann Lee"@en; schema:about :Q1 .' for n in range(30))
    category = '<http://example.org/Category:Ann_Lee> rdfs:label "Ann Lee"@en .'
    kg = graph(':Q1 rdfs:label "Ann Lee"@mul, "Li Ann"@vep .' + pages + category)
    first = kg.lookup("Ann Lee")[0]
    assert (first.term, first.label) == (iri("Q1"), "Ann Lee")
    assert meant(kg, "Ann Lee") == kg.lookup("Ann L")[0].term == iri("Q1")


@pytest.mark.parametrize(
    ("labels", "language"),
    [
        ('rdfs:label "yes"@en-GB, "no"@de; skos:altLabel "no"@en', "en"),
        ('rdfs:label "yes"@pt, "no"@en, "no"@mul', "pt-BR"),
        ('rdfs:label "yes"@en, "no"@ar', "fr"),
        ('rdfs:label "yes"@de; skos:hiddenLabel "no"@en', "en"),
        ('skosxl:prefLabel [skosxl:literalForm "yes"]; oboInOwl:hasExactSynonym "no"', "en"),
    ],
)
def test_the_label_that_is_shown(graph, labels, language):
    assert graph(f":thing {labels} .", language=language).lookup("thing")[0].label == "yes"


def test_label_nodes_and_synonyms_are_names(graph):
    kg = graph(
        """:c skosxl:prefLabel [skosxl:literalForm "maize"@en] . :e skos:altLabel "maize"@en .
        :d oboInOwl:hasExactSynonym "dauer" . :f oboInOwl:hasBroadSynonym "dauer" . :dauer :p :q .
        obo:WBls_0000027 :p :q ."""
    )
    assert meant(kg, "maize") == kg.lookup("maiz")[0].term == kg.lookup("maise")[0].term == iri("c")
    assert [entity.term for entity in kg.lookup("dauer")] == [iri("d"), iri("f"), iri("dauer")]
    assert (meant(kg, "WBls:0000027"),) == iris("obo:WBls_0000027")


@pytest.mark.parametrize("link", ["", "; wikibase:directClaim wdt:P39"])
def test_a_wikidata_property_names_its_predicates(graph, link):
    kg = graph(
        f"""wd:P39 rdfs:label "position held"@en {link} . wd:P580 rdfs:label "start time"@en .
        :ann wdt:P39 :mayor; p:P39 :s . :s ps:P39 :mayor; pq:P580 1990 ."""
    )
    assert names(kg.query("SELECT ?o { ?s `position held` ?o }")) == ["mayor"]
    assert names(kg.query("SELECT ?o { ?s `start time` ?o }")) == ["1990"]
    assert {entity.label for entity in kg.lookup("P39", limit=4)} == {"position held"}


def test_predicates_of_restrictions_and_with_codes(graph):
    kg = graph(
        """:R1 rdfs:label "part of" .
        :a rdfs:subClassOf [owl:onProperty :R1; owl:someValuesFrom :b].
        :vase crm:P108i_was_produced_by :M1_motorway ."""
    )
    assert names(kg.query("SELECT ?o { ?s `part of` ?o }")) == []
    assert names(kg.query("SELECT ?s { ?s `was produced by` ?o }")) == ["vase"]
    with pytest.raises(QueryError, match="No entity is named"):
        meant(kg, "motorway")


def test_a_clear_leader_is_taken_with_a_warning(graph):
    kg = graph(':a rdfs:label "Paris"; :p 1, 2, 3, 4 . :b rdfs:label "Paris" .')
    with pytest.warns(es.ExemplarWarning, match="Taking `Paris` as :a .* than :b"):
        assert meant(kg, "Paris") == iri("a")
    with pytest.raises(QueryError, match="ambiguous"):
        kg.update("DELETE WHERE { `Paris` ?p ?o }")


def test_a_number_is_a_label_then_a_value_then_the_end_of_an_iri(graph):
    kg = graph(':98 :p 98, 1984 . :novel rdfs:label "1984" . :15 :p :q .')
    assert meant(kg, "1984") == iri("novel")
    assert meant(kg, "98") == ox.Literal(98)
    with pytest.warns(es.ExemplarWarning, match="no such value"):
        assert meant(kg, "15") == iri("15")
    with pytest.raises(QueryError, match="no number, date or name"):
        meant(kg, "1.5")


def test_names_follow_changes(graph):
    kg = graph(':c skosxl:prefLabel :l . :l skosxl:literalForm "maize" . :d :p :q .')
    assert meant(kg, "maize") == iri("c")
    kg.update("DELETE DATA { :c skosxl:prefLabel :l }; INSERT DATA { :d skosxl:altLabel :l }")
    kg.update('INSERT DATA { :q oboInOwl:hasExactSynonym "dauer" }')
    assert (meant(kg, "maize"), meant(kg, "dauer")) == (iri("d"), iri("q"))


XML = f"""<rdf:RDF xmlns:rdf="{USUAL_PREFIXES["rdf"]}" xmlns:_odd="http://example.org/odd/">
<rdf:Description xmlns:nmo="{NAMESPACE}" rdf:about="{NAMESPACE}a"><nmo:p>b</nmo:p></rdf:Description>
</rdf:RDF>"""
JSON_LD = json.dumps({"@context": [{"nmo": NAMESPACE, "p": "nmo:p"}], "@id": "nmo:a", "p": "b"})


@pytest.mark.parametrize(("name", "text"), [("a.rdf", XML), ("a.jsonld", JSON_LD)])
def test_the_prefixes_of_xml_and_json_ld_are_known(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr(name, text)
    for path in tmp_path.iterdir():
        assert names(es.open(path).query("SELECT ?o { nmo:a nmo:p ?o }")) == ["b"]


@pytest.mark.filterwarnings("ignore::exemplar_sparql.ExemplarWarning")
def test_the_lookups_of_the_modelled_questions():
    graphs = {}
    for line in outside("workloads/modelled-questions.jsonl").read_text().splitlines():
        row = json.loads(line)
        if row["call"] == "lookup":
            files = tuple(outside(f"data/{name}") for name in row["files"])
            if files not in graphs:
                graphs[files] = es.open(list(files))
            (wanted,) = graphs[files].query(row["meant"])
            assert graphs[files].lookup(row["given"][0])[0].term == wanted["x"], row["given"]


def test_lookup_finds_a_node_by_the_value_that_tables_show_it_by():
    kg = graph_of(PREFIXES + ':work :medium :n1 . :n1 rdf:value "Oil on canvas" .')
    assert kg.lookup("oil on canvas")[0].term == iri("n1")
