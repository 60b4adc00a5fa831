"""The sizes past which a query is refused at once, and what it may ask of an endpoint."""

from .errors import QueryError

QUERY_BYTES = 1_000_000
NESTING = 64
# pyoxigraph recurses once for each operator in a chain, and overflows its stack at some thousands.
OPERATORS = 1_000
PATTERN_NODES = 128
PATTERN_TRIPLES = 512
QUERY_PATHS = 512
EDITS = 5
EXAMPLES = 16
TUPLES = 10_000
TUPLE_ENTITIES = 12
GQBE_TUPLES = 100
GQBE_TUPLE_ENTITIES = 6
BATCH_QUERIES = 100_000
# What one search may ask of a large endpoint: requests, decoded bytes, and the rows that it counts.
ENDPOINT_REQUESTS, ENDPOINT_BYTES, ENDPOINT_COUNT = 40, 5_000_000, 100_000


def enforce(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise QueryError(f"The limit is {limit:,} {what}, and there are {count:,}. Use fewer.")
