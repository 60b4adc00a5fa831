"""Ids for the terms of an endpoint, in the order in which they are met."""

import threading

import numpy as np

from ...model.rows import UNBOUND, Array, Ids
from ...model.terms import Term, to_text
from ..terms import tie_value


class ArrivalTerms:
    """Every term gets an id, since only a request could tell that the graph lacks it."""

    def __init__(self) -> None:
        self._ids: dict[Term, int] = {}
        self._terms: list[Term] = []
        self.texts: list[bytes] = []
        self._adding = threading.Lock()

    def __len__(self) -> int:
        return len(self._terms)

    def id(self, term: Term) -> int:
        if term not in self._ids:
            with self._adding:
                if term not in self._ids:
                    self.texts.append(to_text(term).encode())
                    self._terms.append(term)
                    self._ids[term] = len(self._terms) - 1
        return self._ids[term]

    def term(self, id: int) -> Term:
        return self._terms[id]

    def ranks(self, ids: Ids) -> Array:
        distinct, inverse = np.unique(ids, return_inverse=True)
        texts = [b"" if id == UNBOUND else self.texts[id] for id in distinct.tolist()]
        ranks = np.empty(len(texts), np.int32)
        ranks[sorted(range(len(texts)), key=texts.__getitem__)] = np.arange(len(texts))
        return np.where(ids == UNBOUND, UNBOUND, ranks[inverse].reshape(ids.shape))

    def ties(self, ids: Ids) -> Array:
        return np.array(
            [tie_value(self.texts[id]) for id in ids.ravel().tolist()], np.uint16
        ).reshape(ids.shape)

    def are_literals(self, ids: Ids) -> Array:
        return np.array([self.texts[id][0] == 0x22 for id in ids.ravel().tolist()], bool).reshape(
            ids.shape
        )

    def start_with(self, ids: Ids, opening: bytes) -> Array:
        return np.array([self.texts[id].startswith(opening) for id in ids.tolist()], bool)
