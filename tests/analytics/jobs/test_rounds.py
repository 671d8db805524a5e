"""Work that shares the standing job's rounds."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import UTC

import pytest

from analytics.availability.history import histories
from analytics.jobs.days import refresh_links
from analytics.jobs.inputs import Network
from analytics.jobs.recent import as_of_last_round, refresh_recent
from linkdata.changes import store_readings
from linkdata.fleet import Fleet
from linkdata.inventory import Inventory
from linkdata.listening import record_file
from linkdata.readings import Reading
from linkdata.store.sqlite import SqliteStore
from linkdata.times import DAY_S, US, Period
from tests.support.site import at, link

MONTH = Period(at("2026-06-01T00:00"), at("2026-07-01T00:00"))
NOON_S = at("2026-06-10T12:00")


class Counting(SqliteStore):
    days_written = 0

    def write(self, table, rows):
        self.days_written += len(rows) * (table.name == "link_day")
        return super().write(table, rows)


@pytest.fixture
def fleet(tmp_path):
    with closing(Counting(tmp_path / "store.sqlite")) as store:
        yield Fleet(store, Inventory({"a": link(in_band=True)}, {}, []), UTC, lambda: NOON_S)


def hear(fleet, start_s, end_s, rx_dbm=-45.0):
    times_s = range(start_s, end_s, 60)
    store_readings(fleet.store, [Reading("link", "a", s * US, {"rx_dbm": rx_dbm}) for s in times_s])
    record_file(fleet.store, ["a"], Period(start_s, end_s))


def observed_and_down_s(fleet):
    [history] = histories(fleet, fleet.inventory.select(), MONTH)
    figures = history.figures(MONTH, fleet.clock())
    return figures.observed.total_s, figures.down_s


def test_readings_since_the_round_are_neither_computed_nor_taken_for_silence(fleet):
    hear(fleet, NOON_S - 3600, NOON_S)
    refresh_recent(fleet)
    hear(fleet, NOON_S, NOON_S + 300)
    later, written = replace(fleet, clock=lambda: NOON_S + 300), fleet.store.days_written
    assert observed_and_down_s(as_of_last_round(later)) == (3600, 0)
    assert fleet.store.days_written == written
    assert observed_and_down_s(later) == (3900, 0)


def test_late_history_counts_at_once(fleet):
    refresh_recent(fleet)
    hear(fleet, NOON_S - 5 * DAY_S, NOON_S - 5 * DAY_S + 600, rx_dbm=-90.0)
    assert observed_and_down_s(as_of_last_round(fleet)) == (600, 600)


def test_an_old_round_or_another_inventory_is_not_relied_on(fleet):
    refresh_recent(fleet)
    edited = replace(fleet, inventory=Inventory({"a": link(threshold_dbm=-60)}, {}, []))
    for other in (edited, replace(fleet, clock=lambda: NOON_S + 3600)):
        assert as_of_last_round(other) is other


def test_threads_that_want_the_same_day_compute_it_once(fleet):
    hear(fleet, NOON_S - 3600, NOON_S)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: refresh_links(fleet, fleet.inventory.select(), MONTH), range(4)))
    assert fleet.store.days_written == 1


def test_scattered_links_come_in_batches_bounded_with_their_companions():
    grid = [
        link(f"{x}-{y}", lat_a=35 + y / 30, lon_a=135 + x / 30, lat_b=35.01 + y / 30, lon_b=135 + x / 30)
        for x in range(30)
        for y in range(30)
    ]
    network, scattered = Network(Inventory.of(grid)), grid[::13]
    assert len(network.with_companions(scattered[:40])) > 80
    found = list(network.batches(scattered, 40, 80))
    assert sorted(one.link_id for batch in found for one in batch) == sorted(one.link_id for one in scattered)
    assert max(len(network.with_companions(batch)) for batch in found) <= 80
