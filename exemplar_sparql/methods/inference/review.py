"""An inference for someone who goes on to choose another reading, or to remove conditions.

The page keeps no state on the server. So each review infers anew, and is told the choices so far
by words that do not change from one inference to the next.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from ...model.errors import warn
from ...output.results import Results
from ...ranking.context import Search
from .conditions import Clause
from .outcome import Outcome
from .result import Describer, Inference, InferredRow
from .search import EvidenceSearch
from .wording import Wording


class ShownCondition(NamedTuple):
    words: str
    # What to pass in `without` to remove it. None if the query cannot do without it.
    key: str | None


class Reading(NamedTuple):
    """Another query that may have been meant. `words` say how it differs from the one shown."""

    inference: Inference
    words: str


@dataclass(frozen=True)
class Review:
    """What the page shows for some examples.

    Attributes:
        query: The best query, or what the user has made of it.
        is_changed: Whether that is not the best query.
        questions: The rows whose yes or no would tell most, the best first.
        ranking: The likeliest further rows, by all the readings together.
    """

    query: Inference
    is_changed: bool
    conditions: list[ShownCondition]
    readings: list[Reading]
    questions: list[InferredRow]
    ranking: Results


def review(search: Search, reading: str, without: Collection[str]) -> Review:
    """`reading` is the description of the query to start from, or empty for the best one."""
    evidence = EvidenceSearch(search)
    outcome, ranking = evidence.outcome, evidence.results()
    describer = Describer(outcome)
    offered = {each: describer.inference(each) for each in (outcome.best, *outcome.alternatives)}
    chosen = next((each for each in offered if offered[each].description == reading), outcome.best)
    if reading and offered[chosen].description != reading:
        warn(f"This reading no longer fits the examples: {reading}")
    for key in without:
        clause = next((c for c in chosen.clauses if _key(outcome, c) == key), None)
        if clause is not None:
            chosen = outcome.without(chosen, clause) or chosen
    query = offered.get(chosen) or describer.inference(chosen)
    wording = describer.wording(chosen)
    conditions = [
        ShownCondition(
            wording.of_clause(clause),
            _key(outcome, clause) if outcome.without(chosen, clause) else None,
        )
        for clause in chosen.clauses
    ]
    readings = [
        Reading(other, wording.of_difference(hypothesis, chosen) or other.description)
        for hypothesis, other in offered.items()
        if other.description != query.description
    ]
    is_changed = chosen is not outcome.best
    return Review(query, is_changed, conditions, readings, describer.questions(), ranking)


def _key(outcome: Outcome, clause: Clause) -> str:
    """Its words, with numbers for the nodes, since their nouns depend on the other conditions."""
    most = max(each.matrix.frame.size for each in (outcome.best, *outcome.alternatives))
    names = [f"?{node + 1}" for node in range(most)]
    return Wording(outcome.steps, outcome.search.lexicon, names).of_clause(clause)
