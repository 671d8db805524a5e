"""The demo: the real service on the embedded broker and store, fed by the simulator."""

import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from analytics.alarms.book import AlarmBook
from analytics.alarms.monitor import Monitor
from collector.publisher import Publisher
from fadewatch.feed import as_readings, feed_live, store_history
from fadewatch.service.health import read_health
from fadewatch.service.run import run_service
from fadewatch.settings import Settings, load_settings
from fadewatch.simulator import demo_inventory, demo_simulation
from linkdata.errors import FadewatchError
from linkdata.inventory_files import write_inventory
from linkdata.language import Language
from linkdata.times import ALL_TIME, Period, month_of

log = logging.getLogger(__name__)
LIVE_STEP_S = 5
_SETTINGS = """\
# The demo's simulated network.
timezone = "Asia/Tokyo"
language = "{language}"
links = "links.csv"
gauges = "gauges.csv"

[mqtt]
listen = "127.0.0.1:{0}"

[console]
listen = "127.0.0.1:{1}"
"""


def write_demo_inventory(folder: Path) -> None:
    inventory = demo_inventory()
    folder.mkdir(parents=True, exist_ok=True)
    write_inventory(folder / "links.csv", list(inventory.links.values()))
    write_inventory(folder / "gauges.csv", list(inventory.gauges.values()))


def run_demo(
    folder: Path,
    ports: tuple[int, int],
    language: Language,
    seed: int,
    stop: threading.Event,
    started: Callable[[Settings], None],
) -> None:
    """`ports` are the broker's and the console's; others are taken where they are busy."""
    write_demo_inventory(folder)
    # No settings from the environment: simulated readings must never reach a real broker or store.
    with ExitStack() as held:
        free = [held.enter_context(_bound(port)).getsockname()[1] for port in ports]
        (folder / "fadewatch.toml").write_text(_SETTINGS.format(*free, language=language), encoding="utf-8")
        settings = load_settings(folder / "fadewatch.toml", {})
        fleet = settings.fleet()
        now_s = int(fleet.clock())
        simulation = demo_simulation(now_s + 10, seed)
        history = Period(month_of(month_of(now_s, fleet.zone).start_s - 1, fleet.zone).start_s, now_s)
        monitor = Monitor(fleet.inventory, settings.alarms, AlarmBook(settings.data_dir), fleet.clock)
        for links in store_history(simulation, history, fleet.store):
            monitor.observe(as_readings("link", links))
            if stop.is_set():
                return
        monitor.commit(everything=True)

    def feed() -> None:
        # The broker keeps nothing for us until we have subscribed.
        while read_health(settings.data_dir, fleet.clock()).problems and not stop.is_set():
            time.sleep(0.1)
        try:
            with Publisher(settings.mqtt) as publisher:
                live = Period(now_s, ALL_TIME.end_s)
                feed_live(simulation, publisher.publish, live, LIVE_STEP_S, fleet.clock, stop)
        except FadewatchError as error:
            if not stop.is_set():
                log.error("The simulator stopped: %s", error)

    threading.Thread(target=feed, name="simulator", daemon=True).start()
    run_service(settings, fleet, "all", stop, lambda: started(settings))


def _bound(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        return socket.create_server(("127.0.0.1", 0))
