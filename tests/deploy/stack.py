"""A copy of deploy/ run by its own script, and a real broker on the files that this generates."""

import os
import queue
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt import client as mqtt

from tests.deploy import docker_stand_in
from tests.support.servers import Mosquitto, _find

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"


class Stack:
    def __init__(self, root, demo=False):
        self.root, self.flags = root, ["--demo"] * demo
        self.folder = root / "deploy" / ("demo" if demo else "site")
        self.volumes = root / ("fadewatch-demo" if demo else "fadewatch")
        shutil.copytree(DEPLOY, root / "deploy", ignore=shutil.ignore_patterns("site", "demo"))
        (tools := root / "bin").mkdir()
        (tools / "mosquitto_passwd").symlink_to(_find(["mosquitto_passwd"]))
        programs = {"docker": f'"{docker_stand_in.__file__}" "{root}"', "fadewatch": "-m fadewatch"}
        for name, arguments in programs.items():
            (tools / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
            (tools / name).chmod(0o755)
        self.path = f"{tools}{os.pathsep}{os.environ['PATH']}"

    def run(self, *arguments, status=0):
        command = [self.root / "deploy/stack.sh", *self.flags, *arguments]
        done = subprocess.run(command, env={"PATH": self.path}, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stderr if status else done.stdout.strip()

    @property
    def secrets(self):
        return docker_stand_in.read_env(self.folder / "stack.env")

    @property
    def services(self):
        variables = self.secrets | {"STACK_DIR": str(self.folder)}
        return docker_stand_in.services(DEPLOY / "compose.yaml", variables)


class ShippedBroker(Mosquitto):
    """The shipped configuration, changed only in its address, folder and user."""

    def _arguments(self):
        text = (DEPLOY / "mosquitto/mosquitto.conf").read_text().replace("/mosquitto/data", str(self.folder))
        text = text.replace("listener 1883", f"user root\nlistener {self.port} 127.0.0.1")
        return ["-c", self._config("mosquitto.conf", text)]


class Client:
    def __init__(self, paho):
        self.paho, self.replies, self.messages = paho, queue.Queue(), queue.Queue()
        paho.on_connect = lambda _, __, flags, reason, ___: self.replies.put(reason)
        paho.on_publish = paho.on_subscribe = lambda _, __, mid, reason, ___: self.replies.put(reason)
        paho.on_message = lambda _, __, message: self.messages.put(message)

    def may_write(self, topic, payload="{}", retain=False):
        """Only MQTT 5 tells."""
        self.paho.publish(topic, payload, 1, retain)
        return not self.replies.get(timeout=20).is_failure

    def subscribe(self, topic):
        self.paho.subscribe(topic, 1)
        self.replies.get(timeout=20)

    def next(self):
        return self.messages.get(timeout=20)


@contextmanager
def login(broker, name, password, session=None):
    """With a `session`, a lasting one on MQTT 3.1.1 that acknowledges nothing."""
    old = {"client_id": session, "clean_session": False, "manual_ack": True}
    paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, **(old if session else {"protocol": mqtt.MQTTv5}))
    client = Client(paho)
    paho.username_pw_set(name, password)
    paho.connect("127.0.0.1", broker.port)
    paho.loop_start()
    try:
        if (reason := client.replies.get(timeout=20)).is_failure:
            raise PermissionError(str(reason))
        yield client
    finally:
        paho.disconnect()
        paho.loop_stop()
