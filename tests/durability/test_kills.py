import errno
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event, Timer

import psutil
import pytest

from tests.durability.rig import PATIENCE_S, Rig
from tests.support.servers import wait_until


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_sigkill_at_random_moments_loses_nothing(tmp_path, mosquitto, influxd, protocol):
    rig = Rig(tmp_path, mosquitto, influxd, tables=f'protocol = "{protocol}"\n')
    moments, enough = random.Random(protocol), Event()

    def stream():
        while not enough.wait(0.05):
            rig.send(100)

    with ThreadPoolExecutor(1) as pool:
        try:
            with rig.running():
                sending = pool.submit(stream)
                time.sleep(moments.random())
            for _ in range(3):
                with rig.running():
                    time.sleep(moments.uniform(0, 0.6))
        finally:
            enough.set()
    sending.result()
    rig.send(100)
    with rig.running():
        rig.assert_all_stored()


def refused(port):
    with socket.socket() as probe:
        probe.settimeout(5)
        return probe.connect_ex(("127.0.0.1", port)) == errno.ECONNREFUSED


def test_the_worker_and_the_embedded_broker_die_with_the_service(tmp_path, influxd):
    rig = Rig(tmp_path, None, influxd)
    with rig.running():
        wait_until(lambda: rig.get("/readyz")[0] == 200, PATIENCE_S)
        rig.send(200)
        # The embedded broker's queue dies too, so only what has reached the spool is promised.
        rig.until(lambda health: health.readings == 200)
    with rig.running():
        rig.send(200)
        rig.assert_all_stored()
    wait_until(lambda: refused(rig.mqtt_port) and refused(rig.port))


def test_a_start_waits_for_the_port_of_a_worker_that_is_slow_to_leave(tmp_path, mosquitto, influxd):
    rig = Rig(tmp_path, mosquitto, influxd)
    with rig.running() as process:
        [worker] = wait_until(psutil.Process(process.pid).children)
        worker.suspend()
    Timer(3, worker.resume).start()
    with rig.running():
        rig.send(10)
        rig.assert_all_stored()


def test_a_worker_that_is_still_importing_leaves_with_the_service(tmp_path, mosquitto, influxd, monkeypatch):
    importing = tmp_path / "importing"
    (tmp_path / "uvicorn.py").write_text(f"import time\nopen({str(importing)!r}, 'w')\ntime.sleep(60)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    rig = Rig(tmp_path / "site", mosquitto, influxd)
    with rig.running():
        wait_until(importing.exists)
    wait_until(lambda: refused(rig.port))
