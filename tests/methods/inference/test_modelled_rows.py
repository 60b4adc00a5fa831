"""Rows of graphs as people model them: restrictions, statement nodes and tables of values."""

import pytest
from inference_oracle import Data
from support import NAMESPACE, names

import exemplar_sparql as es


def restriction(subject, link, predicate, filler):
    return f":{subject} {link} [ owl:onProperty :{predicate} ; owl:someValuesFrom :{filler} ] ."


def test_a_restriction_keeps_its_property(engine):
    parts = [("hand", "arm"), ("foot", "leg"), ("nose", "face")]
    facts = [restriction(part, "rdfs:subClassOf", "partOf", whole) for part, whole in parts]
    data = Data(
        " ".join([*facts, restriction("frog", "rdfs:subClassOf", "developsFrom", "tadpole")])
    )
    examples = [(":hand", ":arm"), (":foot", ":leg")]
    assert data.inferred(*examples, engine=engine) == set(map(" ".join, parts))
    results = data.kg.similar(*examples, engine=engine)
    assert names(results)[0] == "nose face" and ":partOf" in results.sparql[0]


def test_a_restriction_may_be_a_type(engine):
    data = Data(
        restriction("Hoth", "a", "terrain", "Tundra")
        + restriction("Endor", "a", "terrain", "Forest")
    )
    assert data.inferred((":Hoth", ":Tundra"), engine=engine) == {"Hoth Tundra", "Endor Forest"}
    assert names(data.kg.similar((":Hoth", ":Tundra"), engine=engine)) == ["Endor Forest"]


def test_a_qualifier_belongs_to_its_own_statement(engine):
    terms = [("Ann", "PM", 1969), ("Bob", "PM", 1976), ("Cy", "Mayor", 1990)]
    data = Data(
        " ".join(
            f":{who} :held :{post} ; :p [ :ps :{post} ; :start {year} ] ."
            for who, post, year in terms
        )
    )
    examples = [("Ann", "PM", "1969"), ("Cy", "Mayor", "1990")]
    assert data.inferred(*examples, engine=engine) == {
        "Ann PM 1969",
        "Bob PM 1976",
        "Cy Mayor 1990",
    }
    assert names(data.kg.similar(*examples, engine=engine)) == ["Bob PM 1976"]


def test_one_hidden_node_has_both_the_column_and_the_condition(engine):
    roles = ["ceo", "clerk", "cook", "driver"]
    data = Data(
        " ".join(
            f":p{n} :job [ :at :c{n} ; :role :{roles[n % 4]} ], [ :at :c{(n + 5) % 32} ; :role "
            ":intern ] ."
            for n in range(32)
        )
    )
    chiefs = [f"p{n} c{n}" for n in range(0, 32, 4)]
    examples = [(f":p{n}", f":c{n}") for n in (0, 4, 8)]
    assert data.inferred(*examples, engine=engine) == set(chiefs)
    assert set(names(data.kg.similar(*examples, limit=5, engine=engine))) == set(chiefs[3:])


def test_all_columns_may_be_values_of_one_hidden_thing(engine):
    data = Data(
        " ".join(f':p{n} :id "id{n}" ; :name "name{n}" ; :width {n * 7 % 11} .' for n in range(30))
    )
    rows = [(f"id{n}", f"name{n}", str(n * 7 % 11)) for n in range(30)]
    assert data.inferred(*rows[:3], engine=engine) == set(map(" ".join, rows))


def test_unlike_rows_bound_a_range_of_years(engine):
    data = Data(" ".join(f":f{year} a :Film ; :year {year} ." for year in range(1980, 2020)))
    examples = [f":f{year}" for year in (2010, 2011, 2012, 2014, 2015, 2016, 2017, 2019)]
    unlike = [f":f{year}" for year in (2000, 2001, 2003, 2004, 2005, 2006, 2008, 2009)]
    assert data.inferred(*examples, unlike=unlike, engine=engine) == {
        f"f{year}" for year in range(2010, 2020)
    }


def test_a_column_may_be_a_label(engine):
    data = Data(" ".join(f':t{n} rdfs:label "Town {n}"@en ; :in :land{n} .' for n in range(9)))
    examples = [(f":t{n}", f"Town {n}") for n in range(3)]
    assert data.inferred(*examples, engine=engine) == {f"t{n} Town {n}" for n in range(9)}


def test_any_of_many_namesakes_may_be_the_one_in_the_row(engine):
    works = [f':w{n} rdfs:label "Untitled" ; :by :artist{n} .' for n in range(40)]
    data = Data(" ".join(works))
    examples = [("Untitled", f":artist{n}") for n in (9, 25, 38)]
    with pytest.warns(es.ExemplarWarning, match="Taking `Untitled`"):
        found = data.kg.infer(*examples, engine=engine)
    assert (found.missed, found.count) == ([], 40)


def test_the_years_of_a_column_are_all_read_as_starts_or_all_as_ends(engine):
    def work(name, first, last):
        return f':{name} :made [ :from "{first}"^^xsd:date ; :to "{last}"^^xsd:date ] .'

    # A date that many share is further away, so the start of one and the end of the other lead.
    crowd = [work(f"other{n}", "1930-01-01", "1940-12-31") for n in range(20)]
    works = [work("a", "1930-01-01", "1930-12-31"), work("b", "1940-01-01", "1940-12-31")]
    with pytest.warns(es.ExemplarWarning, match="Taking `19"):
        found = Data(" ".join(works + crowd)).kg.infer(
            (":a", "1930"), (":b", "1940"), engine=engine
        )
    assert found.missed == []


def test_a_question_about_a_namesake_says_how_to_write_the_row():
    works = [f':w{n} a :Work ; rdfs:label "Untitled" ; :colour :c{n % 2} .' for n in range(12)]
    kg = Data(" ".join(works)).kg
    found = kg.infer(":w0", ":w2")
    *_, question, reply = repr(found).splitlines()
    assert question == "Is this one too? Untitled"
    cell = reply.removeprefix("To reply, write it as: ")
    assert NAMESPACE + cell.removeprefix(":") == found.question[0].value


def test_a_lone_row_gets_no_condition_that_only_its_own_cell_meets(engine):
    works = [f":w{n} :by :artist{n // 3} ." for n in range(300)]
    codes = [f":artist{n} :code :c{n}, :old{n} ." for n in range(100)]
    found = Data(" ".join(works + codes)).kg.infer((":w0", ":artist0"), engine=engine)
    assert found.count == 300
    pinned = f"?{found.variables[1]} :code"
    assert not any(pinned in other.sparql for other in found.alternatives)
