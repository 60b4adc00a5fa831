"""What an inference says of its query is what other engines find when they run it."""

import pyoxigraph as ox
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from inference_oracle import Data, collected_warnings
from strategies import CLASS, ENTITIES, LABEL, PREDICATES, TYPE
from support import iri

import exemplar_sparql as es
from exemplar_sparql.model.vocabulary import XSD

# rdflib takes a while to parse each query, and an inference has up to five.
FEWER = settings(max_examples=settings().max_examples // 2)
SUBCLASS = ox.NamedNode("http://www.w3.org/2000/01/rdf-schema#subClassOf")
NODES = [*ENTITIES, iri("e"), ox.NamedNode("http://other.example/f"), ox.BlankNode("n")]
VALUES = [
    *map(ox.Literal, [1, 1.0, 2, 30, -4.5, "x", True]),
    ox.Literal("0.3", datatype=ox.NamedNode(XSD + "decimal")),
    ox.Literal("x", language="en"),
    ox.Literal("y", language="de-at"),
    ox.Literal("1969-10-14", datatype=ox.NamedNode(XSD + "date")),
    ox.Literal("2001-01-01", datatype=ox.NamedNode(XSD + "date")),
    ox.Literal("1990", datatype=ox.NamedNode(XSD + "gYear")),
]


@st.composite
def stores(draw):
    nodes, classes = st.sampled_from(NODES), st.sampled_from([CLASS, iri("D"), iri("E")])
    links = st.tuples(nodes, st.sampled_from(PREDICATES), nodes)
    values = st.tuples(
        nodes, st.sampled_from([iri("v"), iri("v"), iri("p"), LABEL]), st.sampled_from(VALUES)
    )
    triples = draw(st.lists(links, min_size=4, max_size=14))
    triples += draw(st.lists(values, min_size=2, max_size=10))
    triples += draw(st.lists(st.tuples(nodes, st.just(TYPE), classes), max_size=4))
    triples += draw(st.lists(st.tuples(classes, st.just(SUBCLASS), classes), max_size=2))
    return Data(triples)


@st.composite
def labelled(draw):
    """A graph with examples, confirmed and unlike rows: mostly of one tree, some of none."""
    data, width = draw(stores()), draw(st.integers(1, 4))
    patterns = []
    for node in range(1, draw(st.integers(max(width, 2), width + 1))):
        ends = draw(st.permutations([f"?n{draw(st.integers(0, node - 1))}", f"?n{node}"]))
        patterns.append(f"{ends[0]} {draw(st.sampled_from([':p', ':q', ':v']))} {ends[1]} .")
    columns = draw(st.permutations(range(len(patterns) + 1)))[:width]
    pool = data.select(" ".join(f"?n{column}" for column in columns), " ".join(patterns))
    assume(pool)
    terms = sorted({term for quad in data.store for term in (quad.subject, quad.object)}, key=str)
    rows = draw(
        st.lists(st.sampled_from(pool), min_size=min(len(pool), 2), max_size=7, unique=True)
    )
    rows += draw(st.lists(st.tuples(*[st.sampled_from(terms)] * width), max_size=1))
    gaps = st.tuples(st.integers(1, len(rows)), st.integers(0, width - 1))
    for place, column in draw(st.lists(gaps, max_size=2 * (width > 1))):
        if place < len(rows) and None not in rows[place]:
            rows[place] = (*rows[place][:column], None, *rows[place][column + 1 :])
    first, *rest = dict.fromkeys(rows)
    kinds = {"example": [first], "confirmed": [], "unlike": []}
    for row in rest:
        kinds[draw(st.sampled_from(["example", "example", "unlike", "confirmed"]))].append(row)
    return data, *kinds.values()


def unless_unlinked(call):
    """Random rows may have nothing in common. Any other error is a failure."""
    try:
        return call()
    except es.ExemplarError as error:
        assert "Nothing links" in str(error) or "no facts" in str(error)
        return assume(False)


@FEWER
@given(case=labelled(), exhaustive=st.booleans())
def test_the_query_has_the_rows_that_are_claimed(engine, case, exhaustive):
    data, examples, confirmed, unlike = case
    arguments = {"confirmed": confirmed, "unlike": unlike, "exhaustive": exhaustive}
    with collected_warnings() as caught:
        found = unless_unlinked(lambda: data.kg.infer(*examples, **arguments, engine=engine))
    data.checked(found, examples + confirmed, unlike)
    said = " ".join(str(warning.message) for warning in caught)
    assert ("does not return" in said) == bool(found.missed)
    assert ("unwanted" in said) == bool(found.unwanted)
    assert found.complete and len(found.alternatives) <= 4
    assert found.question not in examples + confirmed + unlike
    readings = [data.store.query(each.sparql) for each in (found, *found.alternatives)]
    assert len({frozenset(map(tuple, rows)) for rows in readings}) == len(readings)


@FEWER
@given(case=labelled(), limit=st.sampled_from([3, None]))
def test_similar_has_that_query_first_and_the_others_cover_its_rows(engine, case, limit):
    data, examples, _, unlike = case
    with collected_warnings():
        found = unless_unlinked(lambda: data.kg.infer(*examples, unlike=unlike, engine=engine))
        results = data.kg.similar(*examples, unlike=unlike, limit=limit, engine=engine)
    first, *further = map(data.rows, results.sparql)
    assert first == {tuple(row) for row in data.store.query(found.sparql)}
    assert [v.value for v in data.store.query(results.sparql[0]).variables] == results.variables
    ranked = [tuple(answer) for answer in results]
    assert set(ranked) <= first.union(*further)
    assert len(set(ranked)) == len(ranked) and set(ranked).isdisjoint(examples + unlike)
    scores = [answer.score for answer in results]
    assert scores == sorted(scores, reverse=True)
