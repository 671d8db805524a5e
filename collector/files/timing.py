"""When each row was measured, and how long a gauge's rows last."""

import math
import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable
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
_MOST_STEPS = 2000
_STRETCH_STEPS = 3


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


class Spacing:
    """How far apart one gauge's rows are. A logger's step may change along the file."""

    def __init__(self) -> None:
        self.repeats = 0
        """Rows with the time of the row before."""
        self._last_us: int | None = None
        self._counts: Counter[int] = Counter()
        self._run_s = self._run_rows = self._run_start_us = 0
        self._changes: list[tuple[int, int]] = []
        """When each stretch of one step begins, and that step."""
        self._in_order = True

    def add(self, time_us: int) -> None:
        last_us, self._last_us = self._last_us, time_us
        if last_us is None or last_us == time_us:
            self.repeats += last_us == time_us
            return
        self._in_order &= time_us > last_us
        # To the minute, since loggers' clocks wander.
        step_s = 60 * round(abs(time_us - last_us) / (60 * US))
        if step_s in self._counts or len(self._counts) < _MOST_STEPS:
            self._counts[step_s] += 1
        if step_s != self._run_s or not self._run_rows:
            self._run_s, self._run_rows, self._run_start_us = step_s, 0, last_us
        self._run_rows += 1
        changed = not self._changes or self._changes[-1][1] != step_s
        if self._run_rows == _STRETCH_STEPS and changed and step_s <= DAY_S:
            self._changes.append((self._run_start_us + 1, step_s))

    @property
    def shortest_s(self) -> int:
        return min(self._counts, default=0)

    @cached_property
    def _usual_s(self) -> int:
        if not self._counts:
            return 0
        usual_s, count = self._counts.most_common(1)[0]
        # Files that list only wet hours, or are out of order, still keep to their grid.
        step_s = usual_s if 2 * count > self._counts.total() else math.gcd(*self._counts)
        return step_s if step_s and DAY_S % step_s == 0 else 0

    def step_s(self, time_us: int) -> int:
        """The step around a row, or 0 if there is plainly none."""
        if self._in_order and len(self._changes) > 1:
            return self._changes[max(0, bisect(self._changes, (time_us, math.inf)) - 1)][1]
        return self._usual_s
