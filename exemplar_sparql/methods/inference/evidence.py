"""The method of evidence. A row's score is mostly the chance that it is among what was meant (see
hypotheses.py), and partly how much of the maximal query graph it matches, which is the paper's
score."""

from collections import defaultdict
from dataclasses import replace
from math import ceil

import numpy as np
from pyoxigraph import NamedNode, Variable

from ...model.pattern import Pattern
from ...model.rows import Array, Rows, as_ids, distinct_rows, row_keys, stack
from ...ranking.tuples.query_graph import QueryGraph
from ...ranking.tuples.search import TupleSearch
from ...ranking.tuples.surroundings import Path, Step
from ...ranking.tuples.task import Ranking, Task
from .explaining import Weighed, explained
from .features import Columns, Feature, facts
from .frames import Frame, frames
from .hypotheses import Hypotheses

_MOST_FEATURES = 120
_MOST_ROWS = 40_000
_GRAPH_EXAMPLES = 4
# The share of the paper's score with one example. It falls with the square of their number.
_STRUCTURE = 0.01
# The prior of the other kinds of feature, where that of a value one step away is 1.
_LABEL, _FAR_VALUE, _LINK, _NEGATION = 0.02, 0.2, 0.3, 0.05
# What is left of a row's score for each entity that it merely repeats from an example.
_REPEAT = 0.9
# And for each column in which it lacks the entity that all the examples have.
_DEPARTURE = 0.5


class EvidenceSearch(TupleSearch):
    algorithm = "evidence"

    def rank(self, task: Task) -> Ranking:
        return _rank(task)


def _rank(task: Task) -> Ranking:
    graph = task.query_graph(task.examples[:_GRAPH_EXAMPLES])
    options, links = frames(task, graph)
    chances, popularity = _features(task, links)
    weighed = [
        _weigh(task, frame, chances, popularity, max(f.size for f in options)) for frame in options
    ]
    logs = [each.hypotheses.log_weights + each.frame.log_prior for each in weighed]
    peak = max(float(log.max()) for log in logs)
    weights = [np.exp(log - peak) if np.isfinite(peak) else np.zeros_like(log) for log in logs]
    weights = [part / max(sum(part.sum() for part in weights), 1) for part in weights]

    listed = stack((each.rows for each in weighed), len(task.columns))
    _, firsts, inverse = np.unique(row_keys(listed), return_index=True, return_inverse=True)
    support = np.concatenate(
        [each.hypotheses.support(part) for each, part in zip(weighed, weights, strict=True)]
    )
    share, rows = _STRUCTURE / len(task.examples) ** 2, listed[firsts]
    scores = (1 - share) * np.bincount(inverse, support) + share * _structure(task, graph, rows)
    scores *= _novelty(task, rows)
    terms = task.search.view.terms
    order = np.lexsort(
        (
            row_keys(terms.ranks(rows)),
            -terms.ties(rows).sum(axis=1, dtype=np.int64),
            -scores.round(9),
        )
    )
    order = order[task.allowed(rows[order])][: task.wanted]

    missed = [
        part[np.ix_(w.unlisted, w.unlisted)].sum()
        for w, part in zip(weighed, weights, strict=True)
        if w.unlisted is not None
    ]
    if missed and (len(order) < task.wanted or (1 - share) * sum(missed) > scores[order[-1]]):
        task.search.budget.fall_short(
            f"Over {_MOST_ROWS:,} rows fit the examples, and only the likeliest were ranked."
        )
    return explained(task, weighed, weights, rows[order], scores[order].round(9))


def _features(task: Task, links: list[Feature]) -> tuple[dict[Feature, float], dict[Feature, int]]:
    """The features worth weighing, with their chances of being picked, and with the number of
    edges at their values."""
    view, examples = task.search.view, task.examples.tolist()
    seen: dict[Feature, list[float]] = defaultdict(list)
    for row in examples:
        task.search.budget.check()
        for feature, chance in facts(task, row, two_steps=len(examples) > 1).items():
            if len(examples) > 1 or feature.value not in row:
                kind = (
                    _LABEL if feature.value is None else _FAR_VALUE if len(feature.path) > 1 else 1
                )
                seen[feature].append(kind * chance / len(row))
    needed = max(min(len(examples), 2), ceil(2 * len(examples) / 3))
    shared = {
        f: found
        for f, found in seen.items()
        if len(found) >= (needed if len(f.path) == 1 else len(examples))
    }
    chances = {feature: float(np.mean(found)) for feature, found in (shared or seen).items()}
    for row in task.unlike.tolist():
        for feature, chance in facts(task, row, two_steps=False).items():
            if feature not in seen:
                chances[replace(feature, negated=True)] = _NEGATION * chance
    popularity = dict.fromkeys(chances, 0)
    for outgoing in (True, False):
        valued = [f for f in chances if f.value is not None and f.path[-1].outgoing == outgoing]
        values, predicates = (
            as_ids(f.value or 0 for f in valued),
            as_ids(f.path[-1].predicate for f in valued),
        )
        popularity |= zip(valued, view.fan(values, not outgoing, predicates).tolist(), strict=True)

    def promise(feature: Feature) -> float:
        holders = (
            popularity[feature] if feature.value is not None and len(feature.path) == 1 else 100
        )
        return len(seen.get(feature, examples)) + min(
            chances[feature] * holders / (holders + 20), 0.99
        )

    useful = [f for f in chances if f.negated or popularity[f] != 1 or len(f.path) > 1]
    kept = sorted(useful, key=lambda feature: (-promise(feature), feature.order(view)))[
        :_MOST_FEATURES
    ]
    return {feature: chances[feature] for feature in kept} | dict.fromkeys(links, _LINK), popularity


def _weigh(
    task: Task,
    frame: Frame,
    chances: dict[Feature, float],
    popularity: dict[Feature, int],
    background: int,
) -> Weighed:
    features = [feature for feature in chances if feature not in frame.links]
    rows, listed, size = _rows(task, frame, features, popularity)
    given = np.concatenate([task.examples, task.unlike])
    columns = Columns(task.search.view, np.concatenate([rows, given]))
    table = np.ones((len(features) + 1, len(rows) + len(given)), bool)
    for place, feature in enumerate(features, 1):
        task.search.budget.check()
        table[place] = columns.have(feature, popularity.get(feature, 0))
    held, by_examples, by_unlike = np.split(
        table, [len(rows), len(rows) + len(task.examples)], axis=1
    )
    if frame.pattern is not None and len(task.unlike):
        by_unlike = by_unlike[:, list(task.witnesses(frame.pattern, task.unlike))]
    counted = held.astype(np.float32)
    sizes, unlisted = (counted @ counted.T).astype(float), None
    if listed is not None:
        # Rows that were not listed are taken to have the remaining features as often as the listed
        # ones do.
        unlisted = np.array([True, *(feature not in listed for feature in features)])
        sizes[np.ix_(unlisted, unlisted)] *= max(size / max(len(rows), 1), 1)
    if frame.pattern is None:
        sizes[0, 0] = max(size, len(rows))
    picks = np.array([0, *(chances[feature] for feature in features)])
    hypotheses = Hypotheses(
        held,
        sizes,
        by_examples & frame.fits,
        by_unlike,
        picks,
        background,
        frame.pattern is not None,
    )
    if frame.pattern is None:  # a lone entity is not described by what it lacks alone
        lacking = np.array([True, *(feature.negated for feature in features)])
        hypotheses.log_weights[np.ix_(lacking, lacking)] = -np.inf
    return Weighed(frame, [Feature(0, ()), *features], rows, hypotheses, unlisted)


def _rows(
    task: Task, frame: Frame, features: list[Feature], popularity: dict[Feature, int]
) -> tuple[Rows, set[Feature] | None, int]:
    """The rows to rank, and the frame's size.

    If those are not all, also the features whose rows are all there.
    """
    view, width = task.search.view, len(task.columns)
    if frame.pattern is not None and frame.size <= 10 * _MOST_ROWS:
        rows, _ = task.tuples_of(frame.pattern, frame.size)
        if len(rows) <= _MOST_ROWS:
            return rows, None, len(rows)

    def holders(feature: Feature) -> int:
        predicate, outgoing = feature.path[0]
        return (
            popularity[feature]
            if feature.value is not None
            else view.statistics.predicates[predicate].sources(outgoing)
        )

    rows, listed = stack([], width), set()
    sources = sorted((f for f in features if f.other is None and not f.negated), key=holders)
    for feature in [*sources, *([] if frame.pattern is None else [None])]:
        base = frame.pattern or Pattern(())
        pattern = replace(base, edges=(*base.edges, *(feature.edges(task) if feature else ())))
        if (
            frame.pattern is None
            and feature
            and feature.value is not None
            and holders(feature) <= _MOST_ROWS
        ):
            found, whole = feature.holders(view)[:, None], True
        else:
            found, whole = task.tuples_of(pattern, _MOST_ROWS)
        rows = distinct_rows(np.concatenate([rows, found]))
        listed |= {feature} if whole and feature else set()
        if len(rows) > _MOST_ROWS:
            return rows, listed, frame.size
    return rows, None if frame.pattern is None or whole else listed, frame.size


def _structure(task: Task, graph: QueryGraph, rows: Rows) -> Array:
    """The share of the query graph's weight that each row has, taking each edge with its path
    from an entity."""
    view, weights = task.search.view, graph.scoring_weights()
    paths: dict[object, tuple[int, Path]] = {
        column: (place, ()) for place, column in enumerate(task.columns)
    }
    features: dict[Feature, float] = defaultdict(float)
    depths = graph.depths()
    for edge in sorted(weights, key=lambda edge: min(depths[end] for end in edge.ends)):
        outgoing = depths[edge.subject] <= depths[edge.object] or not isinstance(
            edge.object, Variable
        )
        near, far = edge.ends if outgoing else edge.ends[::-1]
        assert isinstance(edge.predicate, NamedNode)
        column, path = (
            paths[near][0],
            (*paths[near][1], Step(view.terms.id(edge.predicate), outgoing)),
        )
        paths.setdefault(far, (column, path))
        if len(path) <= 2:
            value = None if isinstance(far, Variable) else view.terms.id(far)
            features[Feature(column, path, value=value)] += weights[edge]
    columns, total = Columns(view, rows), np.zeros(len(rows))
    for feature, weight in features.items():
        task.search.budget.check()
        total += weight * columns.have(feature, popularity=1 << 30)
    return total / max(sum(features.values()), 1e-12)


def _novelty(task: Task, rows: Rows) -> Array:
    """An entity of an example has all its own features, which is no evidence.

    One that all examples have is meant.
    """
    factors = np.ones(len(rows))
    for column, seen in zip(rows.T, task.examples.T, strict=True) if len(task.columns) > 1 else ():
        if len(seen) > 1 and (seen == seen[0]).all():
            factors[column != seen[0]] *= _DEPARTURE
        else:
            factors[np.isin(column, seen)] *= _REPEAT
    return factors
