"""A month's JSON report from daily summaries, beside reading that month's raw readings.

python -m benchmarks.report [--links 1000] [--influxdb] [--keep FOLDER]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from analytics.jobs.days import fresh_days
from fadewatch.feed import store_history
from fadewatch.simulator import Simulation
from linkdata.readings import RAW
from linkdata.times import month_period
from tests.support.servers import Influxd
from tests.support.site import Site

FIELDS = ["rx_dbm", "tx_dbm", "cn_db", "ber", "locked"]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--links", type=int, default=1000)
    parser.add_argument("--influxdb", action="store_true")
    parser.add_argument("--keep", type=Path, help="reuse the simulated month in this folder")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        influx = stack.enter_context(Influxd(folder / "influxd")) if options.influxdb else None
        rows = "".join(f"l{n},{15 + n % 24},{1 + n % 7},V,-75,-45\n" for n in range(options.links))
        header = "link_id,frequency_ghz,length_km,polarization,threshold_dbm,nominal_rx_dbm\n"
        site = Site(folder, header + rows, "gauge_id\n", influx=influx)
        fleet = site.settings.fleet()
        links, month = fleet.inventory.select(), month_period(2026, 6, fleet.zone)
        if not (folder / "filled").exists():
            stored = sum(map(len, store_history(Simulation(fleet.inventory), month, fleet.store)))
            site.write("filled", str(stored))
        began = time.perf_counter()
        sum(1 for _ in fresh_days(fleet, links, month.widened(1, 1)))
        print(f"Summaries brought up to date: {time.perf_counter() - began:.0f} s", flush=True)

        began = time.perf_counter()
        ids = [link.link_id for link in links]
        count = sum(
            len(fleet.store.read(RAW["link"], month, ids[n : n + 5], FIELDS)) for n in range(0, len(ids), 5)
        )
        raw_s = time.perf_counter() - began

        command = [sys.executable, "-m", "fadewatch", "report", "--config", site.config, "--month", "2026-06"]
        began = time.perf_counter()
        process = subprocess.Popen([*command, "--out", folder / "report.json"])
        _, status, usage = os.wait4(process.pid, 0)
        report_s = time.perf_counter() - began
        assert status == 0
    print(f"Reading {count:,} simulated readings of {len(ids):,} links: {raw_s:.1f} s")
    print(f"The report, start-up included: {report_s:.1f} s, {usage.ru_maxrss / 1024:.0f} MB at most")
    print(f"Ratio: {report_s / raw_s:.3f} (target: under 0.1, within 1 GB)")


if __name__ == "__main__":
    main()
