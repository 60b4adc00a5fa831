"""The terms of the data that match a term of the query at no cost.

A query that says :teaches should find data that says :teaching. A term's equivalents are

- itself;
- those that owl:sameAs, owl:equivalentProperty or owl:equivalentClass link it with;
- those whose names agree with its own after stemming;
- those that the `synonyms` option groups it with;
- with a sentence model, the predicates or classes whose names mean nearly the same.

The paper asks WordNet for this (section 4). These sources are ours.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from pyoxigraph import Literal, NamedNode

from ...index.names import fold
from ...index.terms import ids_of
from ...index.view import GraphView
from ...meaning.likeness import every_stem, symbols
from ...model.errors import OptionError
from ...model.query import Name
from ...model.terms import Term, local_name, split_iri, words
from ...model.vocabulary import TYPE_PREDICATES, XSD
from ...ranking.context import Search

# The stem of each word of a name: ("teach", "assist") for "teachingAssistants".
_Stems = tuple[str, ...]

# How alike, from 0 to 1, the sentence model must find two names. It is high because an equivalent
# costs nothing: a lower value finds more synonyms, but passes off related terms as exact answers.
_LEAST_SYNONYM_LIKENESS = 0.93
# For each typing predicate, the most classes whose names go to the sentence model. More would
# miss fewer synonyms in a graph with very many classes, and take longer.
_MOST_CLASSES = 5_000
# A regular expression for what may follow the `_word_start` of a stem in a word.
_WORD_ENDING = "[a-z]{0,9}"


class EquivalentTerms:
    """`of_node(term)` and `of_predicate(term)` give the equivalents that the data has.

    The set has the term itself if the data does, and is empty if nothing matches at no cost.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._view = search.view
        self._synonym_groups = [
            {self._term_or_stems(synonym) for synonym in group}
            for group in _synonym_groups(search.options.synonyms)
        ]
        self.of_node = cache(self._of_node)
        self.of_predicate = cache(self._of_predicate)

    def is_exact_node(self, term: Term) -> bool:
        """Whether only the term itself matches it, so that it can stay a constant in a pattern."""
        return self.of_node(term) == {term}

    def _of_node(self, term: Term) -> frozenset[Term]:
        return self._in_data(self._from_all_sources(term, is_predicate=False))

    def _of_predicate(self, term: Term) -> frozenset[Term]:
        found = self._from_all_sources(term, is_predicate=True)
        return self._in_data(found & set(predicates_in(self._view)))

    def _from_all_sources(self, term: Term, is_predicate: bool) -> set[Term]:
        return {
            term,
            *self._search.schema.equivalents(term),
            *self._by_spelling(term, is_predicate),
            *self._by_meaning(term, is_predicate),
            *self._by_synonyms(term, is_predicate),
        }

    def _in_data(self, terms: Iterable[Term]) -> frozenset[Term]:
        return frozenset(
            term for term in terms if isinstance(term, NamedNode | Literal) and self._view.has(term)
        )

    def _names(self, term: Term) -> list[str]:
        """An IRI's local name and its label, or a literal's text."""
        if isinstance(term, Literal):
            return [term.value]
        if not isinstance(term, NamedNode):
            return []
        names = [local_name(term.value)]
        if label := self._search.lexicon.label(term):
            names.append(label)
        return names

    # By spelling

    def _by_spelling(self, term: Term, is_predicate: bool) -> list[Term]:
        if isinstance(term, Literal) and _is_text(term):
            name = term.value
            alike = self._texts_with_stems(every_stem(name))
        elif isinstance(term, NamedNode):
            name = local_name(term.value)
            alike = self._iris_spelled_like(term, is_predicate)
        else:
            return []
        # Stemming drops signs, but "A+" is not "A-".
        return [other for other in alike if symbols(name) in map(symbols, self._names(other))]

    def _iris_spelled_like(self, iri: NamedNode, is_predicate: bool) -> list[Term]:
        # An IRI of the data is no misspelling, so its namesakes elsewhere are other things.
        is_known = self._view.has(iri)
        namesakes = self._terms_with_stems(every_stem(local_name(iri.value)), is_predicate)
        return [
            other
            for other in namesakes
            if isinstance(other, NamedNode) and (not is_known or _differ_in_endings(iri, other))
        ]

    def _terms_with_stems(self, stems: _Stems, is_predicate: bool) -> list[Term]:
        """The predicates, or the nodes, that have a name with exactly these stems."""
        if not stems:
            return []
        if is_predicate:
            candidates = predicates_in(self._view)
        else:
            candidates = [*self._name_table_candidates(stems), *self._texts_with_stems(stems)]
        return [term for term in candidates if stems in map(every_stem, self._names(term))]

    def _name_table_candidates(self, stems: _Stems) -> list[Term]:
        """The terms whose names may have these stems. The table holds whole names, not stems."""
        table = self._view.name_table(" ".join(stems))
        if any(map(_takes_endings, stems)):
            expression = "".join(map(_word_expression, stems))
            entries = table.matching(fold(_word_start(stems[0])), expression)
        else:
            entries = list(table.equal(fold("".join(stems))))
        return [self._view.terms.term(id) for id in table.ids[entries].tolist()]

    def _texts_with_stems(self, stems: _Stems) -> list[Term]:
        if not stems:
            return []
        candidates = self._view.literals_starting(_word_start(stems[0]), _word_start(stems[-1]))
        return [text for text in candidates if _is_text(text) and every_stem(text.value) == stems]

    # By meaning

    def _by_meaning(self, term: Term, is_predicate: bool) -> list[Term]:
        model = self._search.settings.sentence_model
        if model is None or not (is_predicate or self._is_class_in_query(term)):
            return []
        own_names = self._names_in_words(term)
        if not own_names:
            return []
        same_kind = predicates_in(self._view) if is_predicate else self._classes()
        candidates = [other for other in same_kind if self._names_in_words(other)]
        if not candidates:
            return []
        scores = model.likeness(own_names, [self._names_in_words(other) for other in candidates])
        return [
            other
            for other, score in zip(candidates, scores, strict=True)
            if score >= _LEAST_SYNONYM_LIKENESS
        ]

    def _is_class_in_query(self, term: Term) -> bool:
        edges = self._search.query.pattern.edges
        return any(edge.object == term and edge.predicate in TYPE_PREDICATES for edge in edges)

    def _names_in_words(self, term: Term) -> list[str]:
        """The names without digits. To the model, `P57` and `P58` look very close in meaning."""
        return [
            name for name in self._names(term) if words(name) and not any(map(str.isdigit, name))
        ]

    def _classes(self) -> list[Term]:
        classes: list[Term] = []
        for predicate in ids_of(self._view.terms, TYPE_PREDICATES).tolist():
            objects = self._view.ends(predicate, False)[:_MOST_CLASSES]
            classes.extend(map(self._view.terms.term, objects.tolist()))
        return classes

    # By the user's synonyms

    def _by_synonyms(self, term: Term, is_predicate: bool) -> list[Term]:
        # A group may mention the term itself, or one of its names as plain words.
        mentions = {term, *map(every_stem, self._names(term))}
        found: list[Term] = []
        for group in self._synonym_groups:
            if mentions.isdisjoint(group):
                continue
            for synonym in group:
                if isinstance(synonym, Term):
                    found.append(synonym)
                else:
                    found.extend(self._terms_with_stems(synonym, is_predicate))
        return found

    def _term_or_stems(self, synonym: object) -> Term | _Stems:
        entity = self._search.parser.entity(synonym)
        return every_stem(entity.text) if isinstance(entity, Name) else entity


def predicates_in(view: GraphView) -> list[Term]:
    return [view.terms.term(id) for id in view.statistics.predicates]


def _takes_endings(stem: str) -> bool:
    """A number or a very short word is taken to be its own stem."""
    return not stem.isdigit() and len(stem) >= 3


def _word_start(stem: str) -> str:
    """How every word with this stem begins. The last letter may differ: "citi" is from "city"."""
    return stem[:-1] if _takes_endings(stem) else stem


def _word_expression(stem: str) -> str:
    """A regular expression for the words that may have this stem, as a name table spells them."""
    start = re.escape(fold(_word_start(stem)))
    return start + _WORD_ENDING if _takes_endings(stem) else start


def _is_text(literal: Literal) -> bool:
    return bool(literal.language) or literal.datatype.value == XSD + "string"


def _differ_in_endings(one: NamedNode, other: NamedNode) -> bool:
    """Whether two IRIs have one namespace, and local names with the same stems."""
    namespace, name = split_iri(one.value)
    other_namespace, other_name = split_iri(other.value)
    return namespace == other_namespace and every_stem(name) == every_stem(other_name)


def _synonym_groups(synonyms: Any) -> list[list[Any]]:
    """The `synonyms` option, which is a list of groups or a mapping, as a list of groups."""
    if isinstance(synonyms, Mapping):
        return [[key, *_as_list(others)] for key, others in synonyms.items()]
    if not synonyms:
        return []
    groups = [_as_list(group) for group in _as_list(synonyms)]
    if any(len(group) < 2 for group in groups):
        raise OptionError(
            '`synonyms` is a list of groups, like [("teacher", "professor")], or a mapping.'
        )
    return groups


def _as_list(one_or_many: Any) -> list[Any]:
    if isinstance(one_or_many, str) or not isinstance(one_or_many, Iterable):
        return [one_or_many]
    return list(one_or_many)
