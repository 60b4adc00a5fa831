"""Files as they are really saved."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import warnings
import zipfile

import pyoxigraph as ox
import pytest
from support import FIXTURE, NAMESPACE, PROLOGUE, command, outside

import exemplar_sparql as es
from exemplar_sparql.model.vocabulary import RDF
from exemplar_sparql.stores.files import FileLoader, rdf_files
from exemplar_sparql.stores.files.unpacking import zstd

TURTLE = PROLOGUE + ':a rdfs:label "Café – “open”" .\n:a :p :b .\n:b :p :c .\n'
XML = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:a="a:">'
TRIPLES = {quad.triple for quad in ox.parse(TURTLE, ox.RdfFormat.TURTLE)}
SYNTAXES = [
    ox.RdfFormat.from_extension(name) for name in ("ttl", "nt", "nq", "trig", "rdf", "jsonld")
]


def triples_of(kg):
    return {answer.triples[0] for answer in kg.query("CONSTRUCT WHERE { ?s ?p ?o }")}


def written(syntax):
    graph = ox.NamedNode("a:g") if syntax.supports_datasets else None
    return ox.serialize(
        [ox.Quad(*triple, graph) for triple in sorted(TRIPLES, key=str)],
        format=syntax,
        prefixes={"": NAMESPACE},
    )


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(name, data, **options):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return es.open(tmp_path / name, **options)

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("syntax", SYNTAXES, ids=lambda syntax: syntax.file_extension)
def test_case_10_any_usual_encoding(load, syntax, encoding):
    assert (
        triples_of(load(f"g.{syntax.file_extension}", written(syntax).decode().encode(encoding)))
        == TRIPLES
    )


def test_an_xml_declaration_is_believed(load):
    text = (
        f'<?xml version="1.0" encoding="ISO-8859-2"?>{XML}'
        '<rdf:Description rdf:about="a:s" a:p="Łódź"/></rdf:RDF>'
    )
    assert [
        triple.object.value for triple in triples_of(load("g.rdf", text.encode("iso-8859-2")))
    ] == ["Łódź"]


@pytest.mark.parametrize("name", ["g", "g.txt", "g.TTL", "g.nt", "g.rdf", "g.jsonld", "g.nq"])
@pytest.mark.parametrize("syntax", SYNTAXES, ids=lambda syntax: syntax.file_extension)
def test_the_content_overrules_the_extension(load, syntax, name):
    assert triples_of(load(name, written(syntax))) == TRIPLES


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(g=data)]
)
@pytest.mark.parametrize("name", ["g.ttl.gz", "g.ttl"])
def test_packed_files_whatever_their_names(load, pack, name):
    assert triples_of(load(name, pack(TURTLE.encode()))) == TRIPLES
    with pytest.raises(es.ExemplarError, match=name):
        load(name, pack(TURTLE.encode())[:-30])


def test_a_folder_an_archive_and_several_files_keep_their_blank_nodes_apart(tmp_path):
    (tmp_path / "deep").mkdir()
    blank = b"_:x <a:p> <a:o> .\n"
    files = {
        "one.nt": blank,
        "deep/two.NT.gz": gzip.compress(blank),
        "README.md": b"# no",
        "._one.nt": b"\0\5",
    }
    for name, data in {**files, "all.zip": zipped(**files)}.items():
        (tmp_path / name).write_bytes(data)
    assert len(es.open(tmp_path)) == len(es.open(tmp_path, lenient=True)) == 4
    assert len(es.open(tmp_path / "one.nt", tmp_path / "deep", tmp_path / "one.nt")) == 2


def test_standard_input():
    assert "3 triples" in command("info", "-", stdin=TURTLE).stdout


@pytest.mark.parametrize(
    "bad", ["<a:s> <a:p> <http://example.org/x#a#b> .", '<a:s> <a:p> "never closed .']
)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_case_11_a_bad_line(load, bad, newline):
    text = newline.join(['_:s <a:p> "1" .', bad, '_:s <a:p> "3" .', ""])
    with pytest.raises(es.ExemplarError, match=r"g\.nt, line 2.*lenient"):
        load("g.nt", text)
    with pytest.warns(es.ExemplarWarning, match=r"1 bad statement in .*g\.nt:\n  line 2: "):
        triples = triples_of(load("g.nt", text, lenient=True))
    assert len(triples) == 2 and len({triple.subject for triple in triples}) == 1


def test_lenient_turtle_goes_on_after_a_bad_statement(load):
    with pytest.warns(es.ExemplarWarning, match="(?s)2 bad statements.*line 6.*line 8"):
        kg = load(
            "g.ttl", TURTLE + ":x :p nope:y .\n:c :p :d .\n:x :p <a b> .\n:d :p :e .", lenient=True
        )
    assert len(kg) == 5 and kg.count("SELECT * LIKE { ?x :p ?y }") == 4


def test_a_published_dump_with_bad_iris():
    with pytest.warns(es.ExemplarWarning, match="3 bad statements"):
        assert len(es.open(outside("data/dbpedia-bad-iris.nt.gz"), lenient=True)) == 1530


def test_case_22_a_typo_an_empty_file_and_an_html_page(load, kg):
    with pytest.raises(es.ExemplarError, match="Did you mean :Jerry_Yang"):
        kg.similar(("Jery Yang", "Yahoo!"))
    for name in ("g.ttl", "g.rdf", "g"):
        with pytest.warns(es.ExemplarWarning, match="is empty"):
            assert len(load(name, "")) == 0
    with pytest.raises(es.ExemplarError, match="HTML page"):
        load("g.ttl", "<!DOCTYPE html>\n<html><body>404</body></html>")


def test_what_cannot_be_opened_is_named(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "picture.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)))
    (tmp_path / "table.csv").write_text("name,age\nAnn,3\n")
    cases = {
        tmp_path / "table.csv": "not seem to be RDF",
        FIXTURE.with_suffix(".tt"): "Did you mean founders",
        tmp_path / "empty": "no RDF files",
        7: "not int",
    }
    for source, message in {**cases, tmp_path / "picture.png": "not text"}.items():
        with pytest.raises(es.ExemplarError, match=message):
            es.open(source)
    with pytest.raises(es.ExemplarError, match="by itself"):
        es.open(FIXTURE, ox.Store())


DANGEROUS = {
    "terms.ttl": "<a:s> <a:p> " + "<<( <a:s> <a:p> # )>>\n" * 60_000 + "1" + " )>>" * 60_000 + " .",
    "terms.nt": "<a:s> <a:p> " + "<<( <a:s> <a:p> " * 60_000 + "<a:o>" + " )>>" * 60_000 + " .",
    "objects.jsonld": '{"a:p":' * 50_000 + "1" + "}" * 50_000,
    "context.jsonld": json.dumps(
        {"@context": {f"t{n}": f"t{n + 1}:x" for n in range(50_000)}, "t0": 1}
    ),
    "elements.rdf": XML
    + "<rdf:Description><a:p>" * 100_000
    + "</a:p></rdf:Description>" * 100_000
    + "</rdf:RDF>",
    "entities.rdf": '<!DOCTYPE r [<!ENTITY e0 "xxxxxxxxxx">'
    + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(11))
    + f"]>{XML}</rdf:RDF>",
    "forward.rdf": "<!DOCTYPE r ["
    + "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(11))
    + f'<!ENTITY e11 "xxxxxxxxxx">]>{XML}</rdf:RDF>',
}


@pytest.mark.parametrize("name", DANGEROUS)
@pytest.mark.parametrize("lenient", [False, True])
def test_a_file_that_would_crash_the_parser_is_refused(load, name, lenient):
    with pytest.raises(es.ExemplarError, match="limit|too deep"):
        load(name, DANGEROUS[name], lenient=lenient)


def test_the_five_schema_org_files_are_one_graph():
    first, *others = [
        triples_of(es.open(file)) for file in sorted(outside("data/schemaorg").iterdir())
    ]
    assert len(first) == 17_199 and others == [first] * 4


def counted(path, lenient):
    """The numbers of quads and of warnings."""
    store = ox.Store()
    with warnings.catch_warnings(record=True, action="always") as caught:
        FileLoader(rdf_files([path]), lenient).load_into(store)
    return len(store), len(caught)


@pytest.mark.parametrize(
    "suite", ["rdf-turtle", "rdf-trig", "rdf-n-triples", "rdf-n-quads", "rdf-xml"]
)
def test_the_w3c_syntax_suites(tmp_path, suite):
    with tarfile.open(outside("data/w3c-syntax-tests.tar.gz")) as archive:
        archive.extractall(
            tmp_path, [member for member in archive if f"/{suite}/" in member.name], filter="data"
        )
    folder = tmp_path / "rdf11" / suite
    manifest = ox.Store()
    manifest.load(path=folder / "manifest.ttl", base_iri="http://suite/")
    tests = list(
        manifest.query(
            "SELECT * { ?test a ?kind ; "
            "<http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#action> ?file }"
        )
    )
    surprises = {}
    for test in tests:
        name = test["file"].value.removeprefix("http://suite/")
        outcome = "loads"
        try:
            with warnings.catch_warnings(action="ignore", category=es.ExemplarWarning):
                len(es.open(folder / name))
        except es.ExemplarError as error:
            outcome = str(error)
        should_load = "Negative" not in test["kind"].value
        if (outcome == "loads") != should_load:
            surprises[name] = outcome
        elif should_load and counted(folder / name, True) != counted(folder / name, False):
            surprises[name] = "differs under lenient"
    assert len(tests) > 60 and surprises == {}


@pytest.mark.parametrize(
    "bad", [':x :p "open .', ":x :p <http://open .", ':x :p "open ;\n :q :y .', ':x :p """open .']
)
def test_an_unclosed_quote_in_turtle_costs_one_statement(load, bad):
    with pytest.warns(
        es.ExemplarWarning, match="1 bad statement.*\n  line 6: this . is never closed"
    ):
        kg = load(
            "g.ttl", TURTLE + bad + "".join(f"\n:s{n} :p :o ." for n in range(100)), lenient=True
        )
    assert len(kg) == 103 + bad.count(":q")


def test_lenient_leaves_good_turtle_alone(load):
    text = (
        TURTLE
        + ":a :p '''it's\n"
        + "long <\n" * 400_000
        + "''', :it\\'s . # don't\n<< :a :p :b >> :q 1 ."
    )
    assert len(load("g.ttl", text, lenient=True)) == len(load("g.ttl", text)) == 7


def tarred(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


def values_of(kg):
    return sorted(triple.object.value for triple in triples_of(kg))


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("all.zip", zipped),
        ("all.tar", tarred),
        ("all.tar.gz", lambda **members: gzip.compress(tarred(**members))),
        ("all.tar.zst", lambda **members: zstd.compress(tarred(**members))),
    ],
)
def test_each_member_of_an_archive_has_its_own_address(load, tmp_path, name, pack):
    me = b"<#me> <a:p> 1 ."
    data = pack(**{"./one.ttl": me, "a b/two.ttl.zst": zstd.compress(me), "README": b"no"})
    assert len(load(name, data)) == len(es.open(tmp_path)) == 2


def test_a_tar_that_ends_between_two_files_is_cut_short(load):
    with pytest.raises(es.ExemplarError, match="cut short"):
        load("all.tar", tarred(**{"a.ttl": b"<a:s> <a:p> 1 .", "b.ttl": b"# more"})[:1024])


STRAYS = {
    "catalog-v001.xml": '<?xml version="1.0" standalone="no"?>\n<catalog prefer="public" '
    'xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog"><uri name="a:o" uri="o.owl"/></catalog>',
    "pom.xml": '<project xmlns="http://maven.apache.org/POM/4.0.0"><name>x</name></project>',
    "build.xml": "<project>\n<target/>\n</project>",
    "feed.xml": f'<rss xmlns:rdf="{RDF}"><channel/></rss>',
    "settings.xml": '<settings xmlns="http://example.org/"><name>x</name></settings>',
    "package.jsonld": '{"name": "x", "dependencies": {"a": "1"}}',
}


@pytest.mark.parametrize("name", STRAYS)
def test_a_stray_file_is_skipped_in_a_folder_and_refused_by_itself(load, tmp_path, name):
    load("g.ttl", TURTLE)
    with pytest.raises(es.ExemplarError, match=f"{name} is (XML|JSON), but not"):
        load(name, STRAYS[name])
    with pytest.warns(es.ExemplarWarning, match=f"{name} was skipped"):
        assert triples_of(es.open(tmp_path)) == TRIPLES


@pytest.mark.parametrize(
    ("format", "extension", "text"),
    [
        ("TriX", "trix", '<TriX xmlns="http://www.w3.org/2004/03/trix/trix-1/"><graph/></TriX>'),
        ("RDF/JSON", "rj", '{"a:s": {"a:p": [{"type": "literal", "value": "x"}]}}'),
        (
            "OWL/XML",
            "owx",
            f'<Ontology xmlns="http://www.w3.org/2002/07/owl#" xmlns:rdf="{RDF}">'
            '<Declaration><Class IRI="#A"/></Declaration></Ontology>',
        ),
        ("functional syntax", "ofn", "# Mine\nPrefix(:=<a:>)\nOntology(<a:o>)"),
        ("Manchester syntax", "omn", "Prefix: : <a:>\nOntology: <a:o>"),
        ("HDT", "hdt", "$HDT\x01<http://purl.org/HDT/hdt#HDTv1>\0\0v5"),
    ],
)
def test_another_format_is_named_with_a_way_to_convert_it(load, tmp_path, format, extension, text):
    for name in ("g.owl", f"g.{extension}"):
        for lenient in (False, True):
            with pytest.raises(es.ExemplarError, match=f"{format}.* Convert it"):
                load(name, text, lenient=lenient)
    load("good.ttl", TURTLE)
    with pytest.warns(es.ExemplarWarning) as warned:
        assert len(es.open(tmp_path, lenient=True)) == 3
    assert [format in str(warning.message) for warning in warned] == [True, True]


def test_the_prefixes_of_xml_and_json_ld_work_in_queries(load):
    texts = [
        f'{XML}<a:T xmlns:nmo="http://n/" rdf:about="a:s" nmo:p="1"/></rdf:RDF>',
        f'{XML[:-1]} xmlns:nmo="http://n/"><a:T rdf:about="a:s" nmo:p="1"/></rdf:RDF>',
        '{"@context": {"nmo": "http://n/"}, "@id": "a:s", "nmo:p": "1"}',
    ]
    for text in texts:
        assert load("g", text).count("SELECT * { ?s nmo:p ?o }") == 1


@pytest.mark.parametrize(
    ("entities", "content"),
    [
        ("<!ENTITY e 'xy'>", "<a:p>&e;</a:p>"),
        ('<!ENTITY e "&f;y"><!ENTITY f "x">', "<a:p>&e;</a:p>"),
        ('<!ENTITY e "xy"><!ENTITY e "no"><!-- <!ENTITY e "no"> -->', "<a:p>&e;</a:p>"),
        ("", "<a:p>x<![CDATA[y]]></a:p>"),
        ("", '<a:p xml:lang="">x<!-- and -->y</a:p>'),
    ],
)
def test_all_valid_xml_loads(load, entities, content):
    node = f'<rdf:Description rdf:about="a:s">{content}</rdf:Description>'
    [triple] = triples_of(load("g.rdf", f"<!DOCTYPE r [{entities}]>{XML}{node}</rdf:RDF>"))
    assert triple.object == ox.Literal("xy")


def test_an_entity_from_another_file_is_not_read(load, tmp_path):
    (tmp_path / "other").write_text("text")
    doctype = f'<!DOCTYPE r [<!ENTITY e SYSTEM "{(tmp_path / "other").as_uri()}">]>'
    with pytest.raises(es.ExemplarError, match="outside the file"):
        load("g.rdf", f"{doctype}{XML}<a:T><a:p>&e;</a:p></a:T></rdf:RDF>")


@pytest.mark.parametrize(
    "context", ['"https://schema.org"', '"http://schema.org/"', '["https://schema.org/", {}]']
)
@pytest.mark.parametrize("wrapper", ["%s", '<script type="application/ld+json">\n%s\n</script>'])
def test_the_context_of_schema_org_is_assumed(load, context, wrapper):
    text = wrapper % f'{{"@context": {context}, "@type": "Person", "name": "Ann"}}'
    with pytest.warns(es.ExemplarWarning, match="schema.org's remote context.*assumed"):
        kg = load("g.json", text)
    assert kg.count('SELECT * { ?who a schema:Person ; schema:name "Ann" }') == 1


def test_any_other_remote_context_is_refused(load):
    with pytest.raises(es.ExemplarError, match="not fetched"):
        load("g.jsonld", '{"@context": "http://127.0.0.1:1/context", "name": "Ann"}')


@pytest.mark.parametrize(
    ("encoding", "name", "text"),
    [
        ("cp1251", "Windows-1251", "Лев Толстой"),
        ("gbk", "GBK", "北京大学"),
        ("cp949", "cp949", "서울 대학교"),
        ("cp932", "Shift JIS", "日本の首都は東京です"),
        ("cp1250", "(Windows-1250|ISO-8859-2)", "Antonín Dvořák, český skladatel"),
        ("cp932", "Shift JIS", "ラース・ラスムセン"),
        ("cp1253", "Windows-1253", "Αθήνα Ελλάδα"),
    ],
)
@pytest.mark.parametrize("syntax", ["ttl", "rdf", "jsonld"])
def test_another_encoding_is_guessed_and_named(load, encoding, name, text, syntax):
    triple = ox.Triple(ox.NamedNode("a:s"), ox.NamedNode("a:p"), ox.Literal(text))
    data = ox.serialize([triple], format=ox.RdfFormat.from_extension(syntax))
    with pytest.warns(es.ExemplarWarning, match=f"was read as .*{name}"):
        assert values_of(load("g", data.decode().encode(encoding))) == [text]


@pytest.mark.parametrize("text", ["Müller Straße", "£5 ©", "naïve Zoë", "São João", "20 °C – ½"])
def test_windows_1252_is_not_taken_for_something_rarer(load, caplog, text):
    assert values_of(load("g.nt", f'<a:s> <a:p> "{text}" .'.encode("cp1252"))) == [text]
    assert "read as Windows-1252" in caplog.text


def test_utf8_stays_beside_lines_in_another_encoding(load):
    line = '<a:s> <a:p> "{}" .\n'.format
    data = line("Renée").encode() + line("Лев Толстой").encode("cp1251")
    with pytest.warns(es.ExemplarWarning, match="Windows-1251"):
        assert values_of(load("g.nt", data)) == ["Renée", "Лев Толстой"]
