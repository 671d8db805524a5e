"""Writing a series to the store, but only the rows that differ from what it holds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.arrays.grid import DOUBLE, Grid
from analytics.arrays.trailing import Ints
from analytics.engine.core import NEVER
from analytics.jobs.grid import VOID, as_texts, load
from analytics.radio.ranges import Floats
from linkdata.store import Store, Table
from linkdata.times import US, Period

_ROWS_AT_ONCE = 20_000
_FIELDS = 20
_WEIGHTS = np.random.default_rng(0).integers(0, 2**63, _FIELDS, np.uint64) * np.uint64(2) + np.uint64(1)


class Outlet:
    """It remembers each stored row as one number: a checksum, and a bit for each field that it has."""

    def __init__(self, table: Table, ids: Sequence[str], end: int, kept: int, step_s: int = 60) -> None:
        """It remembers `kept` steps before `end`, and asks the store about older ones."""
        assert len(table.fields) <= _FIELDS
        self.table, self.ids, self._step_s = table, np.array(ids, object), step_s
        self.stored = Grid(len(ids), end, 0, {"row": (DOUBLE, kept)})
        self._waiting: list[tuple[Ints, int, Floats, dict[str, NDArray[Any]]]] = []

    def reorder(self, ids: Sequence[str], former: Ints) -> None:
        self.ids = np.array(ids, object)
        self.stored.reorder(former)

    def compare(self, store: Store, rows: Ints, start: int, stop: int) -> dict[str, Floats]:
        """Learn what the store holds, and return it."""
        columns = self._load(store, rows, start, stop)
        self.stored.put("row", rows, start, self._checksums(columns))
        return columns

    def add(self, store: Store, rows: Ints, start: int, columns: Mapping[str, Floats]) -> Ints:
        """Returns each row's first step that differs. Call `flush` at the end."""
        new = self._checksums(columns)
        old = self.stored.get("row", rows, start, start + new.shape[1])
        if (forgotten := min(self.stored.first("row") - start, new.shape[1])) > 0:
            old[:, :forgotten] = self._checksums(self._load(store, rows, start, start + forgotten))
        differs = np.nan_to_num(old, copy=False) != np.nan_to_num(new)
        if not differs.any():
            return np.full(len(rows), NEVER)
        row, step = np.nonzero(differs)
        had = old[differs].astype(np.int64)
        any_had = int(np.bitwise_or.reduce(had))
        frame = {self.table.tags[0]: self.ids[rows][row], "time_us": (start + step) * (self._step_s * US)}
        for bit, name in enumerate(self.table.fields):
            values = columns[name][differs]
            if any_had >> bit & 1:
                values[np.isnan(values) & (had >> bit & 1 == 1)] = VOID
            frame[name] = values
        self._waiting.append((rows, start, new, frame))
        if sum(len(waiting["time_us"]) for *_, waiting in self._waiting) >= _ROWS_AT_ONCE:
            self.flush(store)
        return np.where(differs.any(1), start + differs.argmax(1), NEVER)

    def flush(self, store: Store) -> None:
        """What the store does not take is forgotten, and so differs again next time."""
        waiting, self._waiting = self._waiting, []
        if frames := [frame for *_, frame in waiting]:
            columns = {name: np.concatenate([frame[name] for frame in frames]) for name in frames[0]}
            columns = {
                name: as_texts(name, values) if name in self.table.texts else values
                for name, values in columns.items()
                if name not in self.table.fields or not np.isnan(values).all()
            }
            store.write_frame(self.table, pd.DataFrame(columns, copy=False))
            for rows, start, checksums, _ in waiting:
                self.stored.put("row", rows, start, checksums)

    def _load(self, store: Store, rows: Ints, start: int, stop: int) -> dict[str, Floats]:
        period = Period(start * self._step_s, stop * self._step_s)
        return load(store, self.table, self.table.fields, period, self.ids[rows].tolist(), self._step_s)

    def _checksums(self, columns: Mapping[str, Floats]) -> Floats:
        """NaN for a row without fields. Four bytes of a value count: a store may alter its last digit."""
        shape = columns[self.table.fields[0]].shape
        total, fields = np.zeros(shape, np.uint64), np.zeros(shape, np.uint32)
        for bit, name in enumerate(self.table.fields):
            if (known := columns[name] == columns[name]).any():
                values = np.where(known, columns[name].astype(np.float32) + np.float32(0), np.float32(0))
                total += values.view(np.uint32) * _WEIGHTS[bit]
                fields |= known * np.uint32(1 << bit)
        return np.where(
            fields > 0,
            (total >> np.uint64(11 + _FIELDS) << np.uint64(_FIELDS) | fields).astype(float),
            np.nan,
        )
