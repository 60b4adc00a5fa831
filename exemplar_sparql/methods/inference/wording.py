"""A hypothesis in plain words."""

import math
from collections.abc import Sequence

from ...meaning.display import Display
from ...meaning.values import YEAR
from ...model.errors import listing
from ...model.rows import as_ids
from ...model.terms import local_name
from .conditions import AtLeast, Clause, Condition, Exceeds, HasAspect, InRange, LinkedTo, Reaches
from .naming import Nouns
from .refinement import Hypothesis
from .steps import StepKind, StepPath, Steps
from .writing import number_text


class Wording:
    """`names` says what to call each node of the frame: "the film", or the title of one."""

    def __init__(self, steps: Steps, display: Display, names: Sequence[str]) -> None:
        self._steps = steps
        self._display = display
        self._names = names

    def of_query(self, hypothesis: Hypothesis, nouns: Sequence[str]) -> str:
        frame = hypothesis.matrix.frame
        facts = [
            self._fact(self._names[source], step, self._names[target])
            for source, step, target in frame.links
        ]
        facts += map(self.of_clause, hypothesis.clauses)
        for links in frame.optional:
            path = tuple(link.step for link in links)
            facts.append(
                "if any, "
                f"{self._path(self._names[links[0].source], path, self._names[links[-1].target])}"
            )
        return f"Each {listing(nouns[: frame.width], 'and')} where: {'; '.join(facts)}."

    def of_clause(self, clause: Clause) -> str:
        first = clause[0]
        ends = [
            c.test.value for c in clause if isinstance(c.test, Reaches) and c.test.value is not None
        ]
        if len(ends) == len(clause) > 1 and len({(c.node, c.path) for c in clause}) == 1:
            return self._path(
                self._names[first.node], first.path, listing(sorted(map(self._name, ends)))
            )
        return ", or ".join(map(self.of_condition, clause))

    def of_condition(self, condition: Condition) -> str:
        said = self._of_test(self._names[condition.node], condition)
        return f"not: {said}" if condition.negated else said

    def _of_test(self, subject: str, condition: Condition) -> str:
        match condition.test:
            case Reaches(path, value):
                return self._path(
                    subject, path, "something" if value is None else self._name(value)
                )
            case InRange() as test:
                return self._path(subject, test.path, _range(test))
            case AtLeast(step, count):
                return self._fact(subject, step, f"at least {count} things")
            case HasAspect("namespace", text):
                return f"{subject} is in the namespace {text}"
            case HasAspect(aspect, text):
                return f"{subject} has the {aspect} {local_name(text)}"
            case LinkedTo(step, other):
                return self._fact(subject, step, self._names[other])
            case Exceeds(other):
                return f"{subject} is greater than {self._names[other]}"

    def _name(self, id: int) -> str:
        return self._display.name(self._steps.view.terms.term(id))

    def _path(self, start: str, path: StepPath, end: str) -> str:
        """Such as "the work was produced by something, and that carried out by Homer"."""
        if not path:
            return f"{start} is {end}"
        if len(path) > 1 and self._steps.kind(path[-1]) is StepKind.SELF_OR_ANCESTORS:
            return self._path(start, path[:-1], f"{end} or anything under it")
        nouns, facts = Nouns(self._steps, self._display), []
        for step in path[:-1]:
            noun = nouns.at_end(as_ids([]), step)
            facts.append(
                self._fact(start, step, "something" if noun == "thing" else f"some {noun}")
            )
            start = f"that {noun}"
        return ", and ".join([*facts, self._fact(start, path[-1], end)])

    def _fact(self, start: str, step: int, end: str) -> str:
        steps = self._steps
        subject, target = (start, end) if steps.is_forward(step) else (end, start)
        verb = (
            "is a"
            if steps.leads_to_class(step) or steps.leads_to_class(step ^ 1)
            else self._display.verb(steps.meaning(step))
        )
        if steps.kind(step) is StepKind.INSTANCE_OF:
            return f"{subject} is a {target} of any kind"
        if steps.kind(step) in (StepKind.ANCESTORS, StepKind.SELF_OR_ANCESTORS):
            return f"{subject} {verb} {target}, at any depth"
        return f"{subject} {verb} {target}"


def _range(test: InRange) -> str:
    def bound(key: float) -> str:
        return number_text(key) if test.scale == "number" else str(int(key // YEAR))

    if math.isfinite(test.low) and math.isfinite(test.high):
        return f"from {bound(test.low)} to {bound(test.high)}"
    more, less = ("more", "less") if test.scale == "number" else ("later", "earlier")
    return (
        f"{bound(test.low)} or {more}"
        if math.isfinite(test.low)
        else f"{bound(test.high)} or {less}"
    )
