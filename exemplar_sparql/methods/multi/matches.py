"""The matches of one example's variant, kept in memory for the joining."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyoxigraph import Variable

from ...index.terms import ids_of
from ...index.view import GraphView
from ...model.rows import Array, Ids, Rows, row_keys, stack
from ...model.vocabulary import TYPE_PREDICATES
from ...ranking.context import Search
from ...ranking.weights import node_rows
from .variants import ExampleVariant

# The most ids (matches times variables) that are kept for one example. It trades memory, here
# 80 MB for the rows, against results that are marked incomplete.
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class MatchSet:
    variant: ExampleVariant
    # A row for each match, with a term id for each variable of the variant's pattern.
    rows: Rows
    # The ids of the pattern's fixed nodes, which every match has.
    constants: Ids
    # Whether there were too many matches to keep them all.
    truncated: bool

    @cached_property
    def nodes(self) -> Rows:
        """The distinct nodes of each match: with the constants, and without the predicates."""
        pattern = self.variant.pattern
        return node_rows(pattern, self.rows, pattern.variables, self.constants)

    def column(self, variable: Variable) -> Ids:
        return self.rows[:, self.variant.pattern.variables.index(variable)]

    def where(self, chosen: Array) -> "MatchSet":
        return replace(self, rows=self.rows[chosen])


def collect_matches(
    search: Search, variant: ExampleVariant, chunks: Iterable[Rows], most_cells: int = MOST_CELLS
) -> MatchSet:
    """Reads an engine's chunks of matches, up to the one that passes `most_cells` ids."""
    kept = []
    cells = 0
    for chunk in chunks:
        accepted = variant.accepted(chunk)
        kept.append(accepted)
        cells += accepted.size
        if cells > most_cells:
            break
    rows = stack(kept, len(variant.pattern.variables))
    terms = search.view.terms
    if not search.engine_traits.has_stable_order:
        # The order decides among tied answers, which must be the same on every run.
        rows = rows[np.argsort(row_keys(terms.ranks(rows)))]
    constants = ids_of(terms, variant.pattern.constants)
    return MatchSet(variant, rows, constants, truncated=cells > most_cells)


def fewest_first(match_sets: Iterable[MatchSet]) -> list[MatchSet]:
    return sorted(match_sets, key=lambda matches: len(matches.rows))


def report_truncation(search: Search, match_sets: Iterable[MatchSet]) -> None:
    """Marks the results as incomplete if some example's matches are not all there."""
    for matches in match_sets:
        if matches.truncated:
            search.budget.fall_short(
                f"Example {matches.variant.number + 1} has over {len(matches.rows):,} matches "
                "that may join, and only those were tried. "
                "Make it more specific, or KEEP one of its nodes."
            )
            return


def can_join(view: GraphView, nodes: Ids) -> Array:
    """For each node, whether it may be a junction.

    Literals and classes may not, or any two people would be connected by being people.
    """
    joinable = ~view.terms.are_literals(nodes)
    for predicate in ids_of(view.terms, TYPE_PREDICATES).tolist():
        instances = view.fan(nodes[joinable], False, predicate)
        joinable[joinable] = instances == 0
    return joinable
