"""Examples for the page to start from, drawn from the graph.

A good one is a fact like `:Yahoo :foundedBy :Jerry_Yang`: its predicate links many different
things, and both of its ends have names and are well known. We take the best fact of each predicate
in turn. A fact may pass through one node with no name, such as the event that links a painting to
its painter, a statement, or a restriction. Further rows of the same link come with it, since one
row is too little to infer a query from.
"""

import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from pyoxigraph import BlankNode, NamedNode

from ..index.view import neighbours
from ..meaning.compounds import ON_PROPERTY
from ..meaning.lexicon import Lexicon
from ..meaning.wording import CLASSES_OF_CLASSES, is_modelling_term
from ..model.dotted import is_dotted
from ..model.rows import Rows, as_ids
from ..model.terms import Term, local_name, words
from ..model.vocabulary import SUBCLASS, TYPE_PREDICATES, iris

# How much of the graph is looked at. More may find better examples, and makes the page wait.
_MOST_PREDICATES = 400
_MOST_SUBJECTS = 2000
_MOST_PAIRS = 10
_FURTHER_ROWS = 2
# A longer name does not fit on a button.
_LONGEST_NAME = 45
# A node that more than this share of a predicate's nameless objects lead to is only their kind.
_LARGEST_SHARE = 0.5
# The predicates of the model that also state facts about its subject.
_FACTUAL = (SUBCLASS, *iris("owl:someValuesFrom owl:hasValue"))
_PROPERTY_CLASSES = frozenset(
    iris("rdf:Property owl:ObjectProperty owl:DatatypeProperty wikibase:Property")
)


class Starter(NamedTuple):
    subject: NamedNode
    # One predicate, or two with a nameless node between them.
    path: tuple[NamedNode, ...]
    target: NamedNode
    # The path in words.
    link: str
    # Other subjects with their targets, by the same link.
    further: tuple[tuple[NamedNode, NamedNode], ...] = ()


def starters(lexicon: Lexicon, ignored: Collection[NamedNode], count: int) -> list[Starter]:
    """Up to `count` facts, no two of which share a link or a node.

    Only a graph with no good fact gets others, such as links between numbered nodes.
    """
    good = list(islice(_Finder(lexicon, ignored, is_choosy=True), 2 * count))

    def drawbacks(starter: Starter) -> tuple[bool, ...]:
        """People ask in words, about things before classes, and seldom about the hierarchy."""
        is_opaque = starter.link == lexicon.short(starter.path[0])
        is_of_class = not CLASSES_OF_CLASSES.isdisjoint(lexicon.types(starter.subject))
        return is_opaque, is_of_class, starter.path == (SUBCLASS,)

    good.sort(key=drawbacks)
    return good[:count] or list(islice(_Finder(lexicon, ignored, is_choosy=False), count))


class _Finder:
    def __init__(self, lexicon: Lexicon, ignored: Collection[NamedNode], is_choosy: bool) -> None:
        self._lexicon = lexicon
        self._view = lexicon.view
        self._ignored = {*ignored, *TYPE_PREDICATES}
        self._is_choosy = is_choosy
        self._used_nodes: list[int] = []

    def __iter__(self) -> Iterator[Starter]:
        terms = self._view.terms
        usages = self._view.statistics.predicates
        links: set[str] = set()
        # The first word of a dotted name is a topic, and one example of each is enough.
        topics: list[list[str]] = []

        def variety(id: int) -> float:
            """High for a predicate with many subjects and objects, and few triples for each."""
            return min(usages[id].subjects, usages[id].objects) ** 2 / usages[id].triples

        for id in sorted(islice(usages, _MOST_PREDICATES), key=variety, reverse=True):
            predicate = self._as_predicate(id)
            has_no_other_fact = self._is_choosy and usages[id].triples < 2
            if predicate is None or has_no_other_fact:
                continue
            name = local_name(predicate.value)
            topic = words(name)[:1]
            if topic in topics and is_dotted(name):
                continue
            for subject, target in self._best_known_pairs(id).tolist():
                starter = self._starter(subject, predicate, target)
                if starter is not None and starter.link not in links and self._reads_well(starter):
                    self._used_nodes += [subject, terms.id(starter.target)]
                    links.add(starter.link)
                    topics.append(topic)
                    yield starter._replace(further=self._further_rows(starter, id))

    def _further_rows(
        self, starter: Starter, predicate: int
    ) -> tuple[tuple[NamedNode, NamedNode], ...]:
        """They share no node, so that what they have in common is the link."""
        rows: list[tuple[NamedNode, NamedNode]] = []
        for start, end in self._best_known_pairs(predicate).tolist():
            other = self._starter(start, starter.path[0], end)
            if other is None or (other.path, other.link) != (starter.path, starter.link):
                continue
            row = other.subject, other.target
            if self._reads_well(other) and not any(set(row) & set(taken) for taken in rows):
                rows.append(row)
        return tuple(rows[:_FURTHER_ROWS])

    def _starter(self, start: int, predicate: NamedNode, end: int) -> Starter | None:
        subject, target = self._as_end(start), self._as_end(end)
        if subject is None:
            return None
        if target is not None:
            return Starter(subject, (predicate,), target, self._lexicon.verb(predicate))
        middle = self._view.terms.term(end)
        if self._lexicon.has_name(middle):
            return None
        for onward, target in self._steps_onward(predicate, end):
            if target != subject:
                path = (predicate, onward)
                return Starter(subject, path, target, self._link(path, middle))
        return None

    def _link(self, path: tuple[NamedNode, ...], middle: Term) -> str:
        """A restriction reads as its property, and a statement's two steps have one name."""
        restricted = neighbours(self._view, middle, [ON_PROPERTY])
        said = [term for term in restricted if isinstance(term, NamedNode)] or path
        return " / ".join(dict.fromkeys(map(self._lexicon.verb, said)))

    def _reads_well(self, starter: Starter) -> bool:
        """Where one end has a label, an end with none is a web page or a picture."""
        if not self._is_choosy:
            return True
        lexicon = self._lexicon
        start, end = starter.subject, starter.target
        are_alike = bool(lexicon.label(start)) == bool(lexicon.label(end))
        is_of_property = not _PROPERTY_CLASSES.isdisjoint(lexicon.types(start))
        return are_alike and not is_of_property and lexicon.name(start) != lexicon.name(end)

    def _steps_onward(self, first: NamedNode, middle: int) -> Iterator[tuple[NamedNode, NamedNode]]:
        """The predicates and named objects of a nameless node.

        A statement's value, whose predicate has the name of the `first`, comes before the rest, and
        those come best known first.
        """
        view = self._view
        _, predicates, ends = view.edges(as_ids([middle]), True)
        names = [local_name(str(view.terms.term(id)).strip("<>")) for id in predicates.tolist()]
        is_aside = np.array([name != local_name(first.value) for name in names], dtype=bool)
        most = _LARGEST_SHARE * view.statistics.predicates[view.terms.id(first)].objects
        for place in np.lexsort((-view.degrees(ends), is_aside))[:_MOST_PAIRS].tolist():
            onward, end = int(predicates[place]), int(ends[place])
            predicate, target = self._as_predicate(onward), self._as_end(end)
            if predicate is None or target is None:
                continue
            if view.fan(as_ids([end]), False, onward)[0] <= max(most, 1):
                yield predicate, target

    def _as_predicate(self, id: int) -> NamedNode | None:
        """The predicate, if an example may have it."""
        term = self._view.terms.term(id)
        if not isinstance(term, NamedNode) or term in self._ignored:
            return None
        if self._is_choosy and is_modelling_term(term) and term not in _FACTUAL:
            return None
        return term

    def _as_end(self, id: int) -> NamedNode | None:
        """The node, if an example may begin or end with it."""
        term = self._view.terms.term(id)
        if not isinstance(term, NamedNode) or id in self._used_nodes:
            return None
        if not self._is_choosy:
            return term
        if not self._lexicon.has_name(term) or is_modelling_term(term):
            return None
        # An IRI that is mentioned once, with no label, is a link to somewhere else.
        if self._view.degrees(as_ids([id]))[0] < 2:
            return None
        name = self._lexicon.name(term)
        has_word = re.search(r"[^\W\d_]{3}", name)
        return term if has_word and len(name) <= _LONGEST_NAME else None

    def _best_known_pairs(self, predicate: int) -> Rows:
        """A few (subject, object) pairs of the predicate, by the lesser of their two degrees.

        Those with a blank object come on top of that, since such a node is never well known.
        """
        view = self._view
        subjects = view.ends(predicate, True)[:_MOST_SUBJECTS]
        places, _, objects = view.edges(subjects, True, predicate)
        pairs = np.column_stack([subjects[places], objects])
        is_used = np.isin(pairs, self._used_nodes).any(axis=1)
        is_loop = pairs[:, 0] == objects
        pairs = pairs[~is_used & ~is_loop & ~view.terms.are_literals(objects)]
        degrees = np.minimum(view.degrees(pairs[:, 0]), view.degrees(pairs[:, 1]))
        pairs = pairs[np.lexsort((-view.degrees(pairs[:, 0]), -degrees))]
        blank = (pair for pair in pairs if isinstance(view.terms.term(int(pair[1])), BlankNode))
        return np.vstack([pairs[:_MOST_PAIRS], *islice(blank, _MOST_PAIRS)])
