"""Finds a pattern's best matches by bounds, without listing the others.

An answer's score is the mean weight of its distinct nodes, but an engine can only bound a sum. If
all of a pattern's nodes take different terms, their number is known, and the mean to beat is a sum
to beat. If they may coincide, we split the search by which of them do. Each such partition of the
nodes gives a pattern in which a block is one node and all nodes differ.

For `?x :knows ?y` with a mean of 5 to beat, there are two searches: `?x :knows ?y` with ?x and ?y
different, for sums of at least 10, and `?y :knows ?y`, for sums of at least 5.

Stopping early by an upper bound on the score is from Lissandrini et al. 2018, section III-D. The
split into partitions is ours.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from pyoxigraph import Variable

from ..engines.base import Engine, few_matches
from ..engines.space import Candidates, Cutoff
from ..index.terms import ids_of
from ..model.pattern import Pattern
from ..model.rows import Ids, Rows, as_ids
from ..model.terms import Node
from .weights import Weights

# The nodes of one block take the same term. A block has at most one constant, which comes first.
Partition = tuple[tuple[Node, ...], ...]


def best_matches(
    engine: Engine,
    pattern: Pattern,
    weights: Weights,
    floor: Callable[[int], int | None],
    cutoff: Cutoff,
    candidates: Candidates | None = None,
) -> Iterator[Rows]:
    """Yields every match that reaches the floor, and perhaps others.

    Args:
        floor: Given a number of distinct nodes, the least total gain that is still of use, or None
            if any is. It may rise as the caller takes in rows.
        cutoff: Which other matches the caller can do without.
        candidates: For some variables, the only terms that they may take.
    """
    candidates = candidates or {}
    if pattern.is_injective:
        yield from _best_injective_matches(engine, pattern, candidates, weights, floor, cutoff)
        return
    all_matches = few_matches(engine, pattern, candidates)
    if all_matches is not None:
        yield all_matches
        return
    for partition in _possible_partitions(engine, pattern, candidates):
        merged, names, allowed = _merge(engine, pattern, partition, candidates)
        merged = replace(merged, distinct=(merged.nodes, *merged.distinct))
        wanted = cutoff.wanted
        if wanted is not None:
            renamed = [names.get(variable, variable) for variable in wanted]
            wanted = tuple(variable for variable in merged.variables if variable in renamed)
        columns = merged.columns(names.get(variable, variable) for variable in pattern.variables)
        merged_cutoff = replace(cutoff, wanted=wanted)
        for rows in _best_injective_matches(engine, merged, allowed, weights, floor, merged_cutoff):
            yield rows[:, columns]


def _best_injective_matches(
    engine: Engine,
    pattern: Pattern,
    candidates: Candidates,
    weights: Weights,
    floor: Callable[[int], int | None],
    cutoff: Cutoff,
) -> Iterator[Rows]:
    # An engine adds up the variables' gains only, so the constants' are taken off the floor.
    gain_of_constants = int(weights.gains(ids_of(engine.view.terms, pattern.constants)).sum())

    def floor_for_variables() -> int | None:
        least = floor(len(pattern.nodes))
        return None if least is None else least - gain_of_constants

    bounded = replace(cutoff, gains=weights.gains, floor=floor_for_variables, any_order=True)
    return engine.search(pattern, bounded, candidates)


def _merge(
    engine: Engine, pattern: Pattern, partition: Partition, candidates: Candidates
) -> tuple[Pattern, dict[Node, Node], dict[Variable, Ids]]:
    """The pattern with each block as one node, the renaming that made it, and its candidates.

    A block with a constant becomes a variable that can take only that constant, so that the rows
    have a column for it.
    """
    names: dict[Node, Node] = {}
    allowed: dict[Variable, Ids] = {}
    for block in partition:
        if len(block) == 1:
            continue
        representative = block[-1]
        assert isinstance(representative, Variable)
        names |= dict.fromkeys(block, representative)
        if not isinstance(block[0], Variable):
            allowed[representative] = as_ids([engine.view.terms.id(block[0])])
    for variable, ids in candidates.items():
        merged = names.get(variable, variable)
        assert isinstance(merged, Variable)
        allowed[merged] = np.intersect1d(allowed.get(merged, ids), ids)
    return pattern.renamed(names), names, allowed


def _possible_partitions(
    engine: Engine, pattern: Pattern, candidates: Candidates
) -> Iterator[Partition]:
    """The partitions of the nodes, finest first, but for those whose blocks cannot coincide."""

    @cache
    def can_coincide(blocks: Partition) -> bool:
        for group in pattern.distinct:
            if any(len(set(group).intersection(block)) > 1 for block in blocks):
                return False
        merged, _, allowed = _merge(engine, pattern, blocks, candidates)
        # Virtuoso fails on a comparison of numbers once its variable is merged with a subject.
        return engine.exists(replace(merged, filters=()), allowed)

    def extend(blocks: Partition, unplaced: tuple[Variable, ...]) -> Iterator[Partition]:
        """The next variable gets a block of its own, or joins one of the others."""
        if not unplaced:
            yield blocks
            return
        variable, rest = unplaced[0], unplaced[1:]
        yield from extend((*blocks, (variable,)), rest)
        for number, block in enumerate(blocks):
            # Pairs come first: they recur in many partitions, so their verdicts are mostly cached.
            if not all(can_coincide(((node, variable),)) for node in block):
                continue
            joined = (*blocks[:number], (*block, variable), *blocks[number + 1 :])
            if can_coincide(tuple(each for each in joined if len(each) > 1)):
                yield from extend(joined, rest)

    return extend(tuple((constant,) for constant in pattern.constants), pattern.node_variables)
