import io
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from dataclasses import replace
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from analytics.causes import fades_of
from analytics.engine.network import Network
from analytics.export import export_minutes
from analytics.jobs.days import LINK_DAY, LINK_HOUR, fresh_days, refresh_links
from analytics.jobs.gauges import GAUGE_MINUTE, refresh_gauges
from analytics.jobs.grid import read_derived
from analytics.jobs.minutes import LINK_MINUTE
from fadewatch.simulator import Simulation, Storm, demo_inventory
from linkdata.changes import store_frame, store_readings
from linkdata.fleet import Fleet
from linkdata.inventory import Inventory
from linkdata.readings import Reading
from linkdata.store import open_store
from linkdata.times import DAY_S, US, Period
from tests.support.site import at, link

TOKYO = ZoneInfo("Asia/Tokyo")
T0 = at("2026-06-09T15:00")
DAYS = Period(T0, T0 + 4 * DAY_S)


class Watched:
    """A store that notes the rows written to it."""

    def __init__(self, store):
        self.store, self.written = store, []

    def __getattr__(self, name):
        return getattr(self.store, name)

    def write(self, table, rows):
        self.written += [(table.name, time_us // US) for _, time_us, _ in rows]
        return self.store.write(table, rows)

    def write_frame(self, table, frame):
        self.written += [(table.name, time_us // US) for time_us in frame["time_us"]]
        return self.store.write_frame(table, frame)


@pytest.fixture
def local(tmp_path):
    with closing(open_store(None, tmp_path)) as opened:
        yield Watched(opened)


@pytest.fixture(scope="module")
def network():
    demo = demo_inventory()
    links = [each for each in demo.select() if "oita" in each.link_id or "baishinji" in each.link_id]
    inventory = Inventory.of(links, [demo.gauges[each] for each in sorted({one.gauge_id for one in links})])
    storms = [Storm(one.link_id, T0 + 3 * DAY_S, 60) for one in links]
    return inventory, Simulation(inventory, 3, storms=storms, fault_rate=20).run(DAYS)


def fleet_of(store, *links, zone=TOKYO):
    return Fleet(store, Inventory.of(links), zone, lambda: DAYS.end_s - 1)


def refresh(fleet):
    refresh_gauges(fleet, list(fleet.inventory.gauges.values()), DAYS)
    refresh_links(fleet, fleet.inventory.select(), DAYS)


def put(store, readings):
    store_readings(store, [Reading("link", "a", (T0 + s) * US, fields) for s, fields in readings])


def derived(store, ids=None):
    frames = {}
    for table in (LINK_MINUTE, LINK_HOUR, LINK_DAY, GAUGE_MINUTE):
        fields = [name for name in table.fields if name not in ("inputs", "levels")]
        rows = read_derived(store, table, DAYS, None if table is GAUGE_MINUTE else ids, fields)
        frames[table.name] = rows.dropna(how="all", subset=fields).reset_index(drop=True)
    return frames


def imported(store, network, links=None):
    inventory, simulated = network
    store_frame(store, "link", simulated.links)
    store_frame(store, "gauge", simulated.gauges)
    refresh_links(Fleet(store, inventory, TOKYO, lambda: DAYS.end_s), links or inventory.select(), DAYS)


def test_streaming_in_any_order_gives_what_importing_does(store, network, tmp_path):
    inventory, simulated = network
    fleet = Fleet(store, inventory, TOKYO, lambda: DAYS.end_s - 1)
    pieces = [
        (kind, piece)
        for kind, frame, length_s in (
            ("link", simulated.links, 100_000),
            ("gauge", simulated.gauges, 190_000),
        )
        for _, piece in frame.groupby([frame["time_us"] // US // length_s, frame.iloc[:, 0] < "h"])
    ]
    for position in np.random.default_rng(1).permutation(len(pieces)):
        store_frame(store, *pieces[position])
        refresh(fleet)
    with closing(open_store(None, tmp_path / "whole")) as whole:
        imported(whole, network)
        expected = derived(whole)
    assert "rain" in set(expected["link_minute"]["cause"])
    for name, found in derived(store).items():
        pd.testing.assert_frame_equal(found, expected[name], rtol=1e-9, atol=1e-12, obj=name)


def test_one_link_or_day_alone_gives_what_all_do(local, network, tmp_path):
    inventory, simulated = network
    one = inventory.select()[0]
    store_frame(local, "link", simulated.links)
    store_frame(local, "gauge", simulated.gauges)
    for day in (3, 1, 0, 2):
        start_s = T0 + day * DAY_S
        refresh_links(Fleet(local, inventory, TOKYO, lambda: DAYS.end_s), [one], Period(start_s, start_s + 1))
    with closing(open_store(None, tmp_path / "whole")) as whole:
        imported(whole, network)
        expected = derived(whole, [one.link_id])
    for name in ("link_minute", "link_hour", "link_day"):
        pd.testing.assert_frame_equal(derived(local)[name], expected[name], check_exact=True, obj=name)


def test_power_control_does_not_hide_attenuation(local):
    clear = [(s, {"tx_dbm": 10.0, "rx_dbm": -45.0}) for s in range(0, 36_060, 60)]
    put(
        local,
        [*clear, (36_060, {"tx_dbm": 18.0, "rx_dbm": -45.0}), (36_120, {"tx_dbm": 20.0, "rx_dbm": -53.0})],
    )
    one, out = link(max_tx_dbm=20), io.StringIO()
    export_minutes(fleet_of(local, one), [one], Period(T0 + 36_000, T0 + 37_000), out)
    rows = pd.read_csv(io.StringIO(out.getvalue()), dtype={"wet": str})
    assert rows["attenuation_db"].tolist() == pytest.approx([0, 8, 18], abs=0.1)
    assert rows["margin_db"].tolist() == [35, 27, 17]
    assert rows["wet"][0] == "0"
    assert rows["cause"].isna().tolist() == [True, False, False]


def test_a_minute_and_a_local_hour_hold_the_worst(local):
    put(
        local,
        [
            (3600, {"rx_dbm": -44.0}),
            (3630, {"rx_dbm": -48.0}),
            (3660, {"rx_dbm": -45.0, "rx_min_dbm": -60.0}),
        ],
    )
    one = link(interval_s=30)
    refresh_links(fleet_of(local, one, zone=ZoneInfo("Asia/Kolkata")), [one], DAYS)
    minutes = read_derived(local, LINK_MINUTE, DAYS)[["rx_dbm", "margin_db", "rx_mean_dbm"]]
    assert minutes.to_numpy().tolist() == [[-60, 10, -46], [-45, 25, -45]]
    hours = read_derived(local, LINK_HOUR, DAYS)[["time_us", "rx_dbm"]]
    assert hours.to_numpy().tolist() == [[(T0 + 1800) * US, -60]]


def test_only_what_changed_is_written(local):
    put(local, [(s, {"rx_dbm": -45.0}) for s in range(0, 4 * DAY_S - 600, 60)])
    fleet = fleet_of(local, link())
    refresh(fleet)
    put(local, [(4 * DAY_S - 600, {"rx_dbm": -45.0})])
    local.written.clear()
    refresh(fleet)
    assert local.written[:2] == [("link_minute", DAYS.end_s - 600), ("link_day", T0 + 3 * DAY_S)]
    assert {name for name, _ in local.written[2:]} == {"link_redone", "fleet_changed"}
    local.written.clear()
    refresh(fleet_of(local, link(name="North", target_pct=99.9, warn_margin_db=8)))
    assert local.written == []


def test_a_value_that_no_longer_holds_is_withdrawn(store):
    put(store, [(s, {"rx_dbm": -80.0 if s == 6000 else -45.0}) for s in range(0, 9000, 60)])
    one = link()
    refresh_links(fleet_of(store, one), [one], DAYS)
    assert read_derived(store, LINK_MINUTE, DAYS)["cause"].count() == 1
    put(store, [(6000, {"rx_dbm": -45.0})])
    one = one.model_copy(update={"threshold_dbm": None})
    [(_, days)] = fresh_days(fleet_of(store, one), [one], DAYS)
    assert read_derived(store, LINK_MINUTE, DAYS)[["cause", "margin_db"]].isna().all(axis=None)
    assert read_derived(store, LINK_HOUR, DAYS)["margin_db"].isna().all()
    assert np.isnan(days["least_margin_db"]).all()
    assert fades_of(days) == []


def test_figures_outlive_their_readings(local, network, tmp_path):
    imported(local, network)
    before = derived(local)
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as connection, connection:
        for table in ("link", "gauge"):
            connection.execute(f"DELETE FROM {table} WHERE time_us < ?", [(T0 + 200_000) * US])
    inventory = network[0]
    edited = {key: each.model_copy(update={"path_height_m": 50.0}) for key, each in inventory.links.items()}
    local.written.clear()
    refresh(Fleet(local, replace(inventory, links=edited), TOKYO, lambda: DAYS.end_s - 1))
    assert ("link_day", T0) in local.written
    for name, found in derived(local).items():
        pd.testing.assert_frame_equal(found, before[name], obj=name)


def test_threads_that_want_the_same_day_compute_it_once(local):
    put(local, [(s, {"rx_dbm": -45.0}) for s in range(10_000, 13_600, 60)])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: refresh(fleet_of(local, link())), range(4)))
    assert [name for name, _ in local.written].count("link_day") == 1


def test_a_replay_that_a_later_one_overtakes_leaves_the_later_figures(local, tmp_path):
    class Slow(Watched):
        """While its minutes are on their way, a late reading comes and someone else computes the day."""

        def write_frame(self, table, frame):
            if table is LINK_MINUTE and not self.written:
                put(local, [(10_020, {"rx_dbm": -80.0})])
                with patch("analytics.jobs.days.one_at_a_time", nullcontext):
                    refresh(fleet_of(local, link()))
            return super().write_frame(table, frame)

    put(local, [(s, {"rx_dbm": -45.0}) for s in range(10_020, 13_620, 60)])
    refresh(fleet_of(Slow(local.store), link()))
    assert read_derived(local, LINK_MINUTE, DAYS)["rx_dbm"].tolist() == [-80] + [-45] * 59
    assert read_derived(local, LINK_DAY, DAYS)["least_margin_db"].tolist() == [-10]


def test_a_row_for_a_later_day_leaves_earlier_days_alone(local):
    put(local, [(s, {"rx_dbm": -45.0}) for s in range(0, 4 * DAY_S, 60)])
    refresh(fleet_of(local, link()))
    local.written.clear()
    refresh(fleet_of(local, link(), link(threshold_dbm=-60, valid_from=str(T0 + 3 * DAY_S + 7200))))
    assert min(time_s for name, time_s in local.written if name == "link_day") == T0 + 3 * DAY_S
    assert read_derived(local, LINK_DAY, DAYS)["least_margin_db"].dropna().tolist() == [25, 25, 25, 15]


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
