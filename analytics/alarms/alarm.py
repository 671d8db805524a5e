"""An alarm, and what can happen to it."""

from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

from linkdata.language import Language, Phrase
from linkdata.times import iso

Severity = Literal["critical", "major", "minor", "warning"]
SEVERITIES: tuple[Severity, ...] = ("critical", "major", "minor", "warning")
"""ITU-T X.733, worst first."""


class Alarm(BaseModel):
    id: int = 0
    """Given by the book."""
    link_id: str
    kind: str
    severity: Severity
    raised_s: float
    cleared_s: float | None = None
    cause: str = "unknown"
    summary: Phrase

    def as_json(self, language: Language) -> dict[str, Any]:
        return {
            "id": self.id,
            "link_id": self.link_id,
            "kind": self.kind,
            "severity": self.severity,
            "cause": self.cause,
            "raised_at": iso(self.raised_s),
            "cleared_at": None if self.cleared_s is None else iso(self.cleared_s),
            "summary": self.summary.say(language),
        }


class Event(NamedTuple):
    event: Literal["raised", "changed", "cleared"]
    alarm: Alarm
