"""From MQTT messages to readings. No message can raise."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, NamedTuple

from pydantic_core import from_json

from collector.checks import Dropped, check_fields, check_time_us
from collector.topics import PREFIXES, topic_for
from linkdata.errors import did_you_mean
from linkdata.inventory import Gauge, Inventory, Link
from linkdata.readings import RAW, Kind, Reading
from linkdata.times import US

log = logging.getLogger(__name__)


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    received_us: int
    """Different for every message, so that two without a time do not merge."""


class Reject(NamedTuple):
    message: Message
    reason: str


@dataclass
class Decoded:
    readings: list[Reading] = field(default_factory=list)
    rejects: list[Reject] = field(default_factory=list)
    dropped: list[Dropped] = field(default_factory=list)


class Decoder:
    def __init__(self, inventory: Inventory, zone: tzinfo) -> None:
        self._zone = zone
        self._devices: dict[str, tuple[Kind, str, Link | Gauge]] = {}
        for link_id, link in inventory.links.items():
            self._devices[topic_for("link", link_id)] = ("link", link_id, link)
        for gauge_id, gauge in inventory.gauges.items():
            self._devices[topic_for("gauge", gauge_id)] = ("gauge", gauge_id, gauge)

    def decode(self, messages: Iterable[Message]) -> Decoded:
        decoded = Decoded()
        for message in messages:
            try:
                self._message(message, decoded)
            except ValueError as error:
                decoded.rejects.append(Reject(message, str(error)))
            except Exception as error:
                log.exception("A message on %r could not be decoded", message.topic)
                decoded.rejects.append(Reject(message, f"fadewatch failed on it ({error!r}); report this"))
        return decoded

    def _message(self, message: Message, decoded: Decoded) -> None:
        device = self._devices.get(message.topic)
        if device is None:
            raise ValueError(self._unknown(message.topic))
        if not message.payload.strip():
            raise ValueError('the payload is empty; send JSON such as {"rx_dbm": -45.5}')
        try:
            body = from_json(message.payload.removeprefix(b"\xef\xbb\xbf"))
        except ValueError as error:
            raise ValueError(f'the payload is not JSON ({error}); send such as {{"rx_dbm": -45.5}}') from None
        if type(body) is not list:
            decoded.readings.append(self._reading(message, body, 0, decoded, *device))
            return
        reasons = []
        for position, item in enumerate(body):
            try:
                decoded.readings.append(self._reading(message, item, position, decoded, *device))
            except ValueError as error:
                reasons.append(f"item {position + 1}: {error}")
        if reasons or not body:
            first = reasons[0] if reasons else "send at least one reading"
            raise ValueError(f"{len(reasons)} of the array's {len(body)} items are unusable; {first}")

    def _reading(
        self,
        message: Message,
        item: Any,
        position: int,
        decoded: Decoded,
        kind: Kind,
        device_id: str,
        device: Link | Gauge,
    ) -> Reading:
        if type(item) is not dict:
            raise ValueError('it is not a JSON object; send such as {"rx_dbm": -45.5}')
        if (time := item.get("time")) is not None:
            time_us = check_time_us(time, self._zone, message.received_us / US)
        elif message.retained:
            raise ValueError("it is retained and has no time, so its age is unknown; add a time field")
        else:
            time_us = message.received_us + position
        known = len(decoded.dropped)
        if fields := check_fields(kind, device_id, device, item, decoded.dropped):
            return Reading(kind, device_id, time_us, fields)
        reasons = [dropped.reason for dropped in decoded.dropped[known:]]
        del decoded.dropped[known:]
        raise ValueError("; ".join(reasons) or _no_values(kind, item))

    def _unknown(self, topic: str) -> str:
        for kind, prefix in PREFIXES.items():
            if topic.startswith(prefix):
                return f"unknown {kind} {topic.removeprefix(prefix)[:200]!r}; add it to the inventory"
        return "the topic names no device; publish on fadewatch/link/<link_id> or fadewatch/gauge/<gauge_id>"


def _no_values(kind: Kind, item: dict[str, Any]) -> str:
    names = RAW[kind].fields
    if any(name in names for name in item):
        return "it holds only blanks or fill values, which mean no reading; check the device"
    other = next((name for name in item if name != "time"), "")
    hint = did_you_mean(other[:40], names)
    return f"it has no {kind} field{hint}; send any of {', '.join(names)}"
