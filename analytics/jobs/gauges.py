"""Gauges by the minute and by the day."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from analytics.jobs.grid import (
    Changes,
    DayRows,
    Series,
    batches,
    blank,
    cells,
    held,
    load,
    read_days,
    rounded,
    write_days,
)
from analytics.jobs.inputs import design_of, digest, runs_of
from analytics.margin import HOLD_INTERVALS
from analytics.rain.amounts import accumulated, amounts
from analytics.rain.gauge import gauge_readings
from linkdata.changes import Marks
from linkdata.fleet import Fleet
from linkdata.inventory import Gauge
from linkdata.store import Table
from linkdata.times import DAY_S, US, Period, local_days

WEATHER = ("temp_c", "humidity_pct", "pressure_hpa", "wind_m_s")
GAUGE_MINUTE = Table(
    "gauge_minute", ("gauge_id",), ("rain_mm", "rain_mm_h", "hourly_mm_h", "resolution_s", *WEATHER)
)
GAUGE_DAY = Table(
    "gauge_day",
    ("gauge_id",),
    ("end_s", "readings", "rain_mm", "peak_mm_h", "covered_s", "resets"),
    ("inputs",),
)
FINE_S = 900
"""Rain measured over longer than this is not an intensity."""
_HOUR_S = 3600
# A day's first amount can come from a count made weeks before.
_BEFORE_S = 31 * DAY_S
_AFTER_S = 2 * _HOUR_S
_DAYS_AT_ONCE = 31
_GAUGE_DAYS_CHECKED = 10_000


def refresh_gauges(fleet: Fleet, gauges: Sequence[Gauge], period: Period) -> None:
    """Bring `gauge_minute` and `gauge_day` up to date for the local days that `period` touches."""
    days = list(local_days(period, fleet.zone))
    for group in batches(gauges, _GAUGE_DAYS_CHECKED // (len(days) + _BEFORE_S // DAY_S)) if days else ():
        _refresh(fleet, group, days)


def _refresh(fleet: Fleet, gauges: Sequence[Gauge], days: list[Period]) -> None:
    whole, ids = Period(days[0].start_s, days[-1].end_s), [gauge.gauge_id for gauge in gauges]
    marks = Marks(fleet.store, "gauge", whole.widened(_BEFORE_S, _AFTER_S), ids)
    stored = read_days(fleet.store, GAUGE_DAY, whole, ids)
    for gauge in gauges:
        design, stale = design_of(gauge), {}
        near, far = (marks.tokens(gauge.gauge_id, days, back_s, _AFTER_S) for back_s in (_AFTER_S, _BEFORE_S))
        for day, token in compress(zip(days, far, strict=True), near):
            inputs = digest(day.end_s, design, token)
            if stored.get((gauge.gauge_id, day.start_s), {}).get("inputs") != inputs:
                stale[day] = inputs
        for run in runs_of(list(stale), _DAYS_AT_ONCE):
            _compute(fleet, gauge, {day: stale[day] for day in run}, stored)


def _compute(fleet: Fleet, gauge: Gauge, inputs: dict[Period, str], stored: DayRows) -> None:
    window = Period(min(inputs).start_s, max(inputs).end_s)
    readings = gauge_readings(fleet, gauge, window)
    rain = amounts(gauge, readings)
    old, new = blank(GAUGE_MINUTE, GAUGE_MINUTE.fields, window), gauge_minutes(gauge, readings, rain, window)
    load(fleet.store, GAUGE_MINUTE, GAUGE_MINUTE.fields, window, {gauge.gauge_id: old}, window)
    changes = Changes(fleet.store, GAUGE_MINUTE, window)
    rows: DayRows = {}
    read_us, end_us, resets = (
        readings["time_us"].to_numpy(),
        rain["time_us"].to_numpy(),
        rain["reset"].to_numpy(),
    )
    duration_s = rain["duration_s"].to_numpy()
    for day, token in inputs.items():
        key, inside, edges_us = (gauge.gauge_id, day.start_s), cells(window, day), np.array(day) * US
        count = int(np.diff(np.searchsorted(read_us, edges_us))[0])
        rows[key] = {"inputs": token}
        # Fewer readings than before means that raw data has expired, and the summary must outlive it.
        if count >= stored.get(key, {}).get("readings", 0):
            changes.add(gauge.gauge_id, day, old, new)
            ended = slice(*np.searchsorted(end_us, edges_us, "right"))
            covered_s = duration_s[ended][~rain["spans_gap"].to_numpy()[ended]].sum()
            rows[key] |= {
                "end_s": day.end_s,
                "readings": count,
                "rain_mm": round(np.nansum(new["rain_mm"][inside]), 4)
                if ended.stop > ended.start
                else np.nan,
                "peak_mm_h": np.fmax.reduce(new["rain_mm_h"][inside]),
                "covered_s": min(covered_s, day.duration_s),
                "resets": resets[ended].sum(),
            }
    changes.flush()
    write_days(fleet.store, GAUGE_DAY, rows, stored)


def gauge_minutes(gauge: Gauge, readings: pd.DataFrame, rain: pd.DataFrame, window: Period) -> Series:
    """The fields of `gauge_minute` over `window`, from readings and their amounts."""
    minutes = blank(GAUGE_MINUTE, GAUGE_MINUTE.fields, window)
    size = window.duration_s // 60
    edges_us = (window.start_s + 60 * np.arange(size + 1)) * US
    end_us, rain_mm, duration_s = (rain[name].to_numpy() for name in ("time_us", "rain_mm", "duration_s"))
    start_us = end_us - (duration_s * US).round().astype(np.int64)

    ended = np.searchsorted(end_us, edges_us, "right")
    total_mm = np.append(0, rain_mm.cumsum())[ended]
    minutes["rain_mm"] = np.where(np.diff(ended) > 0, np.diff(total_mm), np.nan)
    # A tenth over allows for clocks that jitter.
    fine, hourly = duration_s <= 1.1 * FINE_S, duration_s <= 1.1 * _HOUR_S
    for name, chosen in (("hourly_mm_h", hourly & ~fine), ("rain_mm_h", fine)):
        chosen = chosen & ~rain["spans_gap"].to_numpy()
        fallen_mm, covered_s, squared = (
            np.diff(accumulated(start_us[chosen], end_us[chosen], values[chosen], edges_us))
            for values in (rain_mm, duration_s, duration_s**2)
        )
        known = covered_s > 29.5
        minutes[name][known] = np.abs(3600 * fallen_mm[known] / covered_s[known])
        minutes["resolution_s"][known] = (squared[known] / covered_s[known]).round()

    # Weather holds until the next reading is overdue.
    lead = _AFTER_S // 60
    cell = (readings["time_us"].to_numpy() // US - window.start_s) // 60 + lead
    due_s = readings["interval_s"].fillna(gauge.interval_s).to_numpy()
    for name in WEATHER:
        values = readings[name].to_numpy(float)
        sent = ~np.isnan(values) & (cell >= 0) & (cell < lead + size)
        latest, hold = np.full((2, lead + size), np.nan)
        latest[cell[sent]] = values[sent]
        hold[cell[sent]] = np.ceil(HOLD_INTERVALS * np.minimum(due_s[sent], _HOUR_S) / 60) - 1
        minutes[name] = held(latest, held(hold, lead))[lead:]
    return {name: rounded(name, values) for name, values in minutes.items()}
