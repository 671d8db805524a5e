"""Time. Inside, it is UTC since the epoch: `_s` in seconds, `_us` in whole microseconds."""

from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

Clock = Callable[[], float]
"""Gives now, in epoch seconds. Always passed in, so that tests can run on virtual time."""

US = 1_000_000
DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# From 1973 to 2286. Smaller numbers are a device's uptime or a date such as 20260701, not an instant.
_EPOCH_S = (1e8, 1e10)


class Period(NamedTuple):
    """Whole seconds from `start_s`, up to but not including `end_s`."""

    start_s: int
    end_s: int

    @property
    def duration_s(self) -> int:
        return self.end_s - self.start_s

    def widened(self, before_s: int, after_s: int) -> "Period":
        return Period(self.start_s - before_s, self.end_s + after_s)


ALL_TIME = Period(0, 9_000_000_000)
"""Up to the year 2255: InfluxDB's nanoseconds run out soon after."""


def parse_time_us(value: object, zone: tzinfo) -> int:
    """Read ISO 8601, or epoch seconds or milliseconds. Text without a zone is in `zone`.

    Raises ValueError, with a message for people.
    """
    if isinstance(value, str):
        text = value.strip()
        if not text.replace(".", "", 1).isdecimal():
            try:
                return _text_to_us(text, zone)
            except OverflowError:
                raise ValueError(f"time {text[:40]!r} is out of range; set the device's clock") from None
        value = float(text)
    if isinstance(value, int | float) and not isinstance(value, bool):
        for per_second in (1, 1000):
            if _EPOCH_S[0] * per_second <= value < _EPOCH_S[1] * per_second:
                return round(value * (US // per_second))
    raise ValueError(f"time {str(value)[:40]} is not epoch seconds or milliseconds, nor ISO 8601 text")


def _text_to_us(text: str, zone: tzinfo) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"time {text[:40]!r} is unreadable; write it as 2026-07-01T09:00:00+09:00 or as epoch seconds"
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(
                f"time {text!r} is skipped or repeated by daylight saving in {zone}; add its UTC offset"
            )
    time_us = (moment - _EPOCH) // _MICROSECOND
    if not ALL_TIME.start_s * US <= time_us < ALL_TIME.end_s * US:
        raise OverflowError
    return time_us


def iso(time_s: float, zone: tzinfo = UTC) -> str:
    """ISO 8601 to the second, with `Z` for UTC."""
    return datetime.fromtimestamp(time_s // 1, zone).isoformat().replace("+00:00", "Z")


def local_text(time_s: float, zone: tzinfo) -> str:
    """Wall-clock time for people."""
    return datetime.fromtimestamp(time_s // 1, zone).strftime("%Y-%m-%d %H:%M:%S")


def duration_text(duration_s: float) -> str:
    """A rough length of time for people, such as `3 min` or `24 h`."""
    for unit, length_s in (("d", DAY_S), ("h", 3600), ("min", 60)):
        if abs(duration_s) >= 2 * length_s:
            return f"{duration_s / length_s:.0f} {unit}"
    return f"{duration_s:.0f} s"


def _midnight_s(day: date, zone: tzinfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp())


def month_period(year: int, month: int, zone: tzinfo) -> Period:
    after = date(year + month // 12, month % 12 + 1, 1)
    return Period(_midnight_s(date(year, month, 1), zone), _midnight_s(after, zone))


def month_of(time_s: float, zone: tzinfo) -> Period:
    moment = datetime.fromtimestamp(time_s, zone)
    return month_period(moment.year, moment.month, zone)


def year_period(year: int, zone: tzinfo) -> Period:
    return Period(_midnight_s(date(year, 1, 1), zone), _midnight_s(date(year + 1, 1, 1), zone))


def local_days(period: Period, zone: tzinfo) -> Iterator[Period]:
    """The whole local days that `period` touches. They are not all 24 hours long."""
    day = datetime.fromtimestamp(period.start_s, zone).date()
    start_s = _midnight_s(day, zone)
    while start_s < period.end_s:
        day += timedelta(days=1)
        end_s = _midnight_s(day, zone)
        if end_s > start_s:
            yield Period(start_s, end_s)
        start_s = end_s
