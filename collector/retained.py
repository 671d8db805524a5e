"""Retained messages that outlast a broker's restart."""

import threading
import time
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from collector.connection import connect, new_client
from collector.settings import MqttSettings
from linkdata.errors import FadewatchError

_ANSWER_S = 10
_WATCH_S = 2


class RetainedPublisher:
    """Connects when first used, and after a lost connection publishes each topic's last message again.

    The broker may have come back with no retained messages, or with those of its last save.
    """

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._client: Client | None = None
        self._last: dict[str, bytes] = {}
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="retained", daemon=True)

    def publish(self, topic: str, payload: bytes | str) -> None:
        """Returns once the broker has it. An empty payload removes the topic's message."""
        body = payload.encode() if isinstance(payload, str) else payload
        with self._lock:
            if self._closed.is_set():
                raise FadewatchError("The service is stopping; the message goes after the next start.")
            if (reason := self._send(self._connected(), topic, body)).is_failure:
                raise FadewatchError(f"The broker refused {topic} ({reason}); allow it in its ACL.")
            self._last[topic] = body
            if self._watcher.ident is None:
                self._watcher.start()

    def close(self) -> None:
        self._closed.set()
        # Whoever holds the lock for longer is waiting for a dead broker, to which no goodbye is owed.
        if self._lock.acquire(timeout=1):
            self._disconnect()
            self._lock.release()

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_S):
            with self._lock, suppress(FadewatchError):
                if not self._closed.is_set():
                    self._connected()

    def _connected(self) -> Client:
        if self._client and not self._client.loop(0):
            return self._client
        self._disconnect()
        # A new client each time: an old one would resend stale messages over the restored ones.
        client = new_client(self._settings)
        connect(client, self._settings, persistent=False)
        self._client = client
        for topic, body in self._last.items():
            self._send(client, topic, body)
        return client

    def _send(self, client: Client, topic: str, body: bytes) -> ReasonCode:
        answers: list[ReasonCode] = []
        client.on_publish = lambda _client, _data, _id, reason, _properties: answers.append(reason)
        try:
            client.publish(topic, body, qos=1, retain=True)
        except ValueError:
            raise FadewatchError(f"{topic[:80]!r} cannot be an MQTT topic; change the id in it.") from None
        deadline_s = time.monotonic() + _ANSWER_S
        while not answers and time.monotonic() < deadline_s and not client.loop(0.1):
            pass
        if not answers:
            self._disconnect()
            raise FadewatchError(f"The broker at {self._settings.broker_url} stopped answering; check it.")
        return answers[0]

    def _disconnect(self) -> None:
        if self._client:
            self._client.disconnect()
        self._client = None
