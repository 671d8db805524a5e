"""Tipping-bucket gauges with a thermometer, a hygrometer and an anemometer."""

from datetime import UTC, datetime

import numpy as np

from analytics.radio.ranges import Floats
from fadewatch.simulator.dice import Dice, Ints
from fadewatch.simulator.faults import Schedule, Trouble
from fadewatch.simulator.places import Places
from fadewatch.simulator.radios import Tables
from fadewatch.simulator.weather import Weather
from linkdata.inventory import Inventory
from linkdata.times import DAY_S, Period, year_period

GAUGE_FIELDS = ("rain_mm", "rain_total_mm", "tips", "temp_c", "humidity_pct", "wind_m_s", "interval_s")
_FALLBACK_MM_PER_TIP = 0.1
_MINUTES = DAY_S // 60


class Gauges:
    """All the gauges of an inventory.

    A gauge with `counter_wrap` sends a counter: `tips` if it has `mm_per_tip`, else `rain_total_mm`.
    Any other sends `rain_mm`. Counters restart on 1 January, so that none needs more than a year added up.
    """

    def __init__(
        self, inventory: Inventory, places: Places, seed: int, weather: Weather, schedule: Schedule
    ) -> None:
        gauges = inventory.gauges.values()
        self._places, self._weather, self._schedule = places, weather, schedule
        self._dice = Dice.of(seed, inventory.gauges)
        self._mm_per_tip = np.array([[gauge.mm_per_tip or _FALLBACK_MM_PER_TIP] for gauge in gauges])
        self._wrap = np.array([[gauge.counter_wrap or np.nan] for gauge in gauges])
        self._counts_tips = np.array([[gauge.mm_per_tip is not None] for gauge in gauges])
        self._interval_s = np.array([[gauge.interval_s] for gauge in gauges])
        self._carried: dict[int, tuple[int, float]] = {}

    def run(self, rows: Ints, time_s: Ints, step_s: int, trouble: Trouble) -> Tables:
        """Readings as tables of gauges by times, NaN where not sent. `trouble` must cover whole days."""
        days = np.arange((time_s[0] - step_s) // DAY_S, time_s[-1] // DAY_S + 1)
        fill = self._fill(rows, days, trouble)
        by_day = np.floor(fill[:, :, -1])
        before_day = by_day.cumsum(axis=1) - by_day

        def tips_at(at_s: Ints) -> Floats:
            day, minute = at_s // DAY_S - days[0], at_s % DAY_S // 60
            start, end = fill[:, day, minute], fill[:, day, minute + 1]
            tips: Floats = before_day[:, day] + np.floor(start + (end - start) * (at_s % 60 / 60))
            return tips

        tips = tips_at(time_s)
        wrap, mm_per_tip, counts_tips = self._wrap[rows], self._mm_per_tip[rows], self._counts_tips[rows]
        sends_amounts = np.isnan(wrap)
        # What each day's counter stands above the tips since the first of `days`.
        new_year = np.array([_new_year_day(day) for day in days.tolist()]) - days[0]
        carried = np.array([[self._tips_this_year(row, int(days[0]))] for row in rows.tolist()])
        offset = np.where(new_year < 0, carried, -before_day[:, np.maximum(new_year, 0)])
        counter = tips + offset[:, time_s // DAY_S - days[0]]

        air = self._weather.air(self._places.rows(rows), time_s)
        trouble.change_air(air, rows, time_s)
        gust = 1 + 0.12 * self._dice.rows(rows).about("gust").at(time_s).normal()
        amount_mm = np.round((tips - tips_at(time_s - step_s)) * mm_per_tip, 6)
        readings = {
            "rain_mm": np.where(sends_amounts, amount_mm, np.nan),
            "rain_total_mm": np.where(
                counts_tips, np.nan, np.round(np.round(counter * mm_per_tip, 6) % wrap, 6)
            ),
            "tips": np.where(counts_tips, counter % wrap, np.nan),
            "temp_c": np.round(air.temp_c, 1),
            "humidity_pct": np.round(air.humidity_pct),
            "wind_m_s": np.round(air.wind_m_s * gust, 1),
            "interval_s": np.where(sends_amounts & (self._interval_s[rows] != step_s), step_s, np.nan),
        }
        silent = trouble.during("gap", rows, time_s)
        return {name: np.where(silent, np.nan, values) for name, values in readings.items()}

    def _fill(self, rows: Ints, days: Ints, trouble: Trouble) -> Floats:
        """Bucketfuls caught since midnight UTC, by gauge, day and minute from 0 to 1,440."""
        middle_s = np.arange(days[0] * DAY_S + 30, (days[-1] + 1) * DAY_S, 60)
        rain = self._weather.rain(self._places.rows(rows), middle_s)
        caught_mm = rain.spread(rain.mm_h[:, 0] / 60) * ~trouble.during("blocked_gauge", rows, middle_s)
        by_minute = (caught_mm / self._mm_per_tip[rows]).reshape(len(rows), len(days), _MINUTES)
        # Each day finds the bucket part full by chance. That frees it from the day before, without bias.
        left_over = self._dice.rows(rows).about("bucket").at(days).uniforms(2)[0]
        return np.concatenate((left_over[:, :, None], by_minute), axis=2).cumsum(axis=2)

    def _tips_this_year(self, row: int, day: int) -> float:
        """A counter's tips before `day`. The last answer is kept, since a live run asks again and again."""
        first_day = _new_year_day(day)
        if np.isnan(self._wrap[row, 0]):
            return 0
        known_day, tips = self._carried.get(row, (first_day, 0))
        if not first_day <= known_day <= day:
            known_day, tips = first_day, 0
        if known_day < day:
            _, trouble = self._schedule.trouble(Period(known_day * DAY_S, day * DAY_S))
            tips += np.floor(self._fill(np.array([row]), np.arange(known_day, day), trouble)[:, :, -1]).sum()
            self._carried[row] = day, tips
        return tips


def _new_year_day(day: int) -> int:
    return year_period(datetime.fromtimestamp(day * DAY_S, UTC).year, UTC).start_s // DAY_S
