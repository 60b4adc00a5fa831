"""Proposes ranges of numbers or dates that hold the examples' values.

For the years 2011, 2014 and 2018 it proposes "from 2011", "from 2010", "up to 2018", "before 2020"
and the ranges between such bounds. People write round bounds, so each digit has a cost. Among many
examples some may be wrong, so bounds that leave a few of them out are proposed too.
"""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from ...index.view import GraphView
from ...meaning.values import YEAR, OrderedValues, Scale, ordered_values, value_of
from ...model.rows import Array, Ids
from . import priors
from .conditions import InRange
from .steps import StepPath

# With at least so many examples, bounds are also tried at these shares of them.
_MANY, _SHARES = 10, (0.1, 0.2, 0.35, 0.5)
# A bound with its cost.
Bounds = dict[float, float]


def ranges_on(
    view: GraphView, path: StepPath, step: int, literals: Ids, masks: Array
) -> Iterator[tuple[InRange, float]]:
    """Ranges with their costs. `masks` says which examples have each of the literals."""
    values = [value_of(view.terms.term(id)) for id in literals.tolist()]
    for scale in ("number", "date"):
        keys = np.array(
            [value.key if value and value.scale == scale else math.nan for value in values]
        )
        is_usable = np.isfinite(keys)
        if not is_usable.any() or step & 1:
            continue
        everyone = ordered_values(view, step >> 1).get(scale)
        if everyone is None or not _is_writable(scale, everyone, keys[is_usable]):
            continue
        has = masks[is_usable, None] >> np.arange(64, dtype=np.uint64) & np.uint64(1) > 0
        has = has[:, has.any(axis=0)]
        # One value in the range is enough, so a lower bound has to admit each example's greatest.
        greatest = np.where(has, keys[is_usable, None], -np.inf).max(axis=0)
        least = np.where(has, keys[is_usable, None], np.inf).min(axis=0)
        lows = _bounds(scale, everyone, np.sort(greatest), is_lower=True)
        highs = _bounds(scale, everyone, np.sort(least)[::-1], is_lower=False)
        yield from _ranges(InRange(path, step, scale), lows, highs, greatest.min(), least.max())


def _is_writable(scale: Scale, everyone: OrderedValues, keys: Array) -> bool:
    """Portable SPARQL compares dates by their text, which is right for years of four digits."""
    return scale == "number" or (keys.min() >= YEAR and everyone.keys[-1] < 9999 * YEAR)


def _ranges(
    whole: InRange, lows: Bounds, highs: Bounds, lowest: float, highest: float
) -> Iterator[tuple[InRange, float]]:
    def between(low: float, high: float, cost: float) -> tuple[InRange, float]:
        return InRange(whole.path, whole.step, whole.scale, low, high), priors.RANGE + cost

    yield from (between(low, math.inf, cost) for low, cost in lows.items())
    yield from (between(-math.inf, high, cost) for high, cost in highs.items())
    for low, low_cost in lows.items():
        for high, high_cost in highs.items():
            if low <= lowest and highest <= high and low < high:
                yield between(low, high, low_cost + high_cost)


def _bounds(scale: Scale, everyone: OrderedValues, keys: Array, is_lower: bool) -> Bounds:
    """Round bounds at or beyond the outermost of the keys, which come first.

    Each cuts off others.
    """
    shares = (0, *_SHARES) if len(keys) >= _MANY else (0,)
    by_cut: dict[int, tuple[float, float]] = {}
    for share in shares:
        key = float(keys[int(share * len(keys))])
        roundings = (
            _rounded_dates(key, everyone, is_lower)
            if scale == "date"
            else _rounded(key, everyone, is_lower)
        )
        for digits, bound in enumerate(roundings):
            cut = int(np.searchsorted(everyone.keys, bound, "left" if is_lower else "right"))
            option = priors.BOUND + priors.DIGIT * digits, bound
            if 0 < cut < len(everyone.keys):
                by_cut[cut] = min(by_cut.get(cut, option), option)
    return {bound: cost for cost, bound in by_cut.values()}


def _rounded(key: float, everyone: OrderedValues, is_lower: bool) -> list[float]:
    """The number rounded outwards, from the coarsest unit that the spread of all values allows."""
    finite = everyone.keys[np.isfinite(everyone.keys)]
    return _roundings(key, float(finite[-1] - finite[0]), is_lower)


def _roundings(key: float, spread: float, is_lower: bool) -> list[float]:
    if spread <= 0:
        return []
    coarsest = Decimal(10) ** math.floor(math.log10(spread))
    way, found = ROUND_FLOOR if is_lower else ROUND_CEILING, []
    for unit in (coarsest, coarsest / 2, coarsest / 10, coarsest / 100, coarsest / 1000):
        found.append(float((Decimal(repr(key)) / unit).to_integral_value(way) * unit))
    return found


def _rounded_dates(key: float, everyone: OrderedValues, is_lower: bool) -> list[float]:
    """To whole years. An upper bound is the end of a year, such as the last of a decade."""
    year, years = key // YEAR, (everyone.keys[-1] - everyone.keys[0]) / YEAR
    if is_lower:
        starts = _roundings(year, max(years, 1), is_lower=True)
        return [math.ceil(start) * YEAR for start in starts if start >= 1]
    ends = _roundings(year + 1, max(years, 1), is_lower=False)
    return [math.floor(end) * YEAR - 1 for end in ends if end <= 9999]
