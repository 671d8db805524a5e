"""Rain margins above 10 GHz by Japan's licensing standard, 電波法関係審査基準 (総務省訓令第67号).

The digits are those reprinted in 九州総合通信局「超高速無線ブロードバンド技術に関する調査検討会 報告書」.
That gives no upper frequency, but its γ turns downward past 70 GHz, so this stops at 60.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from analytics.radio.inverse import Exceeded, exceeded
from analytics.radio.ranges import Floats, within

FREQUENCY_GHZ = (10, 60)
LENGTH_KM = (0, 30)
TIME_PCT = (0.001, 0.1)
_MODEL = "shinsa"
_SEASONS = 4
_GAMMA = (-170.3971, 584.2627, -742.788, 412.6263, -82.0161)
_N = (12.47145, -31.28249, 32.49227, -14.97753, 2.542102)
_TP = (7.102406e-3, -0.38465364, 4.5883133e-2, 3.2882329e-3)


def coefficients(frequency_ghz: ArrayLike) -> tuple[Floats, Floats]:
    """γ in dB/km, and n, for rain in mm/min. The standard does not tell polarisations apart."""
    t = np.log10(within(_MODEL, "frequency_ghz", frequency_ghz, *FREQUENCY_GHZ))
    return np.asarray(polyval(t, _GAMMA), dtype=np.float64), np.asarray(polyval(t, _N), dtype=np.float64)


def specific_attenuation_db_km(rain_mm_h: ArrayLike, frequency_ghz: ArrayLike) -> Floats:
    """γ·R^n. Rain is in mm/h here, as for ITU-R P.838."""
    gamma, n = coefficients(frequency_ghz)
    return gamma * (within(_MODEL, "rain_mm_h", rain_mm_h, 0, np.inf) / 60) ** n


def attenuation_db(
    time_pct: ArrayLike, frequency_ghz: ArrayLike, length_km: ArrayLike, r0075_mm_min: ArrayLike
) -> Floats:
    """The margin for `time_pct` by the formula as printed, given the site's 0.0075 % one-minute rain."""
    p = within(_MODEL, "time_pct", time_pct, *TIME_PCT)
    return _z_db(p, frequency_ghz, length_km, r0075_mm_min)


def season_attenuation_db(
    time_pct: ArrayLike, frequency_ghz: ArrayLike, length_km: ArrayLike, r0075_mm_min: ArrayLike
) -> Floats:
    """`shinsa-season`: the same hours taken as a share of the three wettest months, which define the rain.

    This reading is fadewatch's own inference, and runs past the formula's stated range.
    """
    p = within("shinsa-season", "time_pct", time_pct, *TIME_PCT)
    return _z_db(_SEASONS * p, frequency_ghz, length_km, r0075_mm_min)


def time_exceeded(
    margin_db: ArrayLike, frequency_ghz: ArrayLike, length_km: ArrayLike, r0075_mm_min: ArrayLike
) -> Exceeded:
    """The inverse of `attenuation_db`."""
    path = (frequency_ghz, length_km, r0075_mm_min)
    return exceeded(lambda time_pct: attenuation_db(time_pct, *path), margin_db, TIME_PCT)


def season_time_exceeded(
    margin_db: ArrayLike, frequency_ghz: ArrayLike, length_km: ArrayLike, r0075_mm_min: ArrayLike
) -> Exceeded:
    """The inverse of `season_attenuation_db`."""
    path = (frequency_ghz, length_km, r0075_mm_min)
    return exceeded(lambda time_pct: season_attenuation_db(time_pct, *path), margin_db, TIME_PCT)


def rain_ratio(time_pct: ArrayLike) -> Floats:
    """Tp: the rain exceeded for `time_pct`, over that for 0.0075 %."""
    s = np.log10(within(_MODEL, "time_pct", time_pct, 0.00001, _SEASONS * TIME_PCT[1]))
    return np.asarray(polyval(s, _TP), dtype=np.float64)


def _z_db(p: Floats, frequency_ghz: ArrayLike, length_km: ArrayLike, r0075_mm_min: ArrayLike) -> Floats:
    d = within(_MODEL, "length_km", length_km, *LENGTH_KM)
    rain_mm_h = 60 * within(_MODEL, "r0075_mm_min", r0075_mm_min, 0, 6)
    s = np.log10(p)
    a = np.where(d <= 15, 3.54789e-2 * 10 ** (0.290409 / s), 4.92856e-2 * 10 ** (0.315409 / s))
    b = np.where(d <= 15, 0.93974 - 3.1846e-2 / s, 0.81364 - 6.2562e-2 / s)
    beta = np.where(p <= 0.001, -0.0126 - 7.8632e-3 * s, -4.245e-3 - 8.74e-4 * s + 1.3884e-3 * s**2)
    kp, cp = np.exp(-a * d**b), np.exp(-beta * d)
    z_db: Floats = specific_attenuation_db_km(rain_mm_h, frequency_ghz) * d * rain_ratio(p) * kp * cp
    return z_db
