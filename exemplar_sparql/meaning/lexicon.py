"""From names to terms and back, in the user's language."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pyoxigraph import Literal, NamedNode

from ..index.names import Origin, fold
from ..index.terms import ids_of
from ..index.view import GraphView, neighbours
from ..model.errors import QueryError, did_you_mean
from ..model.query import Role
from ..model.rows import as_ids
from ..model.terms import Term, local_name
from ..model.vocabulary import LABEL_PREDICATES, TYPE_PREDICATES
from .display import Display

_SHOWN_CANDIDATES = 5
# A reading leads clearly if it is in this many times as many triples as the next.
_CLEAR_LEAD = 4


@dataclass(frozen=True)
class Entity:
    """What `KnowledgeGraph.lookup` finds.

    Attributes:
        term: The entity, as a pyoxigraph term.
        label: Its name, in the graph's language if it has one there.
        types: Its classes.
        score: How well the name fits, up to 1 for an exact label.

    Example:
        >>> entity = kg.lookup("Steve Wozniak")[0]
        >>> entity.term.value, entity.score
        ('http://example.org/kg/Steve_Wozniak', 1.0)
    """

    term: Term
    label: str
    types: tuple[Term, ...]
    score: float


class Lexicon(Display):
    def __init__(self, view: GraphView, language: str, prefixes: Mapping[str, str]) -> None:
        super().__init__(view, prefixes)
        self._language = language.lower()
        self._labels: dict[Term, str | None] = {}

    def label(self, term: Term) -> str | None:
        """The term's label: in the user's language, else in none, else in any."""
        if term not in self._labels:

            def foreignness(label: Literal) -> int:
                if not label.language:
                    return 1
                return 0 if self._language in (label.language, label.language.split("-")[0]) else 2

            best = min(self._labels_of(term), key=foreignness, default=None)
            self._labels[term] = None if best is None else best.value
        return self._labels[term]

    def _labels_of(self, term: Term) -> list[Literal]:
        return [
            label
            for label in neighbours(self.view, term, LABEL_PREDICATES)
            if isinstance(label, Literal)
        ]

    def readings(self, name: str, role: Role = "entity") -> list[Term]:
        """The terms that the name fits best, busiest first: an exact label beats a looser match."""
        table = self.view.name_table(name)
        scores: dict[int, float] = {}
        for entry in table.equal(fold(name)):
            id = int(table.ids[entry])
            scores[id] = max(
                scores.get(id, 0), self._exactness(id, Origin(table.origins[entry]), name)
            )
        fitting = [id for id in scores if self._fits(id, role)] or (
            [] if role == "predicate" else list(scores)
        )
        best = max((scores[id] for id in fitting), default=0)
        return [
            self.view.terms.term(id)
            for id in self._ranked({id: best for id in fitting if scores[id] == best})
        ]

    def _exactness(self, id: int, origin: Origin, name: str) -> float:
        term = self.view.terms.term(id)
        if origin is Origin.LABEL:
            labels = {label.value for label in self._labels_of(term)}
            if name in labels:
                return 1.0 if self.label(term) == name else 0.99
            return 0.98 if name.casefold() in map(str.casefold, labels) else 0.96
        if origin is Origin.LOCAL_NAME and isinstance(term, NamedNode):
            return (
                0.97 if local_name(term.value).replace("_", " ") == name.replace("_", " ") else 0.95
            )
        return 0.92

    def role_of(self, term: Term) -> Role:
        id = self.view.terms.id(term)
        return (
            "predicate"
            if self._fits(id, "predicate")
            else "class"
            if self._fits(id, "class")
            else "entity"
        )

    def _fits(self, id: int, role: Role) -> bool:
        view = self.view
        if role == "class":
            return any(
                view.fan(as_ids([id]), False, p)[0]
                for p in ids_of(view.terms, TYPE_PREDICATES).tolist()
            )
        return (id in view.statistics.predicates) == (role == "predicate")

    def _ranked(self, scores: dict[int, float]) -> list[int]:
        ids = as_ids(scores)
        keys = (
            self.view.terms.ranks(ids),
            -self.view.degrees(ids),
            -np.array(list(scores.values())),
        )
        return ids[np.lexsort(keys)].tolist()

    def clear_leader(self, readings: Sequence[Term]) -> Term | None:
        """The one of several readings of a name that is far better known than the others."""
        degrees = self.view.degrees(as_ids(map(self.view.terms.id, readings)))
        second, first = np.sort(degrees)[-2:]
        return readings[int(degrees.argmax())] if first >= _CLEAR_LEAD * second else None

    def resolve(self, name: str, role: Role = "entity") -> Term:
        readings = self.readings(name, role)
        if len(readings) != 1:
            raise self.ambiguous(name, readings) if readings else self.unknown(name, role)
        return readings[0]

    def unknown(self, name: str, role: Role = "entity") -> QueryError:
        nearest = [entity.term for entity in self.lookup(name, 50 if role == "predicate" else 3)]
        if role == "predicate":
            nearest = [term for term in nearest if self._fits(self.view.terms.id(term), role)][:3]
        hint = did_you_mean(map(self.describe, nearest)) or " Try `lookup` with a part of the name."
        return QueryError(f"No {role} is named `{name}`.{hint}")

    def ambiguous(self, name: str, readings: list[Term]) -> QueryError:
        shown = "".join(f"\n    {self.describe(term)}" for term in readings[:_SHOWN_CANDIDATES])
        more = f"\n    and {len(readings) - _SHOWN_CANDIDATES} more" * (
            len(readings) > _SHOWN_CANDIDATES
        )
        return QueryError(f"`{name}` is ambiguous. Write one of these instead:{shown}{more}")

    def lookup(self, name: str, limit: int) -> list[Entity]:
        """Whole names first, then names that contain the text (the busier the better), then
        misspellings."""
        table, key = self.view.name_table(name), fold(name)
        scores: dict[int, float] = {}

        def offer(entry: int, score: float) -> None:
            id = int(table.ids[entry])
            scores[id] = max(scores.get(id, 0.0), score)

        for entry in table.equal(key):
            offer(entry, self._exactness(int(table.ids[entry]), Origin(table.origins[entry]), name))
        partial = table.containing(key) if key else []
        for entry, degree in zip(
            partial, self.view.degrees(table.ids[partial]).tolist(), strict=True
        ):
            whole = table.keys[entry]
            busy = degree / (degree + 50)
            offer(
                entry,
                round(
                    0.55 + 0.1 * whole.startswith(key) + 0.05 * len(key) / len(whole) + 0.2 * busy,
                    4,
                ),
            )
        if key and len(scores) < limit:
            for entry, likeness in table.resembling(key, 3 * limit):
                offer(entry, round(0.55 * likeness, 4))
        ranked = [(self.view.terms.term(id), scores[id]) for id in self._ranked(scores)[:limit]]
        return [
            Entity(term, self.name(term), self.types(term), float(score)) for term, score in ranked
        ]

    def nearest_iris(self, iri: NamedNode, role: Role) -> list[Term]:
        """What may have been meant by an IRI that the data lacks."""
        from rapidfuzz import fuzz

        if role == "predicate":
            options = [self.view.terms.term(id) for id in self.view.statistics.predicates]
        else:
            options = [entity.term for entity in self.lookup(local_name(iri.value), 10)]
        wanted = fold(local_name(iri.value))

        def likeness(term: Term) -> float:
            names = (
                [local_name(term.value), self.label(term) or ""]
                if isinstance(term, NamedNode)
                else [""]
            )
            return (
                max(fuzz.ratio(wanted, fold(name)) for name in names)
                + fuzz.ratio(iri.value, str(term)) / 1000
            )

        scored = sorted(((likeness(term), term) for term in options), key=lambda item: -item[0])
        return [term for score, term in scored[:3] if score >= max(65, scored[0][0] - 10)]
