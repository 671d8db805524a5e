"""When each row was measured, and how long a gauge's rows last."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from datetime import datetime, tzinfo
from functools import cached_property, lru_cache
from operator import itemgetter

from collector.checks import check_time_us
from collector.files.columns import TIME_PARTS, Column
from collector.files.table import Options, Table
from linkdata.sheets.cells import AmbiguousError, plain
from linkdata.sheets.dates import iso_text, settled_orders
from linkdata.times import DAY_S, US

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d:\d\d)?", re.ASCII)
_YEAR_FIRST = re.compile(r"\s*\d{4}")


class Times:
    def __init__(
        self, table: Table, columns: list[Column], options: Options, zone: tzinfo, now_s: float
    ) -> None:
        own = table.zone or next((column.zone for column in columns if column.zone), None)
        self.zone = own or options.zone or zone
        self.zone_source = "the file" if own else "--timezone" if options.zone else "the settings"
        self.days_end = False
        """Whether a bare date stands for the midnight that ends it."""
        self._table, self._options, self._now_s = table, options, now_s
        self._at = {column.role: column.position for column in columns if column.role in TIME_PARTS}
        self.text_of: Callable[[list[str]], str] = (
            itemgetter(*self._at.values()) if len(self._at) == 1 else self._joined
        )
        self.time_us = lru_cache(1 << 15)(self._time_us)

    def _joined(self, cells: list[str]) -> str:
        part = {role: plain(cells[position]) for role, position in self._at.items()}
        clock = part.get("time", "")
        if re.search(r"\d[-/年]\d+[-/月]|\d\.\d+\.\d|^\d{9,}|^\d{5}\.", clock):
            return clock
        day = part.get("date") or "-".join(part.get(role, "") for role in ("year", "month", "day"))
        if "hour" in part and "time" not in part:
            clock = part["hour"]
            if clock.isdecimal():
                clock += f":{part.get('minute', 0)}:{part.get('second', 0)}"
        elif re.fullmatch(r"0[.,]\d+", clock):
            minutes, seconds = divmod(round(float(clock.replace(",", ".")) * DAY_S), 60)
            clock = f"{minutes // 60}:{minutes % 60}:{seconds}"
        if re.fullmatch(r"\d{5}|\d{8}", day) and not self._options.time_format:
            day = iso_text(day)
        if "time" in part or "hour" in part:
            return f"{re.sub('[ T]0?0:00(:00)?$', '', day)} {clock or '(no time)'}"
        return day

    @cached_property
    def _orders(self) -> tuple[str, ...]:
        if self._options.date_order:
            return (self._options.date_order,)
        last = max(self._at.values())
        return settled_orders(self.text_of(cells) for _, cells in self._table.rows() if len(cells) > last)

    def iso(self, text: str) -> str:
        if form := self._options.time_format:
            try:
                moment = datetime.strptime(plain(text), form)  # noqa: DTZ007 - the zone is added later
            except (ValueError, re.error):
                raise ValueError(
                    f"time {text[:40]!r} does not fit --time-format {form}; correct one"
                ) from None
            return moment.isoformat() if re.search("%[HIXc]", form) else str(moment.date())
        if _ISO.fullmatch(text):
            return text
        try:
            return iso_text(text) if _YEAR_FIRST.match(text) else iso_text(text, self._orders)
        except AmbiguousError as error:
            raise AmbiguousError(f"{error}; give --date-order dmy, mdy or ymd") from None

    def _time_us(self, text: str) -> int:
        iso = self.iso(text)
        if self.days_end and is_date(iso):
            iso = iso_text(f"{iso} 24:00")
        try:
            return check_time_us(iso, self.zone, self._now_s)
        except ValueError as error:
            option = "--timezone" if re.search("zone|offset", str(error)) else "--time-format"
            raise ValueError(f"{error}, or give {option}") from None


def is_date(iso: str) -> bool:
    return len(iso) == 10 and iso[4] == "-"


def usual_steps_s(stamps: Iterable[tuple[str, int]]) -> dict[str, int]:
    """Each device's step between rows, where its times plainly have one."""
    last_us: dict[str, int] = {}
    counts: dict[str, Counter[int]] = defaultdict(Counter)
    for device_id, time_us in stamps:
        step_s = abs(time_us - last_us.get(device_id, time_us)) / US
        last_us[device_id] = time_us
        # To the minute, since loggers' clocks wander.
        if step_s and ((minutes := round(step_s / 60)) in counts[device_id] or len(counts[device_id]) < 2000):
            counts[device_id][60 * minutes] += 1
    steps = {}
    for device_id, seen in counts.items():
        usual_s, count = seen.most_common(1)[0]
        # Files that list only wet hours, or are out of order, still keep to their grid.
        step_s = usual_s if 2 * count > seen.total() else math.gcd(*seen)
        if step_s and DAY_S % step_s == 0:
            steps[device_id] = step_s
    return steps
