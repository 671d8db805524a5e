"""Availability's part of a daily summary."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from analytics.availability.counters import longest_interval_s, with_counters
from analytics.availability.seconds import Seconds, judge
from analytics.availability.spans import Spans
from analytics.samples import margins_db
from linkdata.inventory import Link
from linkdata.times import US, Period

NUMBERS = ("sampling_s", "es")
TEXTS = Seconds._fields
DEEP_FADE_DB = (3, 15)
"""A fade is deep when it has taken half of the day's usual margin, but within these bounds."""


def reach_s(link: Link) -> int:
    """How far outside a day a reading can be and still decide a second in it."""
    return 2 * max(link.interval_s, link.interval_of("ber"), longest_interval_s(link))


def summarise(link: Link, readings: pd.DataFrame, day: Period) -> dict[str, float | str]:
    """`readings` are one link's with every raw field, in time order, from `reach_s` around the day."""
    seconds = with_counters(link, readings, judge(link, readings))
    time_s = readings["time_us"].to_numpy() / US
    inside = (day.start_s <= time_s) & (time_s < day.end_s)
    seconds = seconds._replace(faded_ends=_faded_ends(link, readings, seconds, day))
    window = Spans.of(day)
    fields: dict[str, float | str] = {
        name: (spans & window).pack(day.start_s) for name, spans in zip(TEXTS, seconds, strict=True)
    }
    steps_s = [
        np.median(np.diff(at_s))
        for name in ("rx_dbm", "cn_db", "locked", "ber")
        if len(at_s := time_s[inside & ~np.isnan(readings[name].to_numpy(float))]) > 1
    ]
    closing = (day.start_s < time_s) & (time_s <= day.end_s)
    errored_s = np.nansum(readings["es"].to_numpy(float)[closing])
    return fields | {"sampling_s": float(min(steps_s, default=0)), "es": float(errored_s)}


def seconds_of(days: Mapping[Any, Sequence[Any]]) -> Seconds:
    """From the columns of a link's daily summaries."""
    starts_s = [time_us // US for time_us in days["time_us"]]
    return Seconds(*(Spans.unpack(zip(days[name], starts_s, strict=True)) for name in TEXTS))


def _faded_ends(link: Link, readings: pd.DataFrame, seconds: Seconds, day: Period) -> Spans:
    ends_s = seconds.judged.ends_s
    ends_s = ends_s[(day.start_s < ends_s) & (ends_s <= day.end_s)]
    if not len(ends_s):
        return Spans()
    deep = np.isin(ends_s, seconds.bad.ends_s)
    margin_db, time_s = margins_db(link, readings), readings["time_us"].to_numpy() // US
    known = ~np.isnan(margin_db) & (day.start_s - reach_s(link) <= time_s) & (time_s < day.end_s)
    if known.any():
        margin_db, time_s = margin_db[known], time_s[known]
        usual_db = np.quantile(margin_db, 0.9)
        last = np.maximum(np.searchsorted(time_s, ends_s) - 1, 0)
        recent = np.abs(ends_s - time_s[last]) <= 2 * link.interval_of("ber")
        deep |= recent & (usual_db - margin_db[last] >= np.clip(usual_db / 2, *DEEP_FADE_DB))
    return Spans(ends_s[deep] - 1, ends_s[deep])
