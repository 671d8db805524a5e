"""How the service is, in a file that the console and the commands can read."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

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
    return health if abs(now_s - health.at_s) <= _STALE_S else Health()
