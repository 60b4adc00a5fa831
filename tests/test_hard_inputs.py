"""Small inputs on which graph matchers often go wrong."""

import copy
import math
import pickle
import random
import subprocess
import sys
import threading
import time
from itertools import islice

import pytest
from support import PROLOGUE, ROOT, command, graph_of, iri, names

import exemplar_sparql as es


def star(size):
    return graph_of([(iri(f"n{i}"), iri("p"), iri("h")) for i in range(size)])


def python(script):
    """Runs a script in a process of its own, with this module's names."""
    source = "from test_hard_inputs import *" + script
    return subprocess.run(
        [sys.executable, "-c", source], cwd=ROOT / "tests", capture_output=True, text=True
    )


FIVE_SPOKES = "SELECT * LIKE { " + " . ".join(f"?x{i} :p ?h" for i in range(5)) + " }"
# The filter keeps any engine from counting without listing, and no row passes it.
HOPELESS = FIVE_SPOKES.replace(
    "}", "FILTER(CONCAT(STR(?x0), STR(?x1), STR(?x2), STR(?x3), STR(?x4)) = '') }"
)


def test_an_extra_edge_hides_no_match(engine):
    kg = graph_of(":a :p :b . :b :p :c . :a :p :c .")
    assert names(kg.query("SELECT * LIKE { ?x :p ?y . ?y :p ?z }", engine=engine)) == ["a b c"]


def test_parallel_edges_must_share_their_ends(engine):
    kg = graph_of(":a :p :b ; :q :b . :c :p :d ; :q :e .")
    assert names(kg.query("SELECT * LIKE { ?x :p ?y ; :q ?y }", engine=engine)) == ["a b"]


def test_a_loop_matches_only_a_loop(engine):
    kg = graph_of(":a :p :a . :b :p :c .")
    assert names(kg.query("SELECT * LIKE { ?x :p ?x }", engine=engine)) == ["a"]
    assert names(kg.query("SELECT * LIKE { ?x :p ?y }", engine=engine)) == ["b c"]


def test_mirror_images_are_one_answer_unless_asked_for(engine):
    kg, text = graph_of(":a :p :c . :b :p :c ."), "SELECT * LIKE { ?x :p ?z . ?y :p ?z }"
    assert names(kg.query(text, engine=engine)) == ["a c b"]
    assert sorted(names(kg.query(text, engine=engine, symmetric=True))) == ["a c b", "b c a"]


@pytest.mark.parametrize("condition", ["?x != ?y", "isIRI(?x) && isIRI(?y)"])
def test_a_filter_that_treats_both_alike_keeps_the_symmetry(condition):
    kg = graph_of(":a :p :c . :b :p :c .")
    assert kg.count(f"SELECT * LIKE {{ ?x :p ?z . ?y :p ?z FILTER({condition}) }}") == 1


@pytest.mark.parametrize("text", [FIVE_SPOKES, HOPELESS])
def test_a_search_that_runs_out_of_time_says_so_and_stops(engine, text):
    kg, threads = star(1000), threading.active_count()
    with pytest.warns(es.ExemplarWarning, match="ran out of time"):
        results = kg.query(text, engine=engine, timeout=0.2, max_answers=10**12)
    assert not results.complete and "0.2 s" in results.reason
    assert threading.active_count() == threads
    used = time.process_time()
    time.sleep(0.3)
    assert time.process_time() - used < 0.15


def test_count_and_stream_raise_rather_than_guess(engine):
    kg = star(1000)
    with pytest.raises(es.QueryTimeout):
        kg.count(HOPELESS, engine=engine, timeout=0.2)
    with pytest.raises(es.QueryTimeout):
        list(kg.stream(HOPELESS, engine=engine, timeout=0.2))


def test_ctrl_c_ends_a_search(engine):
    run = python(f"""
import os, signal, threading
# A background job inherits SIGINT as ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
kg = star(1000)
kg.count("SELECT * LIKE {{ ?x :p ?h }}", engine="{engine}")
threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
kg.count(HOPELESS, engine="{engine}", timeout=60)
""")
    assert run.stderr.rstrip().endswith("KeyboardInterrupt")


def test_counts_beyond_64_bits_are_exact():
    text = "SELECT * LIKE { " + " . ".join(f"?x{i} :p ?h" for i in range(7)) + " }"
    assert star(1000).count(text, symmetric=True) == math.perm(1000, 7) > 2**64


def test_max_answers_marks_the_results_only_if_there_are_more(engine):
    kg, text = star(20), "SELECT * LIKE { ?x :p ?h }"
    assert kg.query(text, engine=engine, max_answers=20).complete
    assert kg.query(text + " LIMIT 5", engine=engine, max_answers=5).complete
    with pytest.warns(es.ExemplarWarning, match="max_answers=19"):
        assert len(kg.query(text, engine=engine, max_answers=19)) == 19


def test_ten_of_five_billion_answers_take_little_memory(engine):
    run = python(f"""
import resource
kg = star(100_000)
kg.count("SELECT * LIKE {{ ?x :p ?h }}", engine="{engine}")
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
results = kg.query("SELECT * LIKE {{ ?x :p ?h . ?y :p ?h }} LIMIT 10", engine="{engine}")
after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(len(results), results.complete, after < 2 * before)
""")
    assert run.stdout.split() == ["10", "True", "True"]


def test_a_stream_starts_without_finding_everything(engine):
    assert len(list(islice(star(1000).stream(FIVE_SPOKES, engine=engine, symmetric=True), 3))) == 3


def test_a_literal_is_found_however_the_file_spells_it(engine):
    kg = graph_of(':a :n "+1"^^xsd:int . :b :n 1 .')
    assert sorted(
        names(kg.query('SELECT * LIKE { ?x :n "+1"^^xsd:int } KEEP "+1"^^xsd:int', engine=engine))
    ) == [
        "a",
        "b",
    ]


def test_a_triple_in_two_graphs_is_one_triple(engine):
    kg = graph_of(":g { :a :p :b } :h { :a :p :b }")
    assert len(kg) == kg.count("SELECT * LIKE { ?x :p ?y }", engine=engine) == 1
    assert names(kg.query("SELECT * LIKE { ?x :p ?y }", engine=engine)) == ["a b"]


@pytest.mark.parametrize("ranking", ["degree", "none"])
def test_ties_do_not_depend_on_the_order_of_loading_or_the_hash_seed(tmp_path, engine, ranking):
    outputs = set()
    for seed in range(2):
        lines = [f":s{i} :p :o{i} ." for i in range(5)]
        random.Random(seed).shuffle(lines)
        (tmp_path / "tied.ttl").write_text(PROLOGUE + "\n".join(lines))
        text = f"SELECT * LIKE {{ ?x :p ?y }} RANK BY {ranking} LIMIT 2"
        run = command(
            "query",
            tmp_path / "tied.ttl",
            text,
            "--engine",
            engine,
            "--format",
            "csv",
            env={"PYTHONHASHSEED": str(seed)},
        )
        outputs.add(run.stdout)
    assert len(outputs) == 1 and outputs.pop().count("\n") == 3


@pytest.mark.parametrize(
    "form", ["LIKE { ?x fb:film.film.genre ?y }", "WHERE { ?x fb:film.film.genre ?y }"]
)
def test_a_prefixed_name_may_have_several_dots(engine, form):
    kg = graph_of(":a <http://rdf.freebase.com/ns/film.film.genre> :b .")
    assert names(
        kg.query(f"PREFIX fb: <http://rdf.freebase.com/ns/> SELECT ?x ?y {form}", engine=engine)
    ) == ["a b"]


def test_an_unfinished_stream_may_be_dropped_by_another_thread():
    run = python("""
import threading
texts = ("SELECT * { ?x :p ?h }", "SELECT * LIKE { ?x :p ?h }")
streams = [star(1000).stream(text) for text in texts]
print(len([next(stream) for stream in streams]))
(thread := threading.Thread(target=streams.clear)).start()
thread.join()
""")
    assert (run.stdout, run.stderr) == ("2\n", "")


def test_from_picks_among_the_graphs_that_are_searched():
    kg = graph_of(":g { :a :p :b } :h { :c :p :d } :i { :e :p :f }", graph=[":g", ":h"])
    assert names(kg.query("SELECT ?s FROM :h FROM :h { ?s :p ?o }")) == ["c"]
    assert names(kg.query("SELECT ?s FROM :i { ?s :p ?o }")) == []
    assert names(kg.query("SELECT ?g FROM NAMED :h FROM NAMED :i { GRAPH ?g { ?s :p ?o } }")) == [
        "h"
    ]


def test_results_say_how_to_pickle_their_answers(kg):
    results = kg.like(":Microsoft :foundedBy :Bill_Gates")
    with pytest.raises(es.ExemplarError, match="list"):
        pickle.dumps(results)
    assert pickle.loads(pickle.dumps(list(results))) == list(copy.copy(results))
