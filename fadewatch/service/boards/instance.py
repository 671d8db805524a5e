"""Each running service's own figures. Collectors write them too, so nothing here imports pandas."""

from collections.abc import Callable

from fadewatch.service.health import Health, read_health
from fadewatch.settings import Settings
from linkdata.fleet import Fleet
from linkdata.store import Table
from linkdata.times import US

_COUNTS = ("messages", "readings", "stored", "rejects", "dropped_fields")
PIPELINE = Table(
    "pipeline",
    ("instance",),
    (
        *("ready", "lag_s", "spool_used_pct", "broker_dropped", "backlog", "rejects"),
        *(f"{name}_per_s" for name in _COUNTS),
    ),
    ("role", "problem"),
    raw=True,
)


def instance_name(settings: Settings) -> str:
    """Its MQTT client id, which no two instances share."""
    return settings.mqtt.client_id or (settings.data_dir / "client_id").read_text().strip()


def pipeline_job(settings: Settings, role: str) -> Callable[[Fleet], None]:
    backlog = None if role == "collector" else _backlog(settings)
    before = Health()

    def job(fleet: Fleet) -> None:
        nonlocal before
        now_s = fleet.clock()
        health = read_health(settings.data_dir, now_s)
        numbers = {"ready": not health.problems, "backlog": backlog() if backlog else None}
        fields = _figures(before, health) | {name: float(n) for name, n in numbers.items() if n is not None}
        before = health
        texts = {"role": role, "problem": " ".join(health.problems)}
        fleet.store.write(PIPELINE, [((instance_name(settings),), int(now_s) * US, {**fields, **texts})])

    return job


def _figures(before: Health, health: Health) -> dict[str, float]:
    if not health.running:
        return {}
    names = ("lag_s", "spool_used_pct", "broker_dropped", "rejects")
    figures = {name: float(value) for name in names if (value := getattr(health, name)) is not None}
    if before.running and (span_s := health.at_s - before.at_s) > 0:
        for name in _COUNTS:
            figures[f"{name}_per_s"] = round(
                max(getattr(health, name) - getattr(before, name), 0) / span_s, 3
            )
    return figures


def _backlog(settings: Settings) -> Callable[[], int]:
    from analytics.alarms.book import AlarmBook
    from analytics.notify.outbox import Outbox

    outbox = Outbox(settings.notify, AlarmBook(settings.data_dir), settings.data_dir)
    return lambda: sum(receiver.backlog for receiver in outbox.status())
