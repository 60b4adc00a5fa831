"""Database folders."""

import json
import os
import random
import shutil
import struct
import subprocess
import sys
import time
from types import SimpleNamespace
from unittest import mock

import psutil
import pyoxigraph as ox
import pytest
from support import FIXTURE, PROLOGUE, ROOT, command, iri, names

import exemplar_sparql as es

FOUNDERS = "SELECT ?who WHERE { `Google` :foundedBy ?who } RANK BY degree"


@pytest.fixture
def db(tmp_path):
    es.open(FIXTURE, store=tmp_path / "db").close()
    return tmp_path / "db"


def no_indexing():
    """Makes it an error to derive the index from the triples."""
    return mock.patch("exemplar_sparql.runtime.sources.read_triples", side_effect=AssertionError)


def founders(db, engine="index"):
    with es.open(db) as kg:
        return sorted(names(kg.query(FOUNDERS, engine=engine)))


def test_a_folder_keeps_its_triples_prefixes_and_index(tmp_path, kg, engine):
    run = command("load", tmp_path / "new" / "db", FIXTURE)
    assert (run.returncode, run.stdout) == (
        0,
        f"{tmp_path / 'new' / 'db'} has {len(kg):,} triples.\n",
    )
    with no_indexing():
        assert founders(tmp_path / "new" / "db", engine) == ["Larry_Page", "Sergey_Brin"]


def test_changes_are_kept_with_their_index(db):
    with no_indexing():
        with es.open(db) as kg:
            kg.add(':Google :foundedBy :Ann . :Ann rdfs:label "Annie"')
            kg.remove((":Google", ":foundedBy", "Larry Page"))
        assert founders(db) == ["Ann", "Sergey_Brin"]
        assert es.open(db).lookup("annie")[0].term == iri("Ann")


def test_loading_the_same_file_again_changes_nothing(tmp_path):
    (tmp_path / "g.ttl").write_text(PROLOGUE + ":a :p [] .")
    for _ in range(2):
        with es.open(tmp_path / "g.ttl", store=tmp_path / "db") as kg:
            assert len(kg) == 1


def test_a_load_with_a_bad_file_changes_nothing(db, tmp_path, kg):
    (tmp_path / "good.ttl").write_text("@prefix : <other:> . :a :p :b .")
    (tmp_path / "bad.ttl").write_text("nonsense")
    with pytest.raises(es.ExemplarError, match="bad.ttl, line 1"):
        es.open(tmp_path / "good.ttl", tmp_path / "bad.ttl", store=db)
    assert len(es.open(db)) == len(kg) and len(founders(db)) == 2


@pytest.mark.parametrize("flush", [False, True])
def test_a_change_by_plain_oxigraph_is_noticed(db, flush):
    store = ox.Store(db)
    store.remove(ox.Quad(iri("Google"), iri("foundedBy"), iri("Larry_Page")))
    store.add(ox.Quad(iri("Google"), iri("foundedBy"), iri("Bill_Gates")))
    if flush:
        store.flush()
    del store
    assert founders(db) == ["Bill_Gates", "Sergey_Brin"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-100],
        lambda data: data[:-3000] + bytes(3000),
        lambda data: b"[]\n" + data,
    ],
)
def test_a_damaged_index_is_derived_again(db, damage):
    whole = (db / "exemplar.index").read_bytes()
    (db / "exemplar.index").write_bytes(damage(whole))
    assert len(founders(db)) == 2 and (db / "exemplar.index").read_bytes() == whole


def test_an_index_of_an_older_version_is_derived_again(db):
    """Only the version differs, so neither the fingerprint nor a checksum can be what tells."""
    file = db / "exemplar.index"
    whole = file.read_bytes()
    current = json.loads(whole.partition(b"\n")[0])["version"]
    older = whole.replace(b'"version": %d' % current, b'"version": 1', 1)
    assert older != whole and len(older) == len(whole)
    file.write_bytes(older)
    assert len(founders(db)) == 2 and file.read_bytes() == whole
    with no_indexing():
        assert len(founders(db)) == 2


def test_a_folder_made_by_plain_oxigraph_opens(tmp_path, kg):
    ox.Store(tmp_path / "db").load(path=FIXTURE)
    assert len(es.open(tmp_path / "db")) == len(kg)


def test_a_newer_format_and_a_folder_of_other_things_are_refused(db, tmp_path):
    (db / "exemplar.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(es.ExemplarError, match="version 99.*Upgrade"):
        es.open(db)
    with pytest.raises(es.ExemplarError, match="not an empty folder"):
        es.open(FIXTURE, store=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["db"]


def test_case_15_a_folder_that_another_process_is_writing(db):
    script = (
        "import pyoxigraph, sys; store = pyoxigraph.Store(sys.argv[1]); "
        "print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, db], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        for call in (lambda: es.open(db), lambda: es.open(FIXTURE, store=db)):
            with pytest.raises(es.ExemplarError, match="open for writing in another process"):
                call()
    assert len(founders(db)) == 2


def test_many_may_read_but_a_writer_is_alone(db):
    with es.open(db) as one:
        with es.open(db), pytest.raises(es.ExemplarError, match="open in another"):
            one.add(":a :p :b")
        one.add(":a :p :b")
        assert "open for writing" in command("info", db).stderr


def test_a_load_killed_at_any_moment_leaves_the_old_data_or_the_new(db, tmp_path, kg):
    files = [tmp_path / "one.nt", tmp_path / "two.nt"]
    for file in files:
        file.write_text("".join(f"<a:s{n}> <a:{file.stem}> <a:o{n}> .\n" for n in range(15_000)))
    script = (
        "import exemplar_sparql as es, sys; print(flush=True); "
        "es.open(*sys.argv[2:], store=sys.argv[1]).close()"
    )

    def load(copy, seconds):
        with subprocess.Popen(
            [sys.executable, "-c", script, shutil.copytree(db, copy), *files],
            stdout=subprocess.PIPE,
        ) as child:
            child.stdout.readline()
            started = time.monotonic()
            try:
                child.wait(seconds)
            except subprocess.TimeoutExpired:
                child.kill()
        return time.monotonic() - started

    whole = load(tmp_path / "whole", None)
    chance = random.Random(1)
    for attempt in range(20):
        copy = tmp_path / f"killed{attempt}"
        load(copy, whole * chance.random())
        with es.open(copy) as after:
            assert len(after) == after.count("SELECT * { ?s ?p ?o }") in (len(kg), len(kg) + 30_000)
        assert len(founders(copy, "store")) == 2
    assert len(es.open(tmp_path / "whole")) == len(kg) + 30_000


@pytest.mark.parametrize(
    "folder", sorted((ROOT / "fixtures").glob("database-v*")), ids=lambda folder: folder.name
)
def test_a_folder_of_every_released_format_opens_whole(folder, tmp_path, engine):
    with es.open(shutil.copytree(folder, tmp_path / "db")) as kg:
        assert len(kg) == 6 and names(kg.like("`Ada` :knows :Charles", engine=engine)) == [
            "Charles Mary"
        ]
        assert names(kg.query("SELECT ?city { GRAPH :places { :Ada :home [ :city ?city ] } }")) == [
            "London"
        ]
        kg.add(":Mary :knows :Ada")
    assert len(es.open(tmp_path / "db")) == 7


def test_the_index_that_a_load_saves_is_the_one_that_its_store_gives(tmp_path):
    (tmp_path / "g.trig").write_text(
        PROLOGUE + ':a :p "01"^^xsd:int, 1, 1.50, [ :q "x"@EN ] . :g { :a :p 1, true }'
    )
    es.open(tmp_path / "g.trig", FIXTURE, store=tmp_path / "db").close()
    saved = (tmp_path / "db" / "exemplar.index").read_bytes()
    (tmp_path / "db" / "exemplar.index").unlink()
    assert (
        len(es.open(tmp_path / "db")) and (tmp_path / "db" / "exemplar.index").read_bytes() == saved
    )


@pytest.mark.parametrize(
    "text", ["<a:s> <a:p> [] .", "<> <a:p> <a:o> ."], ids=["blank node", "relative IRI"]
)
@pytest.mark.parametrize("loads", [["ab"], ["a", "b"], ["a", "b", "ba"]], ids=" ".join)
def test_two_files_with_the_same_bytes_load_as_they_do_into_memory(tmp_path, text, loads):
    files = {name: tmp_path / f"{name}.ttl" for name in "ab"}
    for file in files.values():
        file.write_text(text)
    for load in loads:
        es.open(*map(files.get, load), store=tmp_path / "db").close()
    assert len(es.open(tmp_path / "db")) == len(es.open(*files.values())) == 2


def test_a_lenient_load_does_not_hide_the_error_from_a_strict_one(tmp_path):
    (tmp_path / "g.nt").write_text("<a:s> <a:p> <a:o> .\n<a:s> <a:p> ! .\n")
    with pytest.warns(es.ExemplarWarning, match="Skipped"):
        es.open(tmp_path / "g.nt", store=tmp_path / "db", lenient=True).close()
    with pytest.raises(es.ExemplarError, match="line 2"):
        es.open(tmp_path / "g.nt", store=tmp_path / "db")


def test_a_load_that_changes_a_prefix_says_so(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.ttl").write_text(f"@prefix : <{name}:> . :s :p :o .")
    es.open(tmp_path / "a.ttl", store=tmp_path / "db").close()
    with pytest.warns(es.ExemplarWarning, match="now stands for <b:>, no longer for <a:>"):
        es.open(tmp_path / "b.ttl", store=tmp_path / "db").close()


def test_loading_a_file_again_after_a_change_repeats_no_blank_node(tmp_path):
    (tmp_path / "g.ttl").write_text(PROLOGUE + ":a :p [ :q _:x ], _:x .")
    for number in range(3):
        with es.open(tmp_path / "g.ttl", store=tmp_path / "db") as kg:
            assert len(kg) == 3 + number
            kg.add(f":a :run {number}")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("origin", ["released", "two loads", "changed"])
def test_a_manifest_cut_short_anywhere_is_refused_and_nothing_is_touched(db, tmp_path, origin):
    (tmp_path / "more.nt").write_text("<a:s> <a:p> <a:o> .")
    if origin == "released":
        db = shutil.copytree(ROOT / "fixtures" / "database-v1", tmp_path / "old")
    elif origin == "two loads":
        es.open(tmp_path / "more.nt", store=db).close()
    else:
        with es.open(db) as kg:
            kg.add(":a :p :b")
    [manifest] = db.glob("MANIFEST-*")
    whole = manifest.read_bytes()
    # Where each record ends, RocksDB sees nothing wrong at all.
    ends = [0]
    while ends[-1] < len(whole):
        ends.append(ends[-1] + 7 + int.from_bytes(whole[ends[-1] + 4 : ends[-1] + 6], "little"))
    for size in [*ends[:-1], *range(1, len(whole), 211), len(whole) - 1]:
        manifest.write_bytes(whole[:size])
        before = contents(db)
        for call in (lambda: es.open(db), lambda: es.open(tmp_path / "more.nt", store=db)):
            with pytest.raises(es.ExemplarError, match="is damaged"):
                call()
        assert contents(db) == before
    manifest.write_bytes(whole)
    assert len(es.open(db)) > 0


@pytest.mark.parametrize("pattern", ["MANIFEST-*", "CURRENT"])
def test_a_folder_that_has_lost_a_file_is_damaged(db, pattern):
    next(db.glob(pattern)).unlink()
    with pytest.raises(es.ExemplarError, match="is damaged.*missing"):
        es.open(db)


def test_a_folder_that_was_emptied_is_not_damaged(db):
    store = ox.Store(db)
    store.clear()
    store.flush()
    del store
    assert len(es.open(db)) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in needs Linux's locks")
def test_the_lock_for_windows_keeps_a_writer_alone_and_holds_no_file_of_rocksdb(db, monkeypatch):
    """Linux's locks on open files stand in for those of Windows, which have the same rules."""
    import fcntl

    def locking(descriptor, kind, size):
        # Only a file that is open for writing can have an exclusive lock here.
        if descriptor not in writable:
            writable[descriptor] = os.open(f"/proc/self/fd/{descriptor}", os.O_RDWR)
        start = os.lseek(descriptor, 0, os.SEEK_CUR)
        request = struct.pack("hhqqi4x", kind, os.SEEK_SET, start, size, 0)
        try:
            fcntl.fcntl(writable[descriptor], fcntl.F_OFD_SETLK, request)
        except BlockingIOError:
            raise PermissionError from None

    writable = {}
    msvcrt = SimpleNamespace(locking=locking, LK_NBLCK=fcntl.F_WRLCK, LK_UNLCK=fcntl.F_UNLCK)
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr("exemplar_sparql.stores.locking._IS_WINDOWS", True)
    with es.open(db) as one:
        held = {os.path.basename(file.path) for file in psutil.Process().open_files()}
        assert "exemplar.lock" in held and "CURRENT" not in held
        with es.open(db), pytest.raises(es.ExemplarError, match="open in another"):
            one.add(":a :p :b")
        one.add(":a :p :b")
        # As on Windows, RocksDB's own lock is not to be seen.
        monkeypatch.setattr("exemplar_sparql.stores.locking._has_writer", lambda path: False)
        with pytest.raises(es.ExemplarError, match="open for writing"):
            es.open(db)
    assert len(founders(db, "store")) == 2
    for descriptor in writable.values():
        os.close(descriptor)
