"""Asks an endpoint, reads its rows as ids, and keeps what came."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from ...model.budget import Budget
from ...model.errors import QueryTimeout
from ...model.rows import Array, Ids, as_ids
from ...model.vocabulary import wikidata_property
from ...stores.endpoint import EndpointStore
from .terms import ArrivalTerms

_Value = TypeVar("_Value")


class EndpointReader:
    """`memo` outlives the search, and takes only what came whole."""

    def __init__(
        self, store: EndpointStore, terms: ArrivalTerms, memo: dict[object, Any], budget: Budget
    ) -> None:
        self.store = store
        self.terms = terms
        self.memo = memo
        self.budget = budget

    def kept(self, key: object, fetch: Callable[[], _Value]) -> _Value:
        if key not in self.memo:
            self.memo[key] = fetch()
        return self.memo[key]

    def _rows(self, query: str) -> list[Any]:
        """Blank nodes keep the labels of the reply."""
        known = len(self.budget.shortfalls)
        rows = [
            tuple(term and self.store.normalised(term) for term in row)
            for row in self.store.raw_rows(query, self.budget)
        ]
        if len(self.budget.shortfalls) > known:
            raise QueryTimeout(self.budget.shortfalls.pop())
        return rows

    def ids(self, query: str) -> list[tuple[int, ...]]:
        return [tuple(map(self.terms.id, row)) for row in self._rows(query)]

    def _name_bearers(self, predicates: Iterable[int]) -> dict[int, None]:
        """The predicates, and for each of Wikidata's the entity that has its labels."""
        found = dict.fromkeys(predicates)
        for id in list(found):
            if entity := wikidata_property(self.terms.term(id)):
                found[self.terms.id(entity)] = None
        return found

    def sorted_ids(self, query: str) -> Ids:
        return as_ids(sorted({id for (id,) in self.ids(query)}, key=self.terms.texts.__getitem__))


def columns_of(found: Sequence[Sequence[tuple[int, int]]]) -> tuple[Array, Ids, Ids]:
    """From a list of pairs for each node: the place of the node, and the two halves of a pair."""
    pairs = np.array([pair for each in found for pair in each], np.int32).reshape(-1, 2)
    places = np.repeat(np.arange(len(found)), list(map(len, found)))
    return places, pairs[:, 0].copy(), pairs[:, 1].copy()
