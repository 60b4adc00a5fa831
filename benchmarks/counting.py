"""Counting the matches of the same patterns, beside the peers."""

from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import pyoxigraph as ox

from exemplar_sparql.engines.choice import make_engine
from exemplar_sparql.model.budget import Budget

from . import peers
from .harness import (
    best_of_three,
    each_within,
    graph,
    index_of,
    ms,
    pattern_of,
    require_equal,
    store,
    table,
    timed,
    workload,
)

PEER_SECONDS = 5
Setup = Callable[[ox.Store], peers.Peer]


def run() -> None:
    # The slowest peers get a sample, and are compared with our times on that sample.
    compare(
        "freebase",
        {
            peers.duckdb: 1,
            peers.ladybug: 1,
            peers.pyoxigraph: 1,
            peers.pyoxigraph_as_it_comes: 1,
            peers.rustworkx: 4,
            peers.rdflib: 4,
        },
    )
    engines = (
        peers.duckdb,
        peers.ladybug,
        peers.pyoxigraph,
        peers.pyoxigraph_as_it_comes,
        peers.rdflib,
    )
    compare(
        "hprd", {peers.rustworkx: 1, peers.rustworkx_as_it_comes: 5, **dict.fromkeys(engines, 40)}
    )
    kg, times = graph("yeast.nt.gz"), []
    for row in (row for row in workload("yeast-patterns") if row["bindings"] <= 10**7):
        count, seconds = timed(kg.count, row["query"], symmetric=True)
        require_equal(count, row["bindings"], row["name"])
        times.append(seconds)
    print(
        f"\n{len(times):,} Yeast patterns of up to 10^7 bindings: {sum(times):.1f} s, the "
        f"slowest {ms(max(times))}"
    )


def compare(name: str, strides: dict[Setup, int]) -> None:
    kg, rows, ours, matching = graph(f"{name}.nt.gz"), workload(f"{name}-patterns"), [], []
    engine = make_engine("index", index_of(kg), kg._workspace.source.store, Budget(None))
    for row in rows:
        count, seconds = best_of_three(kg.count, row["query"], symmetric=True, engine="index")
        require_equal(count, row["bindings"], row["name"])
        ours.append(seconds)
        count, seconds = best_of_three(engine.count, pattern_of(kg, row["query"]))
        require_equal(count, row["bindings"], row["name"])
        matching.append(seconds)
    lines = [
        ["exemplar-sparql, from text", len(rows), ms(geometric_mean(ours)), 1, "", 0, ""],
        [
            "its engine, from a parsed pattern",
            len(rows),
            ms(geometric_mean(matching)),
            "",
            1,
            0,
            "",
        ],
    ]
    for setup, stride in strides.items():
        patterns = [pattern_of(kg, row["query"]) for row in rows[::stride]]
        outcomes = each_within(PEER_SECONDS, partial(setup, store(f"{name}.nt.gz")), patterns)
        for (found, _), row in zip(outcomes, rows[::stride], strict=True):
            if found is not None:
                require_equal(found, row["bindings"], f"{setup.__name__} on {row['name']}")
        theirs, failures = (
            [seconds for _, seconds in outcomes],
            sum(found is None for found, _ in outcomes),
        )
        mean, own = geometric_mean(theirs), (ours[::stride], matching[::stride])
        ratios = [f"{mean / geometric_mean(times):,.1f}" for times in own]
        losses = sum(a > b for a, b in zip(own[0], theirs, strict=True))
        lines.append(
            [setup.__name__.replace("_", " "), len(theirs), ms(mean), *ratios, failures, losses]
        )
    columns = ["geometric mean", "times ours", "times the engine's"]
    columns += [f"unfinished, counted as {PEER_SECONDS} s", "where we lose"]
    table([name, "patterns", *columns], lines)
    print(f"\nAll {len(rows)} take us {sum(ours):.2f} s.")
