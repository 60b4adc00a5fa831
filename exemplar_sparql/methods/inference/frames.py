"""Frames: the ways in which the entities of a tuple may be linked."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, islice
from math import log
from typing import NamedTuple

import numpy as np

from ...model.pattern import Pattern, components
from ...model.rows import Array
from ...ranking.tuples.lattice import Lattice, members
from ...ranking.tuples.query_graph import QueryGraph
from ...ranking.tuples.task import Task
from .features import Feature, direct_links, two_step_links
from .hypotheses import NOISE

_MOST_LINKS, _MOST_TRIED, _MOST_FRAMES = 10, 24, 4
# The prior of a frame falls by this factor with each node between the entities.
_DETOUR = 0.05
# Frames that are less likely than the best by this factor are left out.
_NEGLIGIBLE = 1e-4


class Frame(NamedTuple):
    """The pattern is None for a lone entity, which needs no link."""

    pattern: Pattern | None
    size: int
    fits: Array  # (examples,)
    log_prior: float = 0.0
    links: tuple[Feature, ...] = ()


def frames(task: Task, graph: QueryGraph) -> tuple[list[Frame], list[Feature]]:
    """The likeliest frames, and the direct links that any example has."""
    examples = task.examples.tolist()
    if len(task.columns) == 1:
        return [Frame(None, task.search.view.statistics.nodes, np.ones(len(examples), bool))], []
    counts = Counter(link for row in examples for link in direct_links(task, row))
    direct = sorted(counts, key=lambda link: link.order(task.search.view))
    options = list(
        _spanning(task, [link for link in direct if counts[link] == len(examples)], counts)
    )
    if not options:
        counts.update(link for row in examples for link in two_step_links(task, row))
        options = list(_spanning(task, list(counts), counts))
    patterns = [(_linking(task, links), links) for links in options] or [
        (p, ()) for p in _minimal_trees(task, graph)
    ]
    found = [_frame(task, pattern, links) for pattern, links in patterns]
    largest = max(frame.size for frame in found)

    def log_weight(frame: Frame) -> float:
        fitting = int(frame.fits.sum())
        size = log(frame.size + 10) + 2 * log(1 + 10 / max(frame.size - fitting, 1e-3))
        return frame.log_prior - fitting * size + (len(examples) - fitting) * log(NOISE / largest)

    found.sort(key=log_weight, reverse=True)
    return [
        f for f in found[:_MOST_FRAMES] if log_weight(f) >= log_weight(found[0]) + log(_NEGLIGIBLE)
    ], direct


def _spanning(
    task: Task, links: list[Feature], counts: Counter[Feature]
) -> Iterator[tuple[Feature, ...]]:
    """Sets of links that just connect the columns.

    Those that most examples have, short and rare, come first.
    """
    view, width = task.search.view, len(task.columns)

    def commonness(link: Feature) -> float:
        usages = [
            (view.statistics.predicates[predicate], outgoing) for predicate, outgoing in link.path
        ]
        return usages[0][0].triples * np.prod(
            [usage.fan(outgoing) for usage, outgoing in usages[1:]]
        )

    ranked = sorted(
        links, key=lambda link: (-counts[link], len(link.path), commonness(link), link.order(view))
    )
    needed: list[Feature] = []
    for link in ranked:  # one spanning tree, however far down the list its links are
        if not any(
            {link.column, link.other} <= part
            for part in components((f.column, f.other) for f in needed)
        ):
            needed.append(link)
    shortlist = list(dict.fromkeys(needed + ranked[:_MOST_LINKS]))
    choices = combinations(shortlist, width - 1)
    connecting = (
        c
        for c in choices
        if [len(part) for part in components((f.column, f.other) for f in c)] == [width]
    )
    return islice(connecting, _MOST_TRIED)


def _linking(task: Task, links: tuple[Feature, ...]) -> Pattern:
    return _injective(
        Pattern(
            tuple(edge for tag, link in enumerate(links) for edge in link.edges(task, f"link{tag}"))
        )
    )


def _minimal_trees(task: Task, graph: QueryGraph) -> list[Pattern]:
    """For entities that are over two steps apart."""
    edges = list(graph.weights)
    trees = Lattice(edges, list(graph.weights.values()), task.columns).minimal_trees()[:_MOST_TRIED]
    return [_injective(Pattern(tuple(edges[place] for place in members(tree)))) for tree in trees]


def _injective(pattern: Pattern) -> Pattern:
    return Pattern(pattern.edges, distinct=(pattern.nodes,))


def _frame(task: Task, pattern: Pattern, links: tuple[Feature, ...]) -> Frame:
    fits = np.zeros(len(task.examples), bool)
    fits[list(task.witnesses(pattern, task.examples))] = True
    detours = len(pattern.nodes) - len(task.columns)
    return Frame(
        pattern, max(task.search.engine.count(pattern), 1), fits, detours * log(_DETOUR), links
    )
