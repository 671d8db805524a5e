import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from collector.connection import KEEPALIVE_S
from tests.durability.rig import PATIENCE_S, Rig, await_event, notify
from tests.support.proxy import HttpProxy, Reply
from tests.support.receivers import Webhook
from tests.support.servers import wait_until

IN_NAMESPACE = ["unshare", "--user", "--map-root-user", "--mount"]
ON_SMALL_DISK = [*IN_NAMESPACE, "sh", "-c", 'mount -t tmpfs -o size=100m tmpfs "$0" && exec "$@"']


@pytest.mark.parametrize("embedded", [False, True])
def test_a_full_spool_alarms_stays_connected_and_leaves_messages_with_the_broker(
    tmp_path, mosquitto, influxd, embedded
):
    with HttpProxy(influxd) as proxy, Webhook() as hook:
        tables = notify(hook) + "[spool]\nmax_mb = 1\n"
        rig = Rig(tmp_path, None if embedded else mosquitto, influxd, store_via=proxy, tables=tables)
        proxy.fault = lambda path, body: Reply(503)
        with rig.running():
            rig.send(7, each=1000)
            await_event(hook, "raised", "fadewatch-spool", severity="major")
            rig.send(60, each=1000)
            await_event(hook, None, "fadewatch-spool", severity="critical")
            rig.send(500)
            time.sleep(2.5 * KEEPALIVE_S)
            assert rig.health.readings < 60_000
            assert rig.get("/readyz")[0] == 503
            proxy.fault = lambda path, body: None
            rig.assert_all_stored()
            await_event(hook, "cleared", "fadewatch-spool")
    assert "Lost the broker" not in rig.log


def test_a_full_disk_is_alarmed_from_the_reserve_and_loses_nothing(tmp_path, mosquitto, influxd):
    if not shutil.which("unshare") or subprocess.run([*ON_SMALL_DISK, tmp_path, "true"]).returncode:
        pytest.skip("a small disk needs Linux's user namespaces")
    with Webhook() as hook:
        rig = Rig(tmp_path, mosquitto, influxd, tables=notify(hook))
        rig.data_dir.mkdir()
        launcher = [*ON_SMALL_DISK, rig.data_dir, sys.executable, "-m", "fadewatch"]
        with rig.running(launcher=launcher, subscribed=False) as process:
            rig.data_dir = Path(f"/proc/{process.pid}/root{rig.data_dir}")
            rig.until(lambda health: not health.problems)
            rig.send(200)
            rig.assert_all_stored()
            with (rig.data_dir / "filler").open("wb") as filler:
                os.posix_fallocate(filler.fileno(), 0, shutil.disk_usage(rig.data_dir).free - 100_000)
            await_event(hook, "raised", "fadewatch-spool", severity="critical")
            rig.send(500)
            rig.until(lambda health: health.readings > 200 and health.spool_problem)
            assert len(rig.stored()) == 200
            (rig.data_dir / "filler").unlink()
            rig.assert_all_stored()
            await_event(hook, "cleared", "fadewatch-spool")
            assert (rig.data_dir / "reserve").exists()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_when_nothing_can_be_written_nothing_is_acknowledged(tmp_path, mosquitto, influxd):
    rig = Rig(tmp_path, mosquitto, influxd)
    # Its log goes through a pipe, which has no size.
    launcher = ["bash", "-c", 'exec "$@" > >(cat) 2>&1', "bash", sys.executable, "-m", "fadewatch"]
    with rig.running(launcher=launcher) as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, 0))
        rig.send(500)
        wait_until(lambda: "cannot write" in rig.get("/readyz")[1], PATIENCE_S)
        assert rig.stored() == {}
    with rig.running():
        rig.assert_all_stored()
