"""Both stores on the same simulated readings: python -m benchmarks.stores"""

import multiprocessing
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from linkdata.readings import RAW
from linkdata.settings import InfluxSettings
from linkdata.store import open_store
from linkdata.times import ALL_TIME, US
from tests.support.servers import Influxd

LINKS, MINUTES = 134, 11_520
START_US = 1_780_000_000 * US


def live_writer(influxdb, folder, started, finished, longest_s):
    """A running service, in a process of its own."""
    with closing(open_store(influxdb, folder)) as store:
        store.check()
        started.set()
        while not finished.wait(0.1):
            began_s = time.perf_counter()
            store.write(RAW["gauge"], [(("live",), time.time_ns() // 1000, {"rain_mm": 0.0})])
            longest_s.value = max(longest_s.value, time.perf_counter() - began_s)


def timed(call, *arguments):
    began_s = time.perf_counter()
    return call(*arguments), time.perf_counter() - began_s


def measure(influxdb, folder, frame):
    context = multiprocessing.get_context("spawn")
    started, finished, longest_s = context.Event(), context.Event(), context.Value("d")
    writer = context.Process(target=live_writer, args=(influxdb, folder, started, finished, longest_s))
    writer.start()
    with closing(open_store(influxdb, folder)) as store:
        try:
            assert started.wait(60)
            _, write_s = timed(store.write_frame, RAW["link"], frame)
        finally:
            finished.set()
            writer.join()
        found, read_s = timed(store.read, RAW["link"], ALL_TIME)
    pd.testing.assert_frame_equal(found[frame.columns], frame, check_exact=True)
    return {"write_s": write_s, "read_s": read_s, "longest_live_write_s": longest_s.value}


def main():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "link_id": np.repeat([f"link-{n:03}" for n in range(LINKS)], MINUTES),
            "time_us": np.tile(START_US + np.arange(MINUTES) * 60 * US, LINKS),
            "rx_dbm": random.normal(-50, 3, LINKS * MINUTES).round(1),
            "tx_dbm": random.normal(18, 1, LINKS * MINUTES).round(),
        }
    )
    with tempfile.TemporaryDirectory() as name, Influxd(Path(name) / "influxd") as server:
        stores = {"embedded": None, "influxdb": InfluxSettings(url=server.url)}
        results = pd.DataFrame({key: measure(each, Path(name), frame) for key, each in stores.items()})
    print(f"{len(frame):,} rows")
    print(results.assign(ratio=results["influxdb"] / results["embedded"]).round(2))


if __name__ == "__main__":
    main()
