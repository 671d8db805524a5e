"""Publishing readings on our own topics, as a device would."""

import time
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from types import TracebackType
from typing import Any, Self

from paho.mqtt.client import MQTTMessageInfo
from pydantic_core import to_json

from collector.connection import connect, new_client
from collector.settings import MqttSettings
from collector.topics import topic_for
from linkdata.errors import FadewatchError
from linkdata.readings import Kind, Reading

# Arrays keep a fast replay inside a default broker's queue of 1,000 messages.
ARRAY_READINGS = 500
# paho does not heed a broker's Receive Maximum, which may be as low as 10.
_IN_FLIGHT = 9
_PATIENCE_S = 60
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Publisher:
    """Leaving the `with` block waits until the broker has acknowledged everything."""

    def __init__(self, settings: MqttSettings) -> None:
        self._settings = settings
        self._client = new_client(settings)
        self._sent: deque[int] = deque()
        self._answers: dict[int, Any] = {}
        self._client.on_publish = lambda _c, _d, mid, reason, _p: self._answers.__setitem__(mid, reason)

    def __enter__(self) -> Self:
        connect(self._client, self._settings, persistent=False)
        self._client.on_connect = None
        self._client.loop_start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._settle(0)
        finally:
            self._client.disconnect()
            self._client.loop_stop()

    def publish(self, readings: Iterable[Reading]) -> None:
        """Several readings from one device go as an array."""
        by_device: dict[tuple[Kind, str], list[dict[str, Any]]] = {}
        for kind, device_id, time_us, fields in readings:
            body: dict[str, Any] = {"time": _EPOCH + timedelta(microseconds=time_us), **fields}
            if "locked" in body:
                body["locked"] = bool(body["locked"])
            by_device.setdefault((kind, device_id), []).append(body)
        for device, bodies in by_device.items():
            for start in range(0, len(bodies), ARRAY_READINGS):
                payload = to_json(bodies[start : start + ARRAY_READINGS] if bodies[1:] else bodies[0])
                info: MQTTMessageInfo = self._client.publish(topic_for(*device), payload, qos=1)
                self._sent.append(info.mid)
                self._settle(_IN_FLIGHT)

    def _settle(self, outstanding: int) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while len(self._sent) > outstanding:
            if (reason := self._answers.pop(self._sent[0], None)) is not None:
                if reason.is_failure:
                    raise FadewatchError(f"The broker refused a reading ({reason}); allow it in its ACL.")
                self._sent.popleft()
            elif time.monotonic() > deadline:
                raise FadewatchError(
                    f"The broker at {self._settings.broker_url} stopped answering; check it."
                )
            else:
                time.sleep(0.001)
