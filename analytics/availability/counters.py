"""A radio's own G.826 counts, which replace our estimate for the intervals they cover.

A count says how many seconds, not which. They are put where the levels, or else the neighbouring
intervals, suggest; so totals are the radio's, and an outage's start is good to one interval.
"""

import numpy as np
import pandas as pd

from analytics.availability.seconds import Seconds
from analytics.availability.spans import Spans
from analytics.margin import HOLD_INTERVALS
from linkdata.inventory import Link
from linkdata.times import US, Period

_USUAL_BIN_S = 900


def longest_interval_s(link: Link) -> int:
    """A count too large for the inventory's interval may stretch it, up to G.7710's 15-minute register."""
    return max(int(HOLD_INTERVALS * (link.counter_interval_s or link.interval_s)), _USUAL_BIN_S)


def with_counters(link: Link, readings: pd.DataFrame, estimate: Seconds) -> Seconds:
    if np.isnan(readings["uas"].to_numpy(float)).all():
        return estimate
    counts = readings[["uas", "ses"]].groupby(readings["time_us"] // US).max().dropna(subset="uas")
    ends_s = counts.index.to_numpy(np.int64)
    uas, ses = (np.ceil(counts[name].fillna(0).to_numpy()).astype(np.int64) for name in ("uas", "ses"))
    interval_s, longest_s = link.counter_interval_s or link.interval_s, longest_interval_s(link)
    since_s = np.diff(ends_s, prepend=ends_s[0] - longest_s - 1)
    lengths_s = np.where(since_s <= HOLD_INTERVALS * interval_s, since_s, interval_s)
    lengths_s = np.maximum(lengths_s, np.minimum(np.minimum(uas + ses, since_s), longest_s))
    starts_s = ends_s - lengths_s
    uas = np.minimum(uas, lengths_s)

    suspect = estimate.bad | (Spans(starts_s, ends_s) - estimate.judged)
    down, severe = [], []
    for n in np.flatnonzero(uas + ses).tolist():
        interval = Period(int(starts_s[n]), int(ends_s[n]))
        before = n > 0 and uas[n - 1] > 0 and ends_s[n - 1] == interval.start_s
        after = n + 1 < len(uas) and uas[n + 1] > 0 and starts_s[n + 1] == interval.end_s
        if before != after:
            start_s = interval.start_s if before else interval.end_s
        else:
            start_s = next(iter(suspect & Spans.of(interval)), interval).start_s
        start_s = min(start_s, interval.end_s - int(uas[n]))
        down.append(Period(start_s, start_s + int(uas[n])))
        # Severely errored seconds are counted in available time only: after the outage, then before it.
        room_s = min(int(ses[n]), interval.end_s - down[-1].end_s)
        severe.append(
            Period(max(interval.start_s, start_s - (int(ses[n]) - room_s)), down[-1].end_s + room_s)
        )
    counted = Spans(starts_s, ends_s)
    has_ses = counts["ses"].notna().to_numpy()
    bad = (estimate.bad - Spans(starts_s[has_ses], ends_s[has_ses])) | Spans.of(*severe)
    return estimate._replace(
        judged=estimate.judged | counted, bad=bad, counted=counted, counted_down=Spans.of(*down)
    )
