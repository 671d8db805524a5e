"""Derived series, and their way back from the store.

No store can take a field back. So a value that no longer holds is overwritten: a number with `VOID`, and
text with empty text. `read_derived` turns both into missing values.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.capacity.codes import codes_of, name_of
from analytics.engine.fields import CAUSES
from analytics.radio.ranges import Floats
from linkdata.store import Store, Table
from linkdata.times import US, Period

VOID = -9999.0
ROWS_READ = 30_000
Item = TypeVar("Item")
_CAUSE_CODES = {cause: float(code) for code, cause in enumerate(CAUSES)}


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


def load(
    store: Store, table: Table, fields: Sequence[str], period: Period, ids: Sequence[str], step_s: int = 60
) -> dict[str, Floats]:
    """For each field, an array of `ids` by steps. Text becomes a number, as in the engine."""
    columns = {name: np.full((len(ids), period.duration_s // step_s), np.nan) for name in fields}
    places = {device_id: row for row, device_id in enumerate(ids)}
    # InfluxDB gives numbers several times faster when no text is asked for with them.
    kinds = [[name for name in fields if name in kind] for kind in (table.numbers, table.texts)]
    for some in batches(ids, ROWS_READ * step_s // max(period.duration_s, 1)):
        for names in filter(None, kinds):
            rows = store.read(table, period, some, names)
            row = np.zeros(len(rows), np.int64)
            for device_id, own in by_device(rows).items():
                row[own] = places[device_id]
            step = (rows["time_us"].to_numpy() // US - period.start_s) // step_s
            for name in names if len(rows) else ():
                values = (
                    rows[name].to_numpy(float) if name in table.numbers else _as_numbers(name, rows[name])
                )
                columns[name][row, step] = np.where(values == VOID, np.nan, values)
    return columns


def _as_numbers(name: str, texts: "pd.Series[str]") -> Floats:
    return texts.map(_CAUSE_CODES).to_numpy(float) if name == "cause" else codes_of(texts.tolist())


def as_texts(name: str, numbers: Floats) -> NDArray[Any]:
    """The way back from `load`'s numbers. NaN becomes None, and `VOID` empty text."""
    codes, place = np.unique(numbers, return_inverse=True)
    texts = [
        None
        if code != code
        else ""
        if code == VOID
        else CAUSES[int(code)]
        if name == "cause"
        else name_of(code)
        for code in codes.tolist()
    ]
    return np.array(texts, object)[place]


Days = Mapping[str, NDArray[Any]]
"""The columns of one link's daily summaries. A frame for each link would cost more than its figures."""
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


def write_days(
    store: Store, table: Table, new: DayRows, old: Mapping[tuple[str, int], Collection[str]]
) -> None:
    """A NaN in `new` withdraws the old value. Fields that `new` leaves out stay as they are."""
    void = dict.fromkeys(table.numbers, VOID) | dict.fromkeys(table.texts, "")
    rows = [
        ((key[0],), key[1] * US, {n: v if v == v else void[n] for n, v in row.items() if v == v or n in had})
        for key, row in new.items()
        for had in [old.get(key, ())]
    ]
    store.write(table, rows)
