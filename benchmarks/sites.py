"""Dark sites found and falsely found: `python -m benchmarks.sites [FOLDER ...]`.

Without folders it simulates power cuts. A folder holds a recorded network's links.csv and levels.csv.gz.
Those name no sites, so ends within about 100 m are taken as one.
"""

import sys
import tempfile
from collections import Counter
from datetime import UTC
from pathlib import Path

import pandas as pd

from analytics.alarms.network.watch import NetworkWatch
from analytics.alarms.settings import AlarmSettings
from analytics.alarms.watch import Watch
from analytics.report.build import build_report
from analytics.report.settings import ReportSettings
from analytics.sites import Sites
from fadewatch.feed import as_readings, store_history
from fadewatch.simulator import Simulation, draw_power_cuts, site_network
from linkdata.fleet import Fleet
from linkdata.store import open_store
from linkdata.times import DAY_S, US, Period
from tests.support.site import Site, at

START_S, THRESHOLD_DBM = at("2026-07-01T00:00:00"), -75


def alarmed(inventory, frames):
    """Each `site_down` as its site, when it was raised by our clock, and whether any link lost its signal."""
    watch = Watch(AlarmSettings(), lambda _: [(0, 2**40)])
    network, found, now_s = NetworkWatch(watch), [], None

    def step():
        network.step(now_s)
        raised = (one for one in watch.changes if one.kind == "site_down" and one.severity)
        found.extend((one.link_id, now_s, "No signal" in one.evidence.en) for one in raised)
        watch.changes.clear()
        network.taken = 0

    for frame in frames:
        for time_us, rows in frame.groupby("time_us"):
            if now_s is None:
                watch.use(inventory, {}, time_us / US)
                network.use(inventory, time_us / US)
            while now_s and (now_s := max(now_s, min(watch.due_s, network.due_s))) < time_us / US:
                watch.tick(now_s, lambda *_: 0)
                step()
            now_s = time_us / US
            watch.observe(as_readings("link", rows), now_s)
            step()
    return found


def simulated(seed, days=2, **columns):
    inventory, _ = site_network(36, seed, **columns)
    period, hubs = Period(START_S, START_S + days * DAY_S), sorted(Sites(inventory).hubs)
    cuts, storms = draw_power_cuts(
        inventory, period, count=12 * days, seed=seed, storm_share=0.5, battery_share=0.3, sites=hubs
    )
    simulation, counts = Simulation(inventory, seed, power_cuts=cuts, storms=storms), Counter()
    with tempfile.TemporaryDirectory() as folder:
        fleet = Fleet(open_store(None, Path(folder)), inventory, UTC, lambda: period.end_s)
        found = alarmed(inventory, store_history(simulation, period, fleet.store))
        darks = build_report(fleet, inventory.select(), period, ReportSettings()).darks
    within_s = 3 * max(link.interval_s for link in inventory.links.values())
    for cut in cuts:
        truth = simulation.run(Period(cut.start_s, cut.start_s + within_s)).truth
        own = [key for key, link in inventory.links.items() if cut.site in (link.site_a, link.site_b)]
        weather = "storm" if truth[truth.link_id.isin(own)].path_rain_mm_h.max() > 0 else "dry"
        counts[f"{weather} cuts"] += 1
        counts[f"{weather} found"] += any(
            site == cut.site and 0 <= at_s - cut.start_s <= within_s for site, at_s, _ in found
        )
        counts["in the report"] += any(is_of(cut, dark.site, dark.period.start_s) for dark in darks)
    counts["false alarms"] = sum(not any(is_of(cut, *one[:2]) for cut in cuts) for one in found)
    counts["false in the report"] = sum(
        not any(is_of(cut, dark.site, dark.period.start_s) for cut in cuts) for dark in darks
    )
    counts["site-days"] = days * len(hubs)
    return counts


def is_of(cut, site, at_s):
    return site == cut.site and cut.start_s - 60 <= at_s <= cut.end_s + cut.restart_s


def recorded(data):
    links = pd.read_csv(data / "links.csv", dtype={"link_id": str}).drop(columns="gauge_id", errors="ignore")
    for end in "ab":
        links[f"site_{end}"] = links[f"lat_{end}"].map("{:.3f} ".format) + links[f"lon_{end}"].map(
            "{:.3f}".format
        )
    with tempfile.TemporaryDirectory() as folder:
        site = Site(
            Path(folder), links.to_csv(index=False), tables=f"[defaults]\nthreshold_dbm = {THRESHOLD_DBM}"
        )
        stored = site.json("import", data / "levels.csv.gz")
        span = "--from", stored["first"], "--to", stored["last"]
        alarms = site.json("backtest", *span)["alarms"]
        darks, hubs = site.json("report", *span)["site_outages"], Sites(site.settings.inventory()).hubs
    sites = [one for one in alarms if one["kind"] == "site_down"]
    fades = [one for one in alarms if one["kind"] in ("outage", "margin_low", "storm")]
    return {
        "site-days": round(len(hubs) * (at(stored["last"]) - at(stored["first"])) / DAY_S),
        "site_down": len(sites),
        "of those, by silence alone": sum("No signal" not in one["evidence"] for one in sites),
        "in the report": len(darks),
        "alarms about fades": sum(one["source"] == "link" for one in fades),
        "their incidents": sum(one["incident"] is None for one in fades),
    }


def main(folders):
    for folder in folders:
        print(f"{folder.name}:", recorded(folder), flush=True)
    for name, columns in () if folders else (("Out of band", {}), ("In band", {"in_band": True})):
        counts = Counter()
        for seed in range(31, 37):
            counts.update(simulated(seed, **columns))
        print(f"{name}:", dict(counts), flush=True)


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
