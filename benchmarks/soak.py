"""The whole service's memory and CPU while links report every 10 s, on real Mosquitto and InfluxDB.

python -m benchmarks.soak [--links 200] [--days 3] [--minutes 3] [--hour 23] [--keep FOLDER]

The target is for 1,000 links, whose history takes five minutes to make.

The readings are simulated. Earlier days are stored at one reading a minute, since live work reads only their
minutes. Today is stored at full rate, in a time zone where it is that hour: the last has the most to read.
Start early in the hour, or midnight passes while the history is made. The fleet page is kept open.
"""

import argparse
import io
import json
import random
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from statistics import median

import psutil
from paho.mqtt.client import CallbackAPIVersion, Client

from analytics.jobs.days import refresh_links
from analytics.jobs.minutes import LINK_MINUTE
from fadewatch.feed import feed_live, pieces
from fadewatch.service.jobs import JOB
from fadewatch.simulator import Simulation
from linkdata.changes import store_frame
from linkdata.times import ALL_TIME, DAY_S, US, Period, local_days
from tests.support.servers import Influxd, Mosquitto
from tests.support.site import Site

MB = 1e6
PAGE_EVERY_S = 3


def network(links, interval_s):
    """Links and gauges as CSV: hops with both directions, about 8 km apart, and a gauge to ten links."""
    draw, side = random.Random(0), round((links / 2) ** 0.5)
    rows = [
        "link_id,frequency_ghz,length_km,polarization,threshold_dbm,nominal_rx_dbm,tx_dbm,"
        "interval_s,gauge_id,lat_a,lon_a,lat_b,lon_b,r001_mm_h"
    ]
    for hop in range(links // 2):
        lat, lon = 33 + 0.07 * (hop // side + draw.random()), 131 + 0.09 * (hop % side + draw.random())
        ends, length_km = (
            [f"{lat:.4f},{lon:.4f}", f"{lat + 0.009 * (1 + hop % 5):.4f},{lon:.4f}"],
            1 + hop % 5,
        )
        for way, (a, b) in zip("ab", (ends, ends[::-1]), strict=True):
            rows.append(
                f"h{hop}{way},{15 + hop % 24},{length_km},V,-75,-40,15,{interval_s},g{hop // 5},{a},{b},60"
            )
    gauges = ["gauge_id", *(f"g{n}" for n in range(-(-links // 10)))]
    return "\n".join(rows) + "\n", "\n".join(gauges) + "\n"


def fill(site, fleet, simulation, days):
    """Store history up to now, with its derived data. Returns where it ends."""
    now_s, filled = int(time.time()), site.folder / "filled"
    [today] = local_days(Period(now_s, now_s + 1), fleet.zone)
    first_s = today.start_s - days * DAY_S
    start_s = int(filled.read_text()) if filled.exists() else first_s
    for period, step_s in (
        (Period(start_s, today.start_s), 60),
        (Period(max(start_s, today.start_s), now_s), None),
    ):
        for piece in pieces(simulation, period, step_s):
            simulated = simulation.run(piece, step_s)
            store_frame(fleet.store, "gauge", simulated.gauges)
            store_frame(fleet.store, "link", simulated.links)
    filled.write_text(str(now_s))
    if start_s == first_s:
        refresh_links(fleet, fleet.inventory.select(), Period(first_s, today.start_s))
    return now_s


def publish(port, simulation, start_s, stop):
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()

    def send(readings):
        for kind, device_id, time_us, fields in readings:
            body = json.dumps({"time": time_us // US, **fields})
            client.publish(f"fadewatch/{kind}/{device_id}", body, qos=1).wait_for_publish(10)

    feed_live(simulation, send, Period(start_s, ALL_TIME.end_s), None, time.time, stop)
    client.disconnect()


def browse(site, stop):
    while not stop.wait(PAGE_EVERY_S):
        assert site.get("/")[0] == 200


def cpu_s(process):
    return sum(process.cpu_times()[:2])


def memory_mb(processes):
    """Resident memory with each shared file counted once, and the plain sum of RSS, which counts it twice."""
    rss, shared = 0, defaultdict(list)
    for process in processes:
        for mapped in process.memory_maps():
            rss += mapped.rss
            shared[mapped.path].append(mapped.shared_clean + mapped.shared_dirty)
    return (rss - sum(sum(sizes) - max(sizes) for sizes in shared.values())) / MB, rss / MB


def watch(parts, fleet, minutes):
    """Samples twice a second, and prints each minute. Returns the samples of memory and of lag."""
    samples, lags_s, ids = [], [], list(fleet.inventory.links)[::10]
    print("minute  Resident MB (median, most)  Sum of RSS  oldest minute s  % of a core:", *parts)
    for minute in range(minutes):
        began, before, own = time.monotonic(), [cpu_s(process) for process in parts.values()], []
        while time.monotonic() < began + 60:
            own.append(memory_mb([parts["main"], parts["worker"]]))
            time.sleep(0.5)
        used = [100 * (cpu_s(process) - s) / 60 for process, s in zip(parts.values(), before, strict=True)]
        now_s = int(time.time())
        newest = fleet.store.latest(LINK_MINUTE, "attenuation_db", Period(now_s - 3600, now_s), ids)
        # A few simulated links are always in a gap.
        ages_s = sorted(now_s - newest.get(link_id, (0,))[0] // US - 60 for link_id in ids)
        lags_s.append(min(max(ages_s[len(ids) * 9 // 10], 0), 3600))
        resident, rss = zip(*own, strict=True)
        figures = f"{median(resident):19.0f} {max(resident):7.0f} {max(rss):11.0f} {lags_s[-1]:16}"
        print(f"{minute + 1:6} {figures}", " " * 12, *(f"{pct:5.1f}" for pct in used), flush=True)
        samples += own
    return samples, lags_s


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--links", type=int, default=200)
    parser.add_argument("--days", type=int, default=3)
    parser.add_argument("--minutes", type=int, default=3)
    parser.add_argument("--hour", type=int, default=23, choices=range(24), metavar="0..23")
    parser.add_argument("--keep", type=Path, help="reuse the history in this folder")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        influx = stack.enter_context(Influxd(folder / "influxd"))
        broker = stack.enter_context(Mosquitto(Path(stack.enter_context(tempfile.TemporaryDirectory()))))
        if not (zone := folder / "zone").exists():
            zone.write_text(f"Etc/GMT{(time.gmtime().tm_hour - options.hour + 12) % 24 - 12:+}")
        top = f'timezone = "{zone.read_text()}"'
        site = Site(folder, *network(options.links, 10), broker=broker, influx=influx, top=top)
        fleet = site.settings.fleet()
        simulation = Simulation(fleet.inventory)
        start_s = fill(site, fleet, simulation, options.days)
        if not options.minutes:
            return
        service = site.service()
        service_process, stop = psutil.Process(service.__enter__().pid), threading.Event()
        threads = [
            threading.Thread(target=publish, args=[broker.port, simulation, start_s, stop]),
            threading.Thread(target=browse, args=[site, stop]),
        ]
        try:
            for thread in threads:
                thread.start()
            [worker] = service_process.children()
            parts = {"main": service_process, "worker": worker, "influxd": psutil.Process(influx.process.pid)}
            began_s = int(time.time())
            samples, lags_s = watch(parts, fleet, options.minutes)
            runs = fleet.store.read(JOB, Period(began_s, int(time.time())))
        finally:
            stop.set()
            for thread in threads:
                thread.join()
            with redirect_stdout(io.StringIO()):
                service.__exit__(None, None, None)
    for job, own in runs.groupby("job"):
        print(f"{job}: {own.duration_s.median():.1f} s a run, {len(own)} recorded, {sum(own.ok == 0)} failed")
    resident, rss = zip(*samples, strict=True)
    third = len(resident) // 3
    print(f"Most memory: {max(resident):.0f} MB resident, {max(rss):.0f} MB as a sum of RSS")
    print(f"Ratio to 300 MB: {max(resident) / 300:.2f} (target: under 1)")
    last, before = resident[-third:], resident[third:-third]
    print(f"Last third to the one before: median {median(last) / median(before):.3f}, ", end="")
    print(f"peak {max(last) / max(before):.3f} (target: 1)")
    print(f"Nine links in ten had derived minutes within {lags_s[-1]} s at the end")


if __name__ == "__main__":
    main()
