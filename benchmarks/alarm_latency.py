"""From publishing a reading to its alarm at a webhook, under load: python -m benchmarks.alarm_latency

Runs the real service on Mosquitto and InfluxDB, with a dead receiver beside the live one. Sound simulated
links report all along, 5,000 messages a second in all. Beside them, each timed reading takes one more link
down. Exits with 1 if in any phase fewer than 99 % of the alarms came within a second.
"""

import argparse
import os
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle, islice
from statistics import median

from benchmarks import load
from fadewatch.service.health import read_health
from tests.support.receivers import Webhook
from tests.support.servers import free_port, wait_until

TARGET_S, TARGET_PCT = 1, 99
STEP_S = 0.002
PHASES = {"InfluxDB up": (300, 0.13), "InfluxDB down": (100, 0.13), "InfluxDB down, all at once": (200, 0)}
"""How many alarms, and the seconds between them. The first phase is long enough to meet the jobs."""


def background(broker, link_ids, per_s, stop):
    """Publishes at an even pace until `stop`. Returns the rate that it kept."""
    draw, turns, sent, began_s = random.Random(0), cycle(link_ids), 0, time.monotonic()
    with closing(load.Publisher(broker)) as publisher:
        while not stop.wait(STEP_S):
            due = islice(turns, int((time.monotonic() - began_s) * per_s) - sent)
            packets = [publisher.packet(each, {"time": time.time(), **load.fields(draw)}) for each in due]
            publisher.send(packets)
            sent += len(packets)
        return sent / (time.monotonic() - began_s)


def latencies_s(broker, hook, link_ids, apart_s):
    def arrivals():
        return {
            event["alarm"]["link_id"]: request.at_s
            for request in reversed(hook.requests)
            for event in request.body["events"]
            if (event["event"], event["alarm"]["kind"]) == ("raised", "outage")
        }

    published_s = {}
    with closing(load.Publisher(broker)) as publisher:
        for link_id in link_ids:
            published_s[link_id] = time.monotonic()
            publisher.send([publisher.packet(link_id, {"rx_dbm": -80})])
            time.sleep(apart_s)
    wait_until(lambda: arrivals().keys() >= published_s.keys(), 120)
    arrived_s = arrivals()
    return sorted(arrived_s[link_id] - at_s for link_id, at_s in published_s.items())


def measure(links, per_s):
    sound = [f"sound-{n}" for n in range(links)]
    failing = [[f"{index}-{n}" for n in range(count)] for index, (count, _) in enumerate(PHASES.values())]
    inventory = load.links_csv(
        dict.fromkeys(sound, max(1, links // per_s))
        | {link_id: 600 for group in failing for link_id in group}
    )
    results, stop = {}, threading.Event()
    with load.servers() as (folder, broker, influx), Webhook() as hook, ThreadPoolExecutor(1) as pool:
        urls = (f"http://127.0.0.1:{free_port()}", hook.url)
        tables = "".join(f'[[notify]]\ntype = "webhook"\nurl = "{url}"\n' for url in urls)
        with load.service(folder, broker, influx, inventory, 'protocol = "3.1.1"\n' + tables) as (site, main):
            publishing = pool.submit(background, broker, sound, per_s, stop)
            began_s, main_s, whole_s = time.monotonic(), load.cpu_s(main, children=False), load.cpu_s(main)
            try:
                time.sleep(3)
                for (phase, (_, apart_s)), link_ids in zip(PHASES.items(), failing, strict=True):
                    if "down" in phase:
                        influx.kill()
                    results[phase] = latencies_s(broker, hook, link_ids, apart_s)
                    if "up" in phase:
                        took_s = time.monotonic() - began_s
                        main_pct = 100 * (load.cpu_s(main, children=False) - main_s) / took_s
                        whole_pct = 100 * (load.cpu_s(main) - whole_s) / took_s
            finally:
                stop.set()
            taken = read_health(site.settings.data_dir, time.time()).readings
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    print(f"{publishing.result():,.0f} messages/s from {links:,} links; {taken:,} readings taken in")
    print(
        f"With InfluxDB up, the service used {whole_pct:.0f} % of a core, its main process {main_pct:.0f} %"
    )
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=1000)
    parser.add_argument("--per-s", type=int, default=5000, help="messages a second")
    options = parser.parse_args()
    missed = False
    for phase, found in measure(options.links, options.per_s).items():
        slow_s = found[-(-len(found) * TARGET_PCT // 100) - 1]
        print(
            f"{phase:28}{len(found):4} alarms, median {median(found):.3f} s, worst {found[-1]:.3f} s, "
            f"{TARGET_PCT} % within {slow_s:.3f} s; target {TARGET_S} s: {load.verdict(slow_s <= TARGET_S)}"
        )
        missed |= slow_s > TARGET_S
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
