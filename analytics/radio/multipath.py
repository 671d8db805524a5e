"""Fade margins below 10 GHz for broadcasters' links: `shinsa-uhf` and `shinsa-shf`.

From 情報通信審議会 放送システム委員会報告(案)「放送事業用システムの技術的条件」(2007). Both are Rayleigh
fading, in which 10 dB more margin leaves a tenth of the time, and both have a least margin.
"""

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio.inverse import Exceeded, exceeded
from analytics.radio.ranges import Floats, OutOfRangeError, within

UHF_GHZ = (0.47, 0.77)
SHF_GHZ = (6, 8)
"""Around the report's two bands, 6.57 to 6.87 and 7.425 to 7.75 GHz. The nearer one is used."""
LENGTH_KM = (0.001, 300)
UHF_TIME_PCT = (0.001, 1)
SHF_TIME_PCT = (0.00001, 1)
_UHF_PUBLISHED_PCT = 0.1
_UHF_LEAST_DB = 12
_SHF_LEAST_DB = 5
_UHF_K_DB = {"mountain": 29, "plain": 25, "sea": 18}


def uhf_margin_db(
    time_pct: ArrayLike, length_km: ArrayLike, terrain: str, diversity_factor: ArrayLike = 1
) -> Floats:
    """At least 12 dB. The report gives it for 0.1 % alone; other shares follow Rayleigh's slope."""
    return np.maximum(_uhf_db(time_pct, length_km, terrain, diversity_factor), _UHF_LEAST_DB)


def uhf_time_exceeded(
    margin_db: ArrayLike, length_km: ArrayLike, terrain: str, diversity_factor: ArrayLike = 1
) -> Exceeded:
    """The inverse of `uhf_margin_db`. Under the least margin it is only a bound."""
    path = (length_km, terrain, diversity_factor)
    at_least_db = np.maximum(margin_db, _UHF_LEAST_DB)
    share = exceeded(lambda time_pct: _uhf_db(time_pct, *path), at_least_db, UHF_TIME_PCT)
    return Exceeded(share.time_pct, np.where(at_least_db > margin_db, 1, share.side))


def shf_margin_db(
    time_pct: ArrayLike,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    terrain: str,
    path_height_m: ArrayLike = np.nan,
    diversity_factor: ArrayLike = 1,
) -> Floats:
    """The report's method for 4PSK, at least 5 dB. `time_pct` is the whole hop's: 100·Pir·d.

    Mountain paths need no height.
    """
    path = (frequency_ghz, length_km, terrain, path_height_m, diversity_factor)
    return np.maximum(_shf_db(time_pct, *path), _SHF_LEAST_DB)


def shf_time_exceeded(
    margin_db: ArrayLike,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    terrain: str,
    path_height_m: ArrayLike = np.nan,
    diversity_factor: ArrayLike = 1,
) -> Exceeded:
    """The inverse of `shf_margin_db`. Under the least margin it is only a bound."""
    path = (frequency_ghz, length_km, terrain, path_height_m, diversity_factor)
    at_least_db = np.maximum(margin_db, _SHF_LEAST_DB)
    share = exceeded(lambda time_pct: _shf_db(time_pct, *path), at_least_db, SHF_TIME_PCT)
    return Exceeded(share.time_pct, np.where(at_least_db > margin_db, 1, share.side))


def _uhf_db(time_pct: ArrayLike, length_km: ArrayLike, terrain: str, diversity_factor: ArrayLike) -> Floats:
    p = within("shinsa-uhf", "time_pct", time_pct, *UHF_TIME_PCT)
    d, a = _path("shinsa-uhf", length_km, terrain, diversity_factor)
    margin_db: Floats = 10 * np.log10(d**2.5 / a * _UHF_PUBLISHED_PCT / p) - _UHF_K_DB[terrain]
    return margin_db


def _shf_db(
    time_pct: ArrayLike,
    frequency_ghz: ArrayLike,
    length_km: ArrayLike,
    terrain: str,
    path_height_m: ArrayLike,
    diversity_factor: ArrayLike,
) -> Floats:
    p = within("shinsa-shf", "time_pct", time_pct, *SHF_TIME_PCT)
    given_ghz = within("shinsa-shf", "frequency_ghz", frequency_ghz, *SHF_GHZ)
    f = np.where(given_ghz < 7.15, 6.7, 7.6) + 0 * given_ghz
    d, a = _path("shinsa-shf", length_km, terrain, diversity_factor)
    h = within("shinsa-shf", "path_height_m", path_height_m, np.finfo(float).tiny, np.inf)
    q = {
        "mountain": np.full(h.shape, 2.1e-9),
        "plain": np.where(h >= 100, 5.1e-9, 2.35e-8 * h ** (-1 / 3)),
        "sea": np.where(h >= 100, 3.7e-7 / np.sqrt(h), 3.7e-6 / h),
    }[terrain]
    rayleigh_share = q * (f / 4) ** 1.2 * d**3.5
    margin_db: Floats = 10 * np.log10(2 * rayleigh_share / (p / 100 * a))
    return margin_db


def _path(model: str, length_km: ArrayLike, terrain: str, diversity: ArrayLike) -> tuple[Floats, Floats]:
    if terrain not in _UHF_K_DB:
        raise OutOfRangeError(f"{model} does not know terrain {terrain!r}; write mountain, plain or sea.")
    return (
        within(model, "length_km", length_km, *LENGTH_KM),
        within(model, "diversity_factor", diversity, 1, np.inf),
    )
