"""What is offered at the caret, which `▮` marks."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import NAMESPACE, graph_of

from exemplar_sparql.language.completion import place_between
from exemplar_sparql.meaning.completion import suggestions

KG = graph_of(
    """
    :jaws a :Film ; :director :steven ; :year 1975 ; rdfs:label "Jaws" .
    :duel a :Film ; :director :steven .
    :rope a :Film ; :director :alfred .
    :steven a :Person ; :bornIn :ohio ; rdfs:label "Steven Spielberg" .
    :alfred a :Person ; :diedIn :belair .
    :stevenage a :Town ; :district :herts .
    :Q1 :P19 :ohio ; rdfs:label "Twin" . :Q2 :P19 :ohio ; rdfs:label "Twin" .
    :P19 rdfs:label "place of birth" .
    """
)


def offered(text):
    place = place_between(*text.split("▮"))
    if place is None:
        return []
    lexicon = KG._workspace.lexicon({**KG._workspace.parser.prefixes, **place.prefixes})
    return [each.text for each in suggestions(lexicon, place, 8)]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("?x a ▮", [":Film", ":Person", ":Town"]),
        ("?x a :P▮", [":Person"]),
        ("?x a :Film ; di▮", [":director"]),
        ("?x a :Person ; :di▮", [":diedIn"]),
        ("?x di▮\n ?x a :Town }", [":district"]),
        ("?x di▮ ?y . ?x a `Town` }", [":district"]),
        ("?f :director ?x . OPTIONAL { ?x di▮ } }", [":diedIn"]),
        ("?f :director/di▮", [":diedIn"]),
        ("?f :director [ di▮ ] }", [":diedIn"]),
        ("?x ^:director ?f . ?f ye▮", [":year"]),
        ("?x a :Film FILTER(?x != :rope) FILTER NOT EXISTS { ?x di▮", [":director"]),
        ('?x :year "1975"^^xsd:integer ; di▮', [":director"]),
        ("?x ▮ :herts }", [":district"]),
        ("?x birth▮", [":P19"]),
        ("?x `place of▮", ["`place of birth`"]),
        ("?x :director ▮", [":steven", ":alfred"]),
        ("?x :director :alfred, stev▮", [":steven"]),
        ("?x :director `spiel▮ber` .", ["`Steven Spielberg`"]),
        (":jaws :year ▮", ["1975"]),
        ("`tw▮ :P19 ?y }", [":Q1", ":Q2"]),
        ("jaw▮", [":jaws"]),
        ("?x a :Film FILTER(?x != jaw▮)", [":jaws"]),
        ("?x a :Film # di▮", []),
        ('?x rdfs:label "ja▮', []),
        ('?x rdfs:label "ja▮ws" }', []),
        ("?x <http://di▮", []),
        ("?x :director ?s▮", []),
    ],
)
def test_what_fits_the_place_is_offered(pattern, expected):
    assert offered("SELECT * { " + pattern) == expected


def test_places_outside_a_pattern():
    assert offered("SELECT jaw▮") == offered("SELECT * { ?x ?p ?y } ORDER BY jaw▮") == []
    assert offered("SELECT * LIKE TUPLES (:steven jaw▮") == [":jaws"]


def test_the_prefixes_of_the_query_count():
    prologue = f"PREFIX : <urn:other:> PREFIX ex: <{NAMESPACE}> "
    assert offered(prologue + "SELECT * { ?x a ex:Town ; ex:di▮") == ["ex:district"]


PIECES = st.lists(
    st.sampled_from(
        [*'{}[]().;,/|^*`"<#\n', "^^", "?x", "a", ":director", ":jaws", "no:such", "OR"]
    ),
    max_size=12,
).map(" ".join)


@given(before=PIECES, after=PIECES)
def test_any_text_can_be_completed_and_the_word_is_in_it(before, after):
    place = place_between("{ " + before, after)
    assert place is None or (before.endswith(place.typed) and after.startswith(place.rest))
    assert len(offered(f"{{ {before}▮{after}")) <= 8
