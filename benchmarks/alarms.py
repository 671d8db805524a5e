"""The alarm rules on recorded links, through `backtest`: `python -m benchmarks.alarms FOLDER`.

The folder holds OpenRainER's links.csv, gauges.csv, levels.csv.gz and rain.csv.gz.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

from analytics.alarms.settings import AlarmSettings
from analytics.alarms.watch import Watch
from linkdata.inventory import Inventory
from linkdata.readings import Reading
from tests.support.site import Site, at, link

THRESHOLD_DBM, WARN_DB, LOSS_DB = -75, 10, 4
RANGE = ("--from", "2022-08-14T00:00Z", "--to", "2022-08-22T00:00Z")
DAY_4 = "2022-08-17T00:00:00Z"


def backtest(folder, data, levels, loss_from=None):
    """The site, and its alarms on the links in `levels`."""
    links = pd.read_csv(data / "links.csv", dtype=str)
    links = links[links.link_id.isin(levels.link_id.unique())].to_csv(index=False)
    defaults = f"[defaults]\nthreshold_dbm = {THRESHOLD_DBM}\nwarn_margin_db = {WARN_DB}\n"
    site = Site(folder, links, (data / "gauges.csv").read_text(), tables=defaults)
    if loss_from:
        levels = levels.assign(rx_dbm=levels.rx_dbm - LOSS_DB * (levels.time >= loss_from))
    levels.to_csv(folder / "levels.csv", index=False)
    site.json("import", folder / "levels.csv", data / "rain.csv.gz")
    return site, site.json("backtest", *RANGE)["alarms"]


def normally_up(data):
    """The readings of links whose median level is over the warning level."""
    levels = pd.read_csv(data / "levels.csv.gz", dtype={"link_id": str})
    return levels[levels.groupby("link_id").rx_dbm.transform("median") > THRESHOLD_DBM + WARN_DB]


def untouched(folder, data, levels):
    site, alarms = backtest(folder, data, levels)

    def during(link_id, kind, start, end):
        own = (a for a in alarms if (a["link_id"], a["kind"]) == (link_id, kind))
        return [a for a in own if a["raised_at"] <= start and end <= (a["cleared_at"] or "9")]

    report = site.json("report", *RANGE)["links"]
    outages = [(one["link_id"], o["start"], o["end"]) for one in report for o in one["outages"]]
    warned = [
        any(a["raised_at"] < start for a in during(link_id, "margin_low", start, start))
        for link_id, start, _ in outages
    ]
    heard = levels.dropna(subset="rx_dbm")
    low = heard.rx_dbm < THRESHOLD_DBM + WARN_DB
    return {
        "links": len(report),
        "outages": len(outages),
        "outages with an alarm": sum(bool(during(key, "outage", *span)) for key, *span in outages),
        "outages with a warning first": sum(warned),
        "bare crossings": int((low & ~low.groupby(heard.link_id).shift(fill_value=False)).sum()),
        "alarms": dict(Counter(alarm["kind"] for alarm in alarms)),
        "links with erosion": len({a["link_id"] for a in alarms if a["kind"] == "margin_erosion"}),
    }


def eroded(folder, data, levels):
    hours = {}
    for alarm in backtest(folder, data, levels, DAY_4)[1]:
        if alarm["kind"] == "margin_erosion" and alarm["raised_at"] >= DAY_4:
            hours.setdefault(alarm["link_id"], (at(alarm["raised_at"]) - at(DAY_4)) / 3600)
    return {f"found within {limit} h": sum(h <= limit for h in hours.values()) for limit in (12, 24, 120)}


def cost_us():
    watch, fields = Watch(AlarmSettings()), {"rx_dbm": -45.0, "tx_dbm": 10.0, "cn_db": 35.0, "ber": 0.0}
    watch.use(Inventory.of(link(str(n), required_cn_db=15) for n in range(200)), {}, 0)
    readings = [
        Reading("link", str(n % 200), (10**9 + n // 200 * 60) * 10**6, fields) for n in range(200_000)
    ]
    began = time.process_time()
    watch.observe(readings, 2e9)
    return (time.process_time() - began) / len(readings) * 1e6


def main(data):
    print(f"Fast rules: {cost_us():.1f} µs of CPU a reading of four fields")
    levels = normally_up(data)
    with tempfile.TemporaryDirectory() as folder:
        print(
            f"With {LOSS_DB} dB lost from {DAY_4}:", eroded(Path(folder, "eroded"), data, levels), flush=True
        )
        print("As recorded:", untouched(Path(folder, "untouched"), data, levels))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
