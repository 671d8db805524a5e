"""How the service is, in a file that the console and the commands can read."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic import BaseModel, ValidationError

from linkdata.errors import FadewatchError

_STALE_S = 20


class Health(BaseModel):
    at_s: float = 0
    running: bool = False
    broker_problem: str | None = None
    store_problem: str | None = None
    spool_problem: str | None = None
    spool_used_pct: float = 0
    lag_s: float | None = None
    """How old the last batch's middle reading was on arrival."""
    messages: int = 0
    """This and the counts below are since the service started."""
    readings: int = 0
    rejects: int = 0
    dropped_fields: int = 0
    stored: int = 0
    broker_dropped: int | None = None

    @property
    def problems(self) -> list[str]:
        """Empty when we are subscribed and able to store."""
        if not self.running:
            return ["The service is not running here; start it with `fadewatch run`."]
        return [text for text in (self.broker_problem, self.store_problem, self.spool_problem) if text]


def write_health(data_dir: Path, health: Health) -> None:
    draft = data_dir / "health.json.new"
    try:
        draft.write_text(health.model_dump_json(), encoding="utf-8")
        draft.replace(data_dir / "health.json")
    except OSError:
        # On a full disk the old file goes stale, which says that something is wrong.
        return


def read_health(data_dir: Path, now_s: float) -> Health:
    try:
        health = Health.model_validate_json((data_dir / "health.json").read_bytes())
    except (OSError, ValidationError):
        return Health()
    if abs(now_s - health.at_s) <= _STALE_S:
        return health
    if health.running and _in_use(data_dir):
        problem = f"The service runs but is stuck or cannot write in {data_dir}; check the disk and its log."
        return Health(running=True, spool_problem=problem)
    return Health()


@contextmanager
def sole_use(data_dir: Path) -> Iterator[None]:
    data_dir.mkdir(parents=True, exist_ok=True)
    # SQLite's lock works on every platform, and ends with the process however that ends.
    with closing(sqlite3.connect(data_dir / "service.lock", timeout=2)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError:
            raise FadewatchError(
                f"Another fadewatch is running on {data_dir}; stop it, or give this one its own data_dir."
            ) from None
        yield


def _in_use(data_dir: Path) -> bool:
    try:
        with closing(sqlite3.connect(data_dir / "service.lock", timeout=0)) as lock:
            lock.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
