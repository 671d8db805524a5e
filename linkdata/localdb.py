"""SQLite files under `data_dir`: durable, shared by threads and processes, and versioned."""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from linkdata.errors import FadewatchError, StoreUnavailableError


class LocalDb:
    """A file whose format version is the number of `migrations` applied to it.

    Each migration is SQL statements separated by semicolons. Released ones never change: append another.
    """

    def __init__(self, path: Path, migrations: Sequence[str]) -> None:
        self.path = path
        self._migrations = migrations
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

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _unusable(self, error: Exception) -> StoreUnavailableError:
        return StoreUnavailableError(
            f"Cannot use {self.path} ({error}); check the folder's free space and permissions."
        )

    def _connect(self) -> sqlite3.Connection:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from error
        connection = sqlite3.connect(self.path, timeout=60, isolation_level=None, check_same_thread=False)
        _write_ahead(connection)
        connection.execute("PRAGMA synchronous = FULL")
        if self._version(connection) < len(self._migrations):
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                # Asked again under the lock: another process may have just done it.
                for migration in self._migrations[self._version(connection) :]:
                    for statement in migration.split(";"):
                        connection.execute(statement)
                connection.execute(f"PRAGMA user_version = {len(self._migrations)}")
        return connection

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
