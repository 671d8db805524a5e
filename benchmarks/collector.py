"""CPU for each message, beside bare paho and Node-RED: python -m benchmarks.collector [--rounds 5]

Simulated readings from 200 links go through Mosquitto, one to a message at QoS 1, as fast as it takes them.
CPU is user and system time of every process and thread, from the first message until InfluxDB holds them all.
Start-up is left out, and the burst usually ends before the jobs next compute the links' days. Each figure is
the median of the rounds. Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import time
from contextlib import closing
from functools import partial
from statistics import median

from benchmarks import load, peers

PAHO_TARGET, NODE_RED_TARGET = 1.5, 0.7


def cost(process, broker, count, wait):
    """Microseconds of CPU for each message, and messages a second."""
    sent = load.readings(count)
    with closing(load.Publisher(broker)) as publisher:
        packets = [publisher.packet(link_id, load.body(*reading)) for link_id, *reading in sent]
        before_s, began_s = load.cpu_s(process), time.monotonic()
        publisher.send(packets)
    ended_s = wait(sent)
    return (load.cpu_s(process) - before_s) / count * 1e6, count / (ended_s - began_s)


def bare_paho(count, protocol):
    with load.servers() as (_, broker, _), peers.bare_paho(broker, count, protocol) as process:
        return cost(process, broker, count, lambda _: process.stdout.readline() and time.monotonic())


def node_red(count):
    with load.servers() as (folder, broker, influx), peers.node_red(folder, broker, influx) as process:
        return cost(process, broker, count, partial(load.await_stored, influx))


def fadewatch(count, protocol):
    tables = f'protocol = "{protocol}"\n'
    with (
        load.servers() as (folder, broker, influx),
        load.service(folder, broker, influx, tables=tables) as (_, process),
    ):
        return cost(process, broker, count, partial(load.await_stored, influx))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--thousands", type=int, default=100, help="of messages")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    runs = {
        f"{name}, MQTT {protocol}": partial(run, protocol=protocol)
        for protocol in ("3.1.1", "5")
        for name, run in (("fadewatch", fadewatch), ("bare paho", bare_paho))
    }
    if problem := peers.install_node_red():
        print(f"Node-RED is skipped: {problem}.")
    else:
        runs["Node-RED, MQTT 3.1.1"] = node_red
    rounds = [[run(options.thousands * 1000) for run in runs.values()] for _ in range(options.rounds)]
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}, {os.path.realpath(sys.executable)}")
    cpu_us = {}
    for name, results in zip(runs, zip(*rounds, strict=True), strict=True):
        costs_us, rates = zip(*results, strict=True)
        cpu_us[name] = costs_us
        spread = f"{min(costs_us):.1f} to {max(costs_us):.1f}"
        print(f"{name:24}{median(costs_us):6.1f} µs a message ({spread}), {median(rates):7,.0f} messages/s")
    missed = False
    for peer, protocol, target in (
        ("bare paho", "3.1.1", PAHO_TARGET),
        ("Node-RED", "3.1.1", NODE_RED_TARGET),
        ("bare paho", "5", None),
    ):
        if peer_us := cpu_us.get(f"{peer}, MQTT {protocol}"):
            own_us = cpu_us[f"fadewatch, MQTT {protocol}"]
            ratio = median(own_us) / median(peer_us)
            each = " ".join(f"{own / other:.2f}" for own, other in zip(own_us, peer_us, strict=True))
            aim = f"target at most {target}: {load.verdict(ratio <= target)}" if target else "no target"
            print(f"MQTT {protocol}: {ratio:.2f} times the CPU of {peer}; {aim}\n  by round: {each}")
            missed |= ratio > (target or ratio)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
