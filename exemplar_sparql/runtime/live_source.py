"""An endpoint together with what has been fetched from it."""

from collections.abc import Sequence

from pyoxigraph import Quad, Triple

from ..index.live.terms import ArrivalTerms
from ..index.live.view import LiveView
from ..model.budget import Budget
from ..stores.endpoint import EndpointStore
from ..stores.endpoint.copying import read_only


class LiveSource:
    """A read-only `Source`. Its views share the ids of terms, and a memo of what was fetched."""

    def __init__(self, store: EndpointStore) -> None:
        self.store = store
        self._terms = ArrivalTerms()
        self._memo: dict[object, object] = {}

    def view(self, budget: Budget) -> LiveView:
        if self.store.blind_spot:
            budget.fall_short(self.store.blind_spot)
        return LiveView(self.store, self._terms, self._memo, budget)

    def change(self, added: Sequence[Triple | Quad], removed: Sequence[Triple | Quad]) -> None:
        raise read_only(self.store)

    def update(self, text: str) -> None:
        raise read_only(self.store)

    def refresh(self) -> None:
        self.store.reopen()
        self._terms = ArrivalTerms()
        self._memo = {}

    def close(self) -> None:
        self.store.close()
        self._memo = {}
