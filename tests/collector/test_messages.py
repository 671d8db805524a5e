"""Our own topics, the limits, and what holds for any payload at all."""

import json
from datetime import UTC
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from collector.messages import Decoder, Message
from collector.sources.settings import Source
from collector.topics import FILTERS, subscriptions
from linkdata.inventory import Gauge, Inventory
from linkdata.readings import LIMITS, RAW
from tests.support.site import link

NOW = 1_782_864_000
INVENTORY = Inventory.of([link("a"), link("kobe-osaka")], [Gauge(gauge_id="g", mm_per_tip=0.5)])
SOURCES = [
    {"topic": "json/{id}", "fields": {"rx_dbm": {"scale": 0.1}, "tx_dbm": {"unit": "mW"}, "ber": "object.0"}},
    {"topic": "timed/{id}", "time": "time", "time_format": "%Y%m%d%H%M", "items": "metrics"},
    {"topic": "value/{id}/{field}", "format": "value"},
    {"topic": "tj", "format": "telegraf-json", "device": "a"},
    {"topic": "tl", "format": "telegraf-line"},
    {"topic": "tts/{id}", "format": "things-stack", "fields": {"rain_mm": {"unit": "in"}}},
    {"topic": "cs/{id}", "format": "chirpstack", "time": [], "fields": {"rain_mm": "a.b", "tips": "$.tips"}},
    {"topic": "rtl", "format": "rtl_433"},
]
TOPICS = [
    "fadewatch/link/a",
    "fadewatch/gauge/g",
    "json/a",
    "timed/a",
    "value/a/rx_dbm",
    "value/a/modulation",
]
TOPICS += ["tj", "tl", "tts/g", "cs/g", "rtl"]
DECODER = Decoder(INVENTORY, UTC, [Source.model_validate(source) for source in SOURCES])


def decode(payload, topic="fadewatch/link/a"):
    body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return DECODER.decode([Message(topic, body, False, NOW * 10**6)])


@pytest.mark.parametrize("key", ["rx_dBm", "RX-DBM", "rx_db", "rx_dmb", "rssi", "ｒｘ_dbm"])
def test_a_near_name_is_reported(key):
    decoded = decode({"tx_dbm": 10, key: -45, "serial": 7, "fan_rpm": 900})
    assert [one.fields for one in decoded.readings] == [{"tx_dbm": 10}]
    assert [(one.field, "did you mean 'rx_dbm'" in one.reason) for one in decoded.dropped] == [(key, True)]


def test_an_old_reading_with_a_misnamed_time_is_not_stored_as_new():
    assert "did you mean 'time'" in decode({"timestamp": NOW - 3600, "rx_dbm": -45}).rejects[0].reason
    live = decode({"timestamp": NOW - 1, "rx_dbm": -45})
    assert (len(live.readings), live.dropped[0].field) == (1, "timestamp")


@pytest.mark.parametrize("form", ["%s", "[%s]"])
def test_a_repeated_key(form):
    text = '{"time":"2026-07-01T00:00:00Z","rx_dbm":-45,"rx_dbm" :-80,"cn_db":20,"cn_db":20}'
    decoded = decode((form % text).encode())
    assert decoded.readings[0].fields == {"cn_db": 20}
    assert "twice, as -45 and -80" in decoded.dropped[0].reason


@pytest.mark.parametrize(
    ("payload", "why"),
    [
        (b'{"time":1782864000,"time":1782863000,"rx_dbm":-45}', "time is sent twice"),
        (b'{"time":"1970-01-01T00:02:00Z","rx_dbm":-45}', "never set"),
        (b'{"modulation":"\\ud800"}', "not JSON"),
        (b'{"modulation":"a\\u0000b"}', "not short text"),
        (b'{"modulation":NaN}', "not short text"),
        (b'{"rx_dbm":-' + b"9" * 400 + b"}", "not a number"),
        (b'{"rx_dbm":' + b"9" * 50_000 + b"}", "not JSON"),
        (b'{"rx_dbm":true}', "not a number"),
        (b"\xff\xfe{\0", "not JSON"),
        (json.dumps(dict.fromkeys(range(1001), 0)).encode(), "1,001 keys"),
        (b"[]", "array is empty"),
        (b"[" * 100_000, "200 levels"),
        (b"[" + b"0," * 100_000 + b"0]", "100,001 items"),
        (b" " * 8_000_001, "8,000,001 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(payload, why):
    decoded = decode(payload)
    assert not decoded.readings
    assert why in decoded.rejects[0].reason


def test_limits_hold_under_a_source_too():
    assert "100,001 items" in decode(b"m es=0\n" * 100_001, "tl").rejects[0].reason
    assert "100,001 items" in decode({"metrics": [0] * 100_001}, "tj").rejects[0].reason
    assert "256,000 characters" in decode(b"m " + b"a=1," * 70_000, "tl").rejects[0].reason
    assert "bytes" in decode(b"1" * 8_000_001, "value/a/rx_dbm").rejects[0].reason


def test_a_byte_order_mark_and_a_closing_nul_are_harmless():
    assert decode(b'\xef\xbb\xbf{"rx_dbm":-45,"x":{"y":1}}\0').readings[0].fields == {"rx_dbm": -45}


def test_an_unknown_id_gets_the_near_one():
    assert "did you mean 'kobe-osaka'" in decode({}, "fadewatch/link/Kobe_Osak").rejects[0].reason


NAMES = [
    *RAW["link"].fields,
    *RAW["gauge"].fields,
    "time",
    "timestamp",
    "received_at",
    "model",
    "id",
    "a",
    "b",
]
NAMES += ["fields", "metrics", "object", "uplink_message", "decoded_payload", "Time", "RX_DBM", "\0"]
SCALARS = st.one_of(
    st.sampled_from([None, True, "g", "a", NOW, NOW * 1000, 10**400, -999, "-Inf", "\ud800", "202607010000"]),
    st.sampled_from(["2026-07-01T00:00:00Z", "0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59", "²", "٣"]),
    st.integers(-500, 500),
    st.floats(),
    st.text(max_size=8),
)
OBJECTS = st.dictionaries(st.sampled_from(NAMES), SCALARS, max_size=8)
TREES = st.recursive(
    OBJECTS | SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(NAMES), inner, max_size=4),
    max_leaves=5,
)
ENVELOPES = st.builds(
    lambda top, inner: (
        {"model": "g", "timestamp": NOW, "received_at": NOW, "fields": inner, "object": inner}
        | {"uplink_message": {"decoded_payload": inner}}
        | top
    ),
    OBJECTS,
    OBJECTS | TREES,
)
PIECES = ["m,link_id=a ", "rx_dbm=", "ber=", "-45", "1e999", "7i", "t", " ", ",", '"', "\\", "\n", str(NOW)]
PAYLOADS = st.one_of(
    (ENVELOPES | TREES).map(lambda body: json.dumps(body).encode()),
    st.lists(st.sampled_from(PIECES), max_size=8).map(lambda parts: "".join(PIECES[:2] + parts).encode()),
    st.binary(max_size=30),
)


@settings(max_examples=600)
@given(PAYLOADS)
def test_no_payload_fails_or_stores_the_impossible(payload):
    for topic in TOPICS:
        decoded = decode(payload, topic)
        for one in [*decoded.rejects, *decoded.dropped]:
            assert b"fadewatch failed" not in one.reason.encode()
            assert len(one.reason) < 1500
        for kind, _, time_us, fields in decoded.readings:
            assert fields
            assert type(time_us) is int
            assert 10**14 <= time_us <= (NOW + 300) * 10**6
            for name, value in fields.items():
                if name == "modulation":
                    assert value.isprintable()
                else:
                    assert type(value) is float
                    assert LIMITS[kind][name][0] <= value <= LIMITS[kind][name][1]
                    assert value != -99.9
        if topic.startswith("fadewatch"):
            assert decoded.readings or decoded.rejects


LEVELS = ["fadewatch", "link", "x"]
PATTERNS = st.builds(
    lambda levels, tail: "/".join(levels + tail) or "#",
    st.lists(st.sampled_from([*LEVELS, "+"]), max_size=3),
    st.sampled_from([[], ["#"]]),
)


@settings(max_examples=60)
@given(st.lists(PATTERNS, max_size=4))
def test_every_wanted_topic_fits_exactly_one_subscription(patterns):
    filters = subscriptions(patterns)
    for topic in ("/".join(levels) for depth in (1, 2, 3, 4) for levels in product(LEVELS, repeat=depth)):
        wanted = any(topic_matches_sub(pattern, topic) for pattern in patterns + FILTERS)
        assert wanted <= sum(topic_matches_sub(one, topic) for one in filters) <= 1
