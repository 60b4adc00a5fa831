"""An endpoint's triples, copied in pages into a local store, and checked to be all there."""

from collections.abc import Callable, Iterator
from typing import Any

import pyoxigraph as ox

from ...model.budget import Budget
from ...model.errors import QueryTimeout, SourceError
from ...model.progress import one_off
from ...model.vocabulary import XSD
from ..base import Row
from ..oxigraph import OxigraphStore
from .store import ALL_TRIPLES, EndpointStore

_PAGE, _PAGE_SECONDS = 50_000, 300
_HAS_BLANK = "isBlank(?s) || isBlank(?o)"


class CopyStore(OxigraphStore):
    def __init__(self, endpoint: EndpointStore) -> None:
        self.endpoint = endpoint
        super().__init__(_copied(endpoint))

    def reopen(self) -> None:
        if self.native is not None:
            self.endpoint.reopen()
            self._store = _copied(self.endpoint)

    def writable(self) -> ox.Store:
        raise read_only(self.endpoint)


def read_only(endpoint: EndpointStore) -> SourceError:
    return SourceError(
        f"The endpoint {endpoint.name} is only read. Change it by its own means, and call `refresh`."
    )


def _copied(endpoint: EndpointStore) -> ox.Store:
    where = (
        f"{{ {ALL_TRIPLES} }} UNION {{ GRAPH ?g {{ {ALL_TRIPLES} }} }}"
        if endpoint.has_other_graphs
        else ALL_TRIPLES
    )
    store, blanks = ox.Store(), f"{where} FILTER({_HAS_BLANK})"
    try:
        with one_off(f"Copying {endpoint.name}", endpoint.size) as advance:
            store.bulk_extend(
                map(_quad, _whole(endpoint, f"{where} FILTER(!({_HAS_BLANK}))", advance))
            )
            # Their labels hold within one reply, and perhaps no further.
            store.bulk_extend(map(_quad, _whole(endpoint, blanks, advance, has_blanks=True)))
    except QueryTimeout as error:
        raise SourceError(
            f"{endpoint.name} could not be copied. {error} Or open it with index=False."
        ) from None
    return store


def _whole(
    endpoint: EndpointStore, where: str, advance: Callable[[int], None], has_blanks: bool = False
) -> set[Row]:
    """Paging with no order is much quicker, and is whole if it gives as many distinct triples as were counted."""
    distinct = f"SELECT DISTINCT ?s ?p ?o {{ {where} }}"
    (size,) = endpoint.numbers(
        f"SELECT (COUNT(*) AS ?n) {{ {{ {distinct} }} }}", Budget(_PAGE_SECONDS)
    )
    # Virtuoso rounds floating-point numbers to six digits, but not their text.
    columns = "?s ?p ?o" + ' (IF(isNumeric(?o), STR(?o), "") AS ?text)' * endpoint.is_virtuoso
    one_reply = has_blanks and size and not endpoint.blanks_keep_labels(Budget(_PAGE_SECONDS))
    for order in ("", "ORDER BY ?s ?p ?o"):
        rows: set[Row] = set()
        for page in _pages(
            endpoint,
            f"SELECT {columns} {{ {{ {distinct} {order} }} }}",
            size,
            size if one_reply else _PAGE,
        ):
            rows.update(page)
            advance(len(page))
            if one_reply:
                break
        if len(rows) == size:
            return rows
    cause = (
        "renames its blank nodes in each reply, and cuts replies"
        if one_reply
        else "may be changing, or cannot page"
    )
    raise SourceError(
        f"The copy of {endpoint.name} is not whole: {len(rows):,} of {size:,} triples came. "
        f"The endpoint {cause}. Load a dump of it, or open it with index=False."
    )


def _pages(endpoint: EndpointStore, query: str, size: int, page: int) -> Iterator[list[Row]]:
    offset = 0
    while offset < size and (
        rows := endpoint.ask(f"{query} LIMIT {page} OFFSET {offset}", Budget(_PAGE_SECONDS)).rows
    ):
        yield rows
        offset += len(rows)


def _quad(row: Any) -> ox.Quad:
    subject, predicate, value, *text = row
    if (
        text
        and isinstance(value, ox.Literal)
        and value.datatype.value in (XSD + "double", XSD + "float")
    ):
        value = ox.Literal(text[0].value or value.value, datatype=value.datatype)
    try:
        return ox.Quad(subject, predicate, value)
    except TypeError:
        raise SourceError(
            f"The endpoint sent {subject} {predicate} {value}, which is not a triple."
        ) from None
