"""Bytes on disk for each simulated reading, in both stores: python -m benchmarks.disk"""

import sqlite3
import subprocess
import tempfile
import time
import tomllib
from contextlib import closing
from pathlib import Path

from fadewatch.demo import write_demo_inventory
from fadewatch.feed import store_history
from fadewatch.simulator import demo_simulation
from linkdata.times import DAY_S, Period, iso
from tests.support.servers import Influxd
from tests.support.site import Site

DAYS = 7


def store_week(site):
    """Returns the number of link readings."""
    write_demo_inventory(site.folder)
    end_s = (int(time.time()) // DAY_S - 1) * DAY_S - 9 * 3600  # Midnight in Tokyo.
    period = Period(end_s - DAYS * DAY_S, end_s)
    with closing(site.settings.fleet().store) as store:
        frames = list(store_history(demo_simulation(end_s, 0), period, store))
    readings = sum(map(len, frames))
    values = sum(frame.drop(columns=["link_id", "time_us"]).count().sum() for frame in frames)
    links = site.json("report", "--from", iso(period.start_s), "--to", iso(end_s))["links"]
    print(f"{len(links)} links, {DAYS} days, {readings:,} readings of {values / readings:.1f} fields")
    return readings


def main():
    with tempfile.TemporaryDirectory() as scratch, Influxd(Path(scratch, "influx")) as influx:
        site = Site(Path(scratch, "embedded"))
        readings = store_week(site)
        with closing(sqlite3.connect(site.folder / "data/store.sqlite")) as db:
            sizes = dict(db.execute("SELECT name IN ('link', 'gauge'), sum(pgsize) FROM dbstat GROUP BY 1"))
        print(f"Embedded: raw {sizes[1] / readings:.1f}, derived {sizes[0] / readings:.1f} bytes a reading")

        site = Site(Path(scratch, "site"), influx=influx)
        text = site.config.read_text().replace("[influxdb]", '[influxdb]\nsummary_bucket = "summary"')
        site.write("fadewatch.toml", text)
        readings = store_week(site)
        # A backup makes the server write its cache out as compressed files.
        host = tomllib.loads((influx.folder / "influxdb.conf").read_text())["bind-address"]
        backup = [influx.program, "backup", "-portable", "-host", host, f"{scratch}/backup"]
        subprocess.run(backup, check=True, capture_output=True)
        raw, derived = (
            sum(file.stat().st_size for file in (influx.folder / "data" / name).rglob("*.tsm")) / readings
            for name in ("fadewatch", "summary")
        )
        print(f"InfluxDB: raw {raw:.1f}, derived {derived:.1f} bytes a reading")


if __name__ == "__main__":
    main()
