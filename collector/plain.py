"""A quick way through for link payloads with nothing to remark on, which is nearly all of them.

The checks are those of `checks.py`, compiled by msgspec. Whatever they do not pass goes the long way, which
says what is wrong. A property test holds the two ways together.
"""

from collections.abc import Callable
from datetime import tzinfo
from functools import cache, lru_cache
from typing import Annotated, Any, TypedDict

from msgspec import Meta
from msgspec.json import Decoder

from collector.payloads import MAX_ITEMS, MAX_PAYLOAD_BYTES
from linkdata.inventory import Link
from linkdata.readings import EARLIEST_US, FUTURE_LIMIT_S, LIMITS, Reading
from linkdata.times import US, parse_time_us

_VALUES: dict[str, Any] = {
    name: Annotated[float, Meta(ge=low, le=high)] for name, (low, high) in LIMITS["link"].items()
} | {
    "locked": bool,
    "modulation": Annotated[str, Meta(pattern=r"\A[\x21-\x7e]{1,64}\Z")],
    "time": Annotated[str, Meta(max_length=40)] | int | float,
}
_Item = TypedDict("_Item", _VALUES, total=False)  # type: ignore[misc]
_decode: Callable[[bytes], Any] = Decoder(_Item | Annotated[list[_Item], Meta(max_length=MAX_ITEMS)]).decode
_BACKSLASH = ord("\\")
_as_set: Callable[[tuple[float, ...]], frozenset[float]] = lru_cache(frozenset)
"""Most links share theirs."""


@cache
def _time_reader(zone: tzinfo) -> Callable[[str | float], tuple[int, int]]:
    @lru_cache(maxsize=4096)
    def read(value: str | float) -> tuple[int, int]:
        """Microseconds, and the colons of key and value. Most readings share their second with others."""
        return parse_time_us(value, zone), 1 + (value.count(":") if isinstance(value, str) else 0)

    return read


class PlainLink:
    def __init__(self, link: Link, zone: tzinfo) -> None:
        self._id, self._time, self._fills = link.link_id, _time_reader(zone), _as_set(link.fill_values)

    def readings(self, payload: bytes, retained: bool, received_us: int) -> list[Reading] | None:
        """None if the payload must go the long way."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            return None
        readings: list[Reading] = []
        link_id, read_time, fills, new = self._id, self._time, self._fills, tuple.__new__
        colons, latest_us = 0, received_us + FUTURE_LIMIT_S * US
        try:
            body = _decode(payload)
            for fields in body if type(body) is list else (body,):
                if "time" in fields:
                    time_us, time_colons = read_time(fields.pop("time"))
                elif retained:
                    return None
                else:
                    time_us, time_colons = received_us + len(readings), 0
                colons += time_colons + len(fields)
                if not (fields and EARLIEST_US <= time_us <= latest_us):
                    return None
                if fills and not fills.isdisjoint(fields.values()):
                    return None
                if "locked" in fields:
                    fields["locked"] = 1.0 if fields["locked"] else 0.0
                readings.append(new(Reading, ("link", link_id, time_us, fields)))
        except (ValueError, RecursionError):
            return None
        # A colon that no key or time accounts for may be an unknown or repeated key. An escape may hide one.
        return readings if payload.count(b":") == colons and _BACKSLASH not in payload else None
