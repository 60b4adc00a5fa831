"""A saved index has every part, and a damaged part does no harm."""

import json
from contextlib import ExitStack
from math import prod
from unittest import mock

import numpy as np
import pytest
from support import graph_of

from exemplar_sparql.index.saving import _ARRAY_TYPES, FILE_NAME, save_index, saved_index


def parts_of(index):
    """All that a search can read, as plain values."""
    near = index.neighbourhoods
    arrays = [*index.outgoing, *index.incoming, *index.by_predicate, *index._by_ends]
    arrays += [index.terms.tie_values, index.names.ids, index.names.origins]
    arrays += [near.depth_one, near.depth_two, *near.following.values()]
    for steps in near.steps.values():
        arrays += [array for name, array in vars(steps).items() if name != "side"]
    return [
        list(index.terms.texts),
        list(index.names.keys),
        index.statistics,
        near._bit_of,
        [(array.dtype, array.tolist()) for array in arrays],
    ]


@pytest.mark.parametrize("is_empty", [False, True])
def test_nothing_is_built_for_a_saved_index(tmp_path, kg, is_empty):
    index = (graph_of([]) if is_empty else kg)._workspace.view()
    save_index(index, tmp_path, "store")
    builders = [
        "index.count_usage",
        "index.NameTable.of",
        "index.Permutation.of",
        "neighbourhoods.NodeSteps.__init__",
        "neighbourhoods.NodeSteps.union_by_node",
        "neighbourhoods.NodeSteps.union_of_neighbours",
    ]
    with ExitStack() as stack:
        for name in builders:
            stack.enter_context(mock.patch(f"exemplar_sparql.index.{name}", side_effect=TypeError))
        saved = saved_index(tmp_path, "store")
        saved.build_all()
        assert parts_of(saved) == parts_of(index)
    assert saved_index(tmp_path, "another store") is None


@pytest.mark.parametrize("damaged", _ARRAY_TYPES)
def test_a_damaged_array_is_never_used_and_its_file_is_not_kept(tmp_path, kg, damaged):
    index = kg._workspace.view()
    save_index(index, tmp_path, "store")
    data = bytearray((tmp_path / FILE_NAME).read_bytes())
    end = data.index(b"\n") + 1
    for name, (shape, _) in zip(_ARRAY_TYPES, json.loads(data[:end])["arrays"], strict=True):
        end += -end % 64 + prod(shape) * np.dtype(_ARRAY_TYPES[name]).itemsize
        if name == damaged:
            data[end - 1] ^= 1
    (tmp_path / FILE_NAME).write_bytes(data)
    saved = saved_index(tmp_path, "store")
    assert saved is None or parts_of(saved) == parts_of(index)
    assert not (tmp_path / FILE_NAME).exists()
