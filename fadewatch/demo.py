"""The demo: the real service on the embedded broker and store, fed by the simulator."""

import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from analytics.alarms.alarm import Change
from analytics.alarms.book import AlarmBook
from collector.publisher import Publisher
from fadewatch.feed import feed_live, pieces, store_history
from fadewatch.service.health import read_health
from fadewatch.service.run import run_service
from fadewatch.settings import Settings, load_settings
from fadewatch.simulator import Simulation, demo_inventory, demo_simulation
from linkdata.errors import FadewatchError
from linkdata.fleet import Fleet
from linkdata.inventory_files import write_inventory
from linkdata.language import Language
from linkdata.times import ALL_TIME, DAY_S, Period, month_of

log = logging.getLogger(__name__)
LIVE_STEP_S = 5
# Enough for the baselines. Older history is stored behind the running service.
_AT_START_S = 3 * DAY_S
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
        recent = Period(now_s - _AT_START_S, now_s)
        for _ in store_history(simulation, recent, fleet.store):
            if stop.is_set():
                return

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

    filling = threading.Thread(
        target=_fill_in, args=[simulation, recent, fleet, settings, stop], name="history", daemon=True
    )

    def begin() -> None:
        started(settings)
        filling.start()

    threading.Thread(target=feed, name="simulator", daemon=True).start()
    try:
        run_service(settings, fleet, "all", stop, begin)
    finally:
        stop.set()
        if filling.ident:
            filling.join()


def _fill_in(
    simulation: Simulation, recent: Period, fleet: Fleet, settings: Settings, stop: threading.Event
) -> None:
    """Store the older history, newest first, and record the alarms of all of it without telling anyone."""
    from analytics.alarms.backtest import replay

    first_s = month_of(month_of(recent.end_s, fleet.zone).start_s - 1, fleet.zone).start_s
    older = list(pieces(simulation, Period(first_s, recent.start_s)))[::-1]
    for piece in older:
        if stop.is_set():
            return
        list(store_history(simulation, piece, fleet.store))
    book = AlarmBook(settings.data_dir)
    for piece in (recent, *older):
        if stop.is_set():
            return
        changes = replay(fleet, settings.alarms, piece, {})
        book.record(_ended(changes, piece.end_s), fleet.inventory, quiet=True)
    log.info("The simulated history since the start of last month is complete.")


def _ended(changes: list[Change], end_s: int) -> list[Change]:
    """As alarms that are over, so that they leave the live ones alone."""
    past, opened = [], dict[tuple[str, str], Change]()
    for change in changes:
        key = change.link_id, change.kind
        if change.severity:
            opened[key] = change._replace(at_s=opened.get(key, change).at_s)
        else:
            past.append(opened.pop(key)._replace(until_s=change.at_s))
    return past + [change._replace(until_s=end_s) for change in opened.values()]


def _bound(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        return socket.create_server(("127.0.0.1", 0))
