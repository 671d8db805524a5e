"""A month's JSON report from daily summaries, beside reading that month's raw readings.

python -m benchmarks.report [--links 200] [--influxdb] [--keep FOLDER]

The target is for 1,000 links, whose month takes 20 minutes to make. With fewer, start-up weighs more.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from analytics.jobs.days import refresh_links
from benchmarks.scaling import command
from fadewatch.feed import store_history
from fadewatch.simulator import Simulation
from linkdata.readings import RAW
from linkdata.times import month_period
from tests.support.servers import Influxd
from tests.support.site import Site

FIELDS = ["rx_dbm", "tx_dbm", "cn_db", "ber", "locked"]
RUNS = 5
"""The median counts, since one short run feels the machine's noise more than the long read does."""


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--links", type=int, default=200)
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
            began = time.perf_counter()
            days = site.json("backfill", "--month", "2026-06")["link_days"]
            each_ms = 1000 * (time.perf_counter() - began) / days
            print(f"backfill: {each_ms:.1f} ms for each of {days:,} days of links (target: 5)", flush=True)
            site.write("filled", str(stored))
        refresh_links(fleet, links, month.widened(1, 1))

        began, began_cpu = time.perf_counter(), time.process_time()
        ids = [link.link_id for link in links]
        count = sum(
            len(fleet.store.read(RAW["link"], month, ids[n : n + 5], FIELDS)) for n in range(0, len(ids), 5)
        )
        raw_s, raw_cpu_s = time.perf_counter() - began, time.process_time() - began_cpu

        runs = []
        for _ in range(RUNS):
            began = time.perf_counter()
            cost = command(site, "report", "--month", "2026-06", "--out", folder / "report.json")
            runs.append((time.perf_counter() - began, cost))
    report_s, cost = sorted(runs)[RUNS // 2]
    print("Each report's seconds:", *(f"{took_s:.1f}" for took_s, _ in runs))
    print(
        f"Reading {count:,} simulated readings of {len(ids):,} links: {raw_s:.1f} s, {raw_cpu_s:.1f} s of CPU"
    )
    print(f"The report, with start-up: {report_s:.1f} s, {cost.cpu_s:.1f} s of CPU, {cost.peak_mb:.0f} MB")
    ratios = f"{report_s / raw_s:.3f}, or {cost.cpu_s / raw_cpu_s:.3f} by CPU"
    print(f"Ratio: {ratios} (target for 1,000 links: under 0.1, within 1 GB)")


if __name__ == "__main__":
    main()
