"""Input that could not be used, kept with its reason."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from collector.checks import Dropped
from collector.messages import Reject
from linkdata.localdb import LocalDb
from linkdata.times import US, iso

MAX_REJECTS = 10_000
MAX_PAYLOAD_BYTES = 4096
_FORMAT = [
    """CREATE TABLE reject (
        id INTEGER PRIMARY KEY, received_us INTEGER, topic TEXT, payload BLOB, retained INTEGER, reason TEXT);
    CREATE TABLE dropped (
        kind TEXT, device_id TEXT, field TEXT, reason TEXT, last_s REAL, count INTEGER,
        PRIMARY KEY (kind, device_id, field))"""
]


class RejectLog:
    def __init__(self, data_dir: Path) -> None:
        self._db = LocalDb(data_dir / "rejects.sqlite", _FORMAT)

    def add(self, rejects: Sequence[Reject], dropped: Sequence[Dropped], now_s: float) -> None:
        if not rejects and not dropped:
            return
        with self._db.writing() as db:
            db.executemany(
                "INSERT INTO reject VALUES (NULL, ?, ?, ?, ?, ?)",
                [
                    (m.received_us, m.topic, m.payload[:MAX_PAYLOAD_BYTES], m.retained, why)
                    for m, why in rejects
                ],
            )
            db.execute("DELETE FROM reject WHERE id <= (SELECT max(id) FROM reject) - ?", [MAX_REJECTS])
            db.executemany(
                "INSERT INTO dropped VALUES (?, ?, ?, ?, ?, 1) ON CONFLICT DO UPDATE "
                "SET reason = excluded.reason, last_s = excluded.last_s, count = count + 1",
                [(*field, now_s) for field in dropped],
            )

    def rejects(self, limit: int = MAX_REJECTS) -> list[dict[str, Any]]:
        """Newest first."""
        rows = self._db.query(
            "SELECT received_us, topic, payload, reason FROM reject ORDER BY id DESC LIMIT ?", [limit]
        )
        return [
            {"time": iso(at_us / US), "topic": topic, "payload": body.decode(errors="replace"), "reason": why}
            for at_us, topic, body, why in rows
        ]

    def dropped_fields(self) -> list[dict[str, Any]]:
        rows = self._db.query("SELECT * FROM dropped ORDER BY last_s DESC")
        return [
            {"kind": kind, "id": name, "field": field, "reason": why, "last": iso(last_s), "count": count}
            for kind, name, field, why, last_s, count in rows
        ]
