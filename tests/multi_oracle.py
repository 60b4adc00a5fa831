"""The manual's definition of several examples, by brute force."""

from itertools import product

import pyoxigraph as ox
from oracle import (
    IGNORED,
    Expected,
    Weights,
    bound,
    edit_distance,
    generalised,
    is_variable,
    nodes_of,
    reach,
    variables_of,
)
from strategies import TYPE, Question


def matches(graph, edges, edits, select):
    """Each match as (binding, distance, triples)."""
    fixed = tuple(node for node in nodes_of(edges) if not is_variable(node))
    found = Expected(
        graph, Question("LIKE", edges, keep=fixed, edits=edits), "none", symmetric=True
    )
    for row in found.answers:
        binding = {v: term for v, term in zip(found.columns, row, strict=True) if term is not None}
        if binding.keys() >= set(select) & set(found.columns):
            distance, held = edit_distance(graph, edges, binding) if edits else (0, edges)
            yield (
                binding,
                distance,
                frozenset(data_triple(graph, bound(edge, binding)) for edge in held),
            )


def data_triple(graph, wanted):
    others = [triple for triple in graph if triple[::2] == wanted[::2] and triple[1] not in IGNORED]
    return wanted if wanted in graph else min(others, key=lambda triple: str(triple[1]))


def combinations(graph, alternatives, optional, keep, edits, select):
    """Every combination as (binding, distance, triples), and the example nodes."""
    everything = [
        edge
        for example in [*(e for examples in alternatives for e in examples), *optional]
        for edge in example
    ]
    general, originals = generalised(everything, keep)
    renamed = dict(zip(everything, general, strict=True))
    classes = {o for _, p, o in graph if p == TYPE}

    def joints(triples):
        return {
            node
            for node in nodes_of(triples)
            if node not in classes and not isinstance(node, ox.Literal)
        }

    def merged(parts):
        binding = {variable: term for part in parts for variable, term in part[0].items()}
        links = [[place, *joints(part[2])] for place, part in enumerate(parts)]
        if all(part[0].items() <= binding.items() for part in parts) and reach(0, links) >= set(
            range(len(parts))
        ):
            return (
                binding,
                sum(part[1] for part in parts),
                frozenset().union(*(part[2] for part in parts)),
            )
        return None

    def of(example, edits, select):
        return list(matches(graph, tuple(renamed[edge] for edge in example), edits, select))

    found = [
        whole
        for examples in alternatives
        for parts in product(*(of(example, edits, select) for example in examples))
        if (whole := merged(parts)) and whole[1] <= edits
    ]
    for extras in (of(example, 0, ()) for example in optional):
        found = [
            each
            for whole in found
            for each in list(filter(None, (merged([whole, e]) for e in extras))) or [whole]
        ]
    return found, originals, variables_of(general)


def answers(graph, alternatives, optional, keep, edits, select, ranking, include_example):
    """Each combination that is an answer, as (row, triples, distance, score)."""
    found, originals, variables = combinations(graph, alternatives, optional, keep, edits, select)
    examples = [*(e for examples in alternatives for e in examples), *optional]
    weights = Weights(
        graph, ranking, [node for e in examples for node in nodes_of(e) if not is_variable(node)]
    )
    own = {
        triples
        for binding, _, triples in found
        if all(binding.get(v, t) == t for v, t in originals.items())
    }
    return [
        (
            {v.value: binding.get(v) for v in select or variables},
            triples,
            distance,
            weights.mean(nodes_of(triples)),
        )
        for binding, distance, triples in found
        if include_example or not originals or triples not in own
    ]
