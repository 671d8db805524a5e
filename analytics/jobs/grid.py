"""Derived series as arrays on a regular grid of time, and their way to and from the store.

No store can take a field back. So a value that no longer holds is overwritten: a number with `VOID`, and
text with empty text. `read_derived` turns both into missing values.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.radio.ranges import Floats
from linkdata.store import Store, Table
from linkdata.times import US, Period

VOID = -9999.0
DECIMALS = 4
"""Minutes are rounded to this, so that those read back from a store equal those made from readings."""
Series = dict[str, NDArray[Any]]
"""One device's fields. A missing number is NaN, and missing text is empty."""
ROWS_READ = 30_000
_ROWS_WRITTEN = 10_000
Item = TypeVar("Item")


def batches(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    """Of at least one item each."""
    size = max(size, 1)
    return (items[first : first + size] for first in range(0, len(items), size))


def read_derived(
    store: Store,
    table: Table,
    period: Period,
    ids: Sequence[str] | None = None,
    fields: Sequence[str] | None = None,
) -> pd.DataFrame:
    """As `Store.read`, without the values that were withdrawn."""
    rows = store.read(table, period, ids, fields)
    for name in table.fields if fields is None else fields:
        if (void := np.asarray(rows[name].array) == (VOID if name in table.numbers else "")).any():
            rows[name] = rows[name].mask(void)
    return rows


def by_device(rows: pd.DataFrame) -> dict[str, slice]:
    """Where each device's rows lie in what a store returned."""
    ids = np.asarray(rows.iloc[:, 0].array, dtype=object)
    edges = [0, *(np.flatnonzero(ids[1:] != ids[:-1]) + 1).tolist(), len(ids)] if len(ids) else []
    return {ids[start]: slice(start, end) for start, end in pairwise(edges)}


def blank(table: Table, fields: Sequence[str], window: Period, step_s: int = 60) -> Series:
    size = window.duration_s // step_s
    return {n: np.full(size, np.nan) if n in table.numbers else np.full(size, "", object) for n in fields}


def unknown(table: Table, fields: Sequence[str], window: Period, step_s: int = 60) -> Series:
    """As `blank`, but a field takes no memory until `put` or `load` gives it a value."""
    size = window.duration_s // step_s
    number, text = np.broadcast_to(np.nan, size), np.broadcast_to(np.array("", object), size)
    return {name: number if name in table.numbers else text for name in fields}


def put(series: Series, name: str, where: slice | NDArray[Any], values: NDArray[Any]) -> None:
    if not series[name].flags.writeable:
        if values.dtype != object and np.isnan(values).all():
            return
        series[name] = series[name].copy()
    series[name][where] = values


def cells(window: Period, part: Period, step_s: int = 60) -> slice:
    """The cells of a grid over `window` that lie in `part`."""
    start, end = ((min(max(s, window.start_s), window.end_s) - window.start_s) // step_s for s in part)
    return slice(start, end)


def load(
    store: Store,
    table: Table,
    fields: Sequence[str],
    part: Period,
    into: Mapping[str, Series],
    window: Period,
    step_s: int = 60,
) -> None:
    """Fill `part` of the devices' grids from the store."""
    # InfluxDB gives numbers several times faster when no text is asked for with them.
    kinds = [[name for name in fields if name in kind] for kind in (table.numbers, table.texts)]
    for ids in batches(list(into), ROWS_READ * step_s // max(part.duration_s, 1)):
        for names in filter(None, kinds):
            rows = store.read(table, part, ids, names)
            places = by_device(rows)
            cell = (rows["time_us"].to_numpy() // US - window.start_s) // step_s
            for name in names if places else ():
                if name in table.numbers:
                    values = rows[name].to_numpy()
                    values = rounded(name, np.where(values == VOID, np.nan, values))
                else:
                    values = rows[name].fillna("").to_numpy(object)
                for device_id, own in places.items():
                    put(into[device_id], name, cell[own], values[own])


def rounded(name: str, values: Floats) -> Floats:
    return values if name == "ber" else values.round(DECIMALS)


def held(values: Floats, cells_on: int | NDArray[Any]) -> Floats:
    """Each value repeated into the missing cells after it, for `cells_on` cells at most."""
    index = np.arange(len(values))
    source = np.maximum.accumulate(np.where(np.isnan(values), 0, index))
    return np.where(index - source <= cells_on, values[source], np.nan)


class Changes:
    """Writes only the rows that differ from those stored. Call `flush` at the end."""

    def __init__(self, store: Store, table: Table, window: Period, step_s: int = 60) -> None:
        self._store, self._table, self._window, self._step_s = store, table, window, step_s
        self._parts: list[Series] = []

    def add(self, device_id: str, part: Period, old: Series, new: Series) -> None:
        inside = cells(self._window, part, self._step_s)
        changed = np.zeros(inside.stop - inside.start, bool)
        columns: Series = {}
        for name in self._table.fields:
            was, now = old[name][inside], new[name][inside]
            if name in self._table.texts:
                changed |= was != now
                columns[name] = np.where((now == "") & (was == ""), np.array(np.nan, object), now)
            else:
                # A store may return the last digit differently.
                changed |= (np.isnan(was) != np.isnan(now)) | (np.abs(was - now) > 1e-12 * np.abs(now))
                columns[name] = np.where(np.isnan(now) & ~np.isnan(was), VOID, now)
        if len(rows := np.flatnonzero(changed)):
            columns = {name: values[rows] for name, values in columns.items()}
            columns["time_us"] = (self._window.start_s + (rows + inside.start) * self._step_s) * US
            columns[self._table.tags[0]] = np.full(len(rows), device_id, object)
            self._parts.append(columns)
        if sum(len(waiting["time_us"]) for waiting in self._parts) >= _ROWS_WRITTEN:
            self.flush()

    def flush(self) -> None:
        if parts := self._parts:
            self._parts = []
            columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
            self._store.write_frame(self._table, pd.DataFrame(columns, copy=False))


DayRows = dict[tuple[str, int], dict[str, Any]]
"""Daily summaries by device and the day's start, without their missing fields."""


def read_days(
    store: Store, table: Table, period: Period, ids: Sequence[str], fields: Sequence[str] | None = None
) -> DayRows:
    rows = store.read(table, period, ids, fields)
    names = list(rows.columns[2:])
    return {
        (device_id, time_us // US): {n: v for n, v in zip(names, values, strict=True) if v == v}
        for device_id, time_us, *values in zip(*(rows[name].tolist() for name in rows.columns), strict=True)
    }


def write_days(store: Store, table: Table, new: DayRows, old: DayRows) -> None:
    """A NaN in `new` withdraws the old value. Fields that `new` leaves out stay as they are."""
    rows = [
        ((key[0],), key[1] * US, {n: v if v == v else VOID for n, v in row.items() if v == v or n in had})
        for key, row in new.items()
        for had in [old.get(key, {})]
    ]
    store.write(table, rows)
