"""The record of alarms and of the rules' state, which survives a restart."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from pydantic import TypeAdapter

from analytics.alarms.alarm import Alarm, EventName, Notice
from analytics.alarms.rules import LinkState
from linkdata.localdb import LocalDb

_FORMAT = [
    """CREATE TABLE alarm (
        id INTEGER PRIMARY KEY AUTOINCREMENT, link_id TEXT, raised_s REAL, cleared_s REAL, body TEXT);
    CREATE INDEX open_alarm ON alarm (cleared_s);
    CREATE TABLE link_state (link_id TEXT PRIMARY KEY, body TEXT);
    CREATE TABLE notice (id INTEGER PRIMARY KEY AUTOINCREMENT, at_s REAL, event TEXT, reminder INTEGER, body TEXT)"""
]
_STATE = TypeAdapter(LinkState)


class AlarmBook:
    def __init__(self, data_dir: Path) -> None:
        self._db = LocalDb(data_dir / "alarms.sqlite", _FORMAT)

    def record(self, alarms: Iterable[Alarm], states: Mapping[str, LinkState]) -> None:
        """Both in one transaction, so that a restart neither repeats nor forgets an alarm."""
        with self._db.writing() as db:
            for alarm in alarms:
                alarm.id = alarm.id or db.execute("INSERT INTO alarm DEFAULT VALUES").lastrowid or 0
                row = (alarm.id, alarm.link_id, alarm.raised_s, alarm.cleared_s, alarm.model_dump_json())
                db.execute("REPLACE INTO alarm VALUES (?, ?, ?, ?, ?)", row)
            rows = [(link_id, _STATE.dump_json(state)) for link_id, state in states.items()]
            db.executemany("REPLACE INTO link_state VALUES (?, ?)", rows)

    def states(self) -> dict[str, LinkState]:
        return {key: _STATE.validate_json(body) for key, body in self._db.query("SELECT * FROM link_state")}

    def alarms(self, *, include_cleared: bool = False) -> list[Alarm]:
        """Oldest first."""
        where = "" if include_cleared else "WHERE cleared_s IS NULL"
        rows = self._db.query(f"SELECT body FROM alarm {where} ORDER BY raised_s, id")
        return [Alarm.model_validate_json(body) for (body,) in rows]

    def post(self, event: EventName, alarm: Alarm, at_s: float, *, reminder: bool = False) -> None:
        """Append to the outbox."""
        with self._db.writing() as db:
            row = (at_s, event, reminder, alarm.model_dump_json())
            db.execute("INSERT INTO notice VALUES (NULL, ?, ?, ?, ?)", row)

    def notices(self, after_id: int, limit: int) -> list[Notice]:
        """The outbox, oldest first."""
        rows = self._db.query("SELECT * FROM notice WHERE id > ? ORDER BY id LIMIT ?", (after_id, limit))
        return [
            Notice(id_, at_s, event, Alarm.model_validate_json(body), bool(reminder))
            for id_, at_s, event, reminder, body in rows
        ]

    def last_notice_id(self) -> int:
        rows = self._db.query("SELECT seq FROM sqlite_sequence WHERE name = 'notice'")
        return int(rows[0][0]) if rows else 0

    def announced(self) -> list[Alarm]:
        """Open alarms that receivers have been told of, as they were last told."""
        last = {notice.alarm.id: notice for notice in self.notices(0, -1)}
        return [notice.alarm for notice in last.values() if notice.event != "cleared"]
