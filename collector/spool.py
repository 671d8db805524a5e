"""Readings on disk, between the broker and the store.

Every batch passes through here, so acknowledging a message never waits for InfluxDB.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pydantic_core import from_json, to_json

from linkdata.errors import StoreUnavailableError
from linkdata.localdb import LocalDb
from linkdata.readings import Reading

# AUTOINCREMENT: ids must keep rising after the spool has been empty.
_FORMAT = ["CREATE TABLE batch (id INTEGER PRIMARY KEY AUTOINCREMENT, readings BLOB NOT NULL)"]


class Taken(NamedTuple):
    readings: list[Reading]
    last_id: int


class Spool:
    def __init__(self, data_dir: Path, max_mb: float) -> None:
        self._db = LocalDb(data_dir / "spool.sqlite", _FORMAT)
        self._max_bytes = max_mb * 1e6
        [(self.size_bytes, self.newest_id)] = self._db.query(
            "SELECT coalesce(sum(length(readings)), 0), coalesce(max(id), 0) FROM batch"
        )

    @property
    def used_pct(self) -> float:
        return float(100 * self.size_bytes / self._max_bytes)

    def append(self, readings: Sequence[Reading]) -> None:
        """On disk when it returns. Raises StoreUnavailableError when the spool or the disk is full."""
        if self.size_bytes >= self._max_bytes:
            raise StoreUnavailableError("The spool is full; bring the store back or raise spool.max_mb.")
        blob = to_json(readings)
        with self._db.writing() as db:
            batch_id = db.execute("INSERT INTO batch VALUES (NULL, ?)", [blob]).lastrowid
            self.size_bytes += len(blob)
        self.newest_id = batch_id

    def take(self, after_id: int, count: int) -> Taken:
        """Whole batches after `after_id`, oldest first, until there are `count` readings. They stay."""
        readings: list[Reading] = []
        with self._db.reading() as db:
            cursor = db.execute("SELECT id, readings FROM batch WHERE id > ? ORDER BY id", [after_id])
            while len(readings) < count and (row := cursor.fetchone()):
                after_id = row[0]
                readings += map(Reading._make, from_json(row[1]))
            cursor.close()
        return Taken(readings, after_id)

    def remove_through(self, batch_id: int) -> None:
        with self._db.writing() as db:
            sizes = db.execute("DELETE FROM batch WHERE id <= ? RETURNING length(readings)", [batch_id])
            self.size_bytes = max(0, self.size_bytes - sum(size for (size,) in sizes.fetchall()))
