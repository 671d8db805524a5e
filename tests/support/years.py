"""Simulated years of rain outages, made in a way that the outlook does not assume.

A link is down while a Gaussian Markov process is above a level, as in ITU-R P.1853's synthesiser. Its true
fades are the model's times an error, each year is wet or dry, and its wet season is its own.
"""

import json
from datetime import UTC

import numpy as np
import pandas as pd
from scipy import signal, special

from analytics.availability.history import History
from analytics.availability.seconds import Seconds
from analytics.availability.spans import Spans
from analytics.outlook.year import Year, link_outlook
from analytics.radio import p530
from linkdata.times import DAY_S, US, Period, year_period
from tests.support.site import link

YEAR = year_period(2026, UTC)
BOTH = Period(year_period(2025, UTC).start_s, YEAR.end_s)
_STEP_S = 120
_KEPT = np.exp(-2e-4 * _STEP_S)


def history(row, seen=None, rain=None, failed=None, margin_db=np.nan):
    """As if `seen` had been stored, with that down time. `margin_db` is one figure, or one for each day."""
    seen, rain, failed = Spans.of(seen) if seen else Spans(), rain or Spans(), failed or Spans()
    starts_s = np.arange(seen.starts_s[0], seen.ends_s[0], DAY_S) if seen else np.zeros(0, int)
    fades = [[] for _ in starts_s]
    for run in rain & seen:
        day, into_s = divmod(run.start_s - int(starts_s[0]), DAY_S)
        fades[day].append([into_s // 60, (into_s + run.duration_s) // 60 + 1, 30, -1, "rain", [], 50])
    columns = {"clear_margin_db": margin_db, "clear_rx_dbm": -45.0, "fades": [*map(json.dumps, fades)]}
    days = pd.DataFrame({"time_us": starts_s * US} | columns)
    return History(
        row, Seconds(seen, (rain | failed) & seen), Spans(), {name: days[name].to_numpy() for name in days}
    )


def outlook_at(past, now_s, number=2026):
    year = Year.at(year_period(number, UTC).end_s, now_s, UTC, 95)
    return link_outlook(past, year, past.figures(year.period, now_s), past.figures(year.record, now_s))


def two_years(seed, model_error=0.2, failures_a_year=0.0):
    """A link near its target, and its down time from rain and from failures in 2025 and 2026."""
    dice = np.random.default_rng(seed)
    path = (dice.choice([18, 23, 38]), dice.uniform(1, 6), "V", dice.uniform(35, 80))
    target_pct = dice.choice([99.9, 99.95, 99.99])
    margin_db = float(p530.attenuation_db(100 - target_pct, *path)) * np.exp(dice.normal(0, 0.3))
    margin_db = min(margin_db, 110)
    columns = dict(zip(("frequency_ghz", "length_km", "polarization", "r001_mm_h"), path, strict=True))
    row = link(**columns, target_pct=target_pct, threshold_dbm=-110, nominal_rx_dbm=margin_db - 110)
    share = p530.time_exceeded(margin_db * np.exp(dice.normal(0, model_error)), *path).time_pct / 100

    day = np.arange(BOTH.duration_s // DAY_S)
    season = np.exp(dice.uniform(0.8, 2) * np.cos(2 * np.pi * (day - dice.normal(205, 20)) / 365))
    wetness = dice.gamma(25, 1 / 25, 2)[day // 365]
    levels = -special.ndtri(share * wetness * season / season.mean()).repeat(DAY_S // _STEP_S)
    weather = signal.lfilter([np.sqrt(1 - _KEPT**2)], [1, -_KEPT], dice.standard_normal(len(levels)))
    down_s = BOTH.start_s + _STEP_S * np.flatnonzero(weather > levels)
    failed_s = dice.integers(*BOTH, dice.poisson(2 * failures_a_year * dice.exponential()))
    failed = Spans(failed_s, failed_s + 10 + dice.exponential(3600, len(failed_s)))
    return row, Spans(down_s, down_s + _STEP_S), failed, margin_db


def forecasts(seeds, moments, **world):
    """Chances at each moment, which is a record's start and the time of asking, and who met the target."""
    rows = []
    for seed in seeds:
        row, rain, failed, margin_db = two_years(seed, **world)
        met = ((rain | failed) & Spans.of(YEAR)).total_s <= row.allowed_share * YEAR.duration_s
        pasts = (
            history(row, Period(*one) if one[0] < one[1] else None, rain, failed, margin_db)
            for one in moments
        )
        chances = [
            outlook_at(past, now_s).meet_pct / 100 for past, (_, now_s) in zip(pasts, moments, strict=True)
        ]
        rows.append([*chances, met])
    return np.array(rows)[:, :-1].T, np.array(rows)[:, -1]
