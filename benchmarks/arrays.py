"""Arrays of readings, beside InfluxDB's own write rate: python -m benchmarks.arrays [--rounds 3]

Simulated readings from 200 links go through Mosquitto and the whole service, timed from the first message
until InfluxDB holds them all. The same points, as line protocol made in advance, are then posted straight to
a new InfluxDB, 5,000 at a time. Each figure is the median of the rounds. Exits with 1 if the target is
missed.
"""

import argparse
import os
import sys
import time
from contextlib import closing
from statistics import median

from benchmarks import load
from linkdata.readings import RAW
from linkdata.store.influx_lines import row_lines
from linkdata.times import US

TARGET_PCT = 40
BATCH_LINES = 5000


def arrays(count, length):
    """The readings, `length` of one link's to a list."""
    sent, links = load.readings(count), len(load.LINK_IDS)
    starts = range(0, len(sent), length * links)
    return [sent[start + n : start + length * links : links] for start in starts for n in range(links)]


def service_per_s(messages):
    sent = [reading for message in messages for reading in message]
    with load.servers() as (folder, broker, influx), load.service(folder, broker, influx):
        with closing(load.Publisher(broker)) as publisher:
            packets = [
                publisher.packet(message[0][0], [load.body(*reading) for _, *reading in message])
                for message in messages
            ]
            began_s = time.monotonic()
            publisher.send(packets)
        return len(sent) / (load.await_stored(influx, sent) - began_s)


def influxdb_per_s(messages):
    sent = [reading for message in messages for reading in message]
    lines = row_lines(RAW["link"], [((link_id,), time_s * US, values) for link_id, time_s, values in sent])
    batches = ["\n".join(lines[at : at + BATCH_LINES]) for at in range(0, len(lines), BATCH_LINES)]
    with load.servers() as (_, _, influx):
        http = load.database(influx)
        http.write("fadewatch", ["warm value=1"])  # As the service's start-up does, this creates the shard.
        began_s = time.monotonic()
        for batch in batches:
            assert http.write("fadewatch", [batch]) is None
        return len(sent) / (load.await_stored(influx, sent) - began_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thousands", type=int, default=400, help="of readings")
    parser.add_argument("--length", type=int, default=100, help="of an array")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    messages = arrays(options.thousands * 1000, options.length)
    rounds = [(service_per_s(messages), influxdb_per_s(messages)) for _ in range(options.rounds)]
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    ours, theirs = zip(*rounds, strict=True)
    for name, rates in ((f"fadewatch, arrays of {options.length}", ours), ("InfluxDB alone", theirs)):
        print(f"{name:28}{median(rates):8,.0f} readings/s ({min(rates):,.0f} to {max(rates):,.0f})")
    share_pct = 100 * median(ours) / median(theirs)
    met = share_pct >= TARGET_PCT
    print(f"{share_pct:.0f} % of InfluxDB's own rate; target at least {TARGET_PCT} %: {load.verdict(met)}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
