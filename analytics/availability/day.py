"""Availability's part of a daily summary."""

from collections.abc import Iterable, Mapping
from typing import Any

from analytics.availability.counters import USUAL_BIN_S
from analytics.availability.seconds import Seconds
from analytics.availability.spans import Spans
from analytics.margin import HOLD_INTERVALS
from linkdata.inventory import Link
from linkdata.times import US

NUMBERS = ("sampling_s", "es")
TEXTS = Seconds._fields
DEEP_FADE_DB = (3, 15)
"""A fade is deep when it has taken half of the usual margin, but within these bounds."""


def reach_s(link: Link) -> int:
    """How far outside a day a reading can be and still decide a second in it."""
    return max(map(_reach_s, link.rows))


def _reach_s(link: Link) -> int:
    counted_s = int(HOLD_INTERVALS * (link.counter_interval_s or link.interval_s))
    return 2 * max(USUAL_BIN_S, counted_s, link.interval_s, link.interval_of("ber"))


def seconds_of(days: Mapping[str, Iterable[Any]]) -> Seconds:
    """From the columns of a link's daily summaries."""
    starts_s = [int(time_us) // US for time_us in days["time_us"]]
    return Seconds(*(Spans.unpack(zip(days[name], starts_s, strict=True)) for name in TEXTS))
