"""A link's clear-sky loss, learnt each quarter of an hour from the dry quarters before it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analytics.fading import trailing
from analytics.fading.trailing import Flags, Ints
from analytics.radio import p676
from analytics.radio.ranges import Floats
from linkdata.inventory import Link

QUARTER_MIN = 15
WINDOW_QUARTERS = 160  # 40 hours: a whole day of rain still leaves a dry night to stand on.
ANCHOR_SHARE = 0.12  # Low enough to find one dry hour in four, high enough to ignore a brief rise.
SPREAD_SHARES = 0.03, 0.25
SPREADS = 3.0
DRY_BAND_DB = 0.6, 2.5
FRINGE_QUARTERS = 2  # Drizzle comes before a fade, and wet antennas after it.
HALF_LIFE_QUARTERS = 12  # Quick enough for the daily cycle.
AIR_HOLD_MIN = 90
OFF_AIR_MIN = 30
LONGEST_HOLD_MIN = 60
_RECENCY = (0.5 ** (np.arange(WINDOW_QUARTERS)[::-1] / HALF_LIFE_QUARTERS)).astype(np.float32)
_BELOW_ANY_LOSS_DB = -1e6
_MOST_DB_PER_C = 0.4  # Twice what the 40 GHz trial's radios drifted.
_SLOPE_LAG_QUARTERS = 12
_LEAST_CHANGE_C = 1.0

Windows = NDArray[np.float32]
"""A row for each quarter, holding the quarters before it, oldest first."""


class ClearSky(NamedTuple):
    loss_db: Floats
    noise_db: Floats
    """How far dry quarters stray from their mean."""


def clear_sky(
    link: Link, first_minute: int, loss_db: Floats, temp_c: Floats, humidity_pct: Floats
) -> ClearSky:
    """`first_minute` counts from the epoch, so that quarters fall alike however the record is cut."""
    quarters = _Quarters(first_minute, len(loss_db))
    past_db = quarters.windows(loss_db)
    if link.portable:
        since = _on_air_since(link, loss_db)
        past_db = quarters.forget_before(past_db, since)
    count, air_db = _count(past_db), np.zeros(len(loss_db))

    temp_c = trailing.held(temp_c, AIR_HOLD_MIN)
    vapour_db = _vapour_db(link, temp_c, trailing.held(humidity_pct, AIR_HOLD_MIN))
    if not np.isnan(vapour_db).all():
        before_db, now_db = quarters.departures(vapour_db)
        past_db, air_db = past_db - before_db, now_db
    if not np.isnan(temp_c).all():
        before_c, now_c = quarters.departures(temp_c)
        slope = _db_per_c(past_db, before_c)
        past_db, air_db = past_db - slope * before_c, air_db + quarters.spread(slope) * now_c

    weights = _dry(past_db, count).astype(np.float32)
    known_db = np.fmax(past_db, _BELOW_ANY_LOSS_DB)  # Gaps weigh nothing, but NaN would spread.
    level_db = _mean(known_db, weights * _RECENCY)
    known_db -= _mean(known_db, weights)
    noise_db = _mean(np.abs(known_db, out=known_db), weights)

    learnt_db, noise = quarters.spread(level_db) + air_db, quarters.spread(np.nan_to_num(noise_db))
    young = quarters.spread(count) < 2
    if link.portable:
        fresh = quarters.of[np.maximum(since, 0)] == quarters.of
        learnt_db[fresh], noise[fresh], young = np.nan, 0, young | fresh
    # Until two quarters have ended, the least loss so far is the best guess.
    return ClearSky(
        np.where(young, np.fmin(learnt_db, trailing.lowest(loss_db, OFF_AIR_MIN)), learnt_db), noise
    )


def hold_min(link: Link) -> int:
    """How long a reading stands in for the minutes after it: one and a half intervals in all."""
    return min((3 * link.interval_s - 1) // 120, LONGEST_HOLD_MIN) if link.interval_s > 60 else 0


def _dry(past_db: Windows, count: Ints) -> Flags:
    """Rain only adds loss, so dry quarters lie near the bottom of the window, away from any fade."""
    anchor_db, low_db, high_db = _quantiles(past_db, count, ANCHOR_SHARE, *SPREAD_SHARES)
    # A short record has had little time to drift.
    widest_db = np.interp(count, (0, WINDOW_QUARTERS / 2), DRY_BAND_DB).astype(np.float32)
    top_db = anchor_db + np.minimum(DRY_BAND_DB[0] + SPREADS * (high_db - low_db), widest_db)
    faded, clear = past_db > top_db, past_db <= top_db
    for quarters in range(1, FRINGE_QUARTERS + 1):
        clear[:, quarters:] &= ~faded[:, :-quarters]
        clear[:, :-quarters] &= ~faded[:, quarters:]
    dry: Flags = clear | (past_db <= anchor_db)
    return dry


def _db_per_c(past_db: Windows, past_c: Windows) -> Windows:
    """The drift: roughly from changes over three hours, then by least squares on the dry quarters."""
    lag = _SLOPE_LAG_QUARTERS
    rise_c, rise_db = past_c[:, lag:] - past_c[:, :-lag], past_db[:, lag:] - past_db[:, :-lag]
    ratios = rise_db / np.where(np.abs(rise_c) >= _LEAST_CHANGE_C, rise_c, np.nan)
    ratios[np.abs(ratios) > _MOST_DB_PER_C] = np.nan
    rough = np.nan_to_num(_quantiles(ratios, _count(ratios), 0.5)[0])
    rest_db = past_db - rough * past_c
    dry = _dry(rest_db, _count(rest_db))
    rest_db = np.where(dry, rest_db, 0)
    centred_c = past_c - _mean(past_c, dry)
    # The added term keeps the rough slope while the temperature has hardly moved.
    finer = _mean(centred_c * rest_db, dry) / (_mean(centred_c**2, dry) + _LEAST_CHANGE_C**2 / 4)
    slope: Windows = np.clip(rough + np.nan_to_num(finer), -_MOST_DB_PER_C, _MOST_DB_PER_C)
    return slope


def _vapour_db(link: Link, temp_c: Floats, humidity_pct: Floats) -> Floats:
    vapour_db = np.full(len(temp_c), np.nan)
    known = ~np.isnan(temp_c + humidity_pct)
    if known.any():
        # A thermometer inside a radio can read far above any humid air.
        air = np.clip(temp_c[known], -60, 35), np.clip(humidity_pct[known], 0, 100)
        per_g_m3 = _vapour_db_km_per_g_m3(link.frequency_ghz) * link.length_km
        vapour_db[known] = per_g_m3 * p676.vapour_density_g_m3(*air)
    return vapour_db


@lru_cache(maxsize=4096)
def _vapour_db_km_per_g_m3(frequency_ghz: float) -> float:
    """ITU-R P.676's slope between ordinary and humid air."""
    low, high = p676.water_vapour_db_km(max(frequency_ghz, p676.FREQUENCY_GHZ[0]), 20, [7.5, 17.5])
    return float(high - low) / 10


def _on_air_since(link: Link, loss_db: Floats) -> Ints:
    """The position of the first reading after the last time off air."""
    silent = np.isnan(trailing.earlier(trailing.highest(loss_db, OFF_AIR_MIN + hold_min(link)), 1))
    return trailing.latest(silent & ~np.isnan(loss_db))


class _Quarters:
    """Goes between minutes and the clock's quarters of an hour."""

    def __init__(self, first_minute: int, minutes: int) -> None:
        self._lead = first_minute % QUARTER_MIN
        self.of = (self._lead + np.arange(minutes)) // QUARTER_MIN

    def windows(self, values: Floats) -> Windows:
        # The last quarter is in no window. The rest are padded to whole quarters.
        padded = np.concatenate([np.full(self._lead, np.nan), values])[: self.of[-1] * QUARTER_MIN]
        ended = padded.reshape(-1, QUARTER_MIN).astype(np.float32)
        known = ~np.isnan(ended)
        means = _mean(np.where(known, ended, 0), known)[:, 0]
        means = np.concatenate([np.full(WINDOW_QUARTERS, np.nan, dtype=np.float32), means])
        return sliding_window_view(means, WINDOW_QUARTERS).copy()

    def spread(self, column: Windows | Ints) -> Floats:
        return column[:, 0].astype(np.float64).repeat(QUARTER_MIN)[self._lead : self._lead + len(self.of)]

    def departures(self, values: Floats) -> tuple[Windows, Floats]:
        """Past quarters and each minute, less the window's mean. What is unknown departs by nothing."""
        past = self.windows(values)
        known = ~np.isnan(past)
        usual = _mean(np.where(known, past, 0), known)
        return np.where(known, past - usual, 0), np.nan_to_num(values - self.spread(usual))

    def forget_before(self, past: Windows, since: Ints) -> Windows:
        rows = np.arange(len(past))
        first = self.of[np.maximum(since[np.searchsorted(self.of, rows)], 0)]
        return np.where(rows[:, None] + np.arange(-WINDOW_QUARTERS, 0) >= first[:, None], past, np.nan)


def _count(windows: Windows) -> Ints:
    count: Ints = (
        (~np.isnan(windows)).view(np.uint8).sum(axis=1, keepdims=True, dtype=np.uint8).astype(np.int64)
    )
    return count


def _quantiles(windows: Windows, count: Ints, *shares: float) -> list[Windows]:
    ordered = np.sort(windows, axis=1)  # Gaps sort last.
    rows = np.arange(len(windows))[:, None]
    return [ordered[rows, (share * count).astype(int)] for share in shares]


def _mean(windows: Windows, weights: Windows | Flags) -> Windows:
    weights = weights.astype(np.float32, copy=False)
    total = np.einsum("ij->i", weights)
    mean: Windows = np.einsum("ij,ij->i", windows, weights) / np.where(total > 0, total, np.nan)
    return mean[:, None]
