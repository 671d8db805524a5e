import sys
import time

from fadewatch.service.health import read_health
from tests.durability.rig import PATIENCE_S, Rig
from tests.support.servers import wait_until

# The service, on a clock that is ahead by what the file `offset` says.
SERVICE = """
import pathlib, sys, threading, time
from fadewatch.service.run import run_service
from fadewatch.settings import load_settings
from linkdata.fleet import Fleet

config = pathlib.Path(sys.argv[-1])
settings = load_settings(config)
real = settings.fleet()
clock = lambda: time.time() + int(config.with_name("offset").read_text())
run_service(settings, Fleet(real.store, real.inventory, real.zone, clock), "all", threading.Event(), print)
"""


def test_a_clock_that_steps_either_way_loses_nothing_and_invents_nothing(tmp_path, mosquitto, influxd):
    rig = Rig(tmp_path, mosquitto, influxd)
    rig.write("offset", "0")
    started_s, offsets_s = time.time(), (0, 86_400, -3600)

    def listened():
        return [(at_ms / 1000, end_s) for at_ms, end_s in rig.query("SELECT end_s FROM collector_listening")]

    with rig.running(launcher=[sys.executable, "-c", SERVICE]):
        for offset_s in offsets_s:
            rig.send(300)
            rig.write("next", str(offset_s)).replace(tmp_path / "offset")
            rig.send(300)
            rig.assert_all_stored()
            wait_until(lambda by_s=offset_s: not read_health(rig.data_dir, time.time() + by_s).problems)
            time.sleep(1.5)
        wait_until(lambda: any(start_s < started_s - 1800 for start_s, _ in listened()), PATIENCE_S)
    # The time that the clock jumped over was not spent listening, and nothing was silent in it.
    for start_s, end_s in listened():
        assert any(started_s - 1 <= start_s - by_s <= end_s - by_s <= time.time() for by_s in offsets_s)
    assert rig.json("alarms", "--all")["alarms"] == []
