"""Writing raw readings, with the marks that tell jobs which days to compute again.

A mark is a random number for one device and block of time. Derived data remembers the marks it was made
from and is stale when they differ. So no clocks are compared, and any machine may write or compute.
"""

from __future__ import annotations

import secrets
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, groupby
from typing import TYPE_CHECKING

from linkdata.readings import RAW, Kind, Reading
from linkdata.store import Store, Table
from linkdata.times import US, Period

if TYPE_CHECKING:
    import pandas as pd

BLOCK_S = 6 * 3600
_BLOCK_US = BLOCK_S * US
CHANGED: dict[Kind, Table] = {kind: Table(f"{kind}_changed", RAW[kind].tags, ("stamp",)) for kind in RAW}


def store_readings(store: Store, readings: Sequence[Reading]) -> list[tuple[Reading, str]]:
    """Returns the readings that the store will never take, with its reasons."""
    refused = []
    for kind, table in RAW.items():
        rows = [((name,), time_us, fields) for own, name, time_us, fields in readings if own == kind]
        if rows:
            for position, reason in store.write(table, rows):
                (device_id,), time_us, fields = rows[position]
                refused.append((Reading(kind, device_id, time_us, fields), reason))
            _mark(store, kind, {(tags[0], time_us // _BLOCK_US) for tags, time_us, _ in rows})
    return refused


def store_frame(store: Store, kind: Kind, frame: pd.DataFrame) -> None:
    """Store readings that are known to be possible, such as simulated ones."""
    store.write_frame(RAW[kind], frame)
    blocks = frame[[RAW[kind].tags[0]]].assign(block=frame.time_us // _BLOCK_US).drop_duplicates()
    _mark(store, kind, blocks.itertuples(index=False, name=None))


def _mark(store: Store, kind: Kind, blocks: Iterable[tuple[str, int]]) -> None:
    # Written after the readings and read before them, so a job never sees a mark without its data.
    stamp = {"stamp": float(secrets.randbits(40) + 1)}
    store.write(CHANGED[kind], [((device_id,), block * _BLOCK_US, stamp) for device_id, block in blocks])


class Marks:
    """The marks of some devices, read once."""

    def __init__(self, store: Store, kind: Kind, period: Period, ids: Sequence[str]) -> None:
        rows = store.read(CHANGED[kind], period.widened(BLOCK_S, 0), ids)
        self._blocks: list[int] = (rows["time_us"].to_numpy() // _BLOCK_US).tolist()
        self._totals = [0, *accumulate(rows["stamp"].to_numpy("int64").tolist())]
        self._places: dict[str, tuple[int, int]] = {}
        end = 0
        for device_id, own in groupby(rows[RAW[kind].tags[0]].tolist()):
            start, end = end, end + len(list(own))
            self._places[device_id] = start, end

    @property
    def span(self) -> Period:
        """From the first mark of any device to the end of the last. Empty without marks."""
        return Period(min(self._blocks, default=0) * BLOCK_S, (max(self._blocks, default=-1) + 1) * BLOCK_S)

    def token(self, device_id: str, period: Period) -> int:
        """Changes whenever a reading in or near `period` is written; 0 if none ever was."""
        return self.tokens(device_id, [period], 0, 0)[0]

    def tokens(self, device_id: str, periods: Iterable[Period], before_s: int, after_s: int) -> list[int]:
        """The token of each period, widened."""
        blocks, totals, (first, end) = self._blocks, self._totals, self._places.get(device_id, (0, 0))
        return [
            totals[bisect_right(blocks, (end_s + after_s - 1) // BLOCK_S, first, end)]
            - totals[bisect_left(blocks, (start_s - before_s) // BLOCK_S, first, end)]
            for start_s, end_s in periods
        ]
