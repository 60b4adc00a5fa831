"""From names to terms and back, in the user's language."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np
from pyoxigraph import Literal, NamedNode

from ..index.names import NameTable, Origin, fold
from ..index.view import GraphView
from ..model.errors import QueryError, did_you_mean, plural, warn
from ..model.query import Role
from ..model.rows import as_ids
from ..model.terms import Term, local_name
from ..model.vocabulary import TYPE_PREDICATES, USUAL_PREFIXES, iris
from . import cells
from .display import RDF_VALUE, Display
from .labels import Label, Standing, best_label, label_owners, labels_of, linked, predicates_named

_SHOWN_CANDIDATES = 5
# A reading leads clearly if it is in this many times as many triples as the next.
_CLEAR_LEAD = 4
# The scores of a label that is spelled as the name is, but for case, and of one that only folds to
# it. A local name has 0.97 and 0.95, so `C` is sooner `:C` than what is labelled "C++".
_LABEL_SCORES = {
    Standing.PREFERRED: (0.98, 0.96),
    Standing.SYNONYM: (0.976, 0.956),
    Standing.NEAR_SYNONYM: (0.974, 0.954),
    Standing.HIDDEN: (0.972, 0.952),
}
# The score of a node whose `rdf:value` is the name: below that of a label which contains it.
_VALUE_SCORE = 0.55
# Values are not in the index of names. Reading more than these would hold up the first lookup.
_MOST_VALUES = 200_000
# What a part of a name loses for its origin. That of a local name loses a little more.
_PART_DISCOUNTS = {Origin.LABEL: 0.0, Origin.SYNONYM: 0.02}
# A page's score, as a share of that of the thing that it is about.
_PAGE_SHARE = 0.9
_TOPIC_PREDICATES = iris("schema:about sdo:about foaf:primaryTopic wdt:P301")
# Their objects are predicates, though perhaps of no triple.
_MENTIONS_OF_PREDICATES = iris("owl:onProperty rdf:predicate wikibase:directClaim")
_LINKS_OF_PROPERTIES = iris("owl:inverseOf owl:equivalentProperty rdfs:subPropertyOf")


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
        self._labels: dict[Term, list[Label]] = {}
        self._best_labels: dict[Term, str | None] = {}

    def label(self, term: Term) -> str | None:
        """The term's label: in the user's language, else in none, else in English or any."""
        if term not in self._best_labels:
            self._best_labels[term] = best_label(self._labels_of(term), self._language)
        return self._best_labels[term]

    def _labels_of(self, term: Term) -> list[Label]:
        if term not in self._labels:
            self._labels[term] = labels_of(self.view, term)
        return self._labels[term]

    def readings(self, name: str, role: Role = "entity") -> list[Term]:
        """The terms that the name fits best, busiest first: an exact label beats a looser match."""
        scores = self._pages_after_things(self._whole_matches(self.view.name_table(name), name))
        fitting = [id for id in scores if self._fits(id, role)] or (
            self._related_properties(list(scores)) if role == "predicate" else list(scores)
        )
        best = max((scores[id] for id in fitting), default=0)
        return [
            self.view.terms.term(id)
            for id in self._ranked({id: best for id in fitting if scores[id] == best})
        ]

    def terms_called(self, name: str) -> list[Term]:
        """The IRIs that end in this very local name, in whichever namespace, busiest first."""
        table, term = self.view.name_table(unquote(name)), self.view.terms.term
        ids = {int(table.ids[entry]): 1.0 for entry in table.equal(fold(unquote(name)))}
        found = map(term, self._ranked(ids))
        return [each for each in found if isinstance(each, NamedNode) and each.value.endswith(name)]

    def _related_properties(self, ids: list[int]) -> list[int]:
        """Those that the schema links to another property, which the data may use instead."""
        related = {
            id
            for outgoing in (True, False)
            for id, _ in linked(self.view, ids, _LINKS_OF_PROPERTIES, outgoing)
        }
        return [id for id in ids if id in related]

    def _whole_matches(self, table: NameTable, name: str) -> dict[int, float]:
        """The terms that have the whole name, each with how exactly."""
        term = self.view.terms.term
        labelled, scores = [], []
        for entry in table.equal(fold(name)):
            id, origin = int(table.ids[entry]), Origin(table.origins[entry])
            if origin in (Origin.LABEL, Origin.SYNONYM):
                labelled.append((id, 1.0))
            elif origin is Origin.LOCAL_NAME:
                scores.append((id, _local_name_score(name, term(id))))
            # Only a vocabulary numbers its terms: `:M1_motorway` is not named "motorway".
            elif origin is Origin.LAST_SEGMENT or self.role_of(term(id)) != "entity":
                scores.append((id, 0.92))
        scores += [(id, self._label_score(term(id), name)) for id in self._named(labelled)]
        return _highest(scores)

    def _named(self, holders: Iterable[tuple[int, float]]) -> dict[int, float]:
        """Passes each score on, from the node that has a label's text to what the label names."""
        scores = _highest(holders)
        owners = label_owners(self.view, list(scores))
        passed = [(owner, scores[id]) for id in scores for owner in owners.get(id, [id])]
        predicates = predicates_named(self.view, list(scores))
        return _highest([*passed, *((predicates[id], scores[id]) for id in predicates)])

    def _label_score(self, term: Term, name: str) -> float:
        def score(label: Label) -> float:
            close, loose = _LABEL_SCORES[label.standing]
            if label.standing is Standing.PREFERRED and label.text == name:
                return 1.0 if self.label(term) == name else 0.99
            if label.text.casefold() == name.casefold():
                return close
            return round(close - 0.001, 3) if _plain(label.text) == _plain(name) else loose

        key = fold(name)
        fitting = (label for label in self._labels_of(term) if fold(label.text) == key)
        return max(map(score, fitting), default=0.92)

    def _pages_after_things(self, scores: dict[int, float]) -> dict[int, float]:
        """Lowers the score of a category, and that of a page whose topic was found too."""
        lowered = dict(scores)
        for page, topic in linked(self.view, list(scores), _TOPIC_PREDICATES, outgoing=True):
            if topic in scores and topic != page:
                lowered[page] = min(lowered[page], round(_PAGE_SHARE * scores[topic], 4))
        for id, score in scores.items():
            if score > _PAGE_SHARE and _is_category(self.view.terms.term(id)):
                lowered[id] = min(lowered[id], round(_PAGE_SHARE * score, 4))
        return lowered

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
        if role == "class":
            return self._is_object_of(id, TYPE_PREDICATES)
        is_used = id in self.view.statistics.predicates
        is_predicate = is_used or self._is_object_of(id, _MENTIONS_OF_PREDICATES)
        return is_predicate == (role == "predicate")

    def _is_object_of(self, id: int, predicates: Iterable[NamedNode]) -> bool:
        view = self.view
        used = (p for p in map(view.terms.id, predicates) if p in view.statistics.predicates)
        return any(view.fan(as_ids([id]), False, p)[0] for p in used)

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
        ids, usages = as_ids(map(self.view.terms.id, readings)), self.view.statistics.predicates
        uses = [usages[id].triples if id in usages else 0 for id in ids.tolist()]
        counts = self.view.degrees(ids) + np.array(uses)
        second, first = np.sort(counts)[-2:]
        return readings[int(counts.argmax())] if first >= _CLEAR_LEAD * second else None

    def resolve(self, name: str, role: Role = "entity", takes_leader: bool = True) -> Term:
        """The term that the name means. It warns if that took a guess."""
        readings = self.readings(name, role)
        if role == "entity" and cells.is_value(name):
            labelled = [term for term in readings if self._has_label(term, name)]
            if not labelled:
                return self._resolve_value(name, readings)
            readings = labelled
        if not readings:
            raise self.unknown(name, role)
        if len(readings) == 1:
            return readings[0]
        leader = self.clear_leader(readings) if takes_leader else None
        if leader is None:
            raise self.ambiguous(name, readings)
        others = [term for term in readings if term != leader]
        more = f" and {plural(len(others) - 1, 'other')}" if len(others) > 1 else ""
        warn(
            f"Taking `{name}` as {self.describe(leader)}, which is in far more triples than "
            f"{self.describe(others[0])}{more}."
        )
        return leader

    def _has_label(self, term: Term, name: str) -> bool:
        """Punctuation counts here: 1.5 is not 15."""
        return any(_plain(label.text) == _plain(name) for label in self._labels_of(term))

    def _resolve_value(self, name: str, readings: list[Term]) -> Term:
        """For a number or a date that is no label."""
        found: list[Term] = [r.literal for r in cells.readings_of(self.view, name) if r.is_exact]
        if len(found) == 1:
            return found[0]
        found = found or [term for term in readings if _is_local_name(name, term)]
        if not found:
            raise QueryError(f"The data has no number, date or name that `{name}` can stand for.")
        if len(found) > 1:
            raise self.ambiguous(name, found)
        warn(f"Taking `{name}` as {self.describe(found[0])}, since the data has no such value.")
        return found[0]

    def unknown(self, name: str, role: Role = "entity") -> QueryError:
        if role == "entity" and cells.is_bad_date(name):
            return QueryError(
                f"No entity is named `{name}`, and it is no date either. A date needs a day that "
                "its month has, and a year of four digits, as in 1969-10-14."
            )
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

    def lookup(self, name: str, limit: int, misspelt: bool = True) -> list[Entity]:
        """Whole names first, then names that contain the text (the busier the better), then
        misspellings. Those take a pass over all names, which `misspelt=False` saves."""
        table, key = self.view.name_table(name, has_parts=True), fold(name)
        scores = self._whole_matches(table, name)
        partial = table.containing(key) if key else []
        closeness = self._named(
            (int(table.ids[entry]), _closeness(table, entry, key)) for entry in partial
        )
        degrees = self.view.degrees(as_ids(closeness)).tolist()
        for (id, close), degree in zip(closeness.items(), degrees, strict=True):
            scores.setdefault(id, round(close + 0.2 * degree / (degree + 50), 4))
        for id in self._valued(key):
            scores.setdefault(id, _VALUE_SCORE)
        if misspelt and key and len(scores) < limit:
            resembling = table.resembling(key, 3 * limit)
            alike = self._named((int(table.ids[entry]), share) for entry, share in resembling)
            for id, likeness in alike.items():
                scores.setdefault(id, round(0.55 * likeness, 4))
        scores = self._pages_after_things(scores)
        ranked = [(self.view.terms.term(id), scores[id]) for id in self._ranked(scores)[:limit]]
        return [
            Entity(term, self.name(term), self.types(term), float(score)) for term, score in ranked
        ]

    def _valued(self, key: str) -> list[int]:
        """The nodes with this folded text as their `rdf:value`, by which tables show them."""
        view, value = self.view, self.view.terms.id(RDF_VALUE)
        usage = view.statistics.predicates.get(value) if view.is_local else None
        if not key or usage is None or usage.objects > _MOST_VALUES:
            return []
        if "values by text" not in view.memo:
            by_text: dict[str, list[int]] = {}
            for id in view.ends(value, False).tolist():
                if isinstance(term := view.terms.term(id), Literal):
                    by_text.setdefault(fold(term.value), []).append(id)
            view.memo["values by text"] = by_text
        literals = as_ids(view.memo["values by text"].get(key, []))
        return view.edges(literals, False, value).neighbours.tolist()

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


def _highest(scores: Iterable[tuple[int, float]]) -> dict[int, float]:
    best: dict[int, float] = {}
    for id, score in scores:
        best[id] = max(best.get(id, 0.0), score)
    return best


def _closeness(table: NameTable, entry: int, key: str) -> float:
    """How well a name that contains the key fits: best if it starts so, is short and preferred."""
    whole = table.keys[entry]
    discount = _PART_DISCOUNTS.get(table.origins[entry], 0.03)
    return 0.55 + 0.1 * whole.startswith(key) + 0.05 * len(key) / len(whole) - discount


def _local_name_score(name: str, term: Term) -> float:
    # People call Wikidata's items by their ids.
    if isinstance(term, NamedNode) and term.value == USUAL_PREFIXES["wd"] + name:
        return 1.0
    return 0.97 if _is_local_name(name, term) else 0.95


def _plain(text: str) -> str:
    """Without case and accents, but with its punctuation."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(char for char in decomposed if not unicodedata.combining(char))


def _is_local_name(name: str, term: Term) -> bool:
    """An underscore may be typed as a space, or as the colon of an OBO id like `GO:0008150`."""
    if not isinstance(term, NamedNode):
        return False
    spaced = name.replace("_", " ")
    return local_name(term.value).replace("_", " ") in (spaced, spaced.replace(":", " "))


def _is_category(term: Term) -> bool:
    return isinstance(term, NamedNode) and local_name(term.value).startswith("Category:")
