"""The real service between real servers, with a ledger of what it was sent."""

import json
import random
import subprocess
import sys
import time
import urllib.parse
import uuid
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from paho.mqtt import publish as mqtt

from fadewatch.service.health import read_health
from tests.support.servers import DIRECT, wait_until
from tests.support.site import Site

PATIENCE_S = 90


class Rig(Site):
    """The service reaches the servers through `store_via` and `broker_via`. The test goes straight."""

    def __init__(self, folder, broker, influxd, *, store_via=None, broker_via=None, tables=""):
        self.influxd, self.bucket = influxd, f"test_{uuid.uuid4().hex}"
        influx = SimpleNamespace(url=(store_via or influxd).url, bucket=self.bucket)
        super().__init__(folder, broker=broker_via or broker, influx=influx, tables=tables)
        self.mqtt_port = broker.port if broker else self.mqtt_port
        self.data_dir = self.settings.data_dir
        self.sent = {}
        self._random = random.Random(1)
        self._next_ms = (int(time.time()) - 7200) * 1000

    def readings(self, link_id, count, *, at_ms=None):
        """Healthy readings, entered in the ledger. Their times are new unless given."""
        if at_ms is None:
            at_ms, self._next_ms = self._next_ms, self._next_ms + count
        made = []
        for time_ms in range(at_ms, at_ms + count):
            fields = {"rx_dbm": self._random.uniform(-45, -40), "temp_c": self._random.uniform(0, 40)}
            self.sent[link_id, time_ms] = fields
            made.append({"time": time_ms, **fields})
        return made

    def send(self, messages, *, each=1, at_ms=None):
        """Returns when the broker has them all. Links take turns."""
        batch = []
        for link_id in ("ab"[number % 2] for number in range(messages)):
            readings = self.readings(link_id, each, at_ms=at_ms)
            body = json.dumps(readings if each > 1 else readings[0])
            batch.append((f"fadewatch/link/{link_id}", body, 1, False))
        mqtt.multiple(batch, "127.0.0.1", self.mqtt_port)

    def ask(self, path, body=None, **query):
        address = f"{self.influxd.url}{path}?{urllib.parse.urlencode({'db': self.bucket, **query})}"
        with DIRECT.open(address, body, timeout=60) as reply:
            return reply.read()

    def query(self, statement):
        """Rows, read without the product's code."""
        [result] = json.loads(self.ask("/query", q=statement, epoch="ms"))["results"]
        return [row for series in result.get("series", []) for row in series["values"]]

    def stored(self):
        rows = self.query("SELECT link_id, rx_dbm, temp_c FROM link")
        return {(link_id, at_ms): {"rx_dbm": rx, "temp_c": temp} for at_ms, link_id, rx, temp in rows}

    def assert_all_stored(self):
        """Every value that was sent, and nothing else."""

        def complete():
            time.sleep(0.2)
            counts = self.query("SELECT count(rx_dbm) FROM link")
            return counts and counts[0][1] >= len(self.sent) and self.stored() == self.sent

        with suppress(TimeoutError):
            wait_until(complete, PATIENCE_S)
            return
        stored = self.stored()
        wrong = [key for key in stored.keys() | self.sent.keys() if stored.get(key) != self.sent.get(key)]
        assert not wrong[:5], f"{len(wrong)} of {len(self.sent)} readings are missing or wrong"

    @property
    def health(self):
        return read_health(self.data_dir, time.time())

    def until(self, predicate):
        return wait_until(lambda: predicate(self.health), PATIENCE_S)

    @contextmanager
    def running(self, *, launcher=(sys.executable, "-m", "fadewatch"), subscribed=True):
        """The main process, which ends by SIGKILL."""
        started_s = time.time()
        with (self.folder / "service.log").open("a") as log:
            process = subprocess.Popen([*launcher, "run", "--config", self.config], stdout=log, stderr=log)
        try:
            if subscribed:
                self.until(
                    lambda h: process.poll() is not None or (h.at_s > started_s and not h.broker_problem)
                )
            yield process
            assert process.poll() is None, self.log
        finally:
            process.kill()
            process.wait()
            print(self.log)
        assert "Traceback" not in self.log


def notify(hook):
    return f'[alarms]\npipeline_hold_s = 0.5\n[[notify]]\ntype = "webhook"\nurl = "{hook.url}"\n'


def await_event(hook, event, link_id, kind="pipeline", severity=None):
    def told():
        alarms = [each["alarm"] for each in hook.events if event in (each["event"], None)]
        return any(
            (alarm["link_id"], alarm["kind"]) == (link_id, kind) and severity in (alarm["severity"], None)
            for alarm in alarms
        )

    wait_until(told, PATIENCE_S)
