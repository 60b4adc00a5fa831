"""Weighs every query that the examples may stand for, by how unlikely they are to fit it by chance.

A hypothesis is a *frame*, which links the entities, with up to two features. If the examples were
drawn from a hypothesis with m answers, each had the chance 1/m. So the smallest hypotheses that fit
gain with every example (the size principle). The prior takes a
feature to be as likely as it is to be picked from a row of the frame, which keeps one example from
being read as a query for itself alone.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...model.rows import Array

# The prior odds of having no feature, one and two.
_BARE, _ONE, _TWO = 0.05, 0.5, 0.5
# The power of two features' Jaccard index by which they count as the same.
_REDUNDANCY = 2.5
# The chance that an example does not fit what was meant, and that an UNLIKE tuple does.
NOISE, _DEFIANCE = 0.01, 0.001
# Someone who asks for more like these expects at least a few, and adds a condition to get at most
# so many.
_FEW_ANSWERS, _MANY_ANSWERS = 10, 200
_SHORTLIST = 40


@dataclass
class Hypotheses:
    """Those of one frame. Feature 0 is true of everything, so entry (0, f) is f alone and (0, 0)
    the bare frame."""

    held: Array  # (features, rows) for the frame's rows that are ranked
    sizes: Array  # (features, features) how many of all the frame's rows have both
    by_examples: Array  # (features, examples) false throughout for an example outside the frame
    by_unlike: Array  # (features, unlike)
    chances: Array  # (features,) of being picked from a row that has it
    # The size of what the examples are drawn from when they fit nothing.
    background: float
    bare_allowed: bool

    @cached_property
    def log_weights(self) -> Array:
        """(features, features), upper triangle; minus infinity elsewhere."""
        sizes, examples = np.maximum(self.sizes, 1), self.by_examples.shape[1]
        alone = np.diag(sizes)
        # Features that pick nearly the same rows say one thing, and share its chance.
        overlap = self.sizes / np.maximum(alone[:, None] + alone[None, :] - self.sizes, 1)
        chances = self.chances / np.maximum((overlap**_REDUNDANCY).sum(axis=1), 1)
        prior = 2 * _TWO * np.outer(chances, chances) * sizes / sizes[0, 0]
        # Nobody writes a condition that nearly every row meets.
        prior *= (1.01 - sizes / alone[:, None]) * (1.01 - sizes / alone[None, :])
        prior[0] = (
            _ONE
            * chances
            * sizes[0]
            / sizes[0, 0]
            * (1.01 - self.bare_allowed * sizes[0] / sizes[0, 0])
        )
        prior = np.triu(prior, 1) / (1 + sizes / _MANY_ANSWERS)
        prior[0, 0] = _BARE * self.bare_allowed
        fitting, defying = (
            part.astype(float) @ part.T.astype(float) for part in (self.by_examples, self.by_unlike)
        )
        more = np.maximum(sizes - fitting, 1e-6)
        with np.errstate(divide="ignore"):
            weights = (
                np.log(prior) + 2 * np.log(more / (more + _FEW_ANSWERS)) - fitting * np.log(sizes)
            )
        weights += (examples - fitting) * np.log(NOISE / self.background) + defying * np.log(
            _DEFIANCE
        )
        return np.where(fitting > 0, weights, -np.inf)

    def support(self, weights: Array) -> Array:
        """For each row, the total weight of the hypotheses that it fits."""
        held = self.held.astype(np.float64)
        return np.einsum("fr,fr->r", weights @ held, held)

    def most_typical(self, weights: Array) -> tuple[int, int]:
        """Of the likely hypotheses, the one whose rows agree best with what all of them expect,
        by F-measure.

        The likeliest alone may be an accident, that the ranking does not reflect.
        """
        # Several examples are reason to commit, so then the rows that are in doubt count for less.
        support = (self.support(weights) / max(weights.sum(), 1e-300)) ** min(
            self.by_examples.shape[1], 2
        )
        likely = np.argsort(-weights.round(12), axis=None, kind="stable")[:_SHORTLIST]
        options = [
            divmod(place, len(weights)) for place in likely.tolist() if weights.flat[place] > 0
        ]

        def agreement(option: tuple[int, int]) -> float:
            rows = self.held[option[0]] & self.held[option[1]]
            # Of two that say much the same, the shorter is the better query.
            return round(
                float(
                    support[rows].sum()
                    / (rows.sum() + support.sum() + 1e-9)
                    * 0.98 ** np.count_nonzero(option)
                ),
                9,
            )

        return max(options, key=agreement, default=(0, 0))
