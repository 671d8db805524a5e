"""A quick way through for link payloads with nothing to remark on, which is nearly all of them.

The checks are those of `checks.py`, compiled by pydantic. Whatever they do not pass goes the long way, which
says what is wrong. A property test holds the two ways together.
"""

from datetime import tzinfo
from functools import lru_cache
from typing import Any

from pydantic_core import SchemaValidator, core_schema

from collector.payloads import MAX_ITEMS, MAX_PAYLOAD_BYTES
from linkdata.inventory import Link
from linkdata.readings import EARLIEST_US, FUTURE_LIMIT_S, LIMITS, Reading
from linkdata.times import US, parse_time_us

_VALUES: dict[str, Any] = {
    name: core_schema.float_schema(ge=low, le=high, allow_inf_nan=False, strict=True)
    for name, (low, high) in LIMITS["link"].items()
} | {
    "locked": core_schema.bool_schema(strict=True),
    "modulation": core_schema.str_schema(pattern=r"\A[\x21-\x7e]{1,64}\z", strict=True),
    "time": core_schema.any_schema(),
}
_ITEM = core_schema.typed_dict_schema(
    {name: core_schema.typed_dict_field(schema, required=False) for name, schema in _VALUES.items()},
    extra_behavior="forbid",
)
_one = SchemaValidator(_ITEM).validate_json
_many = SchemaValidator(core_schema.list_schema(_ITEM, min_length=1, max_length=MAX_ITEMS)).validate_json


@lru_cache(maxsize=4096, typed=True)
def _time(value: Any, zone: tzinfo) -> tuple[int, int]:
    """Microseconds, and its colons. Remembered, since most readings share their second with others."""
    if type(value) is str and len(value) > 40:
        raise ValueError
    return parse_time_us(value, zone), value.count(":") if type(value) is str else 0


class PlainLink:
    def __init__(self, link: Link, zone: tzinfo) -> None:
        self._id, self._zone, self._no_fill = link.link_id, zone, frozenset(link.fill_values).isdisjoint

    def readings(self, payload: bytes, retained: bool, received_us: int) -> list[Reading] | None:
        """None if the payload must go the long way."""
        if len(payload) > MAX_PAYLOAD_BYTES:
            return None
        readings: list[Reading] = []
        colons, latest_us = 0, received_us + FUTURE_LIMIT_S * US
        try:
            for fields in _many(payload) if payload[:1] == b"[" else (_one(payload),):
                colons += len(fields)
                if "time" in fields:
                    time_us, time_colons = _time(fields.pop("time"), self._zone)
                    colons += time_colons
                elif retained:
                    return None
                else:
                    time_us = received_us + len(readings)
                if not (fields and EARLIEST_US <= time_us <= latest_us and self._no_fill(fields.values())):
                    return None
                if "locked" in fields:
                    fields["locked"] = 1.0 if fields["locked"] else 0.0
                readings.append(tuple.__new__(Reading, ("link", self._id, time_us, fields)))
        except (ValueError, TypeError):
            return None
        # A colon that no key or time accounts for may be a repeated key.
        return readings if payload.count(b":") == colons else None
