"""An endpoint's statistics, fetched one predicate at a time."""

from collections.abc import Iterator, Mapping
from math import ceil

from pyoxigraph import NamedNode

from ...stores.endpoint.survey import MOST_COUNTED
from ..statistics import Usage
from .reader import EndpointReader

# On a large endpoint, distinct subjects and objects are counted among this many triples.
_SAMPLE = 20_000
_COUNT_ALL = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"


def fetch_usage(view: EndpointReader, predicate: str) -> Usage:
    """`predicate` is an IRI or `?p`.

    The most triples of one node are not known, so the mean stands in.
    """
    store, where = view.store, f"?s {predicate} ?o"
    sample = f"SELECT DISTINCT * {{ {where} }}" + f" LIMIT {_SAMPLE}" * store.is_large
    counts = "(COUNT(*) AS ?n) (COUNT(DISTINCT ?s) AS ?subjects) (COUNT(DISTINCT ?o) AS ?objects)"
    triples, subjects, objects = store.numbers(f"SELECT {counts} {{ {{ {sample} }} }}", view.budget)
    if store.is_large and triples == _SAMPLE:
        if predicate == "?p":
            whole = store.size or store.numbers(_COUNT_ALL, view.budget)[0]
        else:
            some = f"SELECT ?s {{ {where} }} LIMIT {MOST_COUNTED}"
            (whole,) = store.numbers(f"SELECT (COUNT(*) AS ?n) {{ {{ {some} }} }}", view.budget)
        triples, subjects, objects = whole, subjects * whole // triples, objects * whole // triples
    return Usage(
        triples,
        subjects,
        objects,
        ceil(triples / max(subjects, 1)),
        ceil(triples / max(objects, 1)),
    )


class LiveUsages(Mapping[int, Usage]):
    def __init__(self, view: EndpointReader) -> None:
        self._view = view

    def __contains__(self, id: object) -> bool:
        view = self._view
        term = view.terms.term(int(id)) if id != -1 else None  # type: ignore[call-overload]
        if not isinstance(term, NamedNode) or not view.store.can_name(term):
            return False
        if "predicates" in view.memo or not view.store.is_large:
            return id in self._all()
        return view.kept(
            ("used", id), lambda: bool(view.ids(f"SELECT ?s {{ ?s {term} ?o }} LIMIT 1"))
        )

    def __getitem__(self, id: int) -> Usage:
        if id not in self:
            raise KeyError(id)
        return self._view.kept(
            ("usage", id), lambda: fetch_usage(self._view, str(self._view.terms.term(id)))
        )

    def _all(self) -> dict[int, None]:
        view = self._view
        return view.kept(
            "predicates",
            lambda: dict.fromkeys(view.sorted_ids("SELECT DISTINCT ?p { ?s ?p ?o }").tolist()),
        )

    def __iter__(self) -> Iterator[int]:
        return iter(self._all())

    def __len__(self) -> int:
        return len(self._all())
