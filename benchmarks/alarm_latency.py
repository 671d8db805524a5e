"""From publishing a reading to its alarm at a webhook: python -m benchmarks.alarm_latency

Runs the real service on Mosquitto and InfluxDB, with a dead receiver beside the live one. Each simulated
reading takes one link down. Exits with 1 if any alarm took more than a second.
"""

import io
import json
import os
import statistics
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

from collector.connection import connect, new_client
from tests.support.receivers import Webhook
from tests.support.servers import Influxd, Mosquitto, free_port, wait_until
from tests.support.site import Site

TARGET_S = 1
ALARMS, STORM = 50, 200
PHASES = {"InfluxDB up": ALARMS, "InfluxDB down": ALARMS, "InfluxDB down, all at once": STORM}


def latencies_s(client, hook, link_ids, *, at_once):
    def arrivals():
        return {
            event["alarm"]["link_id"]: request.at_s
            for request in hook.requests
            for event in request.body["events"]
            if (event["event"], event["alarm"]["kind"]) == ("raised", "outage")
        }

    published_s = {}
    for link_id in link_ids:
        published_s[link_id] = time.monotonic()
        client.publish(f"fadewatch/link/{link_id}", json.dumps({"rx_dbm": -80}), qos=1)
        time.sleep(0 if at_once else 0.2)
    wait_until(lambda: arrivals().keys() >= published_s.keys())
    arrived_s = arrivals()
    return [arrived_s[link_id] - at_s for link_id, at_s in published_s.items()]


def measure(folder):
    ids = {
        phase: [f"{index}-{n}" for n in range(count)] for index, (phase, count) in enumerate(PHASES.items())
    }
    links = "link_id,frequency_ghz,length_km,polarization,threshold_dbm\n"
    links += "".join(f"{link_id},23,4,V,-70\n" for group in ids.values() for link_id in group)
    with Mosquitto(folder / "mqtt") as broker, Influxd(folder / "influx") as influx, Webhook() as hook:
        urls = (f"http://127.0.0.1:{free_port()}", hook.url)
        tables = "".join(f'[[notify]]\ntype = "webhook"\nurl = "{url}"\n' for url in urls)
        site = Site(folder / "site", links, broker=broker, influx=influx, tables=tables)
        client = new_client(site.settings.mqtt)
        connect(client, site.settings.mqtt, persistent=False)
        client.loop_start()
        results = {}
        with redirect_stdout(io.StringIO()), site.service():
            for phase, link_ids in ids.items():
                if "down" in phase:
                    influx.kill()
                results[phase] = latencies_s(client, hook, link_ids, at_once="at once" in phase)
        client.disconnect()
        client.loop_stop()
    return results


def main():
    with tempfile.TemporaryDirectory() as name:
        results = measure(Path(name))
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    usual_s = statistics.median(results["InfluxDB up"])
    for phase, found in results.items():
        median_s = statistics.median(found)
        print(
            f"{phase:28}{len(found):4} alarms, median {median_s * 1000:4.0f} ms "
            f"({median_s / usual_s:4.1f} x), worst {max(found) * 1000:4.0f} ms"
        )
    return int(max(map(max, results.values())) > TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
