"""Large N-Triples files are indexed from their text, and enter the store when it is first asked."""

from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import exemplar_sparql as es
from exemplar_sparql.stores.deferring import WaitingTriples
from exemplar_sparql.stores.files.faults import Reading
from exemplar_sparql.stores.files.lines import tab_separated
from exemplar_sparql.stores.files.ntriples import read_n_triples

XSD = "http://www.w3.org/2001/XMLSchema#"
# Over a megabyte, so that what follows it is in another block than what precedes it.
FILLER = "".join(f"<http://e.org/{'s' * 400}{n}> <a:filler> <a:o> .\n" for n in range(3000))
ODD = f"""# a comment
_:x <a:p> _:y .
_:y  <a:p>\t<a:\\u0062> . # spelled otherwise
<a:é> <a:p> "_:x \\t\\u00e9 . " .\r
<a:b> <a:p> "x"@EN-gb .

<a:b> <a:p> "01"^^<{XSD}integer> .
<a:b> <a:p> "1"^^<{XSD}integer> .
<a:b> <a:p> "x"^^<{XSD}string> .
<a:b> <a:p> "x" .
<a:b> <a:r> <<( _:x <a:p> _:y )>> .
"""
EVERYTHING = "SELECT ?s ?p ?o { ?s ?p ?o }"


def pieces(*choices):
    return st.lists(st.sampled_from(choices), max_size=4).map("".join)


IRIS = st.builds(
    "<{}{}>".format,
    st.sampled_from(["http://a", "http://a/", "a:", "http://", "", "1:"]),
    pieces(*"a/:#?@[]% \\é^-", "%2F", "%g", ":80", "//", "\\u0041"),
)
STRINGS = pieces(*'a "\\\t\x7f\x85é\ufffe\uffff\ufffd\u2028', *(f"\\{c}" for c in "nrtbf'\"\\u"))
ENDINGS = ["", "", "@en", "@EN", "@en-gb", "@abc-de", "@e", "@en--ltr", f"^^<{XSD}int>", "^^<a:t>"]
LITERALS = st.builds('"{}"{}'.format, STRINGS, st.sampled_from(ENDINGS))


@settings(max_examples=1500)
@given(target=IRIS | LITERALS)
def test_a_line_passes_unparsed_only_if_the_parser_would_give_it_back_as_it_is(target):
    line = f"<a:s> <a:p> {target} .\n".encode()
    first = next(read_n_triples([line], Reading("g.nt", "file:///g.nt", True)))
    if isinstance(first, bytes):
        assert first == tab_separated(list(ox.parse(line, ox.RdfFormat.N_TRIPLES)))


def canonical(triples):
    graph = ox.Dataset(ox.Quad(*triple) for triple in triples)
    graph.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(graph)


def never_filled():
    return mock.patch.object(WaitingTriples, "move_into", side_effect=AssertionError)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "g.nt").write_bytes((ODD + FILLER + "_:y <a:q> _:x .\n_:x <a:q> <a:b> .").encode())
    return tmp_path / "g.nt"


@pytest.mark.parametrize("lenient", [False, True])
def test_the_index_and_the_store_have_what_pyoxigraph_loads_though_the_file_goes(file, lenient):
    expected = ox.Store()
    for _ in range(2):  # each copy has blank nodes of its own
        expected.load(path=file)
    copy = file.with_name("copy.nt")
    copy.write_bytes(file.read_bytes())
    with never_filled():
        kg = es.open(file, copy, lenient=lenient)
        file.unlink()
        copy.write_text("changed")
        indexed = kg.stream("SELECT * WHERE { ?s ?p ?o } RANK BY none", engine="index")
        indexed = {tuple(answer) for answer in indexed}
        assert len(kg) == len(expected) and len(kg.similar(ox.NamedNode("a:é"))) > 0
    assert {tuple(row) for row in kg.query(EVERYTHING)} == indexed
    assert canonical(indexed) == canonical(quad.triple for quad in expected)


def test_a_change_or_a_refresh_that_comes_first_loses_nothing(file):
    size = len(es.open(file))
    filler = tuple(map(ox.NamedNode, [f"http://e.org/{'s' * 400}7", "a:filler", "a:o"]))
    changes = [
        (lambda kg: kg.remove(filler), -1),
        (lambda kg: kg.add(filler), 0),
        (lambda kg: kg.update("DELETE WHERE { ?s <a:filler> ?o }"), -3000),
        (lambda kg: kg.refresh(), 0),
    ]
    for change, growth in changes:
        kg = es.open(file)
        change(kg)
        assert len(kg) == kg.count(EVERYTHING) == size + growth


def test_threads_that_ask_at_once_all_see_the_whole_store(file):
    kg = es.open(file)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(kg.count, [EVERYTHING] * 4)) == {len(kg)}
    kg.close()
    with pytest.raises(es.ExemplarError, match="closed"):
        kg.count(EVERYTHING)


def test_a_query_in_a_fork_fills_the_store_of_its_parent(file):
    kg = es.open(file)
    assert kg.count("SELECT * { ?s <a:q>+ ?o }") == 3
    with never_filled():
        assert kg.count(EVERYTHING) == len(kg)


@pytest.mark.parametrize(
    "bad", ["<a:s> <a:p> <not an iri> .", "<a:s> <a:p> <a:%zz> .", '<a:s> <a:p> "open .', "<a:s>"]
)
def test_a_bad_line_is_named_by_its_number(tmp_path, bad):
    file = tmp_path / "g.nt"
    file.write_text(f"# first\n{FILLER}{bad}\n<a:s> <a:p> <a:last> .\n")
    with pytest.raises(es.ExemplarError) as in_memory:
        es.open(file)
    with pytest.raises(es.ExemplarError) as in_folder:
        es.open(file, store=tmp_path / "db")
    assert str(in_memory.value) == str(in_folder.value) and "line 300" in str(in_memory.value)
    with pytest.warns(es.ExemplarWarning, match="line 3002"):
        kg = es.open(file, lenient=True)
    assert len(kg) == kg.count(EVERYTHING) == 3001
