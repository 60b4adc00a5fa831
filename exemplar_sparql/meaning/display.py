"""From terms to the text that a person reads.

A label is best. Without one, a predicate is shown by the words of its local name, and a node by its
local name if that names it. An event, a statement or a restriction has no name, and is shown by
what it is:

    term                        in a sentence        in a table
    :Jerry_Yang                 Jerry Yang           :Jerry_Yang
    crm:P108i_was_produced_by   was produced by      was produced by
    <.../687/production>        a Production         a Production (687/production)
    wd:Q42                      a human (wd:Q42)     a human (wd:Q42)
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

import numpy as np
from pyoxigraph import BlankNode, Literal, NamedNode, Variable

from ..index.names import fold
from ..index.terms import ids_of
from ..index.view import GraphView, neighbours
from ..model.prefixes import Abbreviator
from ..model.rows import as_ids
from ..model.terms import Node, Term, local_name
from ..model.vocabulary import IGNORED_PREDICATES, RDF_TYPE, TYPE_PREDICATES, iris
from . import wording
from .compounds import FIRST, ON_PROPERTY
from .standard import SUBCLASS_PREDICATES

(RDF_VALUE,) = iris("rdf:value")
# The forms of a Wikibase property that its name never means, and that have no label for that
# reason.
_WIKIBASE_FORMS = iris(
    "wikibase:statementValue wikibase:qualifierValue wikibase:reference wikibase:referenceValue"
)
# How Protégé and the Manchester syntax write a restriction.
_QUANTIFIERS = dict(
    zip(
        iris("owl:someValuesFrom owl:allValuesFrom owl:hasValue"),
        ("some", "only", "value"),
        strict=True,
    )
)
# An IRI that continues a numbered one, such as `.../object/687/production`.
_PART_OF_RECORD = re.compile(r"(?P<record>.*?/(?P<number>[0-9]+))(?P<part>/[^#?]+)")
# In a sentence, a longer name is cut. An explanation may repeat it several times.
_LONGEST_NAME = 60
_PREPOSITIONS = frozenset(("of", "in", "by", "to", "at", "on", "for", "from", "with"))


class Display(ABC):
    def __init__(self, view: GraphView, prefixes: Mapping[str, str]) -> None:
        self.view = view
        self.prefixes = prefixes
        self.short = Abbreviator(prefixes)
        self._loose = Abbreviator(prefixes, loose=True)

    @abstractmethod
    def label(self, term: Term) -> str | None:
        """The term's label, if it has one."""

    def expect(self, terms: Iterable[Term]) -> None:
        """Says that these terms will be shown, so that an endpoint is asked about all at once."""
        self.view.expect(terms)

    def display(self, node: Node) -> str:
        """For a table: like `name`, but with as much of the IRI as tells the node from others."""
        if isinstance(node, Literal):
            return node.value
        if not isinstance(node, NamedNode | BlankNode):
            return self._loose(node)
        if label := self.label(node):
            return label
        if isinstance(node, NamedNode) and self._is_predicate(node):
            return self.verb(node)
        if self.has_name(node):
            return self._loose(node)
        return self._by_nature(node, self._code(node) or _mark_of(node)) or self._loose(node)

    def name(self, term: Term) -> str:
        """For a sentence or a picture: the label, else the local name, else what the term is."""
        if not isinstance(term, NamedNode | BlankNode):
            return self.display(term)
        if label := self.label(term):
            return label
        if isinstance(term, NamedNode) and self._is_predicate(term):
            return self.verb(term)
        if not self.has_name(term) and (nature := self._by_nature(term, self._code(term))):
            return nature
        return self._local_words(term) if isinstance(term, NamedNode) else self._loose(term)

    def has_name(self, term: Term) -> bool:
        """Whether the term has a label, or a local name that is more than a code or a role."""
        if self.label(term):
            return True
        if not isinstance(term, NamedNode):
            return False
        name = local_name(term.value)
        if wording.is_code(name) or wording.hash_in(name):
            return False
        part = _PART_OF_RECORD.fullmatch(term.value)
        if part is None:
            return True
        try:
            return not self.view.has(NamedNode(part["record"]))
        except ValueError:  # a store may hold an invalid IRI
            return True

    def informative_label(self, term: Term) -> str | None:
        """The label, unless the IRI says as much."""
        label = self.label(term)
        if not label or not isinstance(term, NamedNode):
            return label
        name = wording.without_numbering(local_name(term.value))
        return None if fold(label) == fold(name) else label

    def verb(self, predicate: NamedNode) -> str:
        """A predicate in words. One with no label and no words is shown by its prefixed name."""
        if predicate == RDF_TYPE:
            return "is a"  # where the data labels it, it is "type", which makes no sentence
        if label := self.label(predicate) or self._wikibase_label(predicate):
            return label.replace("_", " ")
        return wording.predicate_words(predicate) or self._brief(predicate)

    def quoted_verb(self, predicate: Node) -> str:
        """For a sentence about the predicate, in which its words must stand apart from ours."""
        if not isinstance(predicate, NamedNode):
            return self.display(predicate)
        words = self.verb(predicate)
        return words if words == self._brief(predicate) else f'"{words}"'

    def sentence(self, subject: Node, predicate: NamedNode, target: Node) -> str:
        """A fact in words, with "something" for a variable."""
        start, end = map(self._in_sentence, (subject, target))
        if predicate == RDF_TYPE and not isinstance(target, Variable):
            return f"{start} is {wording.with_article(end)}"
        return f"{start} {self.verb(predicate)} {end}"

    def types(self, term: Term) -> tuple[Term, ...]:
        return tuple(neighbours(self.view, term, TYPE_PREDICATES))

    def kinds(self, term: Term) -> list[str]:
        """The names of the classes that say something about it. For a class, its parent."""
        types = self.types(term)
        if wording.CLASSES_OF_CLASSES.intersection(types):
            above = neighbours(self.view, term, SUBCLASS_PREDICATES)
            # The least busy of several is likely the most specific.
            degrees = self.view.degrees(as_ids(map(self.view.terms.id, above)))
            parents = self._class_names(above[at] for at in np.argsort(degrees, kind="stable"))
            if parents:
                return [f"subclass of {parents[0]}"]
        return self._class_names(types)

    def describe(self, term: Term) -> str:
        """Enough to tell the term from others of the same name."""
        notes = [f'"{label}"'] if (label := self.label(term)) else []
        notes += list(map(wording.with_article, self.kinds(term)[:2])) or self._main_role(term)
        return self.short(term) + (f" ({', '.join(notes)})" if notes else "")

    def kind(self, term: Term) -> str:
        """The term's types, or else a hint at what it is."""
        return ", ".join(self.kinds(term)[:2] or self._main_role(term))

    def _wikibase_label(self, predicate: NamedNode) -> str | None:
        """A Wikibase labels a property once, for all the predicates that are forms of it."""
        owners = neighbours(self.view, predicate, _WIKIBASE_FORMS, outgoing=False)
        return self.label(owners[0]) if owners else None

    def _in_sentence(self, node: Node) -> str:
        if isinstance(node, Variable):
            return "something"
        name = self.name(node)
        return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1].rstrip() + "…"

    def _by_nature(self, node: Term, identifier: str | None) -> str | None:
        """A nameless node by its value, by what it restricts or lists, or by its class."""
        for value in neighbours(self.view, node, [RDF_VALUE]):
            if isinstance(value, Literal):
                return value.value
        for restricted in neighbours(self.view, node, [ON_PROPERTY]):
            for predicate, quantifier in _QUANTIFIERS.items():
                for filler in neighbours(self.view, node, [predicate]):
                    if isinstance(restricted, NamedNode) and isinstance(
                        filler, NamedNode | Literal
                    ):
                        return f"{self.verb(restricted)} {quantifier} {self.plain_name(filler)}"
        for item in neighbours(self.view, node, [FIRST]):
            is_named = isinstance(item, NamedNode | Literal)
            return f"a list starting with {self.plain_name(item)}" if is_named else "a list"
        classes = self._class_names(filter(self.has_name, self.types(node)))
        if not classes:
            return None
        return wording.with_article(classes[0]) + (f" ({identifier})" if identifier else "")

    def _class_names(self, classes: Iterable[Term]) -> list[str]:
        """Those of the subject come before those of the model, such as owl:Class."""
        telling = [kind for kind in classes if not wording.is_empty_class(kind)]
        telling.sort(key=wording.is_modelling_term)
        return list(dict.fromkeys(map(self.plain_name, telling)))

    def plain_name(self, term: Term) -> str:
        """The label or the local name, for a class. It asks for no class of that class."""
        if not isinstance(term, NamedNode):
            return self.display(term)
        name = wording.without_numbering(local_name(term.value))
        return self.label(term) or self._code(term) or name.replace("_", " ")

    def _local_words(self, iri: NamedNode) -> str:
        name = local_name(iri.value)
        # `E12_Production` is a numbered class, but `B52_Bomber` may be a thing.
        if wording.without_numbering(name) != name and self._has_instances(iri):
            return self.plain_name(iri)
        return name.replace("_", " ")

    def _code(self, node: Term) -> str | None:
        if isinstance(node, NamedNode) and wording.is_code(local_name(node.value)):
            return self._brief(node)
        return None

    def _brief(self, iri: NamedNode) -> str:
        """The prefixed name, or else the local name."""
        prefixed = self._loose(iri)
        return local_name(iri.value) if prefixed.startswith("<") else prefixed

    def _is_predicate(self, iri: NamedNode) -> bool:
        return self.view.terms.id(iri) in self.view.statistics.predicates

    def _has_instances(self, iri: NamedNode) -> bool:
        view = self.view
        typing = view.terms.id(RDF_TYPE)
        if typing not in view.statistics.predicates:
            return False
        return bool(view.fan(ids_of(view.terms, [iri]), False, typing).any())

    def _main_role(self, term: Term) -> list[str]:
        """Without a type, the commonest predicate of a node hints at what it is."""
        view = self.view
        _, predicates, counts = view.predicate_counts(ids_of(view.terms, [term]), True)
        for id in predicates[np.argsort(-counts, kind="stable")][:3].tolist():
            predicate = view.terms.term(id)
            is_hint = predicate not in (*IGNORED_PREDICATES, *TYPE_PREDICATES)
            if isinstance(predicate, NamedNode) and is_hint:
                words = self.verb(predicate).rpartition(" / ")[2]
                if words.rpartition(" ")[2] in _PREPOSITIONS:  # "has subclass of" is no English
                    if view.is_bounded:  # where its target would take two more requests
                        continue
                    target = max(neighbours(view, term, [predicate])[:10], key=self.has_name)
                    return [f"{words} {self._in_sentence(target)}"]
                return [f"has {words.removeprefix('has ')}"]
        return []


def _mark_of(node: NamedNode | BlankNode) -> str | None:
    """A few characters of a long IRI that tell it from its like."""
    if isinstance(node, BlankNode):
        return None
    if digest := wording.hash_in(local_name(node.value)):
        return f"{digest[:8]}…"
    part = _PART_OF_RECORD.fullmatch(node.value)
    return f"{part['number']}{part['part']}" if part else None
