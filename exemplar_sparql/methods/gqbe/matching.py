"""Finds the answer tuples of the lattice's query graphs (Jayaram et al. 2015, 5.1).

We depart from the paper in one thing. Cut at its entities, a query graph falls into *components*,
and nodes have to differ only within a component. Edges of one step at one entity stay together, so
that two founders are two people. With the entities ?c0 and ?c1, these are three components:

    ?c1 :foundedBy ?c0
    ?c0 :educatedAt ?u . ?u :locatedIn ?city
    ?c1 :product ?a . ?c1 :product ?b

A query graph has one edge more than its child. So its answers are the child's answers that also
match the component of that edge, and each component is matched once for the whole lattice.

Query graphs and components are bit masks over the lattice's edges.
"""

from functools import cache

import numpy as np
from pyoxigraph import Variable

from ...engines.tables import Table
from ...model.pattern import Edge, Pattern, unique
from ...model.rows import Array, Rows, distinct_rows, stack
from .lattice import EvaluatedGraph, Lattice, mask_of, members
from .query_graph import QueryGraph
from .task import Task

# Bounds the time and memory for one query graph. Past it, the results are marked incomplete.
_MOST_MATCHES = 3_000_000


class LatticeMatcher:
    """Evaluates the query graphs of a maximal query graph.

    Attributes:
        weights: The edges with their weights for scoring, heaviest first.
        lattice: The lattice over those edges.
        tuples: The answers of the minimal trees, which include those of every query graph. They
            are in the order that breaks ties, and a tuple's *number* is its place here.
    """

    def __init__(self, task: Task, graph: QueryGraph) -> None:
        self._task = task
        self.weights = dict(sorted(graph.scoring_weights().items(), key=lambda item: -item[1]))
        self.lattice = Lattice(list(self.weights), list(self.weights.values()), task.columns)
        # For each edge, those that are in one component with it wherever both occur.
        joints = [self._joints(edge) for edge in self.lattice.edges]
        self._joined = [mask_of(not own.isdisjoint(other) for other in joints) for own in joints]
        self._tuples_of = cache(self._list_tuples)
        self._matches = cache(self._match)
        of_trees = map(self._tuples_of, self.lattice.minimal_trees())
        rows = distinct_rows(stack(of_trees, len(task.columns)))
        self.tuples = task.in_tie_order(rows[task.allowed(rows)])

    def evaluate(self, graph: int, child: EvaluatedGraph | None) -> Array:
        """The sorted numbers of the query graph's answers. A minimal tree has no child."""
        if child is None:
            matches = [self._matches(component) for component in self.components(graph)]
            return np.flatnonzero(np.logical_and.reduce(matches))
        added_edge = (graph ^ child.graph).bit_length() - 1
        is_match = self._matches(self._component_of(graph, added_edge))
        return child.answers[is_match[child.answers]]

    def components(self, graph: int) -> tuple[int, ...]:
        return unique(self._component_of(graph, place) for place in members(graph))

    def pattern(self, graph: int) -> Pattern:
        """The graph's edges. The entities must differ, and so must the nodes of each component."""
        edges = self.lattice.edges_of(graph)
        nodes = Pattern(edges).nodes
        entities = tuple(column for column in self._task.columns if column in nodes)
        groups = [entities]
        for component in self.components(graph):
            groups.append(Pattern(self.lattice.edges_of(component)).node_variables)
        # A group within another adds nothing.
        largest = [
            group for group in groups if not any(set(group) < set(other) for other in groups)
        ]
        return Pattern(edges, distinct=unique(largest))

    def _joints(self, edge: Edge) -> set[object]:
        """What puts edges in one component: a variable that is no entity, or an entity's step."""
        joints: set[object] = set()
        for end, outgoing in ((edge.subject, True), (edge.object, False)):
            if end in self._task.columns:
                joints.add((end, edge.predicate, outgoing))
            elif isinstance(end, Variable):
                joints.add(end)
        return joints

    def _component_of(self, graph: int, place: int) -> int:
        """The component of the graph that has the edge at this place."""
        component = 0
        grown = 1 << place
        while component != grown:
            component = grown
            for member in members(component):
                grown |= self._joined[member] & graph
        return component

    def _list_tuples(self, graph: int) -> Rows:
        """The bindings of those entities that the graph has."""
        rows, is_complete = self._task.tuples_of(self.pattern(graph), _MOST_MATCHES)
        if not is_complete:
            self._task.search.budget.fall_short(
                f"A query graph has over {_MOST_MATCHES:,} matches, and only those were ranked."
            )
        return rows

    def _match(self, component: int) -> Array:
        """For each of `tuples`, whether it matches the component."""
        columns = self._task.columns
        entities = [columns[place] for place in self._task.columns_of(self.pattern(component))]
        return Table(columns, self.tuples).has_partner(Table(entities, self._tuples_of(component)))
