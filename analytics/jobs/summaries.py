"""A link's hours and days, from its minutes."""

from collections.abc import Sequence

import numpy as np

from analytics.availability import day as availability
from analytics.jobs.grid import Series, blank, held
from linkdata.inventory import Link
from linkdata.store import Table
from linkdata.times import Period

_CLEAR = {"clear_loss_db": "loss_db", "clear_rx_dbm": "rx_mean_dbm", "clear_margin_db": "margin_db"}
_EXTREMES = ("least_margin_db", "max_attenuation_db", "wet_minutes", "rain_mm")
LINK_DAY = Table(
    "link_day",
    ("link_id",),
    ("end_s", "readings", *_CLEAR, *_EXTREMES, *availability.NUMBERS),
    ("inputs", "levels", "fades", *availability.TEXTS),
)
_LEAST = ("rx_dbm", "margin_db", "cn_db")
_GREATEST = ("ber", "attenuation_db", "path_rain_mm_h", "gauge_mm_h")
LINK_HOUR = Table("link_hour", ("link_id",), (*_LEAST, *_GREATEST, "baseline_dbm"))
"""Its fields have the names of `link_minute`'s, so that one query serves both."""
HOUR_GRID_S = 900
"""Hours are local, and in some zones those begin on a quarter."""
_LEAST_DRY_READINGS = 10


def day_numbers(link: Link, minutes: Series) -> dict[str, float]:
    """From the minutes of one day. NaN where nothing tells."""
    dry = (minutes["wet"] != 1) & (minutes["at_floor"] != 1) & ~(minutes["gauge_mm_h"] > 0)
    numbers = {}
    for name, field in _CLEAR.items():
        values = minutes[field][dry & ~np.isnan(minutes[field])]
        numbers[name] = np.median(values) if len(values) >= _LEAST_DRY_READINGS else np.nan
    wet, rain_mm_h = (held(minutes[name], (link.interval_s - 1) // 60) for name in ("wet", "path_rain_mm_h"))
    numbers["least_margin_db"] = np.fmin.reduce(minutes["margin_db"])
    numbers["max_attenuation_db"] = np.fmax.reduce(minutes["attenuation_db"])
    numbers["wet_minutes"] = np.nan if np.isnan(wet).all() else np.nansum(wet)
    numbers["rain_mm"] = np.nan if np.isnan(rain_mm_h).all() else np.nansum(rain_mm_h) / 60
    return {name: round(float(value), 3) for name, value in numbers.items()}


def by_hour(minutes: Series, window: Period, days: Sequence[Period]) -> Series:
    """`link_hour` for the last `days` of the minutes' window."""
    hours = blank(LINK_HOUR, LINK_HOUR.fields, window, HOUR_GRID_S)
    starts_s = np.concatenate([np.arange(*day, 3600) for day in days]) - window.start_s
    firsts, cell = starts_s // 60, starts_s // HOUR_GRID_S
    for names, worst in ((_LEAST, np.fmin), (_GREATEST, np.fmax)):
        for name in names:
            hours[name][cell] = worst.reduceat(minutes[name], firsts)
    known = ~np.isnan(minutes["baseline_dbm"])
    counts = np.add.reduceat(known.astype(int), firsts)
    total_dbm = np.add.reduceat(np.where(known, minutes["baseline_dbm"], 0), firsts)
    hours["baseline_dbm"][cell] = (total_dbm / np.where(counts, counts, np.nan)).round(2)
    return hours
