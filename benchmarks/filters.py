"""The share of candidate nodes that each filter removes."""

from statistics import mean

from exemplar_sparql.index.filters import CandidateFilter

from .harness import graph, index_of, pattern_of, table, workload


def run() -> None:
    kg = graph("freebase.nt.gz")
    index, nodes = index_of(kg), len(index_of(kg).nodes())
    patterns = [pattern_of(kg, row["query"]) for row in workload("freebase-patterns")]
    lines = []
    for edits in (0, 1, 2):
        # A variable with no more edges than edits can be anything, so no search starts from it.
        sieves = [
            CandidateFilter(index, pattern, variable)
            for pattern in patterns
            for variable in pattern.variables
            if sum(variable in edge.ends for edge in pattern.edges) > edits
        ]
        sizes = [
            (
                len(s.unfiltered(edits)),
                len(s.candidates(edits, paths=False)),
                len(s.candidates(edits)),
            )
            for s in sieves
        ]
        shares = [
            mean(1 - near / start for start, near, _ in sizes),
            mean(1 - paths / near for _, near, paths in sizes),
            mean(1 - near / nodes for _, near, _ in sizes),
            mean(1 - paths / nodes for _, _, paths in sizes),
        ]
        lines.append([edits, *(f"{share:.1%}" for share in shares)])
    header = [
        "neighbourhoods, of the rarest edges' ends",
        "paths, of what is left",
        "neighbourhoods, of all nodes",
    ]
    table(["edits", *header, "both, of all nodes"], lines)
    print(
        "\nShao et al. report up to 99.0% of all nodes for neighbourhoods and 99.4% for paths, and over 78% throughout."
    )
