"""Readings on disk, between the broker and the store.

Every batch passes through here, so acknowledging a message never waits for InfluxDB.
"""

import logging
import secrets
import sqlite3
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from zlib import crc32

from msgspec import json

from linkdata.errors import StoreUnavailableError
from linkdata.localdb import DamagedError, LocalDb
from linkdata.readings import Reading

log = logging.getLogger(__name__)
T = TypeVar("T")
_FORMAT = [
    "CREATE TABLE batch (id INTEGER PRIMARY KEY AUTOINCREMENT, readings BLOB NOT NULL)",
    # SQLite does not notice a changed digit.
    "ALTER TABLE batch ADD COLUMN crc INTEGER",
]
_FROM = "SELECT id, CAST(readings AS BLOB), crc FROM batch WHERE id >= ? ORDER BY id"
# REPLACE, because a commit that reports failure may have reached the disk.
_PUT = "REPLACE INTO batch VALUES (?, ?, ?)"
_LAST_ID = 2**48
_RECENT_READINGS = 30_000
_WAIT_PER_READING_S = 15e-6
_from_json = json.Decoder(list[Reading]).decode


class Taken(NamedTuple):
    readings: list[Reading]
    last_id: int
    damaged: list[bytes]
    """What is left of the batches that could not be read."""


class Spool:
    def __init__(self, data_dir: Path, max_mb: float) -> None:
        self._db = LocalDb(data_dir / "spool.sqlite", _FORMAT, shrinks=True)
        self._max_bytes = max_mb * 1e6
        self._lock = threading.Condition()
        self.size_bytes = self.newest_id = 0
        # Usually a batch is taken a moment after it came, and need not be read back.
        self._recent: dict[int, Sequence[Reading]] = {}
        self._recent_readings = 0
        self._mending(self._measure)

    @property
    def used_pct(self) -> float:
        return float(100 * self.size_bytes / self._max_bytes)

    def require_room(self) -> None:
        if self.size_bytes >= self._max_bytes:
            raise StoreUnavailableError("The spool is full; bring the store back or raise spool.max_mb.")

    def append(self, readings: Sequence[Reading]) -> None:
        """On disk when it returns. Raises StoreUnavailableError when the spool or the disk is full."""
        self.require_room()
        blob = json.encode(readings)

        def fits() -> bool:
            return self._recent_readings + len(readings) <= _RECENT_READINGS

        def insert() -> None:
            # In a burst, a short wait lets the store keep up, which is quicker in the end.
            self._lock.wait_for(fits, len(readings) * _WAIT_PER_READING_S)
            with self._db.writing() as db:
                db.execute(_PUT, [self.newest_id + 1, blob, crc32(blob)])
            self.size_bytes += len(blob)
            self.newest_id += 1
            if fits():
                self._recent[self.newest_id] = readings
                self._recent_readings += len(readings)

        self._mending(insert)

    def take(self, after_id: int, count: int) -> Taken:
        """Whole batches after `after_id`, oldest first, until there are `count` readings. They stay."""

        def read() -> Taken:
            readings: list[Reading] = []
            damaged: list[bytes] = []
            last_id = after_id
            with self._db.reading() as db, closing(db.execute(_FROM, [after_id + 1])) as rows:
                while len(readings) + len(damaged) < count and (row := rows.fetchone()):
                    last_id, blob, crc = row
                    batch = self._recent.pop(last_id, None)
                    self._recent_readings -= len(batch or ())
                    if (batch := batch or _decode(blob, crc)) is None:
                        damaged.append(blob or b"")
                    else:
                        readings += batch
            self._lock.notify_all()
            return Taken(readings, last_id, damaged)

        return self._mending(read)

    def remove_through(self, batch_id: int) -> None:
        def delete() -> None:
            with self._db.writing() as db:
                sizes = db.execute("SELECT total(length(readings)) FROM batch WHERE id <= ?", [batch_id])
                [(freed_bytes,)] = sizes.fetchall()
                db.execute("DELETE FROM batch WHERE id <= ?", [batch_id])
            self.size_bytes = max(0, self.size_bytes - int(freed_bytes)) if batch_id < self.newest_id else 0

        self._mending(delete)

    def give_back(self) -> None:
        """Return to the disk the room of what has been removed."""
        self._mending(self._db.checkpoint)

    def _measure(self) -> None:
        [(size_bytes, newest_id)] = self._db.query("SELECT total(length(readings)), max(id) FROM batch")
        self.size_bytes, self.newest_id = int(size_bytes), max(self.newest_id, newest_id or 0)

    def _mending(self, work: Callable[[], T]) -> T:
        with self._lock:
            try:
                return work()
            except DamagedError:
                self._rebuild()
                self._measure()
                return work()

    def _rebuild(self) -> None:
        """Carry what can be read into a new file, and keep the old one beside it."""
        path = self._db.path
        aside = path.with_name(f"spool-damaged-{secrets.token_hex(4)}.sqlite")
        self._db.close()
        self._recent, self._recent_readings = {}, 0
        with closing(LocalDb(path.with_suffix(".new"), _FORMAT, shrinks=True)) as new, new.writing() as db:
            db.execute("DELETE FROM batch")
            rows = _salvage(path, f"The file is kept as {aside.name}.".encode())
            db.executemany(_PUT, rows)
        try:
            for suffix in ("-wal", "-shm", ""):
                with suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").replace(f"{aside}{suffix}")
            new.path.replace(path)
        except OSError as error:
            raise StoreUnavailableError(f"Cannot replace {path} ({error}); move it away.") from None
        log.error("The spool was damaged. What could be read is carried on; the file is kept as %s.", aside)


def _decode(blob: bytes | None, crc: int | None) -> list[Reading] | None:
    if blob and crc in (None, crc32(blob)):
        with suppress(ValueError):
            return _from_json(blob)
    return None


def _salvage(path: Path, note: bytes) -> Iterator[tuple[int, bytes, int | None]]:
    """Rows that can be read. Each run of others becomes one row with `note`, which reads as damaged."""

    def first_from(batch_id: int) -> list[Any] | None:
        """One row, or none at the end. None itself means damage."""
        with suppress(sqlite3.DatabaseError):
            rows = old.execute(f"{_FROM} LIMIT 1", [batch_id]).fetchall()
            if not rows or rows[0][0] >= batch_id:
                return rows
        return None

    def past_damage(bad_id: int) -> int:
        # A damaged first page stands for every id since the spool was made, so strides grow.
        stride = 1
        while bad_id < _LAST_ID and first_from(bad_id + stride) is None:
            bad_id, stride = bad_id + stride, 1 + (bad_id + stride - next_id) // 100
        ids = range(bad_id, bad_id + stride)
        return bad_id + bisect_left(ids, True, 1, key=lambda each: first_from(each) is not None)

    next_id = 1
    with closing(sqlite3.connect(path)) as old:
        while next_id < _LAST_ID and (rows := first_from(next_id)) != []:
            if rows is None:
                yield next_id, note, None
                next_id = past_damage(next_id)
            else:
                [(batch_id, blob, crc)] = rows
                yield batch_id, blob or b"", crc
                next_id = batch_id + 1
