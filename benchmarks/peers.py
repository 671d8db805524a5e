"""What the service is measured against: paho that only receives, and Node-RED writing batches."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.load import settle
from tests.support.servers import free_port, wait_until

NODE_RED = Path(__file__).parent / ".node-red"
PACKAGES = ["node-red@4.1", "node-red-contrib-influxdb@0.7"]
_BARE_PAHO = """
import sys
from paho.mqtt import client as mqtt

port, left, protocol = map(int, sys.argv[1:])

def count(*_):
    global left
    left -= 1
    if not left:
        print("done", flush=True)

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=protocol)
client.on_message, client.on_subscribe = count, lambda *_: print("subscribed", flush=True)
client.connect("127.0.0.1", port)
client.subscribe("fadewatch/link/+", 1)
client.loop_forever()
"""
_TO_POINT = """
const {time, ...fields} = msg.payload;
const tags = {link_id: msg.topic.split("/")[2]};
msg.payload = {measurement: "link", tags, fields, timestamp: new Date(time)};
return msg;
"""


@contextmanager
def _running(*command, **options):
    process = psutil.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


@contextmanager
def bare_paho(broker, messages, protocol):
    """Prints a line when it has had that many messages."""
    arguments = broker.port, messages, 5 if protocol == "5" else 4
    with _running(sys.executable, "-c", _BARE_PAHO, *arguments, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process


def install_node_red():
    """None if it is ready, else why it is not."""
    if not (shutil.which("node") and shutil.which("npm")):
        return "node and npm are not installed"
    if not (NODE_RED / "node_modules/.package-lock.json").exists():
        print(f"Installing {' and '.join(PACKAGES)} into {NODE_RED}")
        options = ["--prefix", NODE_RED, "--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"]
        if subprocess.run(["npm", "install", *options, *PACKAGES], check=False).returncode:
            return "npm could not install it"
    return None


def _flow(broker, influx):
    steps = [
        {"type": "mqtt in", "broker": "broker", "topic": "fadewatch/link/+", "qos": "1", "datatype": "json"},
        {"type": "function", "func": _TO_POINT, "outputs": 1},
        {"type": "join", "mode": "custom", "build": "array", "count": "5000", "timeout": "1"},
        {"type": "influxdb batch", "influxdb": "store", "precision": "ms"},
    ]
    mqtt = {"broker": "127.0.0.1", "port": broker.port, "protocolVersion": "4", "clientid": "node-red"}
    store = {"hostname": "127.0.0.1", "port": influx.port, "protocol": "http", "database": "fadewatch"}
    return [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "cleansession": False, **mqtt},
        {"id": "store", "type": "influxdb", "influxdbVersion": "1.x", **store},
        *(
            {"id": f"n{n}", "z": "tab", "x": 0, "y": 0, "wires": [[f"n{n + 1}"]] if n < 3 else [], **step}
            for n, step in enumerate(steps)
        ),
    ]


@contextmanager
def node_red(folder, broker, influx):
    """MQTT 3.1.1 in, a function, a join of 5,000, and a batch write. It has no editor and no telemetry."""
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": free_port(),
        "httpAdminRoot": False,
        "httpNodeRoot": False,
        "telemetry": {"enabled": False},
        "nodesDir": str(NODE_RED / "node_modules/node-red-contrib-influxdb"),
    }
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)};")
    (folder / "flows.json").write_text(json.dumps(_flow(broker, influx)))
    command = "node", NODE_RED / "node_modules/node-red/red.js", "--userDir", folder, "flows.json"
    log = folder / "node-red.log"
    with log.open("w") as out, _running(*command, stdout=out, stderr=out) as process:
        wait_until(lambda: process.poll() is not None or "Connected to broker" in log.read_text(), 120)
        assert process.poll() is None, log.read_text()
        settle(process)
        yield process
