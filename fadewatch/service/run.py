"""Starting and stopping the service's parts."""

import gc
import logging
import secrets
import signal
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path

from collector.polling.reports import Reports
from collector.subscriber import Subscriber
from fadewatch.child_process import allow_many_sockets
from fadewatch.service.health import Health, sole_use, write_health
from fadewatch.service.pipeline import Pipeline
from fadewatch.service.relay import Relay
from fadewatch.service.roles import Role, filters_for
from fadewatch.service.supervisor import embedded_broker, supervised, worker_process
from fadewatch.settings import Settings
from linkdata.errors import UsageError
from linkdata.fleet import Fleet
from linkdata.inventory import Inventory

log = logging.getLogger(__name__)


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # From another thread, because the handler may have interrupted this one inside `stop`'s lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def run_service(
    settings: Settings, fleet: Fleet, role: Role, stop: threading.Event, started: Callable[[], None]
) -> None:
    """Returns when `stop` is set. Neither the broker nor the store has to be up."""
    for warning in fleet.inventory.warnings:
        log.warning("%s", warning)
    gc.collect()  # The inventory's cells, whose room the alarms' states can then take.
    with ExitStack() as parts:
        parts.enter_context(sole_use(settings.data_dir))
        write_health(settings.data_dir, Health())
        name = settings.mqtt.client_id or _client_id(settings.data_dir)
        filters = filters_for(settings, role, fleet.part(settings.shard))
        record, pollers = settings.data_dir / "subscriptions", Reports(settings.data_dir, fleet.clock)
        subscriber = Subscriber(settings.mqtt, name, filters, fleet.clock, record, pollers)
        if settings.mqtt.url is None:
            parts.enter_context(embedded_broker(settings.mqtt, name, lambda: subscriber.filters))
        relay = Relay(fleet.clock)
        pipeline = parts.enter_context(closing(Pipeline(settings, fleet, role, subscriber, name, relay)))
        parts.enter_context(worker_process(settings, fleet.inventory, role, relay))
        if role == "all":
            parts.enter_context(_poller_process(settings, lambda: pipeline.inventory, name))
        _tune_sweeps()
        started()
        subscriber.run(pipeline, stop)


def run_poller(settings: Settings, inventory: Inventory, stop: threading.Event) -> None:
    """Returns when `stop` is set. The broker need not be up."""
    from fadewatch.service.poller import poll

    if settings.mqtt.url is None:
        raise UsageError(
            "A poller on its own needs mqtt.url; set it to the broker that the service listens to."
        )
    if not _has_polled(inventory, radios=True, stations=settings.amedas.poll):
        log.warning("No link has an snmp_host yet, so there is nothing to poll; add one to the inventory.")
    allow_many_sockets()
    with sole_use(settings.data_dir):
        log.info("Polling, for the broker at %s.", settings.mqtt.url)
        poll(lambda: None, settings, inventory, _client_id(settings.data_dir), stop)


def _poller_process(
    settings: Settings, in_use: Callable[[], Inventory], name: str
) -> AbstractContextManager[None]:
    """It starts only when there is something to poll, which an edit may bring."""
    idle: list[Inventory] = []

    def arguments() -> tuple[Settings, Inventory, str] | None:
        inventory = in_use()
        if idle and idle[0] is inventory:
            return None
        if _has_polled(inventory, radios=settings.snmp.poll, stations=settings.amedas.poll):
            return settings, inventory, name
        idle[:] = [inventory]
        return None

    return supervised("poller", "fadewatch.service.poller:poll", arguments)


def _has_polled(inventory: Inventory, *, radios: bool, stations: bool) -> bool:
    return (radios and any(link.snmp_host for link in inventory.links.values())) or (
        stations and any(gauge.amedas_id for gauge in inventory.gauges.values())
    )


def _tune_sweeps() -> None:
    # What has been made so far lives as long as we do, so no sweep need visit it.
    gc.freeze()
    # Python 3.14.0 to 3.14.4 have no third generation. With the figures below, 3.14.0 lets garbage pile up.
    if gc.get_threshold()[2]:
        # paho leaves a reference cycle for each message. Swept soon, its memory is used again while still in
        # the CPU's cache. Older objects are swept as seldom as in any other command.
        gc.set_threshold(400, 250)


def _client_id(data_dir: Path) -> str:
    # Kept with the data, so that our session at the broker survives a new host name or container.
    path = data_dir / "client_id"
    if not path.exists() or not path.read_text().strip():
        path.write_text(f"fadewatch-{secrets.token_hex(6)}\n")
    return path.read_text().strip()
