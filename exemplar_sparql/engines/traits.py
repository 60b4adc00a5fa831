"""How the engines differ in cost. A method asks for these, and never for an engine's name."""

from typing import NamedTuple


class EngineTraits(NamedTuple):
    """The costs are rough timings on the Freebase benchmark. Only their ratios matter."""

    # What `engine=` calls it.
    name: str
    # The time to build one partial match.
    microseconds_per_row: float
    # About how many rows can be extended by an edge in the time that one search takes.
    cheap_rows: int
    # Whether it counts and ranks matches without listing them.
    skips_matches: bool
    # Whether `match` gives its rows in an order that depends on the graph alone.
    has_stable_order: bool


STORE_ENGINE = EngineTraits(
    "store",
    microseconds_per_row=2.0,
    cheap_rows=1_000_000,
    skips_matches=False,
    has_stable_order=False,
)
INDEX_ENGINE = EngineTraits(
    "index",
    microseconds_per_row=0.02,
    cheap_rows=100_000,
    skips_matches=True,
    has_stable_order=True,
)
