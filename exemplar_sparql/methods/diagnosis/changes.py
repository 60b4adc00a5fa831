"""A change to the user's text, and what each kind costs.

The likelier the slip, and the less the change alters the question, the less it costs. The costs of
a repair's changes add up. They fall in three bands, so far apart that three changes which the
schema or the datatypes prove still come before one guess, and two guesses before a removal.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ...language.sparql.editing import Splice

# Proven: the change asks the same question, in the terms that the data has.
SYNTAX, NAMESPACE, DATATYPE, SCHEMA, SCOPE = 0.1, 0.2, 0.3, 0.3, 0.3
HIERARCHY, SAME_NAME, LANGUAGE, IDENTITY, TRANSITIVE = 0.35, 0.4, 0.4, 0.45, 0.48
# Guessed.
TYPO, NAMESAKE, REVERSAL, SYNONYM, EVENT, STEP, UNRELATED = 1.5, 1.9, 2.2, 2.2, 3.0, 3.9, 5.4
REMOVAL = 6.0


class Change(NamedTuple):
    cost: float
    splices: tuple[Splice, ...]
    words: str
    # What the data or the query is like, for which the change is needed. If the change is part of
    # the best repair, this sentence is one of the causes.
    reason: str = ""


def change(cost: float, splices: Iterable[Splice], words: str, reason: str = "") -> Change:
    return Change(cost, tuple(dict.fromkeys(splices)), words, reason)
