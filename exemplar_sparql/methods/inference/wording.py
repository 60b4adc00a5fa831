"""A hypothesis in plain words.

Each link and condition is a statement about one node. A path becomes a chain of relative clauses:
"the work was produced by a production that was carried out by Homer".
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...meaning.display import Display
from ...meaning.values import YEAR
from ...meaning.wording import with_article
from ...model.errors import listing
from ...model.terms import local_name
from ...model.terms import words as words_in
from .conditions import AtLeast, Clause, Condition, Exceeds, HasAspect, InRange, LinkedTo, Reaches
from .frames import Link
from .grammar import Relation, denied, is_plural, relation_of
from .naming import Nouns
from .refinement import Hypothesis
from .steps import StepKind, StepPath, Steps
from .writing import number_text

_LONGEST_NAME = 60
# It tells two queries apart, and is noise in what one row shares.
_DIRECTLY = " (not counting subclasses)"


class _Statement(NamedTuple):
    """What is said of a node. If the node is the object, the words come before it."""

    words: str
    is_subject: bool = True

    def about(self, name: str) -> str:
        return f"{name} {self.words}" if self.is_subject else f"{self.words} {name}"


class Wording:
    """`names` says what to call each node of the frame: "the film", or the title of one."""

    def __init__(self, steps: Steps, display: Display, names: Sequence[str]) -> None:
        self._steps = steps
        self._display = display
        self._names = names
        self._nouns = Nouns(steps, display)

    @classmethod
    def with_nouns(cls, steps: Steps, display: Display, nouns: Sequence[str]) -> "Wording":
        return cls(steps, display, [f"the {noun}" for noun in nouns])

    def of_query(self, hypothesis: Hypothesis) -> str:
        frame = hypothesis.matrix.frame
        if frame.size == 1:
            return self._of_lone_column(hypothesis.clauses)
        columns = listing((self._noun(column) for column in range(frame.width)), "and")
        facts = [*map(self._of_link, frame.links), *map(self.of_clause, hypothesis.clauses)]
        text = f"Each {columns} where {_all_of(facts)}." if facts else f"Each {columns}."
        for links in frame.optional:
            text += (
                f" The {self._noun(links[-1].target)} is optional: "
                f"{_all_of(list(map(self._of_link, links)))}."
            )
        return text

    def of_difference(self, hypothesis: Hypothesis, other: Hypothesis) -> str | None:
        """How it differs from the other. None if they have too little in common for that."""
        frame = hypothesis.matrix.frame
        keeps_some = any(clause in other.clauses for clause in hypothesis.clauses)
        if frame != other.matrix.frame or not (keeps_some or frame.all_links):
            return None
        added = [self.of_clause(c) for c in hypothesis.clauses if c not in other.clauses]
        dropped = [self.of_clause(c) for c in other.clauses if c not in hypothesis.clauses]
        if not dropped:
            return f"Only where {_all_of(added)}." if added else None
        if not keeps_some:
            return f"Instead, where {_all_of(added)}." if added else "With no condition."
        if not added:
            return f"Whether or not {_all_of(dropped)}."
        return f"Where {_all_of(added)}, whether or not {_all_of(dropped)}."

    def of_condition(self, condition: Condition) -> str:
        return self._statement(condition).about(self._names[condition.node]).replace(_DIRECTLY, "")

    def as_trait(self, condition: Condition) -> str:
        """Without its subject, for where that is plain: "educated at Stanford"."""
        statement = self._statement(condition)
        if not statement.is_subject:
            return statement.about("it")
        return re.sub(r"^(is|was|has the|has) ", "", statement.words).replace(_DIRECTLY, "")

    def _of_lone_column(self, clauses: Sequence[Clause]) -> str:
        """Such as "Each Film that has the genre Western"."""
        head, said = self._noun(0), []
        statements = list(map(self._statements, clauses))
        for clause, choices in zip(clauses, statements, strict=True):
            said.append(" or ".join(f"that {choice.words}" for choice in choices))
            first = clause[0]
            is_class = len(first.path) == 1 and self._steps.leads_to_class(first.path[0])
            named = re.fullmatch(r"that is an? (.+)", said[-1])
            if is_class and named and len(choices) == 1 and head == self._noun(0):
                head = named[1]
                said.pop()
        if len(said) == 1:  # not "each supplier that is the supplier of"
            said = [re.sub(rf"^that is (the |an? )?{re.escape(head)} (?=of )", "", said[0])]
        return f"Each {head} {_all_of(said)}." if said else f"Each {head}."

    def _of_link(self, link: Link) -> str:
        source, step, target = link if self._steps.is_forward(link.step) else link.reversed()
        return self._to_node(step, target).about(self._names[source])

    def of_clause(self, clause: Clause) -> str:
        statements = self._statements(clause)
        # Choices that were merged have one node, which is the first's.
        said = [s.about(self._names[c.node]) for s, c in zip(statements, clause, strict=False)]
        return said[0] if len(said) == 1 else f"either {' or '.join(said)}"

    def _statements(self, clause: Clause) -> list[_Statement]:
        """One for each choice, or one for all if they differ only in their values."""
        values = [
            test.value
            for _, test, negated in clause
            if isinstance(test, Reaches) and test.value is not None and not negated
        ]
        if len(values) == len(clause) > 1 and len({(c.node, c.path) for c in clause}) == 1:
            return [self._to_values(clause[0].path, values, negated=False)]
        return list(map(self._statement, clause))

    def _statement(self, condition: Condition) -> _Statement:
        negated = condition.negated
        match condition.test:
            case Reaches(path, value) if value is not None:
                return self._to_values(path, [value], negated)
            case Reaches(path):
                last = self._to_some(path[-1], negated=negated and len(path) == 1)
                return self._along(path[:-1], last, negated)
            case InRange(path) as test if path:
                return self._along(path[:-1], self._in_range(test, negated), negated)
            case LinkedTo(step, other):
                return self._to_node(step, other, negated)
            case AtLeast(step, count):
                return self._counted(step, f"{'fewer than' if negated else 'at least'} {count}")
            case InRange() as test:
                words = f"is {_range(test)}"
            case HasAspect("namespace", text):
                words = f"is in the namespace {text}"
            case HasAspect(aspect, text):
                words = f"has the {aspect} {local_name(text)}"
            case Exceeds(other):
                words = f"is greater than {self._names[other]}"
        return _Statement(denied(words) if negated else words)

    def _along(self, path: StepPath, last: _Statement, negated: bool) -> _Statement:
        """Puts the steps that lead there before a statement. The first of them takes the "not"."""
        for place in reversed(range(len(path))):
            last = self._to_some(path[place], f" that {last.words}", negated and place == 0)
        return last

    def _to_values(self, path: StepPath, values: list[int], negated: bool) -> _Statement:
        steps = self._steps
        names = sorted(map(self._name, values))
        if not path:
            return _Statement(f"{'is not' if negated else 'is'} {listing(names)}")
        if len(path) > 1 and steps.kind(path[-1]) is StepKind.SELF_OR_ANCESTORS:
            path, names = path[:-1], [*names, f"anything under {'them' if values[1:] else 'it'}"]
        is_denied = negated and len(path) == 1
        if steps.leads_to_class(path[-1]):
            words = f"{'is not' if is_denied else 'is'} {listing(map(with_article, names))}"
            if steps.kind(path[-1]) is StepKind.PLAIN and any(map(self._has_subclasses, values)):
                words += _DIRECTLY
            last = _Statement(words)
        else:
            last = self._to_name(path[-1], listing(names), is_denied)
        return self._along(path[:-1], last, negated)

    def _to_name(self, step: int, end: str, negated: bool = False) -> _Statement:
        relation = self._relation(step)
        if relation is not None:
            return _Statement(relation.forwards(end, negated))
        turned = self._relation(step ^ 1)
        assert turned is not None
        return _Statement(f"{end} {turned.forwards('', negated)}".rstrip(), is_subject=False)

    def _to_node(self, step: int, node: int, negated: bool = False) -> _Statement:
        relation, name = self._relation(step), self._names[node]
        if relation is None or not relation.noun:
            return self._to_name(step, name, negated)
        role = f" {'among' if is_plural(relation.noun) else 'as'} its {relation.noun}"
        if words_in(name)[-len(words_in(relation.noun)) :] == words_in(relation.noun):
            role = ""  # the node is named for this very role
        return _Statement(f"{'does not have' if negated else 'has'} {name}{role}")

    def _to_some(self, step: int, which: str = "", negated: bool = False) -> _Statement:
        """The step leads to anything, or with `which` to something of which that is true."""
        relation = self._relation(step)
        if relation is not None and relation.noun:
            noun = f"no {relation.noun}" if negated else with_article(relation.noun)
            if is_plural(relation.noun) and not negated:
                noun = f"among its {relation.noun} one" if which else relation.noun
            return _Statement(f"has {noun}{which}")
        noun = self._nouns.of_ends(step)
        if not negated:
            return self._to_name(step, (with_article(noun) if noun else "something") + which)
        if relation is None:
            return self._to_name(step, (f"no {noun}" if noun else "nothing") + which)
        return self._to_name(step, (f"any {noun}" if noun else "anything") + which, negated)

    def _in_range(self, test: InRange, negated: bool) -> _Statement:
        step = test.path[-1]
        relation = self._relation(step)
        limits = _range(test, is_year=relation is not None and "year" in words_in(relation.noun))
        limits = limits if limits.startswith("from") else f"of {limits}"
        negated = negated and len(test.path) == 1
        if relation is not None and relation.noun:
            return self._to_some(step, f" {limits}", negated)
        return self._to_name(step, f"a {test.scale} {limits}", negated)

    def _counted(self, step: int, amount: str) -> _Statement:
        relation = self._relation(step)
        if relation is not None and relation.noun:
            return _Statement(f"has {amount} values for {relation.noun}")
        return self._to_name(step, f"{amount} things")

    def _relation(self, step: int) -> Relation | None:
        """As said of the node that the step starts from. None if that has to be the object."""
        steps = self._steps
        if steps.leads_to_class(step):
            return Relation(noun="class")
        if steps.leads_to_class(step ^ 1):
            return Relation(noun="instance")
        relation = relation_of(self._display.verb(steps.meaning(step)))
        found = relation if steps.is_forward(step) else relation.inverse()
        is_transitive = steps.kind(step) in (StepKind.ANCESTORS, StepKind.SELF_OR_ANCESTORS)
        return found.transitive() if found and is_transitive else found

    def _has_subclasses(self, id: int) -> bool:
        return bool(self._steps.schema.direct_subclasses(self._steps.view.terms.term(id)))

    def _noun(self, node: int) -> str:
        return self._names[node].removeprefix("the ")

    def _name(self, id: int) -> str:
        display, term = self._display, self._steps.view.terms.term(id)
        # "A Production" would read as any production, so one with no name needs its mark.
        name = " ".join((display.name if display.has_name(term) else display.display)(term).split())
        return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1].rstrip()}…"


def _all_of(facts: list[str]) -> str:
    *head, last = facts
    return f"{', '.join(head)}, and {last}" if head else last


def _range(test: InRange, is_year: bool = False) -> str:
    def bound(key: float) -> str:
        return number_text(key) if test.scale == "number" else str(int(key // YEAR))

    if math.isfinite(test.low) and math.isfinite(test.high):
        return f"from {bound(test.low)} to {bound(test.high)}"
    more, less = ("later", "earlier") if is_year or test.scale != "number" else ("more", "less")
    if math.isfinite(test.low):
        return f"{bound(test.low)} or {more}"
    return f"{bound(test.high)} or {less}"
