"""The definition of docs/alignment.md, read literally.

It lists every data path, every alignment of a query path with it, and every combination of those.
It shares no code with the method. An edge or a triple is (subject, predicate, object).
"""

from itertools import combinations, pairwise, product
from math import inf, prod
from typing import NamedTuple

from oracle import Weights, is_variable, passes, reach, variables_of
from pyoxigraph import NamedNode
from strategies import LABEL

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
COSTS = {
    "node_mismatch": 1,
    "known_node_mismatch": 2,
    "node_inserted": 0.5,
    "edge_mismatch": 2,
    "edge_inserted": 1,
    "step_left_out": 3,
    "conformity": 1,
    "max_insertions": 2,
}


def nodes_along(path):
    return [path[0][0], *(edge[2] for edge in path)]


def query_paths(edges):
    loops = [edge for edge in edges if edge[0] == edge[2]]
    uncovered = [edge for edge in edges if edge[0] != edge[2]]

    def continuations(path, nodes):
        found = []
        for edge in uncovered:
            if edge[0] == nodes[-1] and edge[2] not in nodes:
                found += continuations([*path, edge], [*nodes, edge[2]])
        return found if found else [path]

    def outgoing_minus_incoming(node):
        subjects = [subject for subject, _, _ in uncovered]
        targets = [target for _, _, target in uncovered]
        return subjects.count(node) - targets.count(node)

    paths = []
    targets = {target for _, _, target in uncovered}
    for source in dict.fromkeys(subject for subject, _, _ in uncovered if subject not in targets):
        paths += continuations([], [source])
    while True:
        uncovered = [edge for edge in uncovered if not any(edge in path for path in paths)]
        if not uncovered:
            return paths + [[loop] for loop in loops]
        hub = max((subject for subject, _, _ in uncovered), key=outgoing_minus_incoming)
        paths += continuations([], [hub])


class Restated(NamedTuple):
    """An edge that the graph states by an inverse or a compound relation."""

    subject: object
    predicate: object
    target: object
    # The other nodes of the triples that state it.
    inner: frozenset


def objects(graph, subject, *predicates):
    return [o for s, p, o in graph if s == subject and p.value in predicates]


def list_items(graph, cell):
    """Each item of the list that starts at a cell, with the cells on the way to it."""
    for item in objects(graph, cell, RDF + "first"):
        yield item, {cell}
    for rest in objects(graph, cell, RDF + "rest"):
        for item, cells in list_items(graph, rest):
            yield item, {cell, *cells}


def restrictions_in(graph, node):
    """The (property, filler, nodes on the way) of a restriction, or of an intersection's."""
    for meant in objects(graph, node, OWL + "onProperty"):
        for filler in objects(graph, node, OWL + "someValuesFrom", OWL + "hasValue"):
            yield meant, filler, {node, meant}
    for head in objects(graph, node, OWL + "intersectionOf"):
        for item, cells in list_items(graph, head):
            for meant, filler, inner in restrictions_in(graph, item):
                yield meant, filler, {node, *cells, *inner}


def compound_edges(graph):
    for subject, predicate, node in graph:
        if predicate.value in (RDFS + "subClassOf", OWL + "equivalentClass", RDF + "type"):
            for meant, filler, inner in restrictions_in(graph, node):
                yield subject, meant, filler, inner
        if predicate.value == RDF + "subject":
            for meant in objects(graph, subject, RDF + "predicate"):
                for target in objects(graph, subject, RDF + "object"):
                    yield node, meant, target, {subject, meant}
        for item, cells in list_items(graph, node):
            yield subject, predicate, item, cells
        for item in objects(graph, node, RDF + "_1", RDF + "_2"):
            yield subject, predicate, item, {node}


def restated_edges(graph):
    inverses = {(s, o) for s, p, o in graph if p.value == OWL + "inverseOf"}
    inverses |= {(other, one) for one, other in inverses}
    inverses |= {(s, s) for s, _, o in graph if o == NamedNode(OWL + "SymmetricProperty")}
    found = list(compound_edges(graph))
    for subject, stated, target, inner in [*found, *((*triple, ()) for triple in graph)]:
        found += [(target, other, subject, inner) for one, other in inverses if one == stated]
    return {Restated(*edge, frozenset(inner)) for *edge, inner in found}


def walks(graph, length):
    """Every sequence of so many triples in which each starts where the one before it ends."""
    found = [[triple] for triple in graph]
    for _ in range(length - 1):
        found = [[*walk, triple] for walk in found for triple in graph if triple[0] == walk[-1][2]]
    return found


class DataAlignment(NamedTuple):
    """A query path, aligned with one data path."""

    cost: float
    # The term of each kept node, and of each predicate variable that is paired.
    nodes: dict
    predicates: dict
    # All nodes of the data path. It is empty if the path has shrunk to one node.
    walked: frozenset


class PathAligner:
    """Lists the alignments of one query path. One that mismatches a node in KEEP costs infinity."""

    def __init__(self, graph, path, keep, costs, is_equivalent):
        self.graph = graph
        asked = {predicate for _, predicate, _ in path}
        self.steps = [*graph, *(edge for edge in restated_edges(graph) if edge.predicate in asked)]
        self.path = path
        self.keep = keep
        self.costs = costs
        self.is_equivalent = is_equivalent
        self.nodes = nodes_along(path)
        self.terms = {term for triple in graph for term in triple}

    def alignments(self):
        positions = range(len(self.nodes))
        required = {position for position in positions if self.nodes[position] in self.keep}
        for size in range(1, len(self.nodes) + 1):
            for kept in combinations(positions, size):
                if required.issubset(kept):
                    yield from self.keeping(kept)

    def keeping(self, kept):
        """Those that keep the nodes at these positions."""
        left_out = [self.costs["step_left_out"]] * (len(self.nodes) - len(kept))
        if len(kept) == 1:
            node = self.nodes[kept[0]]
            for term in {end for subject, _, target in self.graph for end in (subject, target)}:
                cost = sum(left_out + self.node_costs({node: term}))
                yield DataAlignment(cost, {node: term}, {}, frozenset())
            return
        insertion = self.costs["node_inserted"] + self.costs["edge_inserted"]
        for inserted in range(self.costs["max_insertions"] + 1):
            for walk in walks(self.steps, len(kept) - 1 + inserted):
                insertions = inserted + sum(isinstance(step, Restated) for step in walk)
                if insertions <= self.costs["max_insertions"]:
                    yield from self.along(walk, kept, left_out + [insertion] * insertions)

    def along(self, walk, kept, shape_costs):
        """Those with one data path. `shape_costs` has a cost for each edge inserted or left out."""
        data_nodes = nodes_along(walk)
        restated = {at for at, step in enumerate(walk) if isinstance(step, Restated)}
        for inner in combinations(range(1, len(walk)), len(kept) - 2):
            # Where in the walk each kept node is.
            stops = (0, *inner, len(walk))
            placed = [(self.nodes[k], data_nodes[s]) for k, s in zip(kept, stops, strict=True)]
            bound = dict(placed)
            if any(bound[node] != term for node, term in placed):  # the two ends of a loop differ
                continue
            repeats_of_query = len(kept) - len(bound)
            repeats_a_node = len(set(data_nodes)) != len(data_nodes) - repeats_of_query
            for pairs in self.pairings(kept, stops):
                if not restated <= {at for edge, at in pairs if edge[1] == walk[at][1]}:
                    continue  # a restatement stands only for an edge that names its predicate
                # The positions in the walk whose predicate is the one that the query asks for.
                matched = {at for edge, at in pairs if self.matches(edge[1], walk[at][1])}
                chosen_predicates = [walk[at][1] for at in range(len(walk)) if at not in matched]
                if LABEL in chosen_predicates:  # the one ignored predicate of the test graphs
                    continue
                mismatches = [self.costs["edge_mismatch"]] * (len(pairs) - len(matched))
                differences = shape_costs + mismatches + self.node_costs(bound)
                if differences and repeats_a_node:
                    continue
                variables = {(edge[1], walk[at][1]) for edge, at in pairs if is_variable(edge[1])}
                if is_consistent(variables):
                    walked = frozenset(data_nodes).union(*(walk[at].inner for at in restated))
                    yield DataAlignment(sum(differences), bound, dict(variables), walked)

    def pairings(self, kept, stops):
        """Each way to pair, between kept nodes, a query edge with a position in the walk."""
        options = [
            product(self.path[start:end], range(first, last))
            for (start, end), (first, last) in zip(pairwise(kept), pairwise(stops), strict=True)
        ]
        return product(*options)

    def matches(self, wanted, found):
        return is_variable(wanted) or self.is_equivalent(wanted, found)

    def node_costs(self, bound):
        """A cost for each mismatched node."""
        costs = []
        for wanted, found in bound.items():
            if self.matches(wanted, found):
                continue
            if wanted in self.keep:
                costs.append(inf)
            elif wanted in self.terms:
                costs.append(self.costs["known_node_mismatch"])
            else:
                costs.append(self.costs["node_mismatch"])
        return costs


def is_consistent(assignments):
    """Whether a set of (variable, term) gives each variable one term."""
    return len(dict(assignments)) == len(assignments)


def cluster(aligner):
    """A path's alignments, as (alignment, each set of nodes that it may walk through).

    Those that differ only in what they walk through are grouped, to keep the product small.
    """
    groups = {}
    for found in aligner.alignments():
        if found.cost == inf:
            continue
        nodes = frozenset(found.nodes.items())
        predicates = frozenset(found.predicates.items())
        key = (found.cost, nodes, predicates, bool(found.walked))
        _, walked_sets = groups.setdefault(key, (found, set()))
        walked_sets.add(found.walked)
    return list(groups.values())


def distance_of(chosen, path_nodes, costs):
    """That of one alignment for each path, given the paths' nodes. None if they do not connect."""
    distance = sum(alignment.cost for alignment in chosen)
    meeting = []
    for one, other in combinations(range(len(chosen)), 2):
        shared = len(path_nodes[one] & path_nodes[other])
        if not shared:
            continue
        alike = len(chosen[one].nodes.items() & chosen[other].nodes.items())
        psi = shared / alike if alike else shared + 1
        distance += costs["conformity"] * (psi - 1)
        if alike:
            meeting.append((one, other))
    if len(reach(0, meeting)) < len(chosen):
        return None
    return round(distance, 6)


def row_of(chosen, question):
    """The row that one alignment for each path shows. None if they are no answer."""
    predicates = {item for alignment in chosen for item in alignment.predicates.items()}
    if not is_consistent(predicates):
        return None
    nodes = set()
    nodes_on_edges = set()
    for alignment in chosen:
        nodes.update(alignment.nodes.items())
        if alignment.walked:
            nodes_on_edges.update(alignment.nodes.items())
    if nodes != nodes_on_edges:
        return None

    binding = dict(predicates)
    for alignment in sorted(chosen, key=lambda alignment: alignment.cost):
        binding = alignment.nodes | binding  # the cheaper path wins
    if question.select:
        row = tuple(map(binding.get, question.select))
        is_bound = all(row)
    else:
        row = tuple(map(binding.get, variables_of(question.edges)))
        is_bound = any(row)
    return row if is_bound and passes(question.conditions, binding) else None


def expected(graph, question, costs, is_equivalent, most=60_000):
    """For each row, its distance and the scores that it has there.

    None if there are over `most` combinations.
    """
    paths = query_paths(question.edges)
    path_nodes = [set(nodes_along(path)) for path in paths]
    aligners = [PathAligner(graph, path, question.keep, costs, is_equivalent) for path in paths]
    clusters = [cluster(aligner) for aligner in aligners]
    if prod(map(len, clusters)) > most:
        return None

    weights = Weights(graph, "degree", ())
    rows = {}
    for groups in product(*clusters):
        chosen = [alignment for alignment, _ in groups]
        distance = distance_of(chosen, path_nodes, costs)
        if distance is None:
            continue
        row = row_of(chosen, question)
        if row is None:
            continue
        if row not in rows or distance < rows[row][0]:
            rows[row] = distance, set()
        least_distance, scores = rows[row]
        if distance == least_distance:
            for walked in product(*(walked_sets for _, walked_sets in groups)):
                scores.add(weights.mean(set().union(*walked)))
    return rows
