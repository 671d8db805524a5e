"""Rain fades on a terrestrial path over an average year: Recommendation ITU-R P.530, section 2.4.1."""

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio import p838
from analytics.radio.inverse import Exceeded, exceeded
from analytics.radio.ranges import Floats, within

FREQUENCY_GHZ = (1, 100)
LENGTH_KM = (0, 60)
TIME_PCT = (0.001, 1)
_MODEL = "ITU-R P.530"
_MOST_DISTANCE_FACTOR = 2.5


def attenuation_db(
    time_pct: ArrayLike,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    polarization: str,
    r001_mm_h: ArrayLike,
) -> Floats:
    """The attenuation exceeded for `time_pct` of a year, given the rain exceeded for 0.01 % of it."""
    p = within(_MODEL, "time_pct", time_pct, *TIME_PCT)
    f = within(_MODEL, "frequency_ghz", frequency_ghz, *FREQUENCY_GHZ)
    d = within(_MODEL, "length_km", length_km, *LENGTH_KM)
    rain = within(_MODEL, "r001_mm_h", r001_mm_h, 0, 300)
    k, alpha = p838.coefficients(f, polarization)
    denominator = 0.477 * d**0.633 * rain ** (0.073 * alpha) * f**0.123 - 10.579 * (1 - np.exp(-0.024 * d))
    a001_db = k * rain**alpha * d / np.maximum(denominator, 1 / _MOST_DISTANCE_FACTOR)
    # The printed C0 can also be read with the power outside the logarithm; docs/models.md compares them.
    c0 = 0.12 + 0.4 * np.log10((np.maximum(f, 10) / 10) ** 0.8)
    c1 = 0.07**c0 * 0.12 ** (1 - c0)
    c2 = 0.855 * c0 + 0.546 * (1 - c0)
    c3 = 0.139 * c0 + 0.043 * (1 - c0)
    fade_db: Floats = a001_db * c1 * p ** -(c2 + c3 * np.log10(p))
    return fade_db


def time_exceeded(
    margin_db: ArrayLike,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    polarization: str,
    r001_mm_h: ArrayLike,
) -> Exceeded:
    """The share of a year for which rain takes more than the margin."""
    path = (frequency_ghz, length_km, polarization, r001_mm_h)
    return exceeded(lambda time_pct: attenuation_db(time_pct, *path), margin_db, TIME_PCT)
