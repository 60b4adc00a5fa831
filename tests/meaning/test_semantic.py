"""Names by meaning, with the real model."""

import json
import os
import shutil
from pathlib import Path
from unittest import mock

import pytest
from support import FIXTURE, ROOT, graph_of, iri, outside

import exemplar_sparql as es
from exemplar_sparql.meaning.sentence_model import DEFAULT_MODEL, SentenceModel

pytestmark = pytest.mark.filterwarnings("ignore:.*is not in the data")


@pytest.fixture(scope="module")
def model_files():
    try:
        return [
            Path(SentenceModel(DEFAULT_MODEL)._file(name))
            for name in ("tokenizer.json", "onnx/model.onnx")
        ]
    except Exception as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"needs the model {DEFAULT_MODEL}: {error}")


@pytest.mark.parametrize("graph", ["founders-and-films.ttl", "freebase.nt.gz"])
def test_a_made_up_name_is_repaired_by_its_meaning(model_files, graph):
    kg = es.open(FIXTURE if graph == FIXTURE.name else outside(f"data/{graph}"), semantic=True)
    guesses = json.loads((ROOT / "fixtures" / "made-up-predicates.json").read_text())[graph]
    missed = []
    for guess, meant in guesses.items():
        repairs = kg.diagnose(f"SELECT * {{ ?s <urn:guess:{guess}> ?o }}", 3).repairs
        if not any(f"/{meant}>" in repair.sparql for repair in repairs):
            missed.append(guess)
    assert len(missed) <= 0.2 * len(guesses), missed


def test_meaning_ranks_relabellings_with_a_model_from_a_folder(model_files, tmp_path):
    for path in model_files:
        shutil.copy(path, tmp_path)
    data = ":a :in :k ; :spouse :b . :c :in :k ; :colour :d, :e, :f ."
    text = "SELECT ?x ?y WHERE { ?x :in :k ; :marriedTo ?y } WITHIN 1 EDIT RANK BY degree"
    assert graph_of(data).query(text)[0].edits[0].found != iri("spouse")
    assert graph_of(data, semantic=tmp_path).query(text)[0].edits[0].found == iri("spouse")


def test_without_the_extra_it_says_what_to_install():
    absent = mock.patch("exemplar_sparql.meaning.sentence_model.find_spec", return_value=None)
    with absent, pytest.raises(es.ExemplarError, match=r"exemplar-sparql\[semantic\]"):
        graph_of(":a :p :b .", semantic=True)


def test_alignment_takes_a_predicate_of_the_same_meaning_at_no_cost():
    data = ":a :birthPlace :x . :b :deathPlace :x ."
    text = "SELECT * { ?who :placeOfBirth :x } ALIGNED"
    with pytest.warns(es.ExemplarWarning, match="is not in the data"):
        found = [
            [answer.distance for answer in graph_of(data, semantic=on).query(text)]
            for on in (False, True)
        ]
    assert found == [[2, 2], [0, 2]]
