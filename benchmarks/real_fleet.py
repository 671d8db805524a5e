"""Import and report a folder of recorded links in each store: `python -m benchmarks.real_fleet FOLDER`.

The folder holds OpenRainER's links.csv, gauges.csv, levels.csv.gz and rain.csv.gz.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support.servers import Influxd
from tests.support.site import Site


def measure(site, *arguments):
    began = time.perf_counter()
    command = [sys.executable, "-m", "fadewatch", "--config", site.config, *arguments, "--format", "json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    result = json.load(process.stdout)
    usage = os.wait4(process.pid, 0)[2]
    print(f"  {arguments[0]}: {time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1024:.0f} MB at most")
    return result


def main(data):
    inventory = [(data / name).read_text() for name in ("links.csv", "gauges.csv")]
    reports = []
    with tempfile.TemporaryDirectory() as folder, Influxd(Path(folder, "influxd")) as influxd:
        for name, influx in (("SQLite", None), ("InfluxDB", influxd)):
            print(name)
            site = Site(
                Path(folder, name), *inventory, influx=influx, tables="[defaults]\nthreshold_dbm = -75"
            )
            print(" ", measure(site, "import", data / "levels.csv.gz", data / "rain.csv.gz"))
            for _ in ("first", "again"):
                reports.append(measure(site, "report", "--month", "2022-08")["links"])
    print(f"{len(reports[0])} links; the reports are equal: {all(one == reports[0] for one in reports)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
