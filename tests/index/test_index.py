"""Terms, adjacency, and the size of the index."""

import numpy as np
import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import graphs
from support import graph_of, iri, store_of

import exemplar_sparql as es
from exemplar_sparql.engines.choice import make_engine
from exemplar_sparql.index import adjacency
from exemplar_sparql.index.numbering import Numbering
from exemplar_sparql.index.packed import Packed
from exemplar_sparql.model.budget import Budget


def index_of(kg):
    return kg._workspace.view()


def test_a_hub_with_many_predicates_keeps_the_path_index_small():
    triples = [(iri(f"n{i}"), iri(f"p{i % 2000}"), iri("hub")) for i in range(20_000)]
    index = index_of(graph_of(triples))
    assert index.paths.nbytes < 100 * len(triples)


def test_ids_do_not_depend_on_the_order_of_loading():
    triples = [(iri(f"n{i}"), iri("p"), ox.Literal(i * 7 % 10)) for i in range(10)]
    one, other = index_of(graph_of(triples)), index_of(graph_of(triples[::-1]))
    assert one.terms.texts == other.terms.texts
    assert np.array_equal(one.outgoing.third, other.outgoing.third)


def test_every_kind_of_term_is_found_again():
    odd = ['a"b', "a\\b", "tab\t", "line\n", "\x01", "\x7f", "é", "\u2028", "\ufffe", ""]
    terms = [
        *map(ox.Literal, odd),
        ox.Literal("x", language="en"),
        ox.Literal(True),
        ox.Literal(-1.5),
        ox.Literal(3),
    ]
    terms += [ox.BlankNode("b"), ox.Triple(iri("a"), iri("b"), ox.Literal(1)), iri("é")]
    index = index_of(graph_of([(iri("s"), iri("p"), term) for term in terms]))
    assert [index.terms.term(index.terms.id(term)) for term in terms] == terms


ALIKE_TEXTS = st.builds(
    lambda size, end: b"x" * size + end + b">",
    st.sampled_from([0, 6, 7, 8, 62, 63, 64, 79, 80, 5000]),
    st.lists(st.sampled_from([b"\0", b"x", b"\xff", b"\x08", b"\x0b"]), max_size=3).map(b"".join),
)


def assert_numbered_exactly(blocks):
    numbering = Numbering()
    given_numbers = [numbering.of_cells(b"\t".join(block) + b"\n").tolist() for block in blocks]
    texts, numbers = numbering.texts()
    assert sorted(texts) == sorted({text for block in blocks for text in block})
    assert sorted(numbers) == list(range(len(texts)))
    text_of = dict(zip(numbers.tolist(), texts, strict=True))
    assert [[text_of[number] for number in block] for block in given_numbers] == blocks


@given(blocks=st.lists(st.lists(ALIKE_TEXTS, min_size=1, max_size=30), max_size=6))
def test_texts_have_one_number_just_if_they_are_equal(blocks):
    assert_numbered_exactly(blocks)


def test_texts_keep_their_numbers_as_the_tables_grow():
    assert_numbered_exactly(
        [[b"<%d>" % (n * 7919 % size) for n in range(size)] for size in (3, 50, 2000, 60_000)]
    )


def permutation_with_key_bits(key_bits, columns, predicates_at, terms):
    """Sorts as if a packed key had so many bits.

    This is the file's only patch. A real key is too narrow only from about a million terms on.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(adjacency, "_KEY_BITS", key_bits)
        return adjacency.Permutation.of(columns, predicates_at, terms)


@pytest.mark.parametrize("key_bits", [63, 0], ids=["packed", "too wide to pack"])
@given(
    triples=st.lists(st.tuples(*[st.integers(0, 8)] * 3), max_size=40),
    predicates_at=st.integers(0, 2),
)
def test_a_permutation_has_the_distinct_triples_in_order(key_bits, triples, predicates_at):
    columns = np.array(triples, np.int32).reshape(-1, 3).T
    side = permutation_with_key_bits(key_bits, columns, predicates_at, terms=9)
    assert list(zip(side.first(), side.second, side.third, strict=True)) == sorted(set(triples))


@given(
    graph=graphs(10),
    parents=st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9), st.booleans()), max_size=5),
)
def test_on_a_tree_narrowing_leaves_just_the_nodes_of_some_match(graph, parents):
    kg = graph_of(graph)
    predicates = sorted({str(predicate) for _, predicate, _ in graph})
    if not predicates:
        predicates = ["<a:p>"]
    edges = [f"?v0 {predicates[0]} ?v1 ."]
    for number, (parent, predicate, outgoing) in enumerate(parents, 2):
        subject, target = parent % number, number
        if not outgoing:
            subject, target = target, subject
        edges.append(f"?v{subject} {predicates[predicate % len(predicates)]} ?v{target} .")
    body = " ".join(edges)
    index = index_of(kg)
    pattern = kg._workspace.parser.query(f"SELECT * WHERE {{ {body} }} RANK BY none").pattern
    space = make_engine("index", index, None, Budget(None))._space(pattern, {})
    for variable in pattern.variables:
        expected = {
            row[0] for row in store_of(graph).query(f"SELECT DISTINCT {variable} {{ {body} }}")
        }
        assert set(map(index.terms.term, space.domains[variable] if space else ())) == expected


XSD = "http://www.w3.org/2001/XMLSchema#"
DATATYPES = [
    "int",
    "integer",
    "decimal",
    "double",
    "boolean",
    "dateTime",
    "duration",
    "string",
    "x",
]
TEXTS = st.text(' \t\n\r"\\.<>(^\0\x08\x7fé\u2028\ufffe😀a', max_size=5)
LITERALS = st.one_of(
    st.builds(ox.Literal, TEXTS),
    st.builds(ox.Literal, TEXTS, language=st.sampled_from(["en", "en-GB"])),
    st.builds(
        ox.Literal,
        st.sampled_from(
            ["1", "01", "+1", "1.0", "1e0", "-0", "true", "x", "2020-01-01T00:00:00+00:00", "PT60S"]
        ),
        datatype=st.sampled_from([ox.NamedNode(XSD + name) for name in DATATYPES]),
    ),
)
RESOURCES = st.sampled_from([iri("a"), iri("é"), ox.BlankNode("b")])
OBJECTS = st.recursive(
    LITERALS | RESOURCES, lambda inner: st.builds(ox.Triple, RESOURCES, st.just(iri("p")), inner)
)


@pytest.mark.parametrize("in_folder", [False, True])
@settings(max_examples=60)
@given(
    quads=st.lists(
        st.builds(ox.Quad, RESOURCES, st.just(iri("p")), OBJECTS, st.none() | RESOURCES), min_size=1
    )
)
def test_the_index_made_while_loading_is_that_of_the_store(tmp_path_factory, in_folder, quads):
    folder = tmp_path_factory.mktemp("load")
    ox.serialize(quads, folder / "g.nq")
    with es.open(folder / "g.nq", store=folder / "db" if in_folder else None) as kg:
        first = index_of(kg)
        held = {quad.triple for quad in kg._workspace.source.store.native}
        second = index_of(es.open(kg._workspace.source.store.native))
    for index in (first, second):
        rows = zip(index.outgoing.first().tolist(), *index.outgoing[1:], strict=True)
        assert {ox.Triple(*map(index.terms.term, row)) for row in rows} == held
        assert len(index) == len(held)
    assert first.terms.texts == second.terms.texts


@given(st.lists(st.text("aé中😀", max_size=4), min_size=1, max_size=6))
def test_packed_texts_give_their_lines_and_where_each_starts(texts):
    text, starts = Packed.of(texts).lines()
    assert text == "\n".join(texts)
    assert [text[start:].split("\n")[0] for start in starts] == texts


@pytest.mark.parametrize("outgoing", [True, False])
@pytest.mark.parametrize("count", [3, 2500])
def test_few_nodes_and_many_get_the_same_neighbours_and_fans(count, outgoing):
    chance = np.random.default_rng(0)
    triples = {(s, p, o) for s, p, o in chance.integers([4000, 2, 4000], size=(20_000, 3)).tolist()}
    index = index_of(graph_of("".join(f":n{s} :p{p} :n{o} . " for s, p, o in triples)))
    predicate = index.terms.id(iri("p0"))
    nodes = chance.choice(index.nodes(), count, replace=False)
    ends = {node: [] for node in nodes.tolist()}
    for s, p, o in triples:
        start, end = (index.terms.id(iri(f"n{n}")) for n in ((s, o) if outgoing else (o, s)))
        if p == 0 and start in ends:
            ends[start].append(end)
    assert sorted(index.neighbours(nodes, outgoing, predicate)) == sorted(sum(ends.values(), []))
    assert index.fan(nodes, outgoing, predicate).tolist() == list(map(len, ends.values()))
