"""The `infer` command, and what `similar` shares with it."""

import json
import os
import select
import subprocess
import sys

import pytest
from support import PROLOGUE, ROOT, command

# Of 40 dogs, the first 20 are brown, and every fourth is in Oslo. Dog 0 has no owner.
DOGS = "".join(
    f""":dog{n} a :Dog ; rdfs:label "Dog {n}" ; :colour :{"brown" if n < 20 else "white"} ;
        :livesIn :{"Bergen" if n % 4 else "Oslo"} {f"; :owner :person{n}" if n else ""} .\n"""
    for n in range(40)
)
BROWN_IN_OSLO = [f"Dog {n}" for n in (0, 4, 8, 12, 16)]


@pytest.fixture(scope="module")
def dogs(tmp_path_factory):
    path = tmp_path_factory.mktemp("infer") / "dogs.ttl"
    path.write_text(PROLOGUE + DOGS)
    return path


def inferred(*arguments, **more):
    run = command("infer", *arguments, "--format", "json", **more)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_the_query_can_be_piped(dogs):
    run = command("infer", dogs, *BROWN_IN_OSLO, "--exhaustive", "--format", "sparql", "--limit", 2)
    assert run.stderr.count("Dog ") == 2
    rows = command("query", dogs, "-", stdin=run.stdout).stdout.splitlines()[2:]
    assert sorted(rows) == sorted(BROWN_IN_OSLO)


def test_a_question_in_json_can_be_given_back_and_a_predicate_avoided(dogs):
    first = inferred(dogs, "Dog 4", "Dog 8")
    assert first["alternatives"] and not [key for key in first if key.startswith("_")]
    for flag in ("--confirmed", "--unlike"):
        second = inferred(dogs, "Dog 4", "Dog 8", flag, first["question"][0])
        assert second["question"] != first["question"]
        assert second["missed"] == second["unwanted"] == []
    avoiding = inferred(dogs, *BROWN_IN_OSLO, "--exhaustive", "--avoid", ":livesIn")
    assert "livesIn" not in avoiding["sparql"]


def test_questions_at_a_terminal_lead_to_the_query(dogs):
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    arguments = ["infer", dogs, "Dog 4", "--ask", "--format", "sparql"]
    with subprocess.Popen(
        [sys.executable, "-m", "exemplar_sparql", *arguments],
        stdin=theirs,
        stderr=theirs,
        stdout=subprocess.PIPE,
        cwd=ROOT,
        text=True,
    ) as process:
        asked, screen = [], ""
        try:
            while process.poll() is None:
                if select.select([ours], [], [], 0.1)[0]:
                    screen += os.read(ours, 4096).decode()
                if screen.endswith("[q]uit: "):
                    asked.append(int(screen.rpartition("too? Dog ")[2].split()[0]))
                    reply = b"y\n" if asked[-1] % 4 == 0 else b"No\n"
                    os.write(ours, b"skip\n" if len(asked) == 1 else reply)
                    screen = ""
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
        sparql = process.stdout.read()
    assert process.returncode == 0 and len(asked) == len(set(asked)) > 2
    assert ":livesIn :Oslo" in sparql and ":colour" not in sparql


@pytest.mark.parametrize(
    ("typed", "prompts"), [("", 1), ("q\ny\n", 1), ("what?\n\ns\n", 4)], ids=["end", "quit", "typo"]
)
def test_asking_always_ends_with_the_query(dogs, typed, prompts):
    run = command("infer", dogs, "Dog 4", "--ask", "--format", "sparql", stdin=typed)
    assert (run.returncode, run.stderr.count("Is this one too?")) == (0, prompts)
    assert run.stderr.count("So far") == 1 and "SELECT DISTINCT ?dog" in run.stdout


def test_answers_and_data_cannot_share_standard_input():
    run = command("infer", "-", "Dog 4", "--ask", stdin=PROLOGUE + DOGS)
    assert run.returncode == 2 and "standard input" in run.stderr


def test_a_file_may_have_empty_cells_but_no_short_rows(dogs, tmp_path):
    file = tmp_path / "rows.csv"
    file.write_text("animal;kept by\nDog 0;\nDog 21;:person21\nDog 6;:person6\n")
    found = inferred(dogs, "--examples", file)
    assert "OPTIONAL" in found["sparql"] and found["missed"] == []
    file.write_text("Dog 21;:person21\nDog 0\nDog 6;:person6\n")
    run = command("infer", dogs, "--examples", file)
    assert run.returncode == 1 and "line 2: every row needs 2 cells" in run.stderr


def test_similar_says_that_the_evidence_is_weak_but_not_in_a_machine_format(dogs):
    assert "The evidence is weak" in command("similar", dogs, "Dog 4").stdout
    run = command("similar", dogs, "Dog 4", "--format", "json")
    assert json.loads(run.stdout)["results"] and "The evidence is weak" in run.stderr


def test_labels_cannot_steer_the_terminal_or_forge_a_line(tmp_path):
    label = r"\u001B[2J\nForged"
    names = [":Oslo", ":brown", ":livesIn", ":Dog"]
    text = DOGS.replace('"Dog ', f'"{label} ') + "".join(
        f'{name} rdfs:label "{label}" .\n' for name in names
    )
    (file := tmp_path / "hostile.ttl").write_text(PROLOGUE + text)
    for verb, *flags in (["infer", "--ask", "--limit", 1], ["infer"], ["similar"]):
        shown = command(verb, file, ":dog4", *flags, stdin="n\n", merged=True).stdout
        assert "Forged" in shown and "\x1b" not in shown and "\nForged" not in shown
