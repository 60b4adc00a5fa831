"""`lenient` keeps every good triple, makes none up, and says where the others were."""

import gzip
import json
import re
import warnings

import pyoxigraph as ox
import pytest
from hypothesis import given
from hypothesis import strategies as st

import exemplar_sparql as es
from exemplar_sparql.model.vocabulary import RDF
from exemplar_sparql.stores.files import FileLoader, rdf_files

PREFIXES = f"@prefix : <a:> . @prefix rdf: <{RDF}> .\n"
XML = f'<rdf:RDF xmlns:rdf="{RDF}" xmlns="a:">\n'


def dataset(quads):
    canonical = ox.Dataset(quads)
    canonical.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(canonical)


def expected(trig):
    return dataset(ox.parse(PREFIXES + trig, ox.RdfFormat.TRIG))


def loaded(path, data):
    """The quads, and the lines that the warnings name."""
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    store = ox.Store()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        FileLoader(rdf_files([path]), lenient=True).load_into(store)
    text = "\n".join(str(warning.message) for warning in caught)
    assert not caught or path.name in text
    return dataset(store), sorted(map(int, re.findall(r"line (\d+)", text)))


@pytest.mark.parametrize(
    ("text", "good", "lines"),
    [
        (':n :l "N"@en, "N"@zh-classical; :c :c .', ':n :l "N"@en; :c :c .', [2]),
        (':n :l "Ann"^^rdf:langString ;\n :c :c .', ':n :l "Ann"; :c :c .', [2]),
        (":n :p <a b> ;\n :q no:x, :y ;\n :r 1 .", ":n :q :y ; :r 1 .", [2, 3]),
        (":n :p [ :q <a b> ; :r _:x ] .\n_:x :s 1 .", ":n :p [ :r [ :s 1 ] ] .", [2]),
        ("<a b> :p [ :q 1 ] .\n:n :p 2 .", "[ :q 1 ] . :n :p 2 .", [2]),
        (
            ":n :p (1 <a b>) .",
            ":n :p [ rdf:first 1 ; rdf:rest [ rdf:rest rdf:nil ] ] .",
            [2],
        ),
        (":n :p :Ann_(singer), :Ann's, :Paris,_Texas, :Apple_Inc. ; :q 1 .", ":n :q 1 .", [2]),
        (':n :p "a "b" c" ; :q "\\q" ;\n :r "5" disk" ;\n :s 1 .', ":n :s 1 .", [2, 3]),
        (':n :p "two\nlines" ;\n :q 1 .', ":n :q 1 .", [2]),
        (":n :p 1\n:m :p 2 ;\n :q 3 .", ":n :p 1 . :m :p 2 ; :q 3 .", [3]),
        (":n :p 1 ;\n:m :p 2 ;\n :q 3 .", ":n :p 1 . :m :p 2 ; :q 3 .", [3]),
        (":n :p 1\n :q 2 ;\n :r 3 .", ":n :p 1 ; :q 2 ; :r 3 .", [3]),
        (":n :p 1 .\n :q 2 ;\n :r 3 .\n:m :p 4 .", ":n :p 1 . :m :p 4 .", [3]),
        (":n :p ;\n :q 2 .", ":n :q 2 .", [2]),
        ("@prefix b: <b:>\nb:n :p 1 .", "<b:n> :p 1 .", [2]),
        (":n :p 1 ; :q :cut_sho", ":n :p 1 .", [2]),
        (
            ":g { :n :p ! . :m :p 1 }\n:h { :n :p 2, <a b> }\n:n :p 3 .",
            ":g { :m :p 1 } :h { :n :p 2 } :n :p 3 .",
            [2, 3],
        ),
    ],
)
def test_turtle_and_trig(tmp_path, text, good, lines):
    name = "g.trig" if "{" in text else "g.ttl"
    assert loaded(tmp_path / name, PREFIXES + text) == (expected(good), lines)
    with pytest.raises(es.ExemplarError, match=r"line \d.*lenient"):
        es.open(tmp_path / name)


def test_the_formulas_of_n3_are_not_asserted(tmp_path):
    text = ":n :p 1 .\n:m :p 2 .\n{ :x :p 3 . :y :p 4 . } => { :z :p 5 } .\n:o :p 6 ."
    assert loaded(tmp_path / "g.n3", PREFIXES + text)[0] == expected(":n :p 1. :m :p 2. :o :p 6.")


def test_n_triples_keep_a_string_that_lacks_its_language(tmp_path):
    text = f'<a:n> <a:l> "Ann"^^<{RDF}langString> .\n<a:n> <a:l> "N"@zh-classical .\n'
    assert loaded(tmp_path / "g.nt", text) == (expected(':n :l "Ann" .'), [1, 2])


@pytest.mark.parametrize(
    ("text", "good", "lines"),
    [
        (
            '<T rdf:about="a:b c">\n<p><U rdf:about="a:u" xmlns:a="a:" a:q="1"/></p></T>',
            ':u a :U ; :q "1" .',
            [2, 3],
        ),
        (
            '<T rdf:about="a:n">\n<p rdf:resource="a b"/>\n<l xml:lang="zh-classical">N</l>\n'
            f'<l rdf:datatype="{RDF}langString">Ann</l><q>1</q></T>',
            ':n a :T ; :l "Ann" ; :q "1" .',
            [3, 4, 5],
        ),
        (
            '<T><p rdf:parseType="Resource">\n<q rdf:resource="a b"/><r>1</r></p></T>',
            '[ a :T ; :p [ :r "1" ] ] .',
            [3],
        ),
        (
            '<rdf:Seq><rdf:li>1</rdf:li>\n<rdf:li rdf:resource="a b"/><rdf:li>3</rdf:li></rdf:Seq>',
            '[ a rdf:Seq ; rdf:_1 "1" ; rdf:_3 "3" ] .',
            [3],
        ),
        (
            '<T><p rdf:parseType="Collection">\n<U><q rdf:resource="a b"/></U><V/></p></T>',
            "[ a :T ; :p ([ a :U ] [ a :V ]) ] .",
            [3],
        ),
        (
            '<T rdf:about="a:n">\n<p>R & D</p>\n<p>&nbsp;\x01</p>\n<p>a<br>b</p><no:p>1</no:p>'
            "<q>1</q></T>",
            ':n a :T ; :q "1" .',
            [3, 4, 5],
        ),
        ('<T rdf:about="a:n">\n<p>x</b>\n<q>1</q></T>', ':n a :T ; :q "1" .', [3]),
        ('<T rdf:about="a:n">\n<U rdf:about="a:u"/>', ":n a :T . :u a :U .", [5]),
        ("<T rdf:about=a:n>\n<p>1</p></T>", "", [2]),
    ],
)
def test_rdf_xml(tmp_path, text, good, lines):
    last = '\n<Z rdf:about="a:z"/>\n</rdf:RDF>'
    assert loaded(tmp_path / "g.rdf", XML + text + last) == (expected(good + ":z a :Z ."), lines)
    with pytest.raises(es.ExemplarError, match=rf"line ({lines[0]}|5)\b.*lenient"):
        es.open(tmp_path / "g.rdf")


@pytest.mark.parametrize(
    ("text", "good", "lines"),
    [
        ('{"@id": "a:b c", "p": {"@id": "a:m", "p": 1}}', ":m :p 1 .", [2]),
        (
            '{"@id": "a:n", "p": 1,\n"l": [{"@value": "N", "@language": "zh-classical"},\n'
            f'{{"@value": "Ann", "@type": "{RDF}langString"}}]}}',
            ':n :p 1 ; :l "Ann" .',
            [3, 4],
        ),
        (
            '{"@id": "a:n", "p": 1,\n"q": oops,\n"r": "a "b" c",\n"s": 2}',
            ":n :p 1 ; :s 2 .",
            [3, 4],
        ),
        ('{"@id": "a:n", "p": [1, 2,],}', ":n :p 1, 2 .", [2]),
        ('{"@id": a:n, "p": 1}', "", [2]),
    ],
)
def test_json_ld(tmp_path, text, good, lines):
    whole = f'{{"@context": {{"@vocab": "a:"}}, "@graph": [\n{text},\n{{"@id": "a:z", "p": 0}}]}}'
    assert loaded(tmp_path / "g.jsonld", whole) == (expected(good + ":z :p 0 ."), lines)


def test_even_a_strict_load_warns_of_what_json_ld_drops(tmp_path):
    nodes = [{"@id": "a:b c", "a:p": 1}, {"@id": "a:n", "name": "Ann", "a:p": 2}]
    (tmp_path / "g.jsonld").write_text("\n".join(map(json.dumps, nodes)))
    with pytest.warns(es.ExemplarWarning, match="line 1: 'a:b c'.*\n.*line 2: .*define 'name'"):
        assert len(es.open(tmp_path / "g.jsonld")) == 1


def written(extension, size):
    """Each subject has three triples, and one blank node is shared by all."""
    shared = ox.BlankNode("shared")
    triples = [
        ox.Triple(ox.NamedNode(f"http://e/s{n}"), ox.NamedNode(f"http://e/p{place}"), value)
        for n in range(size)
        for place, value in enumerate(
            [ox.NamedNode(f"http://e/o{n}"), ox.Literal(f"v {n}"), shared]
        )
    ]
    text = ox.serialize(triples, format=ox.RdfFormat.from_extension(extension)).decode()
    return json.dumps(json.loads(text), indent=1) if extension == "jsonld" else text


@pytest.mark.parametrize("extension", ["ttl", "nt", "rdf", "jsonld"])
@given(st.data())
def test_a_file_cut_anywhere_gives_what_came_before(tmp_path_factory, extension, data):
    text = written(extension, 4)
    cut = data.draw(st.integers(text.index("s1"), len(text.rstrip()) - 1))
    path = tmp_path_factory.getbasetemp() / f"cut.{extension}"
    everything, _ = loaded(path, text)
    quads, lines = loaded(path, text[:cut])
    named = {quad for quad in quads if not isinstance(quad.object, ox.BlankNode)}
    assert named <= everything
    assert len(quads) >= 3 * (len(re.findall(r"e/s\d", text[:cut])) - 1) or extension == "nt"
    assert lines or text[:cut].rstrip().endswith(".")


@pytest.mark.parametrize("extension", ["ttl", "nt", "rdf", "jsonld"])
def test_a_large_file_keeps_its_lines_and_its_blank_nodes(tmp_path, extension):
    text = written(extension, 15_000).replace("/o7000", "/o 7000").replace("/o14000", "/o 14000")
    (tmp_path / "g").write_text(text)
    with pytest.warns(es.ExemplarWarning) as warned:
        kg = es.open(tmp_path / "g", lenient=True)
    lines = [text.count("\n", 0, found.start()) + 1 for found in re.finditer("/o ", text)]
    assert list(map(int, re.findall(r"line (\d+)", str(warned[0].message)))) == lines
    assert len(text) > 1 << 20 and len(kg) == 45_000 - 2
    assert kg.count("SELECT DISTINCT ?o { ?s <http://e/p2> ?o }") == 1


def test_a_download_that_broke_off_gives_what_arrived(tmp_path):
    data = gzip.compress(written("nt", 3000).encode())
    (tmp_path / "g.nt.gz").write_bytes(data[: len(data) // 2])
    with pytest.warns(es.ExemplarWarning, match="the rest of the file cannot be read"):
        assert 3000 < len(es.open(tmp_path / "g.nt.gz", lenient=True)) < 9000


@pytest.mark.parametrize("bad", [2, 30, 150])
def test_a_folder_names_every_bad_file(tmp_path, bad):
    for n in range(200):
        target = "a:b c" if n < bad else "a:o"
        node = f'<T rdf:about="a:s{n}">\n<p rdf:resource="{target}"/></T>'
        (tmp_path / f"{n:03}.rdf").write_text(f"{XML}{node}</rdf:RDF>")
    with pytest.raises(es.ExemplarError, match="lenient") as raised:
        es.open(tmp_path)
    names = [f"{n:03}" for n in range(bad)]
    assert re.findall(r"(\d+)\.rdf, line 3", str(raised.value)) == names[:100]
    with pytest.warns(es.ExemplarWarning) as warned:
        assert len(es.open(tmp_path, lenient=True)) == 400 - bad
    text = "\n".join(str(warning.message) for warning in warned)
    assert re.findall(r"(\d+)\.rdf[:,]\s+line 3", text) == names and len(warned) <= 21


def test_good_trig_with_no_spaces_is_left_alone(tmp_path):
    text = (
        ":g{:a :p :b.}{:a :p 1.}[]{:a :p 2.5}<a:a><a:p><a:c>.<a:a><a:p>'d'.@prefix b:<b:>.b:a :p 3."
    )
    assert loaded(tmp_path / "g.trig", PREFIXES + text) == (expected(text), [])


@pytest.mark.parametrize(
    "directive", ["@prefix:<b:>.", "PREFIX : # now\n<b:>", "@base # c\n<b:/>."]
)
def test_a_directive_counts_however_it_is_written(tmp_path, directive):
    text = f"{directive}\n:a :p 1 .\n:g {{ :a :p 2 }}\n" + "<c> :p 3 ." * ("base" in directive)
    assert loaded(tmp_path / "g.trig", PREFIXES + text) == (expected(text), [])


def test_json_ld_that_begins_with_a_comment(tmp_path):
    text = '// mine\n{"@id": "a:n", "a:p": 1}'
    assert loaded(tmp_path / "g.jsonld", text) == (expected(":n :p 1 ."), [1])
