"""Matches an example only where it can meet the others. This is ours.

A match that shares no node with another example is in no answer. So we keep a *domain* for each
variable of each example: the nodes that it may take. At first a domain comes from the
neighbourhood bit vectors (the node-vectors of Lissandrini et al. 2018, III-B), and is too large.
Once the example is matched it is exact, which narrows the search for the examples that follow.

Say that `?person :worksAt ?employer` has been matched, and has the nodes Ann, Bob, Acme and Bolt.
These are the possible junctions. `?thing :basedIn ?city` is then searched once with `?thing` among
them, and once with `?city` among them. The second search drops the matches whose `?thing` is one
of them, since the first has found those.

The paper instead grows regions of the graph, and matches inside them: see `regions`.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pyoxigraph import Variable

from ...engines.space import Candidates, Cutoff
from ...index.terms import ids_of
from ...model.pattern import Pattern
from ...model.rows import Ids, Rows, among, sorted_set
from ...ranking.context import Search
from .matches import MatchSet, can_join
from .variants import ExampleVariant

# For each node variable, the sorted nodes that it may take, or None if it could take any.
_Domains = Mapping[Variable, Ids | None]


class JunctionMatcher:
    def __init__(self, search: Search, variants: Sequence[ExampleVariant]) -> None:
        self._search = search
        self._constants: dict[ExampleVariant, Ids] = {}
        self._domains: dict[ExampleVariant, _Domains] = {}
        for variant in variants:
            pattern = variant.pattern
            self._constants[variant] = ids_of(search.view.terms, pattern.constants)
            self._domains[variant] = {
                variable: search.view.covering(pattern, variable)
                for variable in pattern.node_variables
            }

    def possible_nodes(self, variant: ExampleVariant) -> Ids | None:
        """The sorted nodes that a match of the variant may have, or None if it could have any."""
        nodes = [self._constants[variant]]
        for domain in self._domains[variant].values():
            if domain is None:
                return None
            nodes.append(domain)
        return sorted_set(np.concatenate(nodes))

    def narrow_domains(self, matches: MatchSet) -> None:
        """Makes a variant's domains exact, if these are all of its matches that are of use."""
        if not matches.truncated:
            self._domains[matches.variant] = {
                variable: sorted_set(matches.column(variable))
                for variable in self._domains[matches.variant]
            }

    def matches(
        self,
        variant: ExampleVariant,
        touching: Sequence[ExampleVariant],
        agreeing: Sequence[ExampleVariant],
        cutoff: Cutoff | None = None,
    ) -> Iterator[Rows]:
        """Chunks with every match of the variant that may join, each once, and perhaps others.

        Args:
            touching: a match has to share a node with one of these.
            agreeing: a variable that one of these also has must stay within its domain there.
            cutoff: which matches the engine may skip for their low weight.
        """
        pattern = variant.pattern
        shared = self._shared_domains(variant, agreeing)
        junctions = self._possible_junctions(touching)
        if junctions is None or among(self._constants[variant], junctions).any():
            # Any match may join: the others could be anywhere, or have one of its constants.
            yield from self._run(pattern, shared, cutoff)
            return
        domains = {**self._domains[variant], **shared}
        seeds = _seeds(domains, junctions)
        if _relative_cost(seeds, domains) >= 1:
            # Searching from the seeds would find most matches, and some several times.
            yield from self._run(pattern, shared, cutoff)
            return
        searched: list[Variable] = []
        for variable, nodes in seeds.items():
            earlier_columns = pattern.columns(searched)
            for rows in self._run(pattern, {**shared, variable: nodes}, cutoff):
                found_before = among(rows[:, earlier_columns], junctions).any(axis=1)
                yield rows[~found_before]
            searched.append(variable)

    def _run(
        self, pattern: Pattern, candidates: Candidates, cutoff: Cutoff | None
    ) -> Iterator[Rows]:
        if cutoff is None:
            return self._search.engine.match(pattern, candidates)
        return self._search.engine.search(pattern, cutoff, candidates)

    def _possible_junctions(self, others: Sequence[ExampleVariant]) -> Ids | None:
        """The nodes at which a match could join one of the others, or None if that is anywhere."""
        possible = [self.possible_nodes(other) for other in others]
        known = [nodes for nodes in possible if nodes is not None]
        if not others or len(known) < len(others):
            return None
        nodes = sorted_set(np.concatenate(known))
        return nodes[can_join(self._search.view, nodes)]

    def _shared_domains(
        self, variant: ExampleVariant, others: Sequence[ExampleVariant]
    ) -> dict[Variable, Ids]:
        """For each variable that the variant shares with others, the nodes that they all allow."""
        shared: dict[Variable, Ids] = {}
        for other in others:
            for variable, domain in self._domains[other].items():
                if domain is None or variable not in self._domains[variant]:
                    continue
                if variable in shared:
                    shared[variable] = domain[among(domain, shared[variable])]
                else:
                    shared[variable] = domain
        return shared


def _seeds(domains: _Domains, junctions: Ids) -> dict[Variable, Ids]:
    """For each variable that can take some of the junctions, those that it can take."""
    seeds = {}
    for variable, domain in domains.items():
        nodes = junctions if domain is None else domain[among(domain, junctions)]
        if len(nodes):
            seeds[variable] = nodes
    return seeds


def _relative_cost(seeds: Candidates, domains: _Domains) -> float:
    """What the searches from the seeds cost together, if one search of everything costs 1."""
    return sum(
        len(seeds[variable]) / len(domain)
        for variable, domain in domains.items()
        if variable in seeds and domain is not None
    )
