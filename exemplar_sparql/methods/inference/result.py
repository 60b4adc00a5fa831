"""`Inference`, which `KnowledgeGraph.infer` gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape

from pyoxigraph import Variable

from ...model.errors import plural
from ...model.printing import for_console, printable
from ...model.terms import Term
from ...ranking.context import Search, names_of
from .naming import Nouns
from .outcome import Outcome
from .refinement import Hypothesis
from .wording import Wording
from .writing import to_sparql, variables_for

InferredRow = tuple[Term | None, ...]

# Below this confidence, the output says that the evidence is weak.
WEAK = 0.5
# How many questions in a row can be skipped at the terminal.
_SPARE_QUESTIONS = 20


@dataclass(frozen=True, repr=False)
class Inference:
    """The query that some example rows stand for. It prints as a report.

    Attributes:
        sparql: One plain SPARQL 1.1 SELECT DISTINCT, which runs on any store.
        variables: The names of its columns, in the order of the examples' cells.
        count: The number of its rows.
        description: The same query in plain words.
        confidence: Our estimate, from 0 to 1, that its rows are nearly the ones that you meant.
        missed: The examples that it does not return, each a tuple of terms.
        unwanted: The `unlike` rows that it does return.
        alternatives: Up to four other readings whose rows really differ, likeliest first.
        question: The row whose yes or no would tell most, or None if nothing is left to ask. Give
            it back to `infer` in `confirmed` or in `unlike`.
        complete: False if a time-out or a cap may have lost a better query.
        reason: Why it is not complete.

    Example:
        >>> found = kg.infer(("Jerry Yang", "Yahoo!"), ("Steve Jobs", "Apple"))
        >>> found.variables, found.missed
        (['person', 'company'], [])
    """

    sparql: str
    variables: list[str]
    count: int
    description: str
    confidence: float
    missed: list[InferredRow]
    unwanted: list[InferredRow]
    alternatives: list["Inference"] = field(default_factory=list)
    question: InferredRow | None = None
    complete: bool = True
    reason: str | None = None
    _question_words: str = field(default="", compare=False)
    # The same row as it can be typed back.
    _question_cells: str = field(default="", compare=False)
    _questions: list[InferredRow] = field(default_factory=list, compare=False)
    # For another reading, how it differs from the best one.
    _difference: str | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        lines = [self.description, self._summary(), "", *self.sparql.split("\n")]
        if self.alternatives:
            lines += ["", "Other readings:", *reading_lines(self.alternatives)]
        if self.question is not None:
            lines += ["", f"Is this one too? {self._question_words}"]
            if self._question_cells != self._question_words:
                lines.append(f"To reply, write it as: {self._question_cells}")
        if not self.complete:
            lines += ["", f"Incomplete. {self.reason}"]
        # A line break in a label must not pass for a line of the report.
        return for_console("\n".join(map(printable, lines)))

    def _repr_html_(self) -> str:
        def text(words: str) -> str:
            return escape(printable(words, keep="\n"))

        parts = [f"<p><strong>{text(self.description)}</strong><br>{text(self._summary())}</p>"]
        parts.append(f"<pre>{text(self.sparql)}</pre>")
        if self.alternatives:
            parts.append("<p>Other readings:</p>")
        for other in self.alternatives:
            summary = f"{plural(other.count, 'row')}: {other._difference or other.description}"
            parts.append(
                f"<details><summary>{text(summary)}</summary><pre>{text(other.sparql)}</pre></details>"
            )
        if self.question is not None:
            parts.append(f"<p>Is this one too? <strong>{text(self._question_words)}</strong></p>")
        if not self.complete:
            parts.append(f"<p>Incomplete. {text(self.reason or '')}</p>")
        return f"<div>{''.join(parts)}</div>"

    def _summary(self) -> str:
        summary = f"{plural(self.count, 'row')}, with a confidence of {self.confidence:.2f}."
        return f"{summary} The evidence is weak." if self.confidence < WEAK else summary


def reading_lines(readings: Sequence[Inference]) -> list[str]:
    """A line for each, with its number of rows and what sets it apart."""
    sizes = [plural(reading.count, "row") for reading in readings]
    width = max(map(len, sizes))
    return [
        printable(f"  {size:>{width}}  {each._difference or each.description}")
        for size, each in zip(sizes, readings, strict=True)
    ]


def infer(search: Search) -> Inference:
    """The query behind the rows of the search's query."""
    outcome = Outcome(search)
    outcome.warn_of_mistakes()
    return inference_of(outcome)


def inference_of(
    outcome: Outcome, columns: Sequence[Variable] = (), shown: Sequence[Variable] = ()
) -> Inference:
    """Columns are named for their classes, unless `columns` names them; `shown` picks some."""
    describer = Describer(outcome, columns, shown)
    best, *others = map(describer.inference, (outcome.best, *outcome.alternatives))
    question, reason = outcome.question(), " ".join(outcome.search.budget.shortfalls) or None
    spare = describer.questions()

    def finished(inference: Inference, alternatives: list[Inference]) -> Inference:
        return replace(
            inference,
            alternatives=alternatives,
            question=None if question is None else outcome.terms_of(question),
            complete=reason is None,
            reason=reason,
            _question_words="" if question is None else outcome.words_of(question),
            _question_cells="" if question is None else outcome.unambiguous_words_of(question),
            _questions=spare,
        )

    return finished(best, [finished(other, []) for other in others])


class Describer:
    """Writes the hypotheses of one outcome, all with the same names for their columns."""

    def __init__(
        self, outcome: Outcome, columns: Sequence[Variable] = (), shown: Sequence[Variable] = ()
    ) -> None:
        self._outcome = outcome
        self._lexicon = outcome.search.lexicon
        self._best_nouns = Nouns(outcome.steps, self._lexicon).of_frame(outcome.best)
        self._columns = columns or variables_for(self._best_nouns[: outcome.labelled.width])
        self._shown = shown or self._columns

    def inference(self, hypothesis: Hypothesis) -> Inference:
        """With no alternatives and no question."""
        outcome, steps, search = self._outcome, self._outcome.steps, self._outcome.search
        difference = None
        if hypothesis is not outcome.best:
            difference = self.wording(outcome.best).of_difference(hypothesis, outcome.best)
        nouns = self._nouns(hypothesis)
        variables = variables_for(nouns, self._columns)
        missed, unwanted = outcome.mistakes(hypothesis)
        sparql = to_sparql(search, steps, hypothesis, variables, self._shown)
        return Inference(
            sparql=search.store.in_dialect(sparql),
            variables=list(names_of(self._shown)),
            count=outcome.count(hypothesis, sparql),
            description=Wording.with_nouns(steps, self._lexicon, nouns).of_query(hypothesis),
            confidence=round(outcome.posterior.confidence(hypothesis), 3),
            missed=list(map(outcome.terms_of, missed)),
            unwanted=list(map(outcome.terms_of, unwanted)),
            _difference=difference,
        )

    def wording(self, hypothesis: Hypothesis) -> Wording:
        return Wording.with_nouns(self._outcome.steps, self._lexicon, self._nouns(hypothesis))

    def questions(self) -> list[InferredRow]:
        """The row to ask about, and then others for someone who cannot answer that."""
        outcome, first = self._outcome, self._outcome.question()
        rows = [] if first is None else [first, *outcome.spare_questions(_SPARE_QUESTIONS)]
        return list(dict.fromkeys(map(outcome.terms_of, rows)))

    def _nouns(self, hypothesis: Hypothesis) -> list[str]:
        """The best query's may not fit another frame, nor a lone column that has other things."""
        best, frame = self._outcome.best, hypothesis.matrix.frame
        if hypothesis is best or (frame == best.matrix.frame and frame.size > 1):
            return self._best_nouns
        return Nouns(self._outcome.steps, self._lexicon).of_frame(hypothesis)
