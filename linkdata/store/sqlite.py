"""The embedded store: one wide SQLite table for each `Table`, clustered by first tag and time."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linkdata.localdb import LocalDb
from linkdata.store.protocol import Refusal, Row, Table
from linkdata.store.rows import as_read, chosen_fields, chosen_ids, sift_frame, sift_rows
from linkdata.times import US, Period

if TYPE_CHECKING:
    import pandas as pd

# Tables and fields are made on first use, so a format needs only its number.
_MIGRATIONS = ("", "")
_BATCH_ROWS = 25_000
# Many rows to a statement are quicker. Before 3.32, SQLite took no more values than this.
_VALUES_AT_ONCE = 999
# A waiting writer in another process polls for the lock, at first every 25 ms or sooner.
_PAUSE_S = 0.025


class SqliteStore:
    def __init__(self, path: Path) -> None:
        self._db = LocalDb(path, _MIGRATIONS)
        self._prepared: set[Table] = set()

    def check(self) -> str:
        with self._db.writing():
            return f"embedded store at {self._db.path}"

    def write(self, table: Table, rows: Sequence[Row]) -> list[Refusal]:
        usable, refusals = sift_rows(table, rows)
        for start in range(0, len(usable), _BATCH_ROWS):
            if start:
                time.sleep(_PAUSE_S)
            batch = [rows[position] for position in usable[start : start + _BATCH_ROWS]]
            fields = sorted({name for row in batch for name in row[2]})
            batch.sort(key=lambda row: row[0][0])
            self._merge(
                table, fields, [v for row in batch for v in (*row[0], int(row[1]), *_values(row, fields))]
            )
        return refusals

    def write_frame(self, table: Table, frame: pd.DataFrame) -> list[Refusal]:
        import numpy as np

        refusals = []
        resume_s = 0.0
        for batch, refused in sift_frame(table, frame, _BATCH_ROWS):
            refusals += refused
            if len(batch):
                order, width = batch[table.tags[0]].factorize()[0].argsort(kind="stable"), batch.shape[1]
                cells: list[Any] = [None] * batch.size
                for at, name in enumerate(batch.columns):
                    # SQLite stores NaN as NULL.
                    column = batch[name].astype("str") if name in table.texts else batch[name]
                    cells[at::width] = np.asarray(column)[order].tolist()
                time.sleep(max(0, resume_s - time.monotonic()))
                self._merge(table, list(batch.columns[len(table.tags) + 1 :]), cells)
                resume_s = time.monotonic() + _PAUSE_S
        return refusals

    def read(
        self,
        table: Table,
        period: Period,
        ids: Sequence[str] | None = None,
        fields: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        import numpy as np
        import pandas as pd

        fields = chosen_fields(table, fields)
        self._prepare(table)
        with self._db.reading() as connection, connection:
            connection.execute("BEGIN")
            spans = _spans(connection, table, period, ids) if fields else []
            if not (held := _held_fields(connection, table, fields, spans)):
                return as_read(table, fields, {})
            names = ["time_us", *table.tags[1:], *held]
            types = [(n, "i8" if n == "time_us" else "f8" if n in table.numbers else "O") for n in names]
            sql = f"SELECT {_listed(names)} {_from(table)} AND {_any_of(held)} ORDER BY {_key(table)}"
            parts = [np.fromiter(connection.execute(sql, span), np.dtype(types)) for span in spans]
        rows = np.concatenate(parts)
        owners = pd.array([span[0] for span in spans], dtype="str").repeat([*map(len, parts)])
        return as_read(table, fields, {table.tags[0]: owners} | {name: rows[name] for name in names})

    def latest(
        self, table: Table, field: str, period: Period, ids: Sequence[str] | None = None
    ) -> dict[str, tuple[int, float | str]]:
        chosen_fields(table, [field])
        self._prepare(table)
        sql = f'SELECT time_us, "{field}" {_from(table)} AND "{field}" NOT NULL ORDER BY time_us DESC LIMIT 1'
        with self._db.reading() as connection:
            return {
                span[0]: newest
                for span in _spans(connection, table, period, ids)
                for newest in connection.execute(sql, span)
            }

    def tally(self, table: Table, period: Period, ids: Sequence[str] | None) -> dict[str, tuple[int, int]]:
        """The number of rows and the first `time_us`, for each first tag that has any."""
        self._prepare(table)
        with self._db.reading() as connection:
            sql, spans = (
                f"SELECT count(*), min(time_us) {_from(table)}",
                _spans(connection, table, period, ids),
            )
            return {
                span[0]: found for span in spans if (found := connection.execute(sql, span).fetchone())[0]
            }

    def expire(self, table: Table, period: Period, device_id: str, rows: int) -> bool:
        """Delete one device's raw rows in `period`, unless there are no longer just `rows` of them."""
        if not table.raw:
            raise ValueError(f"{table.name} never expires")
        span = device_id, period.start_s * US, period.end_s * US
        with self._db.writing() as connection:
            if connection.execute(f"DELETE {_from(table)}", span).rowcount == rows:
                return True
            connection.rollback()
        return False

    def close(self) -> None:
        self._db.close()

    def _merge(self, table: Table, fields: Sequence[str], values: list[Any]) -> None:
        """Row after row, and device by device, or each row of a large fleet would fall on another page."""
        self._prepare(table)
        names = [*table.tags, "time_us", *fields]
        merges = ", ".join(f'"{name}" = coalesce(excluded."{name}", "{name}")' for name in fields)

        @cache
        def statement(count: int) -> str:
            rows = ", ".join([f"({', '.join('?' * len(names))})"] * (count // len(names)))
            into = f'INSERT INTO "{table.name}" ({_listed(names)})'
            return f"{into} VALUES {rows} ON CONFLICT ({_key(table)}) DO UPDATE SET {merges}"

        at_once = _VALUES_AT_ONCE // len(names) * len(names)
        with self._db.writing() as connection:
            for first in range(0, len(values), at_once):
                connection.execute(statement(len(some := values[first : first + at_once])), some)

    def _prepare(self, table: Table) -> None:
        if table in self._prepared:
            return
        with self._db.reading() as connection:
            missing = _missing_fields(connection, table)
        if missing:
            tags = "".join(f'"{name}" TEXT, ' for name in table.tags)
            with self._db.writing() as connection:
                connection.execute(
                    f'CREATE TABLE IF NOT EXISTS "{table.name}" '
                    f"({tags}time_us INTEGER, PRIMARY KEY ({_key(table)})) WITHOUT ROWID"
                )
                # Asked again under the lock: another process may have just added them.
                for name in _missing_fields(connection, table):
                    kind = "REAL" if name in table.numbers else "TEXT"
                    connection.execute(f'ALTER TABLE "{table.name}" ADD COLUMN "{name}" {kind}')
        self._prepared.add(table)


def _values(row: Row, fields: Sequence[str]) -> list[float | str | None]:
    # SQLite would store numpy's integers as blobs.
    return [v if v is None or isinstance(v, str) else float(v) for v in map(row[2].get, fields)]


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)


def _key(table: Table) -> str:
    return _listed([table.tags[0], "time_us", *table.tags[1:]])


def _from(table: Table) -> str:
    return f'FROM "{table.name}" WHERE "{table.tags[0]}" = ? AND time_us >= ? AND time_us < ?'


def _any_of(fields: Iterable[str]) -> str:
    return "(" + " OR ".join(f'"{name}" NOT NULL' for name in fields) + ")"


def _held_fields(
    connection: sqlite3.Connection, table: Table, fields: Sequence[str], spans: Iterable[tuple[str, int, int]]
) -> list[str]:
    """Most fields are empty on most networks, and looking for them costs far less than fetching them."""
    unseen = list(fields)
    for device_id, from_us, end_us in spans:
        row = (from_us,)
        while unseen:
            first = f"{_from(table)} AND {_any_of(unseen)} ORDER BY time_us LIMIT 1"
            sql = f"SELECT time_us, {_listed(unseen)} {first}"
            if not (row := connection.execute(sql, (device_id, row[0], end_us)).fetchone()):
                break
            unseen = [name for name, value in zip(unseen, row[1:], strict=True) if value is None]
    return [name for name in fields if name not in unseen]


def _missing_fields(connection: sqlite3.Connection, table: Table) -> list[str]:
    present = {name for (name,) in connection.execute("SELECT name FROM pragma_table_info(?)", [table.name])}
    return [name for name in table.fields if name not in present]


def _spans(
    connection: sqlite3.Connection, table: Table, period: Period, ids: Sequence[str] | None
) -> list[tuple[str, int, int]]:
    """The parameters of `_from` for each id, so that a short period never scans the whole table."""
    if ids is None:
        following = f'SELECT min("{table.tags[0]}") FROM "{table.name}" WHERE "{table.tags[0]}" > ?'
        ids = [""]
        while (found := connection.execute(following, ids[-1:]).fetchone()[0]) is not None:
            ids.append(found)
    return [(each, int(period.start_s * US), int(period.end_s * US)) for each in chosen_ids(ids)]
