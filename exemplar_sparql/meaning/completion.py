"""The predicates, classes and names that fit a place in an unfinished query.

The query's other triples say what a variable can be. After `?x a :Film ; ` we offer the predicates
that films have, and after `?x a :Film ; :director ` those who directed one.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from pyoxigraph import BlankNode, Literal, NamedNode

from ..index.names import fold
from ..language.completion import CARET, Place, WrittenTriple
from ..language.parser import Parser
from ..model.errors import ExemplarError
from ..model.query import Role
from ..model.rows import UNBOUND, Ids, as_ids
from ..model.terms import Term
from ..model.vocabulary import RDF_TYPE
from .lexicon import Lexicon

# How many of a variable's nodes are looked at, and of their commonest neighbours. Behind an
# endpoint each costs bytes or a request.
_LOCAL_SAMPLE, _REMOTE_SAMPLE = 2000, 30
_LOOKED_UP = 50
_MOST_TRIPLES = 10
_MOST_PREDICATES = 10_000


class Suggestion(NamedTuple):
    # What to write in place of the word at the caret.
    text: str
    label: str
    about: str


def suggestions(lexicon: Lexicon, place: Place, count: int) -> list[Suggestion]:
    """The best ones first."""
    completer = _Completer(lexicon, place)
    terms: list[Term] = []
    for term in completer.terms():
        if term not in terms:
            terms.append(term)
        if len(terms) == count:
            break
    lexicon.expect(terms)
    return list(map(completer.suggestion, terms))


class _Completer:
    def __init__(self, lexicon: Lexicon, place: Place) -> None:
        self._lexicon = lexicon
        self._view = lexicon.view
        self._parser = Parser(lexicon.prefixes, self._first_reading)
        self._is_name = place.typed.startswith("`")
        self._typed = place.typed.removeprefix("`")
        self._others = [triple for triple in place.triples if CARET not in triple]
        self._triple = next((triple for triple in place.triples if CARET in triple), None)
        self._is_predicate = self._triple is not None and self._triple[1] == CARET
        self._sample = _LOCAL_SAMPLE if self._view.is_local else _REMOTE_SAMPLE

    def terms(self) -> Iterator[Term]:
        """It may repeat one."""
        if self._triple is None:
            return iter(self._named())
        subject, predicate, target = self._triple
        if self._is_predicate:
            return self._predicates(subject, target)
        id = self._id(predicate, "predicate")
        if id not in self._view.statistics.predicates:
            return iter(self._named())
        outgoing = target == CARET
        return self._ends(subject if outgoing else target, id, outgoing)

    def suggestion(self, term: Term) -> Suggestion:
        lexicon = self._lexicon
        role: Role = "predicate" if self._is_predicate else "entity"
        name, text = lexicon.name(term), lexicon.short(term)
        if self._is_predicate and term == RDF_TYPE:
            text = "a"
        elif self._is_name and not {"`", "\\", "\n", "\r"} & set(name):
            text = f"`{name}`" if lexicon.readings(name, role) == [term] else text
        has_kind = not self._is_predicate and not isinstance(term, Literal)
        return Suggestion(text, name, lexicon.kind(term) if has_kind else "")

    def _predicates(self, subject: str, target: str) -> Iterator[Term]:
        """Those that the two ends can have, by how many nodes have each."""
        usages = self._view.statistics.predicates
        ids = sorted(usages, key=lambda id: -usages[id].triples)
        for end, outgoing in ((target, False), (subject, True)):
            nodes = self._nodes(end)
            if nodes is not None:
                counts = Counter(self._view.predicate_counts(nodes, outgoing)[1].tolist())
                ids = sorted(filter(counts.__contains__, ids), key=lambda id: -counts[id])
        return self._matching(ids[:_MOST_PREDICATES])

    def _ends(self, other_end: str, predicate: int, outgoing: bool) -> Iterator[Term]:
        """What the predicate leads to, or comes from."""
        view = self._view
        nodes = self._nodes(other_end)
        if nodes is None:
            nodes = self._spread(view.ends(predicate, outgoing))
        ends, counts = np.unique(
            view.edges(nodes, outgoing, predicate).neighbours, return_counts=True
        )
        yield from self._matching(ends[np.argsort(-counts, kind="stable")][: self._sample].tolist())
        # The sample may lack the name, which then need only fit the predicate.
        named = self._named()
        fans = view.fan(as_ids(map(view.terms.id, named)), not outgoing, predicate)
        yield from (term for term, fan in zip(named, fans, strict=True) if fan)

    def _named(self) -> list[Term]:
        words = self._typed if self._is_name else self._typed.rpartition(":")[2]
        if not words.strip():
            return []
        found = (entity.term for entity in self._lexicon.lookup(words, _LOOKED_UP))
        predicates = self._view.statistics.predicates
        return [
            term
            for term in found
            if isinstance(term, NamedNode) and self._view.terms.id(term) not in predicates
        ]

    def _matching(self, ids: list[int]) -> Iterator[Term]:
        """Those whose name or IRI begins as typed, and then those that have it somewhere."""
        lexicon = self._lexicon
        terms = [t for t in map(self._view.terms.term, ids) if not isinstance(t, BlankNode)]
        prefix, colon, words = (
            ("", "", self._typed) if self._is_name else self._typed.rpartition(":")
        )
        if colon:
            terms = [term for term in terms if lexicon.short(term).startswith(prefix + colon)]
        if not (key := fold(words)):
            return iter(terms)
        lexicon.expect(terms)
        names = {
            term: (fold(lexicon.name(term)), fold(lexicon.short(term).partition(":")[2]))
            for term in terms
        }
        return chain(
            (term for term in terms if any(name.startswith(key) for name in names[term])),
            (term for term in terms if any(key in name for name in names[term])),
        )

    def _nodes(self, written: str) -> Ids | None:
        """A sample of what a constant or a variable can be. None if nothing says."""
        if not _is_variable(written):
            id = self._id(written, "entity")
            return None if id == UNBOUND else as_ids([id])
        triples = [triple for triple in self._others if written in triple[::2]][:_MOST_TRIPLES]
        known = (self._nodes_by(triple, written) for triple in triples)
        sets = sorted((nodes for nodes in known if nodes is not None and len(nodes)), key=len)
        if not sets:
            return None
        nodes = sets[0]
        for others in sets[1:]:
            common = nodes[np.isin(nodes, others)]
            # The triples may be in two branches of a UNION, or one of them may be a mistake.
            nodes = common if len(common) else nodes
        return self._spread(nodes)

    def _nodes_by(self, triple: WrittenTriple, variable: str) -> Ids | None:
        subject, predicate, target = triple
        id = self._id(predicate, "predicate")
        if id not in self._view.statistics.predicates:
            return None
        is_subject = subject == variable
        other = self._id(target if is_subject else subject, "entity")
        if other == UNBOUND:
            return self._view.ends(id, is_subject)
        return self._view.edges(as_ids([other]), not is_subject, id).neighbours

    def _spread(self, nodes: Ids) -> Ids:
        """Evenly, since nodes that are next to each other are often of one kind."""
        if len(nodes) <= self._sample:
            return nodes
        return nodes[np.linspace(0, len(nodes) - 1, self._sample).astype(int)]

    def _id(self, written: str, role: Role) -> int:
        """UNBOUND for a variable, and for what the graph does not have."""
        if _is_variable(written):
            return UNBOUND
        try:
            term = RDF_TYPE if written == "a" else self._parser.term(written, role)
        except ExemplarError:
            return UNBOUND
        return self._view.terms.id(term)

    def _first_reading(self, name: str, role: Role) -> Term:
        for term in self._lexicon.readings(name, role):
            return term
        raise ExemplarError(f"No {role} is named `{name}`.")


def _is_variable(written: str) -> bool:
    return written.startswith(("?", "$", "_:"))
