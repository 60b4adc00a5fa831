"""The kinds of slip that we know, each as the changes to the text that would undo it."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from pyoxigraph import Literal, NamedNode, Variable

from ...index.names import fold
from ...index.view import neighbours
from ...language.outline import Phrase, TriplePattern, mentions
from ...meaning.lexicon import Lexicon
from ...meaning.likeness import PLAUSIBLE, Likeness
from ...meaning.schema import Schema
from ...meaning.settings import Settings
from ...model.pattern import Edge
from ...model.prefixes import Abbreviator
from ...model.query import Role
from ...model.terms import Node, Term, local_name, split_iri
from ...model.vocabulary import SUBCLASS, TYPE_PREDICATES
from .changes import Change, cut, reversed_triple, with_predicate
from .probe import Probe
from .reading import Condition, Reading

# What a change costs: the likelier the slip, and the less it alters the question, the less.
NAMESPACE, TYPO, LITERAL, SUBCLASSES, NAMESAKE, REVERSAL = 0.5, 0.8, 0.8, 1.0, 1.2, 1.5
SYNONYM, STEP, REMOVAL, UNRELATED = 1.5, 3.2, 4.0, 4.5

_OPEN, _MIDDLE = Variable("_open"), Variable("_middle")
_MOST_OPTIONS = 4


@dataclass
class Slips:
    """For one failing set of conditions of one reading."""

    reading: Reading
    whole: Sequence[Condition]
    failing: Sequence[Condition]
    probe: Probe
    lexicon: Lexicon
    settings: Settings

    def changes(self) -> Iterator[Change]:
        for condition in self.failing:
            yield from self._respellings(condition)
            yield from self._variable_typos(condition)
            yield from self._literals(condition)
            if (edge := condition.edge) and isinstance(element := condition.element, TriplePattern):
                context = self._context(condition)
                yield from self._reversal(element, edge, condition)
                yield from self._subclasses(element, edge, context)
                yield from self._other_predicates(element, edge, context)
                yield from self._missing_steps(element, edge, context)
            yield from self._removal(condition)

    @cached_property
    def _likeness(self) -> Likeness:
        return Likeness(self.lexicon.view, self.lexicon, self.settings)

    @cached_property
    def _roles(self) -> dict[NamedNode, Role]:
        return dict(mentions(self.reading.scope, self.reading.tokens))

    def _context(self, condition: Condition) -> list[Condition]:
        """The other conditions; or if those fail too, only the others of the failing set."""
        others = [other for other in self.whole if other != condition and other.can_fail]
        return (
            others
            if self.probe.holds(others, self.whole)
            else [c for c in self.failing if c != condition]
        )

    def _spell(self, node: Node) -> str:
        """With the prefixes that the user's text relies on, so that the repair runs wherever the
        query does."""
        scope = self.reading.scope
        used = scope.declared | {
            token.text.partition(":")[0] for token in self.reading.tokens if token.type == "PNAME"
        }
        known = {p: iri for p, iri in scope.prefixes.items() if p in used or used != scope.declared}
        return Abbreviator(known, portable=True)(node)

    def _respellings(self, condition: Condition) -> Iterator[Change]:
        """A typo, a wrong namespace, or another entity of the same name."""
        from rapidfuzz.distance import DamerauLevenshtein

        iris = (self.reading.iri(token) for phrase in condition.phrases for token in phrase.tokens)
        for iri in dict.fromkeys(iri for iri in iris if iri in self._roles):
            role, known, name = self._roles[iri], self.lexicon.view.has(iri), local_name(iri.value)
            spans = [
                (token.start, token.end)
                for token in self.reading.tokens
                if self.reading.iri(token) == iri
            ]
            for term in (
                self.lexicon.readings(self.lexicon.name(iri), role)
                if known
                else self.lexicon.nearest_iris(iri, role)
            ):
                if term == iri or not isinstance(term, NamedNode):
                    continue
                names = (local_name(term.value), (self.lexicon.label(term) or "").replace(" ", "_"))
                slips = min(DamerauLevenshtein.distance(name, other) for other in names if other)
                if known:
                    cost, kind = NAMESAKE, "another of that name"
                elif name == names[0]:
                    cost, kind = NAMESPACE, "another namespace"
                else:
                    moved = split_iri(iri.value)[0] != split_iri(term.value)[0]
                    cost = (
                        TYPO
                        + (
                            0
                            if fold(name) in map(fold, names)
                            else 0.2 * slips + 5 * slips / max(len(name), 1)
                        )
                        + 0.3 * moved
                    )
                    kind = "a near spelling"
                new = self._spell(term)
                words = f"replace {self._spell(iri)} with {new} ({kind})"
                yield Change(
                    cost,
                    tuple((span, new) for span in spans),
                    words,
                    certain=not known and cost < STEP,
                )

    def _variable_typos(self, condition: Condition) -> Iterator[Change]:
        bound = sorted(
            {variable for other in self.whole if other.binds for variable in other.variables}
        )
        for name in sorted(condition.variables.difference(bound)) if condition.constraint else ():
            spans = [
                (t.start, t.end)
                for t in condition.phrases[0].tokens
                if t.type == "VAR" and t.text[1:] == name
            ]
            for meant in difflib.get_close_matches(name, bound, 2, 0.5):
                yield Change(
                    TYPO,
                    tuple((span, f"?{meant}") for span in spans),
                    f"replace ?{name} with ?{meant}",
                    True,
                )

    def _literals(self, condition: Condition) -> Iterator[Change]:
        """The same value with another language tag, datatype or letter case; a typo; or an
        entity of that name."""
        from rapidfuzz.fuzz import ratio

        for phrase, values in self._compared_literals(condition):
            wanted, changes = self.reading.node(phrase), []
            assert isinstance(wanted, Literal)
            named = self.lexicon.readings(wanted.value)
            for value in values:
                if isinstance(value, Literal) and value != wanted:
                    if _same_value(wanted.value, value.value):
                        cost, kind = LITERAL, "as the data has it"
                    elif fold(wanted.value) == fold(value.value):
                        cost, kind = LITERAL + 0.1, "as the data spells it"
                    elif (
                        not fold(wanted.value).isdigit()
                        and (score := ratio(wanted.value, value.value)) >= 80
                    ):
                        cost, kind = TYPO + 1 + (100 - score) / 10, "a near spelling"
                    else:
                        continue
                elif value in named:
                    cost, kind = NAMESAKE, "the entity of that name"
                else:
                    continue
                words = f"replace {self.reading.written(phrase)} with {self._spell(value)} ({kind})"
                changes.append(Change(cost, ((phrase.span, self._spell(value)),), words))
            yield from sorted(changes)[:_MOST_OPTIONS]

    def _compared_literals(self, condition: Condition) -> Iterator[tuple[Phrase, list[Term]]]:
        """Each literal of the condition, with the values that it is set against."""
        if condition.edge and isinstance(condition.edge.object, Literal):
            opened = condition.edge._replace(object=_OPEN)
            yield condition.phrases[2], self.probe.values([opened], _OPEN, self._context(condition))
        elif condition.constraint or condition.keyword == "VALUES":
            context, tokens = self._context(condition), condition.phrases[0].tokens
            bound = {
                variable for other in context if other.edge for variable in other.edge.variables
            }
            tested = [
                variable
                for variable in map(Variable, sorted(condition.variables))
                if variable in bound
            ]
            values = [
                value for variable in tested for value in self.probe.values([], variable, context)
            ]
            for place, token in enumerate(tokens):
                if token.type in ("STRING", "NUMBER"):
                    size = (
                        3
                        if tokens[place + 1].text == "^^"
                        else 2
                        if tokens[place + 1].type == "LANGUAGE"
                        else 1
                    )
                    yield Phrase(tokens[place : place + size]), values

    def _reversal(
        self, element: TriplePattern, edge: Edge, condition: Condition
    ) -> Iterator[Change]:
        if (
            isinstance(edge.predicate, NamedNode)
            and not isinstance(edge.object, Literal)
            and not self._is_class(edge.object)
        ):
            swap = reversed_triple(self.reading, element, self.reading.written(element.predicate))
            yield Change(REVERSAL, swap, f"reverse {condition.written}")

    def _is_class(self, node: Node) -> bool:
        if not isinstance(node, NamedNode) or self._roles.get(node) != "class":
            return False
        view = self.lexicon.view
        return bool(
            neighbours(view, node, TYPE_PREDICATES, False) or Schema(view).direct_subclasses(node)
        )

    def _subclasses(
        self, element: TriplePattern, edge: Edge, context: list[Condition]
    ) -> Iterator[Change]:
        """The instances are typed with subclasses only, or with a class of a like name."""
        if edge.predicate not in TYPE_PREDICATES or not isinstance(
            wanted := edge.object, NamedNode
        ):
            return
        if Schema(self.lexicon.view).direct_subclasses(wanted):
            path = f"{self.reading.written(element.predicate)}/{self._spell(SUBCLASS)}*"
            yield Change(
                SUBCLASSES,
                with_predicate(self.reading, element, path),
                f"include the subclasses of {self._spell(wanted)}",
            )
        found = self.probe.values([edge._replace(object=_OPEN)], _OPEN, context)
        classes = [term for term in found if isinstance(term, NamedNode) and term != wanted][:5000]
        scored = zip(self._likeness.of_names(wanted, classes), classes, strict=True)
        for score, other in sorted(scored, key=lambda item: -item[0])[:_MOST_OPTIONS]:
            if score >= PLAUSIBLE:
                words = (
                    f"replace {self._spell(wanted)} with {self._spell(other)} (a class of a "
                    "like name)"
                )
                yield Change(
                    SYNONYM + 3 * (1 - score), ((element.object.span, self._spell(other)),), words
                )

    def _predicates(self, edges: list[Edge], context: list[Condition]) -> list[NamedNode]:
        found = self.probe.values(edges, _OPEN, context)
        return [
            term for term in found if isinstance(term, NamedNode) and term not in TYPE_PREDICATES
        ]

    def _other_predicates(
        self, element: TriplePattern, edge: Edge, context: list[Condition]
    ) -> Iterator[Change]:
        if not isinstance(wanted := edge.predicate, NamedNode) or wanted in TYPE_PREDICATES:
            return
        # A predicate that the data has is less likely to be the slip than one that it lacks.
        doubt = 0.7 if self.lexicon.view.has(wanted) else 0
        for forward, way in ((True, edge), (False, edge.reversed())):
            options = self._predicates([way._replace(predicate=_OPEN)], context)
            scores = self._likeness.scores(wanted, options, [way.ends])
            for other in sorted(scores, key=lambda option: -scores[option])[:_MOST_OPTIONS]:
                new, score = self._spell(other), scores[other]
                if score < PLAUSIBLE and other in self.settings.ignored:
                    continue
                cost = (
                    SYNONYM + 3 * (1 - score) + doubt if score >= PLAUSIBLE else UNRELATED - score
                )
                words = f"replace {self._spell(wanted)} with {new}" + (
                    "" if forward else ", reversed"
                )
                replacements = (
                    with_predicate(self.reading, element, new)
                    if forward
                    else reversed_triple(self.reading, element, new)
                )
                yield Change(cost + (0 if forward else 0.25), replacements, words)

    def _missing_steps(
        self, element: TriplePattern, edge: Edge, context: list[Condition]
    ) -> Iterator[Change]:
        subject, wanted, target = edge
        if (
            not isinstance(wanted, NamedNode)
            or not self.lexicon.view.has(wanted)
            or wanted in TYPE_PREDICATES
        ):
            return
        old = self.reading.written(element.predicate)
        for after in (True, False):
            known = Edge(subject, wanted, _MIDDLE) if after else Edge(_MIDDLE, wanted, target)
            step = Edge(_MIDDLE, _OPEN, target) if after else Edge(subject, _OPEN, _MIDDLE)
            for mark, way in (("", step), ("^", step.reversed())):
                # A label is often the step that is missing before a literal; elsewhere it is never
                # ours to choose.
                mute = () if after and isinstance(target, Literal) else self.settings.ignored
                options = [
                    p
                    for p in self._predicates([known, way], context)
                    if p not in mute and (not mark or p != wanted)
                ]
                for other in options[: 4 * _MOST_OPTIONS]:
                    path = (
                        f"{old}/{mark}{self._spell(other)}"
                        if after
                        else f"{mark}{self._spell(other)}/{old}"
                    )
                    words = f"replace {old} with {path} (a missing step)"
                    yield Change(
                        STEP + 0.2 * bool(mark), with_predicate(self.reading, element, path), words
                    )

    def _removal(self, condition: Condition) -> Iterator[Change]:
        element = condition.element
        span = element.removal if isinstance(element, TriplePattern) else element.phrase.span
        others = [other for other in self.whole if other != condition]
        still_bound = {variable for other in others if other.binds for variable in other.variables}
        needed = self.reading.outline.selected.union(
            *(other.variables for other in others if not other.binds)
        )
        if (
            span is not None
            and still_bound
            and not (condition.binds and (condition.variables & needed) - still_bound)
        ):
            # Leaving out a link between two variables changes the question more than leaving out a
            # value.
            links = condition.binds and len(condition.variables & still_bound) > 1
            yield Change(
                REMOVAL + 0.4 * links,
                (cut(self.reading.text, span),),
                f"remove {condition.written}",
            )


def _same_value(one: str, other: str) -> bool:
    try:
        return one == other or float(one) == float(other)
    except ValueError:
        return False
