"""A payload's bytes as JSON or text, within limits. Trouble is a ValueError with a message for people."""

import json
from typing import Any, NamedTuple

from pydantic_core import from_json

MAX_PAYLOAD_BYTES = 8_000_000
MAX_ITEMS = 100_000
MAX_KEYS = 1_000
MAX_LINE_LENGTH = 256_000
MAX_DEPTH = 200
"""The JSON parser's own limit."""
_BOM = b"\xef\xbb\xbf"


class Twice(NamedTuple):
    """In place of the value of a key that came twice, with different values."""

    first: Any
    second: Any

    def __str__(self) -> str:
        return f"is sent twice, as {ascii(self.first)[:30]} and {ascii(self.second)[:30]}; send it once"


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(
            f"the payload has {len(payload):,} bytes, over the limit of {MAX_PAYLOAD_BYTES:,}; split it"
        )


def check_length(count: int) -> None:
    if count > MAX_ITEMS:
        raise ValueError(f"the batch has {count:,} items, over the limit of {MAX_ITEMS:,}; split it")


def check_keys(item: dict[str, Any]) -> None:
    if len(item) > MAX_KEYS:
        raise ValueError(f"it has {len(item):,} keys, over the limit of {MAX_KEYS:,}; send fewer")


def text_of(payload: bytes) -> str:
    check_size(payload)
    try:
        text = payload.removeprefix(_BOM).decode().strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise ValueError("the payload is not UTF-8 text; check the source's format") from None
    if not text:
        raise ValueError("the payload is empty; send a value")
    return text


def json_of(payload: bytes) -> Any:
    """Quick, but of two equal keys it keeps only the last: see `json_with_twice`."""
    check_size(payload)
    try:
        return from_json(payload)
    except ValueError as error:
        if (bare := _bare(payload)) != payload:
            return json_of(bare)
        if not payload:
            raise ValueError('the payload is empty; send JSON such as {"rx_dbm": -45.5}') from None
        if "recursion limit" in str(error):
            raise ValueError(f"the JSON is nested over the limit of {MAX_DEPTH} levels; flatten it") from None
        raise ValueError(f'the payload is not JSON ({error}); send such as {{"rx_dbm": -45.5}}') from None


def json_with_twice(payload: bytes) -> Any:
    """Slower, and only for what `json_of` has accepted."""
    return _CAREFUL.decode(_bare(payload).decode())


def _bare(payload: bytes) -> bytes:
    # Firmware in C often sends its string's closing NUL too.
    return payload.lstrip(_BOM + b" \t\r\n").rstrip(b" \t\r\n\0")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        for key, value in pairs:
            if type(last := values[key]) is not Twice and last != value:
                values[key] = Twice(value, last)
    return values


_CAREFUL = json.JSONDecoder(object_pairs_hook=_object)
