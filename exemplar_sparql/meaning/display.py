"""From terms to the text that a person reads."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from pyoxigraph import Literal, NamedNode

from ..index.names import fold
from ..index.terms import ids_of
from ..index.view import GraphView, neighbours
from ..model import dotted
from ..model.prefixes import Abbreviator
from ..model.terms import Node, Term, local_name
from ..model.vocabulary import LABEL_PREDICATES, RDF_TYPE, TYPE_PREDICATES


class Display(ABC):
    def __init__(self, view: GraphView, prefixes: Mapping[str, str]) -> None:
        self.view = view
        self.short = Abbreviator(prefixes)
        self._loose = Abbreviator(prefixes, loose=True)

    @abstractmethod
    def label(self, term: Term) -> str | None:
        """The term's label, if it has one."""

    def display(self, node: Node) -> str:
        """What to show a person: a label, a literal's value, or a short IRI."""
        if isinstance(node, Literal):
            return node.value
        return (self.label(node) if isinstance(node, Term) else None) or self._loose(node)

    def name(self, term: Term) -> str:
        """The label, or else the local name."""
        if isinstance(term, NamedNode):
            return self.label(term) or local_name(term.value).replace("_", " ")
        return self.display(term)

    def informative_label(self, term: Term) -> str | None:
        """The label, unless the IRI says as much."""
        label = self.label(term)
        return (
            None
            if label and isinstance(term, NamedNode) and fold(label) == fold(local_name(term.value))
            else label
        )

    def verb(self, predicate: NamedNode) -> str:
        """A short name for use in a sentence. Of a dotted name, the last parts do."""
        name = local_name(predicate.value)
        ends = dotted.shortened(name)
        return self.label(predicate) or (
            ends if ends != name else "a" if predicate == RDF_TYPE else self.short(predicate)
        )

    def types(self, term: Term) -> tuple[Term, ...]:
        return tuple(neighbours(self.view, term, TYPE_PREDICATES))

    def describe(self, term: Term) -> str:
        """Enough to tell the term from others of the same name."""
        notes = [f'"{label}"'] if (label := self.label(term)) else []
        notes += [
            f"a {self.display(kind)}" for kind in self.types(term)[:2]
        ] or self._telling_roles(term)
        return self.short(term) + (f" ({', '.join(notes)})" if notes else "")

    def kind(self, term: Term) -> str:
        """The term's types, or else a hint at what it is."""
        return ", ".join(list(map(self.name, self.types(term)[:2])) or self._telling_roles(term))

    def _telling_roles(self, term: Term) -> list[str]:
        """Without a type, the commonest predicate of a node hints at what it is."""
        view = self.view
        _, predicates, counts = view.predicate_counts(ids_of(view.terms, [term]), True)
        commonest = [
            view.terms.term(p) for p in predicates[np.argsort(-counts, kind="stable")][:3].tolist()
        ]
        return [
            f"has {dotted.last_segment(self.name(p))}"
            for p in commonest
            if p not in LABEL_PREDICATES
        ][:1]
