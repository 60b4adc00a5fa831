"""An endpoint together with what has been fetched from it."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyoxigraph import Quad, Triple

from ..index.live.bounded import BoundedView
from ..index.live.terms import ArrivalTerms
from ..index.live.view import LiveView
from ..model.budget import Budget
from ..model.vocabulary import USUAL_PREFIXES
from ..stores.endpoint import EndpointStore
from ..stores.endpoint.copying import read_only

_NAMING_PREFIXES = ("wd", "dbr", "dbo", "dbp", "schema", "sdo", "foaf")


class LiveSource:
    """A read-only `Source`. Its views share the ids of terms, and a memo of what was fetched.

    Args:
        store: The endpoint.
        prefixes: Those that queries may use. On a large endpoint, a name is tried as a local name
            in the user's own namespaces, and in a few of the usual ones.
    """

    def __init__(self, store: EndpointStore, prefixes: Mapping[str, str]) -> None:
        self.store = store
        self._namespaces = [
            namespace
            for prefix, namespace in prefixes.items()
            if prefix in _NAMING_PREFIXES or USUAL_PREFIXES.get(prefix) != namespace
        ]
        self._terms = ArrivalTerms()
        self._memo: dict[object, Any] = {}

    def view(self, budget: Budget) -> LiveView:
        if self.store.blind_spot:
            budget.fall_short(self.store.blind_spot)
        bounded = None
        if self.store.is_large:
            memo = self._memo.setdefault("bounded", {})
            bounded = BoundedView(self.store, self._terms, memo, budget, self._namespaces)
        return LiveView(self.store, self._terms, self._memo, budget, bounded)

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
