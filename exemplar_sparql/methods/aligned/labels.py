"""The terms of the data that match a label of the query at no cost, and those that are preferred as a mismatch."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from pyoxigraph import Literal, NamedNode

from ...index.names import fold
from ...index.terms import ids_of
from ...meaning.likeness import Likeness, every_stem, symbols
from ...model.errors import OptionError
from ...model.query import Name
from ...model.rows import Ids, among, as_ids, sorted_set
from ...model.terms import Term, local_name, split_iri, words
from ...model.vocabulary import (
    TYPE_PREDICATES,
    XSD,
)
from ...ranking.context import Search

# The penalties that order the answers of one distance.
EQUIVALENT, NARROWER, RELATED, STEP, UNRELATED = 0.1, 0.25, 0.5, 1.0, 2.0
_SYNONYMOUS = 0.93
_ENDING = "[a-z]{0,9}"
_MOST_CLASSES = 5_000


class Labels:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._view = search.view
        self._synonyms = [
            set(map(self._word_or_term, group)) for group in _groups(search.options.synonyms)
        ]
        self.matching = cache(self._matching)
        self.preferred_nodes = cache(self._preferred_nodes)
        self.preferred_predicates = cache(self._preferred_predicates)

    def _matching(self, term: Term, is_predicate: bool = False) -> frozenset[Term]:
        """The term itself and its equivalents, as far as the data has them."""
        found = {
            term,
            *self._search.schema.equivalents(term),
            *self._spelled_alike(term, is_predicate),
            *self._meant(term, is_predicate),
        }
        own = {term, *map(every_stem, self._names(term))}
        for member in (
            member for group in self._synonyms if not own.isdisjoint(group) for member in group
        ):
            found.update(
                [member] if isinstance(member, Term) else self._named(member, is_predicate)
            )
        if is_predicate:
            found &= set(self._predicates())
        return frozenset(
            other
            for other in found
            if isinstance(other, NamedNode | Literal) and self._view.has(other)
        )

    def _spelled_alike(self, term: Term, is_predicate: bool) -> Iterator[Term]:
        """An IRI of the data is no misspelling, so its namesakes in other namespaces are other things."""
        if isinstance(term, Literal):
            alike = self._literals(every_stem(term.value)) if _is_text(term) else []
            yield from (other for other in alike if self._has_symbols(other, term.value))
        elif isinstance(term, NamedNode):
            known, stems = self._view.has(term), every_stem(local_name(term.value))
            for other in self._named(stems, is_predicate):
                if isinstance(other, NamedNode) and (not known or _are_variants(term, other)):
                    yield from [other] * self._has_symbols(other, local_name(term.value))

    def _has_symbols(self, term: Term, name: str) -> bool:
        return symbols(name) in map(symbols, self._names(term))

    def _named(self, stems: tuple[str, ...], is_predicate: bool) -> list[Term]:
        if not stems:
            return []
        options: Iterable[Term] = self._predicates()
        if not is_predicate:
            table = self._view.name_table(" ".join(stems))
            shape = "".join(
                re.escape(fold(_fixed_part(stem))) + _ENDING * (_fixed_part(stem) != stem)
                for stem in stems
            )
            entries = (
                table.matching(fold(_fixed_part(stems[0])), shape)
                if _ENDING in shape
                else list(table.equal(fold("".join(stems))))
            )
            options = [
                *map(self._view.terms.term, table.ids[entries].tolist()),
                *self._literals(stems),
            ]
        return [term for term in options if stems in map(every_stem, self._names(term))]

    def _literals(self, stems: tuple[str, ...]) -> list[Term]:
        found = (
            self._view.literals_starting(_fixed_part(stems[0]), _fixed_part(stems[-1]))
            if stems
            else ()
        )
        return [term for term in found if _is_text(term) and every_stem(term.value) == stems]

    def _names(self, term: Term) -> list[str]:
        if isinstance(term, NamedNode):
            return [local_name(term.value), *filter(None, [self._search.lexicon.label(term)])]
        return [term.value] if isinstance(term, Literal) else []

    def _meant(self, term: Term, is_predicate: bool) -> list[Term]:
        search, meanings = self._search, self._search.settings.sentence_model
        is_class = any(
            edge.object == term and edge.predicate in TYPE_PREDICATES
            for edge in search.query.pattern.edges
        )
        if meanings is None or not (is_predicate or is_class) or not (own := self._words(term)):
            return []
        options = [
            option
            for option in (self._predicates() if is_predicate else self._classes())
            if self._words(option)
        ]
        scores = meanings.likeness(own, list(map(self._words, options))) if options else []
        return [
            option for option, score in zip(options, scores, strict=True) if score >= _SYNONYMOUS
        ]

    def _words(self, term: Term) -> list[str]:
        """`P57` and `P58` look very close in meaning."""
        return [
            name for name in self._names(term) if words(name) and not any(map(str.isdigit, name))
        ]

    def _predicates(self) -> list[Term]:
        return list(map(self._view.terms.term, self._view.statistics.predicates))

    def _classes(self) -> list[Term]:
        typing = ids_of(self._view.terms, TYPE_PREDICATES).tolist()
        return [
            self._view.terms.term(id)
            for p in typing
            for id in self._view.ends(p, False)[:_MOST_CLASSES].tolist()
        ]

    def _word_or_term(self, item: object) -> Term | tuple[str, ...]:
        entity = self._search.parser.entity(item)
        return every_stem(entity.text) if isinstance(entity, Name) else entity

    def _preferred_nodes(self, term: Term) -> list[tuple[float, Ids]]:
        """Subclasses; then neighbours, or for an IRI that the data lacks those that are spelled like it."""
        view = self._view
        if view.has(term):
            around = [
                view.edges(as_ids([view.terms.id(term)]), outgoing) for outgoing in (True, False)
            ]
            related = sorted_set(
                np.concatenate(
                    [e.neighbours[~among(e.predicates, self._search.ignored)] for e in around]
                )
            )
        else:
            lexicon = self._search.lexicon
            related = ids_of(
                view.terms,
                lexicon.nearest_iris(term, "entity") if isinstance(term, NamedNode) else (),
            )
        narrower = ids_of(view.terms, self._search.schema.subclasses(term))
        return [
            (penalty, ids)
            for penalty, ids in ((NARROWER, narrower), (RELATED, related))
            if len(ids)
        ]

    def _preferred_predicates(self, wanted: NamedNode) -> list[tuple[float, NamedNode]]:
        """Subproperties; then those that would be plausible as an edit."""
        search = self._search
        ends = [edge.ends for edge in search.query.pattern.edges if edge.predicate == wanted]
        plausible = Likeness(self._view, search.lexicon, search.settings).plausible(wanted, ends)
        penalties: dict[Any, float] = {
            predicate: round(RELATED + 1 - likeness, 3) for predicate, likeness in plausible
        }
        penalties |= dict.fromkeys(
            search.schema.subproperties(wanted) & set(self._predicates()), NARROWER
        )
        barred = self.matching(wanted, True) | search.settings.ignored
        return sorted(
            ((penalty, p) for p, penalty in penalties.items() if p not in barred),
            key=lambda o: (o[0], o[1].value),
        )


def _fixed_part(stem: str) -> str:
    """How every word with this stem begins. A number or a very short word is taken to be its own stem."""
    return stem if stem.isdigit() or len(stem) < 3 else stem[:-1]


def _is_text(literal: Literal) -> bool:
    return bool(literal.language) or literal.datatype.value == XSD + "string"


def _are_variants(one: NamedNode, other: NamedNode) -> bool:
    (namespace, name), (other_namespace, other_name) = split_iri(one.value), split_iri(other.value)
    return namespace == other_namespace and every_stem(name) == every_stem(other_name)


def _groups(synonyms: Any) -> list[list[Any]]:
    def members(given: Any) -> list[Any]:
        return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)

    if isinstance(synonyms, Mapping):
        return [[key, *members(others)] for key, others in synonyms.items()]
    groups = [members(group) for group in members(synonyms or ())]
    if any(len(group) < 2 for group in groups):
        raise OptionError(
            '`synonyms` is a list of groups, like [("teacher", "professor")], or a mapping.'
        )
    return groups
