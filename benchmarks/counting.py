"""Counting the matches of the same patterns, beside the peers."""

from collections.abc import Callable
from statistics import geometric_mean

import pyoxigraph as ox

from . import peers
from .harness import best_of_three, graph, ms, pattern_of, require_equal, store, table, within, workload

PEER_SECONDS = 5


def run() -> None:
    compare("freebase", [peers.duckdb, peers.pyoxigraph])


def compare(name: str, setups: list[Callable[[ox.Store], peers.Peer]], stride: int = 1) -> None:
    kg, rows = graph(f"{name}.nt.gz"), workload(f"{name}-patterns")[::stride]
    ours = []
    for row in rows:
        count, seconds = best_of_three(kg.count, row["query"], symmetric=True, engine="index")
        require_equal(count, row["bindings"], row["name"])
        ours.append(seconds)
    lines = [["exemplar-sparql", ms(geometric_mean(ours)), 1, 0, ""]]
    for setup in setups:
        prepare = setup(store(f"{name}.nt.gz"))
        outcomes = [within(PEER_SECONDS, prepare(pattern_of(kg, row["query"]))) for row in rows]
        for (found, _), row in zip(outcomes, rows, strict=True):
            if found is not None:
                require_equal(found, row["bindings"], f"{setup.__name__} on {row['name']}")
        theirs = [seconds for _, seconds in outcomes]
        ratio, timeouts = geometric_mean(theirs) / geometric_mean(ours), sum(found is None for found, _ in outcomes)
        losses = sum(a > b for a, b in zip(ours, theirs, strict=True))
        lines.append([setup.__name__, ms(geometric_mean(theirs)), f"{ratio:,.1f}", timeouts, losses])
    columns = ["geometric mean", "times our time", f"time-outs, counted as {PEER_SECONDS} s", "patterns where we lose"]
    table([f"{len(rows)} {name} patterns", *columns], lines)
