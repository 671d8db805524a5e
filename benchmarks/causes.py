"""How often the cause is right: `python -m benchmarks.causes [FOLDER]`.

Without a folder, on simulated faults. With one that holds recorded links (links.csv, gauges.csv,
levels.csv.gz and rain.csv.gz), what is said of their outages at -75 dBm, with and without the gauges.
"""

import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.availability.history import histories
from analytics.causes import CAUSE_NAMES, fade_at, fades_of
from analytics.jobs.days import fresh_days
from fadewatch.simulator import Radio, Simulation, demo_inventory
from linkdata.changes import store_frame
from linkdata.fleet import Fleet
from linkdata.inventory import Gauge, Inventory, Link
from linkdata.inventory_files import load_inventory
from linkdata.store import open_store
from linkdata.times import DAY_S, US, Period

STARTS_S = (1_767_225_600, 1_775_001_600, 1_782_864_000)  # January, April and July 2026
DAYS = 12
DEEP_DB = 10


def mesh(seed, gauges):
    """Eight hops around a northern town, both ways, with levels in whole dB."""
    random = np.random.default_rng(seed)
    links, sites = [], []
    for hop in range(8):
        ghz, km = [(7, 30), (11, 12), (18, 6), (23, 4), (26, 3), (38, 2), (80, 1), (15, 8)][hop]
        lat, lon = 43 + random.uniform(0, 0.2), 141 + random.uniform(0, 0.3)
        ends = [(lat - km / 222, lon), (lat + km / 222, lon)]
        sites.append(Gauge(gauge_id=f"g{hop}", lat=lat, lon=lon + 0.015, mm_per_tip=0.5, interval_s=600))
        for way, (a, b) in enumerate([ends, ends[::-1]]):
            place = {"lat_a": a[0], "lon_a": a[1], "lat_b": b[0], "lon_b": b[1]}
            radio = {"frequency_ghz": ghz + way / 2, "length_km": km, "polarization": "HV"[hop % 2]}
            limits = {"threshold_dbm": -72, "nominal_rx_dbm": -45, "required_cn_db": 15}
            gauge_id = f"g{hop}" if gauges else None
            links.append(Link(link_id=f"{hop}{'ab'[way]}", gauge_id=gauge_id, **place, **radio, **limits))
    return Inventory.of(links, sites if gauges else []), {link.link_id: Radio(step_db=1) for link in links}


def judged(inventory, radios, seed, period):
    """Each fade's true cause, the cause given, and whether it was deep or took the link down."""
    simulated = Simulation(inventory, seed, radios=radios, fault_rate=6).run(period)
    truths = dict(iter(simulated.truth.groupby("link_id")))
    with tempfile.TemporaryDirectory() as folder, closing(open_store(None, Path(folder))) as store:
        store_frame(store, "link", simulated.links)
        store_frame(store, "gauge", simulated.gauges)
        fleet = Fleet(store, inventory, UTC, lambda: period.end_s)
        for link, days in fresh_days(fleet, inventory.select(), period):
            truth = truths[link.link_id]
            for fade in fades_of(days):
                rows = truth.iloc[slice(*truth["time_us"].searchsorted([fade.start_s * US, fade.end_s * US]))]
                # The truth is the cause at the fade's worst moment.
                worst = rows.sort_values("margin_db").iloc[0]["cause"] if len(rows) else ""
                serious = (fade.depth_db or 0) >= DEEP_DB or (rows["margin_db"] < 0).any()
                yield worst or "none", fade.cause, bool(serious), link.link_id, fade


def simulated(seeds):
    found = []
    for seed in seeds:
        period = Period(STARTS_S[seed % 3], STARTS_S[seed % 3] + DAYS * DAY_S)
        networks = {"demo": (demo_inventory(), {}), "mesh": mesh(seed, True), "no gauges": mesh(seed, False)}
        for name, network in networks.items():
            found += [(name, *each) for each in judged(*network, seed, period)]
    return pd.DataFrame(found, columns=["network", "truth", "given", "serious", "link_id", "fade"])


def show(fades):
    print(pd.crosstab(fades["truth"], fades["given"]).reindex(columns=list(CAUSE_NAMES), fill_value=0))
    parts = {
        "all": fades,
        "deep or down": fades[fades["serious"]],
        "not rain": fades[fades["truth"] != "rain"],
    }
    for name, part in (parts | dict(iter(fades.groupby("network")))).items():
        right, unknown = (part["truth"] == part["given"]).mean(), (part["given"] == "unknown").mean()
        print(f"{name}: {len(part)} fades, {right:.1%} right, {unknown:.1%} unknown")


def recorded(data, gauges):
    """Each outage with the fade that explains it."""
    inventory = load_inventory(data / "links.csv", data / "gauges.csv", {"threshold_dbm": -75}, UTC)
    if not gauges:
        inventory = Inventory.of(link.model_copy(update={"gauge_id": None}) for link in inventory.select())
    with tempfile.TemporaryDirectory() as folder, closing(open_store(None, Path(folder))) as store:
        for kind, name in (("gauge", "rain.csv.gz"), ("link", "levels.csv.gz")):
            rows = pd.read_csv(data / name, dtype={f"{kind}_id": str})
            rows["time_us"] = pd.to_datetime(rows.pop("time"), utc=True).dt.as_unit("us").astype("int64")
            store_frame(store, kind, rows.replace([-99.9, 255], np.nan))
        period = Period(int(rows["time_us"].min()) // US, int(rows["time_us"].max()) // US + 60)
        fleet, began_s = Fleet(store, inventory, UTC, time.time), time.process_time()
        outages = [
            (history.link.link_id, outage, fade_at(fades, outage))
            for history in histories(fleet, inventory.select(), period)
            for fades in [fades_of(history.days)]
            for outage in history.figures(period, period.end_s).outages
        ]
        print(f"{'With' if gauges else 'Without'} gauges, in {time.process_time() - began_s:.1f} s of CPU:")
    print(" ", dict(Counter(fade.cause if fade else "no fade" for *_, fade in outages).most_common()))
    return outages


if __name__ == "__main__":
    if len(sys.argv) > 1:
        for with_gauges in (True, False):
            recorded(Path(sys.argv[1]), with_gauges)
    else:
        show(simulated(range(100, 103)))
