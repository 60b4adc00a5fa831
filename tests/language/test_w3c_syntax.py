"""The W3C's syntax tests for SPARQL 1.0 and 1.1."""

import tarfile
from pathlib import PurePosixPath

import pyoxigraph as ox
from support import outside

import exemplar_sparql as es
from exemplar_sparql.language.parser import Parser
from exemplar_sparql.language.updates import standard_update

# The tests on which we differ from the suite, and why.
EXCEPTIONS = {
    "syn-bad-26.rq": "`?x<?a&&?b>?y` is two comparisons to its writer and to pyoxigraph.",
}
CASES = """PREFIX mf: <http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#>
    PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
    SELECT ?kind ?file { [] mf:entries/rdf:rest*/rdf:first [ a ?kind ; mf:action ?file ] }"""


def cases():
    """Each test's file name, its text, and whether it is valid."""
    with tarfile.open(outside("data/w3c-sparql-syntax-tests.tar.gz")) as archive:
        files = {
            str(PurePosixPath(member.name)): archive.extractfile(member).read().decode()
            for member in archive
            if member.isfile()
        }
    manifests = ox.Store()
    for name, text in files.items():
        if name.endswith("manifest.ttl"):
            manifests.load(text, ox.RdfFormat.TURTLE, base_iri=f"file:///{name}")
    for kind, file in manifests.query(CASES):
        name = file.value.removeprefix("file:///")
        yield PurePosixPath(name).name, files[name], "Positive" in kind.value


def is_accepted(name, text):
    # Nothing is run that has SERVICE or LOAD, so this leave is never used.
    parser = Parser({}, resolver=None, allow_network=True)
    text = f"BASE <http://example.org/> {text}"
    try:
        standard_update(parser, text) if name.endswith(".ru") else parser.query(text)
    except es.ExemplarError:
        return False
    return True


def test_we_accept_and_refuse_what_the_suite_says():
    suite = list(cases())
    differing = {name for name, text, is_valid in suite if is_accepted(name, text) != is_valid}
    assert len(suite) > 340
    assert differing == set(EXCEPTIONS)
