"""Writing the engine's results for links: minutes, hours and days."""

from datetime import tzinfo

import numpy as np

from analytics.arrays.grid import QUARTER_MIN, in_pieces
from analytics.arrays.trailing import Ints
from analytics.availability.day import TEXTS
from analytics.causes.fades import pack
from analytics.engine.core import NEVER, Engine
from analytics.engine.fields import KEPT_MIN, REVISABLE_MIN
from analytics.engine.summaries import by_hour, day_numbers
from analytics.jobs.grid import DayRows, write_days
from analytics.jobs.minutes import LINK_MINUTE
from analytics.jobs.outlet import Outlet
from analytics.jobs.summaries import LINK_HOUR
from analytics.radio.ranges import Floats
from linkdata.store import Store, Table
from linkdata.times import DAY_S, Period, local_days

_QUARTER_S = 60 * QUARTER_MIN


class DayOutlet:
    """Writes days that are still growing, and withdraws a value that one had before."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._had: dict[tuple[str, int], frozenset[str]] = {}

    def write(self, store: Store, rows: DayRows) -> None:
        write_days(store, self._table, rows, self._had)
        shapes: dict[frozenset[str], frozenset[str]] = {}
        for (device_id, start_s), row in rows.items():
            had = frozenset(name for name, value in row.items() if value == value)
            self._had[device_id, start_s] = shapes.setdefault(had, had)
        oldest_s = min((start_s for _, start_s in rows), default=0) - 1.5 * DAY_S
        self._had = {key: had for key, had in self._had.items() if key[1] > oldest_s}


class Writer:
    def __init__(self, engine: Engine, zone: tzinfo, room_min: int) -> None:
        self._engine, self._zone = engine, zone
        ids, end, kept = self._ids(), engine.minutes.end, KEPT_MIN + room_min
        self.minutes = Outlet(LINK_MINUTE, ids, end, REVISABLE_MIN + room_min)
        # Hours are local, and in some zones those begin on a quarter.
        self.hours = Outlet(LINK_HOUR, ids, -(-end // QUARTER_MIN), kept // QUARTER_MIN + 2, _QUARTER_S)

    def reorder(self, former: Ints) -> None:
        """After the engine has taken up another inventory."""
        former = former[self._engine.own]
        for outlet in (self.minutes, self.hours):
            outlet.reorder(self._ids(), np.where(former < len(outlet.ids), former, -1))

    def slide(self, end: int) -> None:
        self.minutes.stored.slide(end)
        self.hours.stored.slide(-(-end // QUARTER_MIN))

    def adopt(self, rows: Ints, other: "Writer", theirs: Ints) -> None:
        self.minutes.stored.copy_rows(rows, other.minutes.stored, theirs)
        self.hours.stored.copy_rows(rows, other.hours.stored, theirs)

    def compare(self, store: Store, rows: Ints, start: int, stop: int) -> dict[str, Floats]:
        """Learn what the store holds, and return its minutes."""
        self.hours.compare(store, rows, self._hours(start, stop)[0] // QUARTER_MIN, -(-stop // QUARTER_MIN))
        return self.minutes.compare(store, rows, start, stop)

    def add_minutes(self, store: Store, rows: Ints, start: int, stop: int, *, hours: bool = False) -> Ints:
        """Returns each row's first minute that differs. With `hours`, `start` must begin one."""
        firsts = [np.zeros(0, np.int64)]
        for some in in_pieces(rows, stop - start):
            results = self._engine.results(some, start, stop)
            firsts.append(self.minutes.add(store, some, start, results))
            if hours:
                self._add_hours(store, some, self._hours(start, stop), results)
        return np.concatenate(firsts) if start < stop else np.full(len(rows), NEVER)

    def add_hours(self, store: Store, rows: Ints, start: int, stop: int) -> None:
        firsts = self._hours(start, stop)
        for some in in_pieces(rows, stop - firsts[0]):
            self._add_hours(store, some, firsts, self._engine.results(some, firsts[0], stop))

    def flush(self, store: Store) -> None:
        self.minutes.flush(store)
        self.hours.flush(store)

    def days(self, rows: Ints, day: Period, stop: int) -> DayRows:
        """Rows of `link_day` as far as the minute `stop`, without their hashes."""
        engine, so_far = self._engine, Period(day.start_s, min(day.end_s, 60 * stop))
        columns = {
            name: values.tolist() for name, values in day_numbers(engine.quarters, rows, so_far).items()
        }
        columns |= zip(TEXTS, engine.seconds_of(rows, so_far), strict=True)
        columns["capacity"] = list(engine.sent.packed(rows, so_far))
        columns["fades"] = [pack(engine.fades.of(row, so_far), day.start_s) for row in rows.tolist()]
        return {
            (engine.links[row].link_id, day.start_s): dict(zip(columns, values, strict=True), end_s=day.end_s)
            for row, *values in zip(rows.tolist(), *columns.values(), strict=True)
        }

    def _add_hours(self, store: Store, rows: Ints, firsts: list[int], results: dict[str, Floats]) -> None:
        after = np.array(firsts) - firsts[0]
        columns = {}
        for name, values in by_hour(results, after.tolist()).items():
            columns[name] = np.full((len(rows), after[-1] // QUARTER_MIN + 1), np.nan)
            columns[name][:, after // QUARTER_MIN] = values
        self.hours.add(store, rows, firsts[0] // QUARTER_MIN, columns)

    def _hours(self, start: int, stop: int) -> list[int]:
        """The first minute of each local hour that these minutes touch."""
        days = local_days(Period(60 * start, 60 * stop), self._zone)
        firsts = [first for day in days for first in range(day.start_s // 60, min(day.end_s // 60, stop), 60)]
        return firsts[sum(first <= start for first in firsts) - 1 :]

    def _ids(self) -> list[str]:
        return [link.link_id for link in self._engine.links[: len(self._engine.own)]]
