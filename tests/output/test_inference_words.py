"""What a person reads of an inferred query."""

import pytest
from support import ROOT, graph_of

import exemplar_sparql as es
from exemplar_sparql.methods.inference.grammar import relation_of


@pytest.fixture(scope="module")
def observatory():
    return es.open(ROOT / "fixtures/observatory.ttl")


@pytest.mark.parametrize(
    ("words", "said", "denied", "backwards"),
    [
        (
            "nationality",
            "has the nationality",
            "does not have the nationality",
            "is the nationality of",
        ),
        ("has supplier", "has the supplier", "does not have the supplier", "is the supplier of"),
        ("status", "has the status", "does not have the status", "is the status of"),
        ("member of", "is a member of", "is not a member of", "has the member"),
        ("part of", "is part of", "is not part of", "has the part"),
        ("founded by", "was founded by", "was not founded by", "founded"),
        ("located in", "is located in", "is not located in", None),
        ("lived in", "lived in", "never lived in", None),
        ("operates", "operates", "never operates", None),
    ],
)
def test_a_predicate_becomes_a_verb(words, said, denied, backwards):
    relation = relation_of(words)
    assert relation.forwards("X") == f"{said} X"
    assert relation.forwards("X", negated=True) == f"{denied} X"
    inverse = relation.inverse()
    assert (inverse and inverse.forwards("X")) == (backwards and f"{backwards} X")


def test_other_readings_show_only_what_differs(kg):
    found = kg.infer(("Jerry Yang", "Yahoo!"), ("Larry Page", "Google"), ("Jensen Huang", "Nvidia"))
    frame = "Each person and company where the company was founded by the person"
    assert all(each.description.startswith(frame) for each in [found, *found.alternatives])
    assert str(found).count(frame) == 1
    assert "the person was educated at Stanford University" in str(found)


def test_an_absence_is_a_sentence():
    kg = graph_of(
        "".join(f":p{n} a :Animal . " for n in range(20))
        + "".join(f":p{n} :owner :q{n} . " for n in range(10, 20))
    )
    found = kg.infer(*(f":p{n}" for n in range(10)), exhaustive=True)
    assert found.description == "Each Animal that has no owner."


def test_columns_are_named_for_what_they_hold(observatory):
    assert observatory.infer(("Ada Quill", "Director", "1969")).variables[1:] == ["post", "date"]
    assert (
        observatory.infer(("mirror", ":Reflector"), ("lens", ":Refractor")).variables[1] == "class"
    )
    kg = graph_of(
        "".join(
            f':p{n} a :Pilot ; :code "p{n}" ; :flies :a{n} . :a{n} a :Plane ; :code "a{n}" . '
            for n in range(9)
        )
    )
    assert kg.infer(('"p1"', '"a1"'), ('"p2"', '"a2"')).variables == ["pilotCode", "planeCode"]


def test_a_row_shares_one_class_and_does_not_repeat_its_name(observatory):
    results = observatory.similar("Great Reflector", "Old Refractor", "Big Dish", limit=1)
    said = " ".join(map(str, results[0].edits))
    assert ("a Telescope" in said) != ("an Instrument" in said)
    assert "Reflector" not in said and "Dish" not in said
