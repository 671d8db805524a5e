"""From an average year to its worst month: Recommendation ITU-R P.841, with its global constants."""

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio.ranges import Floats, within

_MODEL = "ITU-R P.841"
_Q1 = 2.85
_BETA = 0.13
_MOST_ANNUAL_PCT = 3
_MOST_RATIO = 12  # All of a year's outage in one month.


def worst_month_pct(annual_time_pct: ArrayLike) -> Floats:
    """The share of the worst month for which a fade is exceeded, from its share of the year (0 to 3 %)."""
    p = within(_MODEL, "annual_time_pct", annual_time_pct, 0, _MOST_ANNUAL_PCT)
    return np.minimum(_Q1 * p ** (1 - _BETA), _MOST_RATIO * p)
