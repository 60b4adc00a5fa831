"""Finds a pattern's best matches by bounds, without listing the others."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
from pyoxigraph import Variable

from ..engines.base import Engine, few_matches
from ..engines.space import Candidates, Cutoff
from ..index.terms import ids_of
from ..model.pattern import Pattern, unique
from ..model.rows import Ids, Rows, as_ids
from ..model.terms import Node
from .weights import Weights

Blocks = tuple[tuple[Node, ...], ...]


def best_matches(
    engine: Engine,
    pattern: Pattern,
    weights: Weights,
    floor: Callable[[int], int | None],
    cutoff: Cutoff,
    candidates: Candidates | None = None,
) -> Iterator[Rows]:
    """Matches that include all of those whose distinct nodes reach `floor(number of nodes)` in total.

    A score is a mean over distinct nodes, and an engine bounds sums. So where variables may take the
    same term, each way in which they can coincide is searched by itself, with a known number of nodes.
    """
    candidates = candidates or {}
    if pattern.is_injective:
        yield from _best_distinct(engine, pattern, candidates, weights, floor, cutoff)
    elif (rows := few_matches(engine, pattern, candidates)) is not None:
        yield rows
    else:
        for blocks in _coincidences(engine, pattern, candidates):
            merged, names, pinned = _merge(engine, pattern, blocks, candidates)
            merged = replace(merged, distinct=(merged.nodes, *merged.distinct))
            wanted = cutoff.wanted and unique(
                v for v in merged.variables if v in [names.get(w, w) for w in cutoff.wanted]
            )
            columns = merged.columns(
                names.get(variable, variable) for variable in pattern.variables
            )
            for rows in _best_distinct(
                engine, merged, pinned, weights, floor, replace(cutoff, wanted=wanted)
            ):
                yield rows[:, columns]


def _best_distinct(
    engine: Engine,
    pattern: Pattern,
    candidates: Candidates,
    weights: Weights,
    floor: Callable[[int], int | None],
    cutoff: Cutoff,
) -> Iterator[Rows]:
    fixed = int(weights.gains(ids_of(engine.view.terms, pattern.constants)).sum())

    def variable_floor() -> int | None:
        least = floor(len(pattern.nodes))
        return None if least is None else least - fixed

    return engine.search(
        pattern,
        replace(cutoff, gains=weights.gains, floor=variable_floor, any_order=True),
        candidates,
    )


def _merge(
    engine: Engine, pattern: Pattern, blocks: Blocks, candidates: Candidates
) -> tuple[Pattern, dict[Node, Node], dict[Variable, Ids]]:
    """The pattern with each block as one node. A block with a fixed node becomes a variable that can take only that."""
    names: dict[Node, Node] = {}
    pinned: dict[Variable, Ids] = {}
    for block in blocks:
        if len(block) > 1:
            last = block[-1]
            assert isinstance(last, Variable)
            names |= dict.fromkeys(block, last)
            if not isinstance(block[0], Variable):
                pinned[last] = as_ids([engine.view.terms.id(block[0])])
    for variable, ids in candidates.items():
        merged = names.get(variable, variable)
        assert isinstance(merged, Variable)
        pinned[merged] = np.intersect1d(pinned.get(merged, ids), ids)
    return pattern.renamed(names), names, pinned


def _coincidences(engine: Engine, pattern: Pattern, candidates: Candidates) -> Iterator[Blocks]:
    """The partitions of the nodes under which the pattern has a match, finest first."""

    @cache
    def possible(blocks: Blocks) -> bool:
        if any(
            len(set(group).intersection(block)) > 1
            for group in pattern.distinct
            for block in blocks
        ):
            return False
        merged, _, pinned = _merge(engine, pattern, blocks, candidates)
        # Virtuoso fails on a comparison of numbers once its variable is merged with a subject.
        return engine.exists(replace(merged, filters=()), pinned)

    def place(blocks: Blocks, rest: tuple[Variable, ...]) -> Iterator[Blocks]:
        if not rest:
            yield blocks
            return
        yield from place((*blocks, rest[:1]), rest[1:])
        for number, block in enumerate(blocks):
            joined = (*blocks[:number], (*block, rest[0]), *blocks[number + 1 :])
            pairs = (((node, rest[0]),) for node in block)
            if all(
                map(possible, chain(pairs, [tuple(block for block in joined if len(block) > 1)]))
            ):
                yield from place(joined, rest[1:])

    return place(tuple((constant,) for constant in pattern.constants), pattern.node_variables)
