"""`kg.infer` as a user meets it: its arguments, wrong labels, questions and other readings."""

from itertools import combinations
from unittest import mock

import pyoxigraph as ox
import pytest
from inference_oracle import Data, collected_warnings
from strategies import LABEL
from support import graph_of, iri, names

import exemplar_sparql as es
from exemplar_sparql.model.budget import Budget


def films(count):
    """Each has a director, one of four genres and one of three looks. Westerns are shot in Utah."""
    return ':stray rdfs:label "Stray" . ' + " ".join(
        f":d{n} :directed :f{n} . :f{n} a :Film ; :genre :g{n % 4} ; :look :look{n % 3} ."
        + (f" :f{n} :shotIn :Utah ." if n % 4 == 0 or n == 1 else "")
        for n in range(count)
    )


def film_rows(numbers):
    return [(iri(f"f{n}"),) for n in numbers]


def pair_rows(numbers):
    return [(iri(f"d{n}"), iri(f"f{n}")) for n in numbers]


ROWS = pytest.mark.parametrize("rows", [film_rows, pair_rows])
WESTERNS = range(0, 120, 4)


@pytest.fixture(scope="module")
def data():
    return Data(films(120))


@ROWS
def test_wrong_labels_cost_a_warning_and_not_the_answer(data, engine, rows):
    examples, unlike = rows([*WESTERNS[:20], 7]), rows([*range(1, 60, 4), 2, 3, 116])
    with collected_warnings() as caught:
        found = data.kg.infer(*examples, unlike=unlike, engine=engine)
    assert data.checked(found, examples, unlike) == set(rows(WESTERNS))
    assert (found.missed, found.unwanted) == (rows([7]), rows([116]))
    missed, unwanted = (str(warning.message) for warning in caught)
    assert "f7" in missed and "f116" in unwanted


@pytest.mark.parametrize("place", [0, 8])
@pytest.mark.parametrize(
    ("rows", "stray"), [(film_rows, (iri("stray"),)), (pair_rows, (iri("d3"), iri("stray")))]
)
def test_an_example_without_facts_costs_a_warning_and_not_the_answer(
    data, engine, rows, stray, place
):
    examples = rows(WESTERNS[:8])
    examples.insert(place, stray)
    with pytest.warns(es.ExemplarWarning, match="Stray"):
        found = data.kg.infer(*examples, engine=engine)
    assert data.checked(found, examples) == set(rows(WESTERNS))
    assert found.missed == [stray]


@ROWS
def test_thousands_of_rows_with_a_few_wrong_ones(rows):
    kg = graph_of(films(12_000))
    wrong = rows(range(2, 4000, 200))
    examples = rows(range(0, 8000, 4)) + wrong
    # Only film 1 tells the westerns from the films that were shot in Utah.
    unlike = rows([1, *(n for n in range(4000, 9000) if n % 4)])
    with pytest.warns(es.ExemplarWarning, match="20 examples"):
        found = kg.infer(*examples, unlike=unlike)
    assert set(map(tuple, kg.query(found.sparql))) == set(rows(range(0, 12_000, 4)))
    assert (found.count, set(found.missed), found.unwanted) == (3000, set(wrong), [])


@ROWS
def test_wherever_the_time_runs_out_the_best_so_far_is_marked_incomplete(data, rows):
    examples, check, checks = rows(WESTERNS[:6]), Budget.check, []

    def infer(allowed):
        """The clock is the number of checks, so that the test does not depend on the machine."""

        def counted(budget):
            checks.append(budget)
            if len(checks) == allowed:
                budget.grant(-1)
            check(budget)

        checks.clear()
        with mock.patch.object(Budget, "check", counted), collected_warnings() as caught:
            return data.kg.infer(*examples, timeout=600), caught

    assert infer(None)[0].complete
    total, partial = len(checks), 0
    for allowed in range(1, total, total // 12 + 1):
        try:
            found, caught = infer(allowed)
        except es.QueryTimeout:
            assert not partial, "only a search that has not begun ends with nothing"
            continue
        assert not found.complete and "time" in found.reason
        assert any(found.reason in str(warning.message) for warning in caught)
        assert data.checked(found, examples) >= set(examples)
        partial += 1
    assert partial >= 6


@pytest.mark.parametrize(
    "where",
    [
        "?f :genre :g0",
        "?f :genre :g0 ; :look :look0",
        "?f a :Film",
        "?f :genre :g0 FILTER NOT EXISTS { ?f :look :look1 }",
        "VALUES ?g { :g0 :g2 } ?f :genre ?g",
    ],
)
def test_answering_the_questions_leads_to_what_was_meant(data, where):
    meant = set(data.select("?f", where))
    examples = [row for row in film_rows([0, 12, 24, 30]) if row in meant]
    confirmed, unlike = [], []
    for _ in range(12):
        found = data.kg.infer(*examples, confirmed=confirmed, unlike=unlike)
        if found.question is None:
            break
        assert found.question not in examples + confirmed + unlike
        (confirmed if found.question in meant else unlike).append(found.question)
    assert data.checked(found, examples + confirmed, unlike) == meant, found.sparql


def test_nothing_is_left_to_ask_when_every_row_has_a_label():
    kg = graph_of(":a :p :b . :c :p :d .")
    assert kg.infer((":a", ":b"), (":c", ":d")).question is None


@ROWS
@pytest.mark.parametrize("count", [1, 3, 12])
def test_the_readings_really_differ_and_one_is_the_bare_link_or_class(data, engine, rows, count):
    found = data.kg.infer(*rows(WESTERNS[:count]), engine=engine)
    readings = [data.rows(each.sparql) for each in (found, *found.alternatives)]
    assert 2 <= len(readings) <= 5 and set(rows(range(120))) in readings
    for one, other in combinations(readings, 2):
        assert 2 * len(one & other) / (len(one) + len(other)) < 0.9
    chances = [each.confidence for each in found.alternatives]
    assert chances == sorted(chances, reverse=True)


def test_confidence_grows_with_the_evidence(data):
    one, many = (data.kg.infer(*pair_rows(WESTERNS[:count])).confidence for count in (1, 12))
    assert one < 0.6 and many > 0.8


@pytest.mark.parametrize("avoid", [":genre", "genre", [iri("g0")], [":genre", ":look"]])
def test_what_is_avoided_is_not_in_any_reading(data, engine, avoid):
    found = data.kg.infer(*film_rows(WESTERNS[:10]), avoid=avoid, engine=engine)
    assert data.checked(found) == set(film_rows([*WESTERNS, 1]))
    assert not any(":g0" in each.sparql for each in (found, *found.alternatives))


def test_an_avoided_class_or_link_gives_way_to_another(engine):
    data = Data(
        " ".join(f":a{n} a :A ; :p :b{n} ; :q [ :r :b{n} ] ." for n in range(9)) + ":x :p :y ."
    )
    pairs = data.inferred((":a0", ":b0"), (":a1", ":b1"), avoid=":p", engine=engine)
    assert pairs == {f"a{n} b{n}" for n in range(9)}
    found = data.kg.infer(":a0", ":a1", ":a2", avoid=":A", engine=engine)
    assert not any(":A" in each.sparql for each in (found, *found.alternatives))


def test_avoiding_what_the_data_lacks_is_reported(data):
    with pytest.warns(es.ExemplarWarning, match="Did you mean :genre"):
        data.kg.infer(":f0", avoid=":genra")
    with pytest.raises(es.ExemplarError, match="`nonesuch`"):
        data.kg.infer(":f0", avoid="nonesuch")


@ROWS
def test_confirmed_rows_are_returned_and_do_not_narrow_the_query(data, engine, rows):
    first, narrow = rows([0, 4]), rows(range(12, 120, 12))
    assert data.checked(data.kg.infer(*rows([0]), *narrow, engine=engine)) == {*rows([0]), *narrow}
    wide = data.checked(data.kg.infer(*first, confirmed=narrow, engine=engine))
    assert wide >= set(rows(WESTERNS))
    found = data.kg.infer(*rows(WESTERNS[:20]), confirmed=rows([7]), engine=engine)
    assert data.checked(found) >= set(rows([*WESTERNS[:20], 7]))


@ROWS
@pytest.mark.parametrize("numbers", [[5], [5, 6], [5, 6, 31, 64, 99], [*WESTERNS[1:], 7]])
def test_exhaustive_never_lists_the_rows(data, engine, rows, numbers):
    with collected_warnings():
        found = data.kg.infer(*rows(numbers), exhaustive=True, engine=engine)
    data.checked(found, rows(numbers))
    for each in (found, *found.alternatives):
        words = set(each.sparql.split())
        assert words.isdisjoint(f":{name}" for name in " ".join(names(rows(numbers))).split())
    assert found.question is None


def test_exhaustive_takes_the_best_query_even_if_none_is_perfect(data, engine):
    with pytest.warns(es.ExemplarWarning, match="f7"):
        found = data.kg.infer(*film_rows([*WESTERNS[1:], 7]), exhaustive=True, engine=engine)
    assert data.checked(found) == set(film_rows(WESTERNS))


@pytest.mark.parametrize(
    "text",
    ["x\n} DROP ALL #", "x\r?s ?p ?o .", "x\\u000A?s ?p ?o .", "x\u2028y\x85z\x1b[2J", '"""}{<>'],
)
def test_labels_and_values_stay_text_in_the_query(text):
    triples = [(iri(name), LABEL, ox.Literal(text)) for name in ("Q1", "P1", "P2", "P3", "Q2")]
    for n in range(60):
        triples += [
            (iri(f"a{n}"), iri("P1"), iri(f"b{n}")),
            (iri(f"a{n}"), iri("P2"), iri(f"Q{n % 2}")),
        ]
        triples += [(iri(f"b{n}"), iri("P3"), ox.Literal(text if n % 3 == 0 else "plain"))]
    data, rows = Data(triples), [(iri(f"a{n}"), iri(f"b{n}")) for n in range(3, 60, 6)]
    found = data.kg.infer(*rows[:8])
    assert data.checked(found, rows[:8]) == set(rows)
    comments = [line.partition("  # ")[2] for line in found.sparql.split("\n")]
    assert any(comments) and all(comment.isprintable() for comment in comments)


@pytest.mark.parametrize(
    ("examples", "arguments", "message"),
    [
        ([], {}, "needs an example"),
        ([":f0"], {"unlike": [":f0"]}, "both"),
        ([":f0"], {"confirmed": [":f1"], "unlike": [":f1"]}, "both"),
        ([":f0"], {"confirmed": [(":d1", ":f1")]}, "same length"),
        ([(":f0", None), (":f1", None)], {}, "Column 2 is empty"),
        ([":stray"], {}, "no facts"),
        ([(":d0", ":f0")], {"avoid": ":directed"}, "Nothing links"),
        ([":f0"], {"algorithm": "gqbe"}, "evidence"),
        ([":f0"] * 10_001, {}, "limit is 10,000"),
    ],
)
def test_bad_arguments_get_an_error_that_names_the_cause(data, examples, arguments, message):
    with pytest.raises(es.ExemplarError, match=message):
        data.kg.infer(*examples, **arguments)


def test_an_unlike_row_is_not_ruled_out_by_its_own_id():
    facts = (f":a{n} a :A ; :code :x{n}, :y{n} ; :size :s{n % 3 // 2} ." for n in range(30))
    found = graph_of(" ".join(facts)).infer(":a0", ":a1", unlike=":a2")
    assert ":size" in found.sparql and ":code" not in found.sparql


def test_one_example_gives_a_query_with_further_rows():
    ids = " ; ".join(f':id{n} "{n}"' for n in range(30))
    assert graph_of(f":a a :A ; {ids} . :b a :A . :c a :A .").infer(":a").count == 3
