"""mQ-Fast+ (Lissandrini et al. 2018, III-C, Algorithm 4), and its top k (III-D).

An answer is connected, so it lies within one *region*: a connected part of the graph whose edges
have the examples' predicates, and whose nodes pass the bit vectors of some node of an example.

1. Of the most selective example, take the node with the fewest candidates. Those are the *seeds*.
2. Expand each seed to its region. Seeds that reach each other have one region, so none overlap.
3. Drop a region that lacks a candidate for some node of a required example.
4. Run mQ-Naive inside each of the others. With a LIMIT they go in the order of Theorem 2's bound,
   until that falls below the k-th score.

For `{ ?person :worksAt ?firm } AND { ?thing :basedIn ?city }`, with the seeds Ann, Bob and Cy:

    Ann :worksAt Acme .  Bob :worksAt Acme .  Acme :basedIn Oslo     one region, for two seeds
    Cy :worksAt Bolt                                                 dropped: nothing is :basedIn
    Cog :basedIn Lima                                                never reached

The paper expands one seed after another, and strikes out the seeds that a region has taken in. We
expand all together and then tell the regions apart, which gives the same ones in fewer calls.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pyoxigraph import NamedNode, Variable

from ...engines.estimates import estimated_matches
from ...index.terms import ids_of
from ...model.rows import Array, Ids, among, sorted_set
from ...model.terms import Node
from ...ranking.context import Search
from ...ranking.weights import WEIGHT_SHIFT, Weights
from .combinations import Combinations
from .naive import naive_combinations
from .top_k import MeanToBeat
from .variants import ExampleVariant, VariantChoice


class RegionMap(NamedTuple):
    """The sorted nodes of all regions, and for each the number of its region."""

    nodes: Ids
    numbers: Array

    @property
    def size(self) -> int:
        return int(self.numbers.max(initial=-1)) + 1

    def numbers_of(self, nodes: Ids) -> Array:
        return self.numbers[np.searchsorted(self.nodes, nodes)]


class RegionsAlgorithm:
    """One run, for one choice of variants. `variables` are the columns of its combinations.

    Attributes:
        regions: Those that the seeds expand to.
        promising: The numbers of the regions that have a candidate for every required node.
    """

    def __init__(
        self, search: Search, choice: VariantChoice, variables: Sequence[Variable]
    ) -> None:
        self._search = search
        self._choice = choice
        self._variables = variables
        self._variants = [*choice.required, *choice.optional]
        # The paper's M(n), for each node of each variant.
        self._candidates = {
            (variant, node): self._passing_bit_vectors(variant, node)
            for variant in self._variants
            for node in variant.pattern.nodes
        }
        self.regions = self._expand(self._seeds())

        is_promising = np.ones(self.regions.size, bool)
        for (variant, node), everywhere in self._candidates.items():
            reached = everywhere[among(everywhere, self.regions.nodes)]
            self._candidates[variant, node] = reached
            if variant in choice.required:
                numbers = self.regions.numbers_of(reached)
                is_promising &= np.bincount(numbers, minlength=self.regions.size) > 0
        self.promising = np.flatnonzero(is_promising)

    def combinations(self) -> Iterator[Combinations]:
        """Every combination of the variants, each once."""
        for numbers in _in_growing_groups(self.promising):
            yield from self._search_within(numbers)

    def best_combinations(
        self, weights: Weights, mean_to_beat: MeanToBeat
    ) -> Iterator[Combinations]:
        """The combinations of the regions whose bound reaches the mean to beat."""
        bounds = self.score_bounds(weights)
        best_first = self.promising[np.argsort(-bounds[self.promising], kind="stable")]
        for numbers in _in_growing_groups(best_first):
            least = mean_to_beat()
            if least is not None:
                numbers = numbers[bounds[numbers] >= least]
            if not len(numbers):
                return
            yield from self._search_within(numbers)

    def score_bounds(self, weights: Weights) -> Array:
        """Theorem 2: for each region, the most that an answer in it can score, in whole units.

        Every node of every example takes its heaviest candidate. An answer has at least as many
        nodes as the largest required example, so the sum is divided by that.
        """
        totals = np.zeros(self.regions.size)
        for nodes in self._candidates.values():
            heaviest = np.zeros(self.regions.size, np.int64)
            node_weights = weights.gains(nodes) >> WEIGHT_SHIFT
            np.maximum.at(heaviest, self.regions.numbers_of(nodes), node_weights)
            totals += heaviest
        return totals / max(len(variant.pattern.nodes) for variant in self._choice.required)

    def _passing_bit_vectors(self, variant: ExampleVariant, node: Node) -> Ids:
        view = self._search.view
        if not isinstance(node, Variable):
            return ids_of(view.terms, [node])
        nodes = view.covering(variant.pattern, node)
        return view.nodes() if nodes is None else nodes

    def _seeds(self) -> Ids:
        view = self._search.view
        first = min(self._choice.required, key=lambda each: estimated_matches(view, each.pattern))
        return min((self._candidates[first, node] for node in first.pattern.nodes), key=len)

    def _expand(self, seeds: Ids) -> RegionMap:
        """EXPAND of Algorithm 3: a breadth-first search among the candidates."""
        size = len(self._search.view.terms)
        is_candidate = np.zeros(size, bool)
        for nodes in self._candidates.values():
            is_candidate[nodes] = True
        is_reached = np.zeros(size, bool)
        is_reached[seeds] = True

        links = [np.empty((2, 0), np.int32)]
        frontier = seeds
        while len(frontier):
            self._search.budget.check()
            pairs = np.hstack([links[0], *self._links_from(frontier)])
            pairs = pairs[:, is_candidate[pairs[1]]]
            links.append(pairs)
            frontier = sorted_set(pairs[1][~is_reached[pairs[1]]])
            is_reached[frontier] = True
        nodes = np.flatnonzero(is_reached).astype(np.int32)
        tails, heads = np.searchsorted(nodes, np.hstack(links))
        return RegionMap(nodes, _component_numbers(len(nodes), tails, heads))

    def _links_from(self, nodes: Ids) -> Iterator[Array]:
        """The edges at the nodes that an example may use, as a row of near and one of far ends."""
        view = self._search.view
        used = {edge.predicate for variant in self._variants for edge in variant.pattern.edges}
        named = [predicate for predicate in used if isinstance(predicate, NamedNode)]
        # A variable or a wildcard may take any predicate.
        predicates = ids_of(view.terms, named).tolist() if len(named) == len(used) else [None]
        for predicate in predicates:
            for outgoing in (True, False):
                edges = view.edges(nodes, outgoing, predicate)
                yield np.stack([nodes[edges.places], edges.neighbours])

    def _search_within(self, numbers: Array) -> Iterator[Combinations]:
        """Several regions are searched as one. They share no node, so no answer spans two."""
        is_chosen = np.zeros(self.regions.size, bool)
        is_chosen[numbers] = True

        def candidates_of(variant: ExampleVariant) -> dict[Variable, Ids]:
            inside = {}
            for variable in variant.pattern.node_variables:
                nodes = self._candidates[variant, variable]
                inside[variable] = nodes[is_chosen[self.regions.numbers_of(nodes)]]
            return inside

        return naive_combinations(self._search, self._choice, self._variables, candidates_of)


def _in_growing_groups(numbers: Array) -> Iterator[Array]:
    """One region, then two, then four: a search for each of thousands would take seconds."""
    start = 0
    while start < len(numbers):
        end = 2 * start + 1
        yield numbers[start:end]
        start = end


def _component_numbers(size: int, tails: Array, heads: Array) -> Array:
    """For each of `size` nodes, the number of its connected component, from 0."""
    roots = np.arange(size)
    while len(tails):
        # Each root hangs itself on the lowest root that an edge links it to.
        np.minimum.at(roots, np.maximum(tails, heads), np.minimum(tails, heads))
        while (roots[roots] != roots).any():
            roots = roots[roots]
        tails, heads = roots[tails], roots[heads]
        apart = tails != heads
        tails, heads = tails[apart], heads[apart]
    return np.unique(roots, return_inverse=True)[1]
