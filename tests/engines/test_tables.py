"""Each table operator against a brute-force reading, in which a row is a dictionary.

The examples are seeded by the Hypothesis profile in conftest.py.
"""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pyoxigraph import Variable
from strategies import graphs

from exemplar_sparql.engines.tables import Table
from exemplar_sparql.index.build import read_triples
from exemplar_sparql.index.index import Index
from exemplar_sparql.model.rows import UNBOUND

# A column's name may be any value.
NAMES = ["a", 0, Variable("x"), Variable("y")]
# Few, so that rows often agree. With the largest, three columns do not fit into one 64-bit key.
IDS = st.sampled_from([0, 1, UNBOUND, 2**31 - 1])


def table_of(columns, rows):
    return Table(columns, np.array(rows, np.int32).reshape(len(rows), len(columns)))


@st.composite
def tables(draw, ids=IDS, least_columns=0):
    """They may have no rows, no columns, or equal rows."""
    columns = draw(st.lists(st.sampled_from(NAMES), min_size=least_columns, unique=True))
    row = st.lists(ids, min_size=len(columns), max_size=len(columns))
    return table_of(columns, draw(st.lists(row, max_size=8)))


def some_columns(data, table):
    """Any of the table's columns, in any order."""
    shuffled = data.draw(st.permutations(table.columns))
    return shuffled[: data.draw(st.integers(0, len(shuffled)))]


def records(table):
    assert table.rows.dtype == np.int32
    assert table.rows.shape[1] == len(table.columns)
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows.tolist()]


def agree(one, other):
    return all(one[name] == other[name] for name in one if name in other)


def first_of_each(items):
    return [item for place, item in enumerate(items) if item not in items[:place]]


@given(table=tables(), data=st.data())
def test_column_and_cells_pick_by_name(table, data):
    names = some_columns(data, table)
    expected = [[record[name] for name in names] for record in records(table)]
    assert table.cells(names).tolist() == expected
    for name in names:
        assert table.column(name).tolist() == [record[name] for record in records(table)]


@given(table=tables(), data=st.data())
def test_where_takes_a_mask_or_positions(table, data):
    rows = records(table)
    mask = [data.draw(st.booleans()) for _ in rows]
    positions = [place for place, is_chosen in enumerate(mask) if is_chosen]
    assert records(table.where(np.array(mask, bool))) == [rows[place] for place in positions]
    shuffled = data.draw(st.permutations(positions))
    assert records(table.where(np.array(shuffled, int))) == [rows[place] for place in shuffled]


@given(table=tables(), data=st.data())
def test_distinct_keeps_the_first_of_equal_rows(table, data):
    assert records(table.distinct()) == first_of_each(records(table))

    names = some_columns(data, table)
    projected = [{name: record[name] for name in names} for record in records(table)]
    assert table.distinct(names).columns == names
    assert records(table.distinct(names)) == first_of_each(projected)


@given(table=tables(), constants=st.dictionaries(st.sampled_from(["k", "l"]), IDS))
def test_constants_are_added_to_every_row(table, constants):
    wider = table.with_constants(list(constants), list(constants.values()))
    assert wider.columns == [*table.columns, *constants]
    assert records(wider) == [record | constants for record in records(table)]


@given(left=tables(), right=tables())
def test_a_join_is_the_nested_loop_in_its_order(left, right):
    expected = []
    for ours in records(left):
        expected += [ours | theirs for theirs in records(right) if agree(ours, theirs)]

    joined = []
    for chunk in left.join(right):
        assert chunk.columns == first_of_each([*left.columns, *right.columns])
        joined += records(chunk)
    assert joined == expected


def test_a_large_join_comes_in_chunks_that_lose_nothing():
    size = 800
    ids = np.arange(size, dtype=np.int32)[:, None]
    chunks = [chunk.rows for chunk in Table(["a"], ids).join(Table(["b"], ids))]
    assert max(map(len, chunks)) < size * size / 2
    every_pair = np.column_stack(np.divmod(np.arange(size * size), size))
    assert np.array_equal(np.concatenate(chunks), every_pair)


@given(left=tables(), right=tables())
def test_semi_join_and_anti_join_split_the_rows_by_having_a_partner(left, right):
    def has_partner(ours):
        return any(agree(ours, theirs) for theirs in records(right))

    rows = records(left)
    assert left.has_partner(right).tolist() == [has_partner(row) for row in rows]
    assert records(left.semi_join(right)) == [row for row in rows if has_partner(row)]
    assert records(left.anti_join(right)) == [row for row in rows if not has_partner(row)]


@given(graph=graphs(), outgoing=st.booleans(), data=st.data())
def test_extend_gives_each_row_once_for_each_neighbour(graph, outgoing, data):
    lines = "".join("\t".join(map(str, triple)) + "\n" for triple in graph)
    index = Index(*read_triples(lambda consume: consume(lines.encode())))
    triples = sorted(tuple(map(index.terms.id, triple)) for triple in graph)
    table = data.draw(tables(st.integers(0, len(index.terms) - 1), least_columns=1))
    source = data.draw(st.sampled_from(table.columns))
    _, predicate, _ = data.draw(st.sampled_from(triples))

    expected = []
    for record in records(table):
        for subject, linking, target in triples:
            near, far = (subject, target) if outgoing else (target, subject)
            if linking == predicate and near == record[source]:
                expected.append(record | {"far": far})

    extended = table.extend(index, source, predicate, outgoing, "far")
    assert extended.columns == [*table.columns, "far"]
    assert records(extended) == expected
