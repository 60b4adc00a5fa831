"""The manual's definitions, read literally and evaluated by brute force.

Nothing here comes from the package.
"""

import math
from collections import Counter
from itertools import permutations, product

import pyoxigraph as ox
from strategies import LABEL, TYPE
from support import NAMESPACE

IGNORED = {LABEL}


def is_variable(part):
    return isinstance(part, ox.Variable)


def nodes_of(edges):
    return list(dict.fromkeys(end for s, _, o in edges for end in (s, o)))


def variables_of(edges):
    return list(dict.fromkeys(part for edge in edges for part in edge if is_variable(part)))


def generalised(edges, keep):
    """The edges with a variable for each example node, and what each of those stood for."""
    fixed = set(keep) | {o for _, p, o in edges if p == TYPE}
    examples = [node for node in nodes_of(edges) if not is_variable(node) and node not in fixed]
    names = {node: ox.Variable(node.value.removeprefix(NAMESPACE)) for node in examples}
    return [(names.get(s, s), p, names.get(o, o)) for s, p, o in edges], {
        v: node for node, v in names.items()
    }


def bound(edge, binding):
    return tuple(binding.get(part) if is_variable(part) else part for part in edge)


def all_bindings(graph, edges, partial=False):
    variables, nodes = variables_of(edges), nodes_of(edges)
    options = [nodes_of(graph) if v in nodes else list({p for _, p, _ in graph}) for v in variables]
    for values in product(*([*choices, None] if partial else choices for choices in options)):
        yield {
            variable: value
            for variable, value in zip(variables, values, strict=True)
            if value is not None
        }


def is_distinct(edges, binding):
    taken = [term for term in bound(nodes_of(edges), binding) if term is not None]
    return len(taken) == len(set(taken))


def passes(conditions, binding):
    return all(
        c.holds(*map(binding.get, c.variables))
        for c in conditions
        if binding.keys() >= set(c.variables)
    )


def reach(start, links):
    found = {start}
    while grown := {node for link in links if found & set(link) for node in link} - found:
        found |= grown
    return found


def edit_distance(graph, edges, binding):
    """The distance and the edges that are kept or relabelled; None if the binding breaks rule 2
    or 3."""
    linked = {(s, o) for s, p, o in graph if p not in IGNORED}
    kept = [edge for edge in edges if bound(edge, binding) in graph]
    held = kept + [
        edge for edge in edges if edge not in kept and bound(edge[::2], binding) in linked
    ]
    ends = [edge[::2] for edge in held]
    if not held or reach(held[0][0], ends) != set(nodes_of(held)):
        return None
    if not binding.keys() <= {*nodes_of(held), *variables_of(kept)}:
        return None
    before, after = (
        [edge[::2] for edge in part if all(map(is_variable, edge[::2]))] for part in (edges, held)
    )
    if any(
        reach(v, before) & binding.keys() != reach(v, after)
        for v in binding
        if v in nodes_of(edges)
    ):
        return None
    return len(edges) - len(kept), held


def symmetries(edges, conditions):
    variables = variables_of(edges)

    def shape(names):
        tests = {(c.text.count("("), bound(c.variables, names)) for c in conditions}
        return {bound(edge, names) for edge in edges}, tests

    identity = shape({v: v for v in variables})
    renamings = (dict(zip(variables, image, strict=True)) for image in permutations(variables))
    return [names for names in renamings if shape(names) == identity]


def mirror_images(binding, group):
    return [{v: binding[w] for v, w in names.items() if w in binding} for names in group]


class Weights:
    def __init__(self, graph, ranking, named):
        self.graph, self.facts = graph, [triple for triple in graph if triple[1] not in IGNORED]
        self.named = [
            term for term in dict.fromkeys(named) if any(term in triple for triple in graph)
        ]
        self.ranking = "degree" if ranking in ("similarity", "walk") and not self.named else ranking
        self.visits = self._walk() if self.ranking == "walk" else None

    def __call__(self, node):
        if callable(self.ranking):
            return self.ranking(node)
        if self.ranking == "degree":
            return sum((s == node) + (o == node) for s, _, o in self.graph)
        if self.ranking == "none" or node in self.named:
            return 0
        if self.ranking == "walk":
            return self.visits[node]
        size = len(self._facts(node))
        return 0.9 * max(self._likeness(node, other) for other in self.named) + 0.1 * size / (
            size + 20
        )

    def mean(self, nodes):
        return sum(map(self, set(nodes))) / len(set(nodes))

    def _facts(self, node):
        return {(p, ">", o) for s, p, o in self.facts if s == node} | {
            (p, "<", s) for s, p, o in self.facts if o == node
        }

    def _likeness(self, one, other):
        a, b = self._facts(one), self._facts(other)
        labels_a, labels_b = {fact[:2] for fact in a}, {fact[:2] for fact in b}
        if not a or not b:
            return 0
        return (
            len(labels_a & labels_b) / len(labels_a | labels_b)
            + len(a & b) / math.sqrt(len(a) * len(b))
        ) / 2

    def _walk(self):
        moves = [(s, o) for s, _, o in self.facts] + [(o, s) for s, _, o in self.facts]
        ways = Counter(source for source, _ in moves)
        visits = Counter(dict.fromkeys(self.named, 1 / len(self.named)))
        for _ in range(30):
            before, visits = visits, Counter(dict.fromkeys(self.named, 0.15 / len(self.named)))
            for source, target in moves:
                visits[target] += 0.85 * before[source] / ways[source]
        return visits


class Expected:
    """The answers to a question: `answers` maps each to its (distance, score)."""

    def __init__(
        self, graph, question, ranking="similarity", symmetric=False, include_example=False
    ):
        like = question.form == "LIKE"
        edges, originals = (
            generalised(question.edges, question.keep) if like else (list(question.edges), {})
        )
        self.columns = list(question.select) or variables_of(edges)
        self._group = symmetries(edges, question.conditions) if like else []
        self._folds = like and not question.select and not symmetric
        weights = Weights(
            graph, ranking, [n for n in nodes_of(question.edges) if not is_variable(n)]
        )
        found = []
        for binding in all_bindings(graph, edges, partial=question.edits > 0):
            if (like and not is_distinct(edges, binding)) or not passes(
                question.conditions, binding
            ):
                continue
            if question.edits:
                verdict = edit_distance(graph, edges, binding) if binding else None
            else:
                verdict = (
                    (0, edges) if all(bound(edge, binding) in graph for edge in edges) else None
                )
            if verdict and verdict[0] <= question.edits and binding.keys() >= set(question.select):
                found.append((binding, *verdict))
        self.answers = {}
        for binding, distance, held in found:
            if any(less < distance and binding.items() < more.items() for more, less, _ in found):
                continue
            images = mirror_images(binding, self._group)
            itself = any(
                all(image.get(v, term) == term for v, term in originals.items()) for image in images
            )
            if originals and itself and not include_example:
                continue
            key, score = (
                self.key(bound(self.columns, binding)),
                weights.mean(bound(nodes_of(held), binding)),
            )
            self.answers.setdefault(key, []).append((distance, score))

    def key(self, row):
        if not self._folds:
            return tuple(row)
        binding = {v: term for v, term in zip(self.columns, row, strict=True) if term is not None}
        return frozenset(
            bound(self.columns, image) for image in mirror_images(binding, self._group)
        )

    def best(self, key):
        return min(self.answers[key], key=lambda found: (found[0], -found[1]))
