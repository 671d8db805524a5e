"""Availability's part of a daily summary."""

import pandas as pd

from analytics.availability.seconds import judge
from analytics.availability.spans import Spans
from linkdata.inventory import Link
from linkdata.times import Period

NUMBERS: tuple[str, ...] = ()
TEXTS = ("judged", "bad")


def reach_s(link: Link) -> int:
    """How far outside a day a reading can be and still decide a second in it."""
    return 2 * max(link.interval_s, link.interval_of("ber"))


def summarise(link: Link, readings: pd.DataFrame, day: Period) -> dict[str, float | str]:
    """`readings` are one link's with every raw field, in time order, from `reach_s` around the day."""
    judged, bad = ((spans & Spans.of(day)).pack(day.start_s) for spans in judge(link, readings))
    return {"judged": judged, "bad": bad}
