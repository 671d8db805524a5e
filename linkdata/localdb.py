"""SQLite files under `data_dir`: durable, shared by threads and processes, and versioned."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from linkdata.errors import FadewatchError, StoreUnavailableError

_WAIT_S = 60
_LOG_BYTES = 4_200_000  # The write-ahead log's size between two of SQLite's own checkpoints.


class DamagedError(StoreUnavailableError):
    """Trying again will not help: the file's content is not what was written."""


class LocalDb:
    """A file whose format version is the number of `migrations` applied to it.

    Each migration is SQL statements separated by semicolons. Released ones never change: append another.
    A file that `shrinks` gives the room of deleted rows back to the disk.
    """

    def __init__(self, path: Path, migrations: Sequence[str], *, shrinks: bool = False) -> None:
        self.path = path
        self._migrations, self._shrinks = migrations, shrinks
        self._idle: list[sqlite3.Connection] = []
        # SQLite's own wait for a writer polls, so threads queue here instead.
        self._writing = threading.Lock()

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A connection for this thread alone. Trouble with the file raises StoreUnavailableError."""
        try:
            try:
                connection = self._idle.pop()
            except IndexError:
                connection = self._connect()
            try:
                yield connection
            finally:
                self._idle.append(connection)
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise
        except sqlite3.DatabaseError as error:
            raise self._unusable(error) from error

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, on disk when the block ends. Not re-entrant."""
        with self._writing, self.reading() as connection, connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self.reading() as connection:
            return connection.execute(sql, parameters).fetchall()

    def checkpoint(self) -> None:
        """Empty the write-ahead log into the file, which only then takes its new size."""
        with self._writing, self.reading() as connection:
            # Never waits for a reader in another process, such as a backup.
            connection.execute("PRAGMA busy_timeout = 0")
            try:
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
            finally:
                connection.execute(f"PRAGMA busy_timeout = {_WAIT_S * 1000}")

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _unusable(self, error: Exception) -> StoreUnavailableError:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return DamagedError(
                f"{self.path} is damaged ({error}); restore it from a backup or move it away."
            )
        return StoreUnavailableError(
            f"Cannot use {self.path} ({error}); check the folder's free space and permissions."
        )

    def _connect(self) -> sqlite3.Connection:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from error
        connection = sqlite3.connect(
            self.path, timeout=_WAIT_S, isolation_level=None, check_same_thread=False
        )
        try:
            self._prepare(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        if self._shrinks:
            if connection.execute("PRAGMA page_count").fetchall() == [(0,)]:
                connection.execute("PRAGMA auto_vacuum = FULL")
            # Some builds overwrite what is deleted, which takes room just when there is none.
            connection.execute("PRAGMA secure_delete = OFF")
        _write_ahead(connection)
        connection.execute("PRAGMA synchronous = FULL")
        # Otherwise a statement of many rows copies every page that it touches to a temporary file.
        connection.execute("PRAGMA temp_store = MEMORY")
        connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
        if self._version(connection) < len(self._migrations):
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                # Asked again under the lock: another process may have just done it.
                for migration in self._migrations[self._version(connection) :]:
                    for statement in migration.split(";"):
                        connection.execute(statement)
                connection.execute(f"PRAGMA user_version = {len(self._migrations)}")

    def _version(self, connection: sqlite3.Connection) -> int:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > len(self._migrations):
            raise FadewatchError(f"{self.path} was written by a newer fadewatch; upgrade this one to use it.")
        return version


def _write_ahead(connection: sqlite3.Connection) -> None:
    # Changing the journal mode ignores the busy timeout, so two first openers can collide.
    for tries_left in reversed(range(50)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not tries_left:
                raise
            time.sleep(0.05)
