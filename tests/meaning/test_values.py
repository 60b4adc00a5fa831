"""Numbers and dates have one order, and a typed cell stands for the literal with its value."""

import datetime
import warnings

import pyoxigraph as ox
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, graph_of, iri

import exemplar_sparql as es
from exemplar_sparql.meaning.values import date_key, ordered_values
from exemplar_sparql.model.options import Options
from exemplar_sparql.ranking.tuples.entities import resolve

XSD = "http://www.w3.org/2001/XMLSchema#"


def typed(text, datatype):
    return ox.Literal(text, datatype=ox.NamedNode(XSD + datatype))


def read(kg, *rows):
    """The text of the term that each cell is taken for, and the warnings."""
    workspace = kg._workspace
    search = workspace.search(workspace.parser.similar(rows, (), 1), Options())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ids = resolve(search, search.query.tuples).tolist()
    cells = [[search.view.terms.term(id).value.rpartition("/")[2] for id in row] for row in ids]
    return cells, [str(warning.message) for warning in caught]


def values_of(literals):
    view = graph_of([(iri("a"), iri("p"), literal) for literal in literals])._workspace.view()
    return view, ordered_values(view, view.terms.id(iri("p")))


@given(
    st.lists(
        st.tuples(st.integers(-40, 40), st.sampled_from(["int", "decimal", "double"])), min_size=1
    ),
    st.integers(-40, 40),
    st.integers(-40, 40),
)
def test_a_range_of_numbers_is_that_of_sparql(numbers, low, high):
    literals = [typed(str(n if kind == "int" else n / 4), kind) for n, kind in numbers]
    view, values = values_of([*literals, ox.Literal("7"), typed("seven", "integer")])
    store = ox.Store()
    store.extend(ox.Quad(iri("a"), iri("p"), literal) for literal in literals)
    expected = {
        row[0]
        for row in store.query(f"SELECT ?v {{ ?s ?p ?v FILTER({low} <= ?v && ?v <= {high}) }}")
    }
    assert set(map(view.terms.term, values["number"].between(low, high))) == expected
    assert not values["number"].are_all


def test_dates_are_in_order_across_their_datatypes():
    in_order = [
        typed("-0500", "gYear"),
        typed("-0044-03-15", "date"),
        typed("0098", "gYear"),
        typed("1969-10", "gYearMonth"),
        typed("1969-10-14", "date"),
        typed("1969-10-14T08:00:00Z", "dateTime"),
        typed("12000", "gYear"),
    ]
    view, values = values_of([*in_order, typed("1969-13-01", "date"), typed("08:00:00", "time")])
    assert list(map(view.terms.term, values["date"].ids)) == in_order
    assert len(values["date"].between(date_key(1969), date_key(1970))) == 3
    assert len(values["time"].ids) == 1


DATED = """:w :made "1943-01-01"^^xsd:date . :t :began "0098"^^xsd:gYear .
:t rdfs:seeAlso <http://example.org/98> . :t :died "0117-08-08T00:00:00Z"^^xsd:dateTime .
:w :price 1500.5 ; :weight 1.2e3 ; :opens "09:30:00"^^xsd:time ; :code "0042" ; :loss -3 .
:c :killed "-0043-03-15"^^xsd:date . :p :began "1969-10-14T00:00:00Z"^^xsd:dateTime ."""


@pytest.mark.parametrize(
    ("entity", "cell", "literal"),
    [
        (":w", "1943", "1943-01-01"),
        (":w", 1943, "1943-01-01"),
        (":w", "1943-01-01", "1943-01-01"),
        (":w", '"1943-01-01"', "1943-01-01"),
        (":w", "1943-01-01 00:00:00", "1943-01-01"),
        (":w", datetime.date(1943, 1, 1), "1943-01-01"),
        (":w", "January 1943", "1943-01-01"),
        (":t", "98", "0098"),
        (":t", "AD 117", "0117-08-08T00:00:00Z"),
        (":c", "44 BC", "-0043-03-15"),
        (":w", "1,500.5", "1500.5"),
        (":w", "1.500,50", "1500.5"),
        (":w", "1 500,5", "1500.5"),
        (":w", 1500.5, "1500.5"),
        (":w", "1,200", "1200"),
        (":w", "\N{MINUS SIGN}3", "-3"),
        (":w", "9:30", "09:30:00"),
        (":w", "0042", "0042"),
        *(
            (":p", cell, "1969-10-14T00:00:00Z")
            for cell in (
                "14 October 1969",
                "Oct 14th, 1969",
                "14.10.1969",
                "10/14/1969",
                "1969/10/14",
            )
        ),
    ],
)
def test_a_cell_stands_for_the_literal_with_its_value(entity, cell, literal):
    assert read(graph_of(DATED), (entity, cell))[0] == [[entity[1:], literal]]


@pytest.mark.parametrize(("cell", "literal"), [("1943", "1943-01-01"), ("98", "0098")])
def test_a_lone_cell_is_a_literal_before_it_is_the_end_of_an_iri(cell, literal):
    assert read(graph_of(DATED), (cell,))[0] == [[literal]]


def test_the_end_of_an_iri_is_taken_last_and_with_a_warning():
    kg = graph_of(":a :owns <http://example.org/98> . :far :size 98 .")
    cells, said = read(kg, (":a", "98"))
    assert cells == [["a", "98"]] and "Taking `98` as <http://example.org/98>" in said[0]


def test_a_title_beats_a_year_that_is_far_away():
    kg = graph_of(""":orwell :wrote :novel ; :livedIn :london . :novel rdfs:label "1984" .
        :club :basedIn :london ; :won [ :year "1984"^^xsd:gYear ] .""")
    assert read(kg, (":orwell", "1984"))[0] == [["orwell", "novel"]]
    assert read(kg, (":club", "1984"))[0] == [["club", "1984"]]


def test_a_year_is_the_date_that_is_linked_to_the_whole_row():
    kg = es.open(ROOT / "fixtures" / "observatory.ttl")
    cells, said = read(kg, ("Bram Oster", "Director", "1976"), ("Cleo Varn", "Librarian", "1976"))
    assert [row[2] for row in cells] == ["1976-04-05", "1976-05-04"] and len(said) == 2


def test_a_day_and_month_that_could_be_swapped():
    kg = graph_of(""":a :on "1976-04-05"^^xsd:date . :b :on "1976-05-04"^^xsd:date .
        :c :on "1976-04-05"^^xsd:date, "1976-05-04"^^xsd:date .""")
    cells, _ = read(kg, (":a", "04/05/1976"), (":b", "04/05/1976"))
    assert cells == [["a", "1976-04-05"], ["b", "1976-05-04"]]
    with pytest.raises(es.ExemplarError, match="may be 1976-04-05 or 1976-05-04"):
        read(kg, (":c", "04/05/1976"))


def test_a_value_that_the_data_lacks_is_an_error():
    with pytest.raises(es.ExemplarError, match="no number, date or name that `1944`"):
        read(graph_of(DATED), (":w", "1944"))


def test_a_text_cell_is_a_literal_if_no_entity_fits():
    kg = graph_of(':a rdfs:label "Acme" ; :city "Oslo" .')
    assert read(kg, ("Acme", "Oslo"), (":a", "Acme")) == ([["a", "Oslo"], ["a", "Acme"]], [])


def test_an_example_without_facts_stands_for_the_same_thing():
    kg = graph_of(":a owl:sameAs :alias ; :p :b .")
    cells, said = read(kg, (":alias",))
    assert cells == [["a"]] and ":alias has no facts of its own" in said[0]
