"""The manual's definition of several examples, by brute force."""

from itertools import product
from typing import NamedTuple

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


class MultiQuestion(NamedTuple):
    """A query with several examples. An example is a sequence of edges."""

    alternatives: list  # each a list of required examples
    optional: list
    keep: list
    edits: int
    select: list  # empty for SELECT *

    @property
    def edges(self):
        required = [example for examples in self.alternatives for example in examples]
        return [edge for example in required + self.optional for edge in example]


class Matched(NamedTuple):
    """A match of one example, or a combination of such matches."""

    binding: dict
    distance: int
    triples: frozenset


def matches(graph, edges, edits, select):
    """Each match of one example that binds those of its variables that are selected."""
    fixed = tuple(node for node in nodes_of(edges) if not is_variable(node))
    question = Question("LIKE", edges, keep=fixed, edits=edits)
    found = Expected(graph, question, "none", symmetric=True)
    selected = set(select) & set(found.columns)
    for row in found.answers:
        binding = {v: term for v, term in zip(found.columns, row, strict=True) if term is not None}
        if binding.keys() >= selected:
            distance, held = edit_distance(graph, edges, binding) if edits else (0, edges)
            triples = frozenset(data_triple(graph, bound(edge, binding)) for edge in held)
            yield Matched(binding, distance, triples)


def data_triple(graph, wanted):
    """The triple itself or, if an edit changed its predicate, the first between the same ends."""
    if wanted in graph:
        return wanted
    subject, _, object_ = wanted
    others = [(s, p, o) for s, p, o in graph if (s, o) == (subject, object_) and p not in IGNORED]
    return min(others, key=lambda triple: str(triple[1]))


def joined(pieces, classes):
    """The pieces as one, or None if they disagree on a variable or are not connected."""
    binding = {variable: term for piece in pieces for variable, term in piece.binding.items()}
    if not all(piece.binding.items() <= binding.items() for piece in pieces):
        return None
    # Each piece's number is linked to the nodes at which it can join.
    links = []
    for number, piece in enumerate(pieces):
        entities = [node for node in nodes_of(piece.triples) if not isinstance(node, ox.Literal)]
        links.append([number, *(set(entities) - classes)])
    if not reach(0, links) >= set(range(len(pieces))):
        return None
    distance = sum(piece.distance for piece in pieces)
    return Matched(binding, distance, frozenset().union(*(piece.triples for piece in pieces)))


def combinations(graph, question, general_edges):
    """Every combination. `general_edges` are the question's, with variables for its entities."""
    general = dict(zip(question.edges, general_edges, strict=True))
    classes = {o for _, p, o in graph if p == TYPE}

    def matches_of(example, edits, select):
        return list(matches(graph, tuple(general[edge] for edge in example), edits, select))

    found = []
    for examples in question.alternatives:
        match_lists = [matches_of(example, question.edits, question.select) for example in examples]
        for pieces in product(*match_lists):
            whole = joined(pieces, classes)
            if whole is not None and whole.distance <= question.edits:
                found.append(whole)
    for example in question.optional:
        found = left_join(found, matches_of(example, edits=0, select=()), classes)
    return found


def left_join(found, extras, classes):
    """Each combination with each extra match that fits it, or alone if none does."""
    result = []
    for whole in found:
        attempts = [joined([whole, extra], classes) for extra in extras]
        grown = [attempt for attempt in attempts if attempt is not None]
        result += grown if grown else [whole]
    return result


def answers(graph, question, ranking, include_example):
    """Each combination that is an answer, as (row, triples, distance, score)."""
    general_edges, originals = generalised(question.edges, question.keep)
    found = combinations(graph, question, general_edges)
    if originals and not include_example:
        examples_themselves = {
            triples
            for binding, _, triples in found
            if all(binding.get(variable, term) == term for variable, term in originals.items())
        }
        found = [whole for whole in found if whole.triples not in examples_themselves]

    named = [node for node in nodes_of(question.edges) if not is_variable(node)]
    weights = Weights(graph, ranking, named)
    columns = question.select if question.select else variables_of(general_edges)
    result = []
    for binding, distance, triples in found:
        row = {variable.value: binding.get(variable) for variable in columns}
        result.append((row, triples, distance, weights.mean(nodes_of(triples))))
    return result
