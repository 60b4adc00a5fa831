"""How likely a query is before any example is seen, and how well it explains the labelled rows.

A query's *score* is the logarithm of its posterior chance, up to a constant:

    score = -(its cost) - k * log(its rows) - (the cost of each label that it gets wrong)

The middle term is the size principle. If k examples were drawn from a query with m rows, each had
the chance 1/m, so the smaller of two queries that fit gains with every example. A condition is
kept only if that gain pays for its cost, which is how a coincidence is left out.

Costs are in natural logarithms: one that is higher by 2.3 makes a query ten times less likely. The
values were chosen on the first half of each workload of `benchmarks/inference.py`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.rows import Array

# Each step of a frame.
FRAME_STEP = 5.0
# A link that many rows have is more often asked about: by their number to this power.
FRAME_USE = 0.4
# Each step to a hidden node that links no columns, and that has several conditions.
BRANCH_STEP = 2.5
# A frame with no condition. A query with some pays for each instead.
BARE = 0.7
# Each condition, beside the chance that a random walk from an example finds it.
CONDITION = 1.0
# A value is less likely among many of its step, but not in proportion: all genres of a film matter.
# Past a few values it is, or the many facts of a famous example would always have one to spare.
CROWDING, FEW_VALUES = 0.6, 6
# What a path costs, by its number of steps. The walk's chance already falls with each. A step to a
# node of one's own, such as an event, does not count.
PATH_LENGTH = (0.0, 0.0, 1.0, 2.0)
# A lone example has every far fact that it reaches, so a path then costs this many times more.
LONE_EXAMPLE = 1.7
# A step that goes straight back: "has the same genre as".
BACK_STEP = 1.5
# What the other kinds of condition cost, where a path to a value costs 0.
ANY_VALUE, TRANSITIVE, COUNT, ASPECT, LINK, COMPARISON = 2.0, 1.5, 4.5, 4.0, 2.0, 4.0
# Beside a link, people ask for the class of a column sooner than for any other value.
CLASS = -2.0
# That a node of the frame is the one term which all examples have there.
SAME_TERM = 3.0
# A range; each of its bounds; and each further digit that a bound needs.
RANGE, BOUND, DIGIT = 0.5, 1.0, 0.6
NEGATION, CHOICE = 3.0, 1.5
# Someone who asks for more rows expects at least a few, and adds a condition to get at most so
# many.
FEW_ROWS, MANY_ROWS = 8.0, 300.0
FEW_ROWS_WEIGHT, MANY_ROWS_WEIGHT = 1.5, 1.0
# People may draw their examples evenly, but often give famous ones. These are the powers of a
# row's degree by which they may draw, and the chance of each.
FAME_POWERS = {0.0: 0.5, 1.0: 0.3, 2.0: 0.2}
# A person looks at each of a few labels, and takes many from a list. So a wrong one costs this
# much more among a few, and that fades as their number passes the second figure.
CARE, CAREFUL_LABELS = 8.0, 15.0
# With about this many unlike rows, they say as much as the size principle, which then fades: it
# would count each of them twice. A missed example then counts for this many wrong labels.
MANY_UNLIKE, MISSED_WEIGHT = 20.0, 1.25
# Under `exhaustive`: each row that is wrong or missing, and having any.
EXACT_ROW, EXACT_ANY = 8.0, 8.0
# A confirmed row was looked at by itself, and has to be returned.
CONFIRMED = 1000.0


@dataclass(frozen=True)
class Evidence:
    """The numbers of labelled rows, from which any query's fit follows."""

    examples: int
    confirmed: int
    unlike: int
    exhaustive: bool

    def score(self, cost: Array, counts: Array, frame_size: float, background: float) -> Array:
        """The score of each of some queries that have conditions.

        Args:
            cost: That of each query's frame and conditions.
            counts: (4, queries) the examples, confirmed rows, unlike rows and all rows of each.
            frame_size: The rows of their frame.
            background: The rows from which a wrong example may have been drawn.
        """
        rows = np.maximum(counts[3], 1)
        if self.exhaustive:
            return self.fit(counts, background) - cost
        # A condition is picked from a row that has it, so one that many rows have is likelier.
        prior = np.log(rows / max(frame_size, 1)) - MANY_ROWS_WEIGHT * np.log1p(rows / MANY_ROWS)
        return self.fit(counts, background) + prior - cost

    def fit(self, counts: Array, background: float) -> Array:
        """The logarithm of the chance of the labels, under each of some queries."""
        found, confirmed, unwanted, rows = counts
        missed, rows = self.examples - found, np.maximum(rows, 1)
        fit = -CONFIRMED * (self.confirmed - confirmed)
        if self.exhaustive:
            errors = missed + np.maximum(rows - found - confirmed, 0) + unwanted
            # This is the logarithm of the Jaccard index, and about EXACT_ROW for each of a few
            # errors.
            agreement = self.examples * np.log1p(errors / np.maximum(found, 0.01))
            return fit - EXACT_ROW * agreement - EXACT_ANY * (errors > 0)
        more = np.maximum(rows - found, 0) + 0.2
        drawn = FEW_ROWS_WEIGHT * np.log(more / (more + FEW_ROWS)) - found * np.log(rows)
        drawn -= missed * np.log(np.maximum(background - rows, rows))
        drawn -= _at(self._missed_costs, missed) + _at(self._unwanted_costs, unwanted)
        sorted_out = -_at(self._error_costs, MISSED_WEIGHT * missed + unwanted)
        share = 1 / (1 + (self.unlike / MANY_UNLIKE) ** 3)
        return np.where(found > 0, fit + share * drawn + (1 - share) * sorted_out, -np.inf)

    @cached_property
    def _error_costs(self) -> Array:
        return wrong_label_costs(self.examples + self.unlike, care=2 * CARE)

    @cached_property
    def _missed_costs(self) -> Array:
        return wrong_label_costs(self.examples, care=CARE / 2)

    @cached_property
    def _unwanted_costs(self) -> Array:
        return wrong_label_costs(self.unlike, care=CARE)


def _at(costs: Array, wrong: Array) -> Array:
    return np.interp(wrong, np.arange(len(costs)), costs)


def wrong_label_costs(labels: int, care: float) -> Array:
    """The cost of 0, 1, 2 and more wrong labels among so many.

    The rate of mistakes is unknown, so each one makes the next less surprising.
    """
    wrong = np.arange(1, labels + 1)
    each = np.maximum(np.log((labels - wrong + 20) / wrong), 0.7) + care / (
        1 + labels / CAREFUL_LABELS
    )
    return np.concatenate([[0], np.cumsum(each)])


def fame_bonus(example_fames: Array, row_fames: Array) -> float:
    """What a query's score gains if the examples may have been picked for being well known.

    France, Germany and Brazil share much that few countries have, only because they are large. A
    query of twelve such countries explains them no better than "any country" does, once large
    ones are likelier to be picked.

    Args:
        example_fames: (powers, examples) each one's degree to each of `FAME_POWERS`.
        row_fames: (powers,) the mean of the same over the query's rows.
    """
    ratios = np.log(example_fames / row_fames[:, None]).sum(axis=1)
    return float(np.logaddexp.reduce(ratios + np.log(list(FAME_POWERS.values()))))
