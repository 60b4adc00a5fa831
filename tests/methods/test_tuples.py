"""LIKE TUPLES as a user meets it."""

import pytest
from support import FIXTURE, command, graph_of, iri, names, public_graph, store_of, workload

import exemplar_sparql as es

ALGORITHMS = pytest.mark.parametrize("algorithm", ["evidence", "gqbe"])
# Forty films by as many directors. Every fourth is a western, and every second is in colour.
FILMS = " ".join(
    f":d{n} :directed :f{n} . :f{n} :genre :{'western' if n % 4 == 0 else f'g{n % 4}'} ; :look "
    f":look{n % 2} ."
    for n in range(40)
)


def westerns(*but):
    return {f"d{n} f{n}" for n in range(0, 40, 4) if n not in but}


@ALGORITHMS
def test_both_engines_rank_alike_and_each_answer_is_a_row_of_the_sparql(kg, algorithm):
    examples = [("Jerry Yang", "Yahoo!"), ("Steve Wozniak", "Apple")]
    on_store, on_index = (
        kg.similar(*examples, algorithm=algorithm, engine=engine) for engine in ("store", "index")
    )
    assert [(*a, a.score) for a in on_store] == [(*a, a.score) for a in on_index]
    assert on_store.variables == ["Jerry_Yang", "Yahoo_"] and len(on_store) == 10
    rows = {tuple(row) for sparql in on_store.sparql for row in kg.query(sparql)}
    assert all(tuple(answer) in rows and answer.edits and answer.triples for answer in on_store)
    assert not {"Jerry_Yang Yahoo", "Steve_Wozniak Apple"} & set(names(on_store))


def test_a_value_that_all_examples_share_is_inferred(engine):
    results = graph_of(FILMS).similar(
        *((f":d{n}", f":f{n}") for n in (0, 4, 8, 12, 16)), limit=6, engine=engine
    )
    assert set(names(results[:5])) == westerns(0, 4, 8, 12, 16)
    assert set(names(store_of(FILMS).query(results.sparql[0]))) == westerns()
    assert (results[0].edits[0].kind, results[0].edits[0].found) == ("shares", iri("western"))
    assert ("lacks", iri("western")) in [(edit.kind, edit.wanted) for edit in results[5].edits]


def test_unlike_tuples_push_their_kind_down(engine):
    kg, examples = graph_of(FILMS), [(":d0", ":f0"), (":d1", ":f1")]
    results = kg.similar(
        *examples, unlike=[(":d2", ":f2"), (":d3", ":f3")], limit=None, engine=engine
    )
    assert {int(row.rpartition("f")[2]) % 4 for row in names(results[:18])} == {0, 1}
    assert "d2 f2" not in names(results)


def test_an_entity_that_all_examples_have_is_kept():
    results = graph_of(FILMS).similar((":f0", ":western"), (":f4", ":western"), limit=8)
    assert {row.split()[1] for row in names(results)} == {"western"}


@ALGORITHMS
@pytest.mark.parametrize("width", range(1, 7))
def test_a_tuple_has_one_to_six_entities(engine, algorithm, width):
    kg = graph_of(
        " ".join(f":{c}{n} :p{n} :{c}{n + 1} . :{c}0 :q :k ." for c in "ab" for n in range(5))
    )
    results = kg.similar(tuple(f":a{n}" for n in range(width)), algorithm=algorithm, engine=engine)
    assert names(results) == [" ".join(f"b{n}" for n in range(width))]


def test_the_text_form_equals_the_call(kg):
    text = "SELECT * LIKE TUPLES (`Jerry Yang` `Yahoo!`) UNLIKE (:Bill_Gates :Microsoft)"
    assert kg.query(text) == kg.similar(
        ("Jerry Yang", "Yahoo!"), unlike=[(":Bill_Gates", ":Microsoft")], limit=25
    )
    assert kg.count(text) == 25


def test_an_ambiguous_name_is_read_so_that_the_tuple_is_linked(kg):
    with pytest.warns(es.ExemplarWarning, match="Taking `Cambridge` as :Cambridge_Massachusetts"):
        assert kg.similar((":Harvard", "Cambridge"))


@pytest.mark.parametrize(
    ("examples", "message"),
    [
        (["Cambridge"], r"(?s)ambiguous.*Cambridge_Massachusetts.*a City"),
        ([("Jery Yang", "Yahoo!")], "Did you mean :Jerry_Yang"),
        ([(":Jery_Yang", ":Yahoo")], "Did you mean :Jerry_Yang"),
        ([("Jerry Yang", "Yahoo!"), "Apple"], "same length"),
        (["Jerry Yang | Yahoo!"], r"\('Jerry Yang', 'Yahoo!'\) in Python"),
        ([tuple("abcdefghijklm")], "limit is 12"),
    ],
)
@ALGORITHMS
def test_bad_examples_get_an_error_that_names_the_cause(kg, algorithm, examples, message):
    with pytest.raises(es.ExemplarError, match=message):
        kg.similar(*examples, algorithm=algorithm)


@pytest.mark.parametrize(
    ("examples", "message"),
    [
        ([("Apple", "Apple")], "must differ"),
        ([("Jerry Yang", "Yahoo!"), ("Steve Jobs", None)], "tuple 2 has an empty one"),
        ([tuple("abcdefg")], "limit is 6 entities"),
        (["Apple"] * 101, "limit is 100 tuples"),
    ],
)
def test_gqbe_refuses_what_only_the_default_algorithm_allows(kg, examples, message):
    with pytest.raises(es.ExemplarError, match=message):
        kg.similar(*examples, algorithm="gqbe")


@pytest.mark.parametrize("count", [1, 2])
def test_a_list_of_rows_is_read_as_those_rows(kg, count):
    rows = [("Jerry Yang", "Yahoo!"), ("Steve Jobs", "Apple")][:count]
    assert kg.similar(rows) == kg.similar(*rows)


@ALGORITHMS
def test_entities_that_nothing_links_are_an_error(engine, algorithm):
    with pytest.raises(es.ExemplarError, match="Nothing links :a.* and :c.* depth searched"):
        graph_of(":a :p :b . :c :q :d .").similar((":a", ":c"), algorithm=algorithm, engine=engine)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("founder;company\r\n\r\n Jerry Yang ; Yahoo!\r\n;\r\nLarry Page;Google\r\n", "utf-8-sig"),
        ("Jerry Yang\tYahoo!\nLarry Page\tGoogle", "utf-16"),
        ('Mes équipes\n\nFondateur,Société\n"Jerry Yang",Yahoo!,\nLarry Page,Google,\n', "cp1252"),
    ],
)
def test_examples_come_from_a_file_as_a_spreadsheet_saves_it(tmp_path, text, encoding):
    (tmp_path / "rows.csv").write_bytes(text.encode(encoding))
    run = command("similar", FIXTURE, "--examples", tmp_path / "rows.csv")
    assert (run.returncode, run.stdout) == (
        0,
        command("similar", FIXTURE, "Jerry Yang | Yahoo!", "Larry Page|Google").stdout,
    )


def test_three_examples_find_what_was_meant_on_freebase():
    kg, hits = public_graph("freebase.nt.gz"), []
    for intent in workload("freebase-intents"):
        meant = set(map(tuple, kg.query(intent["sparql"])))
        hits += [
            tuple(answer) in meant for answer in kg.similar(*map(tuple, intent["examples"][0]))
        ]
    assert sum(hits) >= 0.92 * 10 * len(workload("freebase-intents"))
