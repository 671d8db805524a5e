"""From a margin back to the time for which it is exceeded, without writing any formula twice."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio.ranges import Floats

_POINTS = 32
_ROUNDS = 7  # They narrow the answer to about 1e-10 of a decade.


class Exceeded(NamedTuple):
    """Beyond a model's range, `time_pct` is the range's end and `side` says which way the answer lies."""

    time_pct: Floats
    side: Floats
    """-1: under `time_pct`. 0: at it. 1: over it."""


def exceeded(
    fade_db_at: Callable[[Floats], Floats], margin_db: ArrayLike, range_pct: tuple[float, float]
) -> Exceeded:
    """The greatest share of time whose fade is deeper than the margin. A missing input gives NaN.

    The greatest, because `shinsa` has a small step where two of its formulas join.
    """
    deepest_db, lightest_db = (fade_db_at(np.array(end, dtype=np.float64)) for end in range_pct)
    margin = np.asarray(margin_db, dtype=np.float64) + 0 * deepest_db
    least = low = np.full(margin.shape, np.log10(range_pct[0]))
    step = np.log10(range_pct[1] / range_pct[0])
    inner = np.arange(1, _POINTS).reshape(-1, *[1] * margin.ndim)
    for _ in range(_ROUNDS):
        step /= _POINTS
        low = low + step * (inner * (fade_db_at(10 ** (low + step * inner)) > margin)).max(axis=0)
    under, over = (margin > deepest_db) & (low == least), margin < lightest_db
    time_pct = np.select([under, over], range_pct, 10 ** (low + step / 2))
    missing = np.where(np.isnan(margin), np.nan, 0)
    return Exceeded(time_pct + missing, 1.0 * over - under + missing)
