"""What each ready format supplies, in the words of `[[mqtt.source]]`. A key in the settings beats it."""

from typing import Any, NamedTuple


class Format(NamedTuple):
    defaults: dict[str, Any]
    fields_at: str = ""
    """Where the paths of fields start."""
    lorawan: bool = False
    """Follows Protocol Buffers' JSON, which leaves out whatever is zero."""
    frame_at: str = ""
    """The undecoded bytes. An uplink without them carries only the network's own commands."""


_RTL_433_FIELDS = {
    # Its rain_mm is the total since the sensor's reset, not an amount.
    "rain_total_mm": ["rain_mm", {"path": "rain_in", "unit": "in"}],
    "rain_mm_h": ["rain_rate_mm_h", {"path": "rain_rate_in_h", "unit": "in/h"}],
    "temp_c": ["temperature_C", {"path": "temperature_F", "unit": "°F"}],
    "humidity_pct": "humidity",
    "pressure_hpa": "pressure_hPa",
    "wind_m_s": [
        "wind_avg_m_s",
        {"path": "wind_avg_km_h", "unit": "km/h"},
        {"path": "wind_avg_mi_h", "unit": "mph"},
    ],
}

FORMATS = {
    "json": Format({}),
    "value": Format({}),
    "telegraf-json": Format({"topic": "telegraf/#", "items": "metrics", "time": "timestamp"}, "fields"),
    "telegraf-line": Format({"topic": "telegraf/#"}, "fields"),
    "things-stack": Format(
        {"topic": "v3/+/devices/+/up", "id": "end_device_ids.device_id", "time": "received_at"},
        "uplink_message.decoded_payload",
        lorawan=True,
        frame_at="uplink_message.frm_payload",
    ),
    "chirpstack": Format(
        {"topic": "application/+/device/+/event/up", "id": "deviceInfo.devEui", "time": "time"},
        "object",
        lorawan=True,
        frame_at="data",
    ),
    "rtl_433": Format({"topic": "rtl_433/+/events", "id": ["model", "id"], "fields": _RTL_433_FIELDS}),
}
