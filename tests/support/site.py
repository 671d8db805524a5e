"""A user's installation: a folder of settings, its commands, and its service as a real process."""

import csv
import io
import json
import subprocess
import sys
import urllib.error
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from datetime import datetime
from http.client import IncompleteRead
from typing import NamedTuple

from paho.mqtt import publish as mqtt

from fadewatch.cli import main
from fadewatch.settings import load_settings
from linkdata.inventory import Link
from tests.support.servers import DIRECT, free_port, wait_until

LINKS = "link_id,frequency_ghz,length_km,polarization,threshold_dbm\na,23,4,V,-70\nb,38,1,H,-70\n"
GAUGES = "gauge_id,mm_per_tip\ng,0.5\n"


def at(text):
    """Epoch seconds of an ISO time, in UTC unless it says otherwise."""
    return int(datetime.fromisoformat(text if text[-1] == "Z" or "+" in text else text + "Z").timestamp())


def link(link_id="a", **columns):
    usual = {"frequency_ghz": 23, "length_km": 4, "polarization": "V", "threshold_dbm": -70}
    return Link(link_id=link_id, **usual | columns)


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Site:
    def __init__(self, folder, links=LINKS, gauges=GAUGES, *, broker=None, influx=None, top="", tables=""):
        """`top` is TOML for the top level, and `tables` for the end, where it continues `[mqtt]`."""
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config = folder, folder / "fadewatch.toml"
        self.port, self.mqtt_port = free_port(), broker.port if broker else free_port()
        self.write("links.csv", links)
        self.write("gauges.csv", gauges)
        text = f'gauges = "gauges.csv"\n{top}\n[console]\nlisten = "127.0.0.1:{self.port}"\n'
        if influx:
            text += f'[influxdb]\nurl = "{influx.url}"\nbucket = "{getattr(influx, "bucket", "fadewatch")}"\n'
        address = f"127.0.0.1:{self.mqtt_port}"
        text += f'[mqtt]\nurl = "mqtt://{address}"\n' if broker else f'[mqtt]\nlisten = "{address}"\n'
        self.write("fadewatch.toml", text + tables)

    @property
    def settings(self):
        return load_settings(self.config, {})

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def run(self, *arguments):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            try:
                status = main(["--config", str(self.config), *map(str, arguments)])
            except SystemExit as stopped:
                status = stopped.code
        return Result(status, out.getvalue(), err.getvalue())

    def json(self, *arguments):
        result = self.run(*arguments, "--format", "json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    def rows(self, *options, start="2000-01-01", end="2100-01-01"):
        """Exported rows as dicts of text; the raw ones by default."""
        result = self.run("export", "--from", start, "--to", end, *(options or ["--raw"]))
        assert result.status == 0, result.err
        return list(csv.DictReader(io.StringIO(result.out)))

    def publish(self, topic, *payloads, retain=False, **options):
        """A topic without `/` is a link's id. Payloads other than text and bytes go as JSON."""
        topic = topic if "/" in topic else f"fadewatch/link/{topic}"
        bodies = [body if isinstance(body, str | bytes) else json.dumps(body) for body in payloads]
        mqtt.multiple([(topic, body, 1, retain) for body in bodies], "127.0.0.1", self.mqtt_port, **options)

    def get(self, path):
        """Status and body. No status if nothing listens, or if a process ends between header and body."""
        try:
            try:
                reply = DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=30)
            except urllib.error.HTTPError as error:
                reply = error
            with reply:
                return reply.status, reply.read().decode()
        except (OSError, IncompleteRead):
            return None, ""

    @property
    def log(self):
        return (self.folder / "service.log").read_text(encoding="utf-8")

    @contextmanager
    def service(self, *arguments, ready=True):
        command = [sys.executable, "-m", "fadewatch", "run", "--config", self.config, *arguments]
        with (self.folder / "service.log").open("a") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            path = "/readyz" if ready else "/healthz"
            wait_until(lambda: process.poll() is not None or self.get(path)[0] == 200, 90)
            assert process.poll() is None, self.log
            yield process
        finally:
            process.terminate()
            process.wait(30)
            wait_until(lambda: self.get("/healthz")[0] is None)
            print(self.log)
        assert "Traceback" not in self.log
