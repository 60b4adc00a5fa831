"""The share of candidate nodes that each filter removes."""

from statistics import mean
from typing import NamedTuple

from exemplar_sparql.index.filters import CandidateFilter

from .harness import graph, index_of, pattern_of, table, workload


class CandidateCounts(NamedTuple):
    """The candidates for one variable, before the filters and after each in turn."""

    unfiltered: int
    after_neighbourhoods: int
    after_paths: int


def count_candidates(candidate_filter: CandidateFilter, edits: int) -> CandidateCounts:
    return CandidateCounts(
        len(candidate_filter.unfiltered(edits)),
        len(candidate_filter.candidates(edits, paths=False)),
        len(candidate_filter.candidates(edits)),
    )


def run() -> None:
    kg = graph("freebase.nt.gz")
    index = index_of(kg)
    nodes = len(index.nodes())
    patterns = [pattern_of(kg, row["query"]) for row in workload("freebase-patterns")]
    lines = []
    for edits in (0, 1, 2):
        # A variable with no more edges than edits can be anything, so no search starts from it.
        filters = [
            CandidateFilter(index, pattern, variable)
            for pattern in patterns
            for variable in pattern.variables
            if sum(variable in edge.ends for edge in pattern.edges) > edits
        ]
        counts = [count_candidates(each, edits) for each in filters]
        shares = [
            mean(1 - count.after_neighbourhoods / count.unfiltered for count in counts),
            mean(1 - count.after_paths / count.after_neighbourhoods for count in counts),
            mean(1 - count.after_neighbourhoods / nodes for count in counts),
            mean(1 - count.after_paths / nodes for count in counts),
        ]
        lines.append([edits, *(f"{share:.1%}" for share in shares)])
    header = [
        "neighbourhoods, of the rarest edges' ends",
        "paths, of what is left",
        "neighbourhoods, of all nodes",
        "both, of all nodes",
    ]
    table(["edits", *header], lines)
    print(
        "\nShao et al. report up to 99.0% of all nodes for neighbourhoods "
        "and 99.4% for paths, and over 78% throughout."
    )
