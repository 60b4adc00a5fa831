import json
import os
import subprocess
import sys

import pytest
import typer
from support import FIXTURE, PROLOGUE, command
from typer.testing import CliRunner

from exemplar_sparql.cli.commands import app

FOUNDERS = "SELECT * LIKE { `Microsoft` :foundedBy `Bill Gates` } LIMIT 3"


def test_the_query_comes_from_an_argument_a_file_or_standard_input(tmp_path):
    (tmp_path / "q.rq").write_text(FOUNDERS, encoding="utf-16")
    runs = [
        command("query", FIXTURE, FOUNDERS),
        command("query", FIXTURE, "-f", tmp_path / "q.rq"),
        command("query", FIXTURE, "-", stdin=FOUNDERS),
    ]
    assert {(run.returncode, run.stderr) for run in runs} == {(0, "")}
    assert len({run.stdout for run in runs}) == 1 and runs[0].stdout.count("\n") == 5


def test_warnings_stay_out_of_the_results():
    run = command(
        "query",
        FIXTURE,
        "SELECT * LIKE { ?x :foundedBy ?y }",
        "--format",
        "json",
        "--max-answers",
        2,
    )
    assert run.returncode == 3 and "incomplete" in run.stderr
    assert len(json.loads(run.stdout)["results"]["bindings"]) == 2


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["query", FIXTURE, "SELECT * LIKE {"], 1, "line 1, column 16"),
        (["query", "missing.ttl", FOUNDERS], 1, "missing.ttl"),
        (["query", FIXTURE], 2, "give the query"),
        (["query", FIXTURE, FOUNDERS, "--format", "yaml"], 2, "yaml"),
    ],
)
def test_a_mistake_gets_a_message_and_no_traceback(arguments, status, message):
    run = command(*arguments)
    assert (run.returncode, run.stdout) == (status, "")
    assert message in run.stderr and "Traceback" not in run.stderr


def test_explain_lookup_and_info_describe_the_graph():
    assert "Join order" in command("explain", FIXTURE, FOUNDERS).stdout
    assert ":Bill_Gates" in command("lookup", FIXTURE, "gates").stdout
    assert ":foundedBy" in command("info", FIXTURE).stdout


def test_terminal_escapes_stay_text(tmp_path):
    (tmp_path / "g.ttl").write_text(PROLOGUE + r':a :p :b . :b rdfs:label "red\u001B[31m\u202E" .')
    for arguments in (
        ["query", "SELECT * LIKE { ?x :p ?y }"],
        ["lookup", "red"],
        ["query", "ASK { `red` :p ?y }"],
    ):
        run = command(arguments[0], tmp_path / "g.ttl", arguments[1])
        assert r"red\x1b[31m\u202e" in run.stdout + run.stderr


def test_a_first_search_of_a_small_file_loads_no_compiler():
    run = command("query", FIXTURE, FOUNDERS, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert run.returncode == 0 and "numpy" in run.stderr and "numba" not in run.stderr


def test_a_reader_that_stops_early_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    arguments = [sys.executable, "-m", "exemplar_sparql", "similar", FIXTURE, "Jerry Yang | Yahoo!"]
    run = subprocess.run(arguments, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (0, b"")


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize(
    "arguments", [["query", FIXTURE, "SELECT * { ?s ?p ?o }", "--format", "csv"], ["--help"]]
)
def test_output_to_a_disk_that_fills_is_an_error(tmp_path, arguments, unbuffered):
    resource = pytest.importorskip("resource")
    with (tmp_path / "out").open("wb") as out:
        run = subprocess.run(
            [sys.executable, "-B", "-m", "exemplar_sparql", *arguments],
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
        )
    assert run.returncode == 1
    assert run.stderr.startswith("error: ") and run.stderr.count("\n") == 1


def test_a_query_keeps_its_accents_beside_a_stray_byte(tmp_path):
    query = 'SELECT ?x { ?x rdfs:label "Renée Zellweger"@en }'.encode()
    for data in (b"# caf\xe9\n" + query, query + b" # it\x92s"):
        (tmp_path / "q.rq").write_bytes(data)
        assert "Renée Zellweger" in command("query", FIXTURE, "-f", tmp_path / "q.rq").stdout


def test_every_verb_has_help():
    for verb in [[], *([verb] for verb in typer.main.get_command(app).commands)]:
        result = CliRunner().invoke(app, [*verb, "--help"])
        assert result.exit_code == 0 and "Usage" in result.output


def test_a_batch_in_json_lines_may_have_comments_and_commas(tmp_path):
    lines = ["// mine", '{"name": null, "query": "ASK {}"},', "\"ASK { ?s ?p 'Rene\\u0301e' }\""]
    (tmp_path / "b.jsonl").write_text("\n".join(lines))
    run = command("batch", FIXTURE, tmp_path / "b.jsonl")
    assert [json.loads(line)["name"] for line in run.stdout.splitlines()] == ["line 2", "line 3"]
    assert "'line 3' has accents as separate characters" in run.stderr


def test_a_command_imports_no_method_that_it_does_not_use():
    run = command("similar", FIXTURE, "Google | Larry Page", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert run.returncode == 0 and "methods.inference" in run.stderr
    unused = ["methods.aligned", "methods.multi", "diagnosis.slips", "rapidfuzz", "rdflib", "numba"]
    assert [name for name in unused if name in run.stderr] == []


@pytest.mark.parametrize("setting", ["enable", "disable"])
def test_importing_leaves_the_collector_as_it_was(setting):
    script = f"import gc; gc.{setting}(); import exemplar_sparql; print(gc.isenabled())"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == f"{setting == 'enable'}\n"
