"""Examples from spreadsheets, and results for them."""

import csv
import io
import subprocess
import sys
from datetime import date, datetime

import openpyxl
import pytest
from support import FIXTURE, NAMESPACE, PROLOGUE, command, graph_of, store_of

import exemplar_sparql as es
from exemplar_sparql.cli.terminal import tell
from exemplar_sparql.output.spreadsheets import workbook_of
from exemplar_sparql.runtime.user_files.examples import read_examples
from exemplar_sparql.runtime.user_files.text import Recogniser

PAIRS = [("Jerry Yang", "Yahoo!"), ("Larry Page", "Google")]
ODD = r"""
:a rdfs:label "=1+1" ; :p "@SUM(1,1)", "-2+3", "#N/A", "red\u001B[31m\u009B", -5, 1.5, true,
  12345678901234567, "1969-10-14"^^xsd:date, "1815-12-10"^^xsd:date, "1943"^^xsd:gYear,
  "2020-01-02T03:04:05+01:00"^^xsd:dateTime, "many"^^xsd:integer .
"""


@pytest.fixture
def read(tmp_path, kg):
    def read(data, graph=kg):
        (tmp_path / "rows").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_examples(tmp_path / "rows", Recogniser(graph._workspace), tell)

    return read


def as_terms(kg, rows):
    return [tuple(map(kg._workspace.parser.term, row)) for row in rows]


@pytest.mark.parametrize("format", ["csv", "tsv", "xlsx", "pandas"])
@pytest.mark.parametrize(
    "query",
    [
        "SELECT * LIKE { :Google :foundedBy :Larry_Page } LIMIT 3",
        "SELECT * LIKE TUPLES (:Google) (:Microsoft) LIMIT 1",
        "SELECT ?company ?year { ?company :foundingYear ?year } ORDER BY ?company LIMIT 3",
    ],
)
def test_our_own_output_is_read_back(kg, read, format, query):
    results = kg.query(query)
    if format == "xlsx":
        data = workbook_of(results._findings)
    else:
        data = results.to_pandas().to_csv() if format == "pandas" else results.serialize(format)
    assert as_terms(kg, read(data)) == list(map(tuple, results))


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (",0,1\n0,Jerry Yang,Yahoo!\n1,Larry Page,Google", "column 1"),
        ("Unnamed: 0,a,b\n1994,Jerry Yang,Yahoo!\n1998,Larry Page,Google", "column 1 (Unnamed: 0)"),
        ("1;Jerry Yang;Yahoo!\n2;Larry Page;Google", "column 1"),
        ("a;score;b\nJerry Yang;0,9;Yahoo!\nLarry Page;0,75;Google", "column 2 (score)"),
        ("a,b,note\nJerry Yang,Yahoo!,Stanford\nLarry Page,Google,not sure", "column 3 (note)"),
        ("a,b,why\nJerry Yang,Yahoo!\nLarry Page,Google,seen in the news", "column 3 (why)"),
        ("Jerry Yang,Yahoo!,check this\nLarry Page,Google,ok", "column 3"),
        (
            "Exported,1994\nBy,me\n\na,b,c\nJerry Yang,Yahoo!,x1\nLarry Page,Google,x2",
            "column 3 (c)",
        ),
        ("```\nJerry Yang | Yahoo! | tbd\nLarry Page | Google |\n```", "column 3"),
    ],
)
def test_other_columns_are_left_with_a_note(read, capsys, text, left):
    assert read(text) == PAIRS
    assert f"Leaving out {left} of" in capsys.readouterr().err


@pytest.mark.parametrize(
    "rows",
    [
        [("Jerry Yang", "Yahooo"), ("Larry Page", "Gogle")],
        [("Jerry Yang", "Nothing like it"), ("Larry Page", "Google")],
        [("Jerry Yang", "Nothing like it")],
        [("Yahoo!", "1994"), ("Google", "1998")],
        [("Yahoo!", "Company"), ("Larry Page", "Person")],
    ],
)
def test_a_column_of_mistakes_values_or_classes_stays(read, rows):
    assert read("\n".join(map(",".join, rows))) == rows


def test_a_heading_may_be_the_name_of_an_entity(read):
    graph = graph_of(':jaws a :Film . :alien a :Film . :genre rdfs:label "film"@en ; :p 1 .')
    assert read("film\njaws\nalien", graph) == [("jaws",), ("alien",)]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Київ", "cp1251"), ("掇低", "gbk"), ("겁별", "cp949"), ("Łódź", "cp1250")],
)
def test_the_graph_settles_the_encoding_of_a_few_words(read, name, encoding):
    graph = graph_of(f':a rdfs:label "{name}"@en .')
    with pytest.warns(es.ExemplarWarning, match="was read as"):
        assert read(name.encode(encoding), graph) == [(name,)]


def test_a_workbook_has_its_examples_on_any_sheet(read, capsys):
    graph = graph_of(':ann :born "1969-10-14"^^xsd:date ; :size 1.234, 7 .')
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("People")
    for row in (
        ["who", "born", "size"],
        [],
        ["ann", date(1969, 10, 14), 1.234],
        ["ann", None, 7.0],
    ):
        sheet.append(row)
    book.save(file := io.BytesIO())
    assert read(file.getvalue(), graph) == [("ann", "1969-10-14", "1.2340"), ("ann", "", "7")]
    assert "sheet People" in capsys.readouterr().err
    with pytest.raises(es.ExemplarError, match="cannot be read as a workbook"):
        read(file.getvalue()[:-30])
    with pytest.raises(es.ExemplarError, match="Save it as .xlsx or as CSV"):
        read(b"\xd0\xcf\x11\xe0 an old one")


def test_a_workbook_has_labels_real_values_and_no_formulas(tmp_path):
    (tmp_path / "g.ttl").write_text(PROLOGUE + ODD)
    arguments = ["query", tmp_path / "g.ttl", "SELECT ?s ?o { ?s :p ?o }", "--format", "xlsx"]
    run = subprocess.run([sys.executable, "-m", "exemplar_sparql", *arguments], capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    sheet = openpyxl.load_workbook(io.BytesIO(run.stdout)).active
    header, *rows = sheet.values
    assert header == ("s", "s label", "o")
    assert {row[:2] for row in rows} == {(NAMESPACE + "a", "=1+1")}
    assert {row[2] for row in rows} == {
        *("@SUM(1,1)", "-2+3", "#N/A", r"red\x1b[31m\x9b", "12345678901234567", "1815-12-10"),
        *("many", -5, 1.5, True, 1943, datetime(1969, 10, 14), datetime(2020, 1, 2, 3, 4, 5)),
    }
    assert {cell.data_type for row in sheet for cell in row} == {"s", "n", "d", "b"}


def test_csv_stays_the_standard_and_warns_of_formulas(tmp_path):
    (tmp_path / "g.ttl").write_text(PROLOGUE + ODD)

    def run(format, test):
        query = f"SELECT ?o {{ :a ?p ?o FILTER({test}) }}"
        return command("query", tmp_path / "g.ttl", query, "--format", format)

    written = run("csv", "?o = '=1+1'")
    assert list(csv.reader(io.StringIO(written.stdout))) == [["o"], ["=1+1"]]
    assert "--format xlsx" in written.stderr and "formulas" in run("tsv", "?o = '-2+3'").stderr
    assert run("csv", "isNumeric(?o)").stderr == ""


def shown_things(label):
    text = (
        f':a :p "{label}", :b . :b rdfs:label "{label}" . :c :q "{label}" . :p rdfs:label "{label}"'
    )
    kg = es.open(store_of(text + " ."), prefixes={"": NAMESPACE})
    exact = f'SELECT * LIKE {{ :a :p :b . :a :p "{label}" }} KEEP "{label}"'
    near = kg.query(f'SELECT * WHERE {{ ?x :q "{label}" }} WITHIN 1 EDIT')
    edits = [edit for answer in near for edit in answer.edits]
    rows = kg.query("SELECT * { ?s ?p ?o }")
    assert edits
    return [rows, *rows, near, edits, kg.explain(exact), kg.explain([exact, exact])]


def test_no_repr_has_a_control_character():
    for thing in shown_things(r"red\u001B[31m\u009B"):
        assert (repr(thing) + str(thing)).replace("\n", "").isprintable()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_any_console(monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    print(*shown_things("Łódź 北京"), es.open(FIXTURE).query("SELECT * { ?s ?p ?o }"), flush=True)
    assert rb"\u5317\u4eac" in console.buffer.getvalue()
