"""Playing recorded readings back in time order."""

import sqlite3
import time
from collections.abc import Callable, Iterable

from pydantic_core import from_json, to_json

from linkdata.readings import Reading
from linkdata.times import US, Clock

_AT_ONCE = 50_000


class Replay:
    def __init__(self) -> None:
        # A nameless database sorts on disk and is deleted with us, so files of any size and order will do.
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE reading (kind, device_id, time_us, fields)")

    def add(self, readings: Iterable[Reading]) -> None:
        rows = ((kind, device_id, time_us, to_json(fields)) for kind, device_id, time_us, fields in readings)
        self._db.executemany("INSERT INTO reading VALUES (?, ?, ?, ?)", rows)

    def play(
        self,
        publish: Callable[[list[Reading]], None],
        speed: float,
        clock: Clock,
        *,
        to_now: bool,
        sleep: Callable[[float], None] = time.sleep,
    ) -> int:
        """`speed` 0 never waits. Returns the microseconds by which times were shifted."""
        first_us, last_us = self._db.execute("SELECT min(time_us), max(time_us) FROM reading").fetchone()
        if first_us is None:
            return 0
        rows = self._db.execute("SELECT * FROM reading ORDER BY time_us, rowid")
        began_s = clock()
        pace = 1 / (speed * US) if speed else 0
        shift_us: int = round(began_s + (last_us - first_us) * pace - last_us / US) * US if to_now else 0
        due: list[Reading] = []
        for kind, device_id, time_us, fields in rows:
            due_s = began_s + (time_us - first_us) * pace
            if len(due) >= _AT_ONCE or due_s > clock():
                publish(due)
                due = []
                sleep(max(0, due_s - clock()))
            due.append(Reading(kind, device_id, time_us + shift_us, from_json(fields)))
        publish(due)
        return shift_us
