"""From readings to good, bad and unavailable seconds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.availability.spans import Spans
from analytics.margin import HOLD_INTERVALS, RUN_S, Limits
from linkdata.inventory import Link
from linkdata.times import US


class Seconds(NamedTuple):
    """Seconds outside `judged` have no data."""

    judged: Spans
    bad: Spans


def judge(link: Link, readings: pd.DataFrame) -> Seconds:
    """`readings` are one link's, in time order."""
    judged, bad = [], []
    all_seconds = readings["time_us"].to_numpy() // US
    for field, (least, greatest) in Limits.of(link).passing.items():
        values = readings[field].to_numpy(float)
        present = ~np.isnan(values)
        if not present.any():
            continue
        seconds, values = all_seconds[present], values[present]
        firsts = np.flatnonzero(np.diff(seconds, prepend=-1))
        fails = np.logical_or.reduceat((values < least) | (values > greatest), firsts)
        starts = seconds[firsts]
        interval_s = link.interval_of(field)
        gaps_s = np.diff(starts, append=starts[-1] + interval_s)
        ends = starts + np.where(gaps_s <= HOLD_INTERVALS * interval_s, gaps_s, interval_s)
        judged.append(Spans(starts, ends))
        bad.append(Spans(starts[fails], ends[fails]))
    return Seconds(Spans.union(judged), Spans.union(bad))


def with_silence_bad(seconds: Seconds, listening: Spans) -> Seconds:
    """For an in-band link, whose telemetry fails with it."""
    return Seconds(seconds.judged | listening, seconds.bad | (listening - seconds.judged))


def unavailable(seconds: Seconds) -> Spans:
    starts_s = seconds.bad.lasting(RUN_S).starts_s
    if not len(starts_s):
        return Spans()
    recoveries_s = (seconds.judged - seconds.bad).lasting(RUN_S).starts_s
    ends_s = np.union1d(recoveries_s, seconds.judged.ends_s)
    return Spans(starts_s, ends_s[np.searchsorted(ends_s, starts_s, side="right")])


def undecided(seconds: Seconds) -> Spans:
    """Flapping in short runs: whether it is unavailable depends on what came before."""
    return seconds.judged - seconds.bad.lasting(RUN_S) - (seconds.judged - seconds.bad).lasting(RUN_S)
