"""Mappings, through `fadewatch decode`. The payloads are written after each product's documentation."""

import json
import re
from pathlib import Path

import pytest

from tests.support.site import Site

T0 = 1_782_864_000
WHEN = "2026-07-01T00:00:00Z"
BARE = 'format = "value"\ntopic = "radio/{id}/{field}"\n'
THINGS = 'format = "things-stack"\nids = { roof = "g" }\n'
THINGS += 'fields = { rain_mm = "rain", temp_c = "air.t", tips = "count" }\n'


@pytest.fixture
def decode(tmp_path):
    def run(source, topic, payload, *options):
        site = Site(tmp_path, tables=f"[[mqtt.source]]\n{source}\n" if source else "")
        text = payload if isinstance(payload, str) else json.dumps(payload)
        result = site.run("decode", topic, text, "--format", "json", *options)
        answer = json.loads(result.out or pytest.fail(result.err))
        assert result.status == (0 if answer["readings"] else 1)
        return answer | {"fields": [one["fields"] for one in answer["readings"]]}

    return run


def uplink(**message):
    time = "2026-07-01T00:00:00.123456789Z"
    return {"end_device_ids": {"device_id": "roof"}, "received_at": time, "uplink_message": message}


@pytest.mark.parametrize(
    ("rule", "sent", "stored"),
    [
        ("rx_dbm = { scale = 0.1 }", "-453", -45.3),
        ('rx_dbm = { unit = "0.1 dBm" }', "-453", -45.3),
        ("rx_dbm = { scale = 0.5, offset = -120 }", "150", -45),
        # 1 mV across 75 ohms is 13.3 nW, and across 50 ohms 20 nW.
        ('rx_dbm = { unit = "dBµV", impedance_ohm = 75 }', "60", pytest.approx(-48.751, abs=1e-3)),
        ('rx_dbm = { unit = "dBuV", impedance_ohm = 50 }', "60", pytest.approx(-46.990, abs=1e-3)),
        ('tx_dbm = { unit = "mW" }', "100", 20),
        ('rain_mm = { unit = "in" }', "0.01", 0.254),
        ("rx_dbm = {}", "-4.5e1\r\n", -45),
        ("rx_dbm = {}", "−４５．５", -45.5),
        ("locked = { words = { up = 1, 2 = 0 } }", "2", 0),
        ("locked = {}", "OFF", 0),
    ],
)
def test_a_bare_value_in_its_unit(decode, rule, sent, stored):
    topic = "x/g" if "rain" in rule else "x/a"
    answer = decode(f'format = "value"\ntopic = "x/{{id}}"\nfields.{rule}', topic, sent)
    assert answer["fields"] == [{rule.split()[0]: stored}]


@pytest.mark.parametrize(
    ("rule", "sent", "why"),
    [
        ("rx_dbm = { scale = 0.01 }", "-9999", "fill values"),
        ("rx_dbm = { scale = 0.1 }", "-9990", "fill values"),
        ("rx_dbm = { scale = 0.001, fill_values = -32768 }", "-32768", "fill values"),
        ('tx_dbm = { unit = "mW" }', "0", "not a number"),
        ("rx_dbm = {}", "-4_5", "not a number"),
        ("rx_dbm = {}", "-Inf", "not a number"),
    ],
)
def test_what_is_no_level(decode, rule, sent, why):
    assert why in decode(f'format = "value"\ntopic = "x/{{id}}"\nfields.{rule}', "x/a", sent)["reason"]


def test_the_topic_can_name_the_field(decode):
    assert decode(BARE, "radio/a/cn_db", "21")["fields"] == [{"cn_db": 21}]
    assert "passes it over" in decode(BARE, "radio/a/uptime", "5")["reason"]
    assert "did you mean 'rx_dbm'" in decode(BARE, "radio/a/RX-dBm", "-45")["reason"]
    assert "retained" in decode(BARE, "radio/a/rx_dbm", "-45", "--retained")["reason"]
    assert "nothing listens" in decode(BARE, "radios/a/rx_dbm", "-45")["reason"]


def test_paths_ids_and_a_local_time(decode):
    source = """topic = "plant/st-{site}/#"
        id = ["site", "unit.no"]
        ids = { "KOBE/7" = "b" }
        items = "log"
        time = ["day", "clock"]
        time_format = "%d.%m.%Y %H:%M"
        timezone = "Europe/Berlin"
        where = { unit.role = ["main", 1] }
        fields = { rx_dbm = "rf[1].level", ber = '"ber.pre"' }"""
    item = {"day": "01.07.2026", "clock": "02:00", "rf": [{}, {"level": -50}], "ber.pre": "1.0E-09"}
    log = [item | {"unit": {"no": 7, "role": role}} for role in ("main", "spare")]
    assert decode(source, "plant/st-kobe/x", {"log": log})["readings"] == [
        {"kind": "link", "id": "b", "time": WHEN, "fields": {"rx_dbm": -50, "ber": 1e-9}}
    ]
    for change, why in [
        ({"clock": "late"}, "does not fit"),
        ({"day": None}, "no time at day, clock"),
        ({"rf": 1, "ber.pre": None}, "nothing at rf.1.level"),
    ]:
        assert why in decode(source, "plant/st-kobe", log[0] | change)["reason"]


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_telegraf_json_carries_many_devices(decode, per_second):
    def metric(name, tags, **fields):
        return {"fields": fields, "name": name, "tags": tags, "timestamp": T0 * per_second}

    source = 'format = "telegraf-json"\nid = "tags.source"\nids = { "10.0.0.2" = "b" }\n'
    source += 'fields.rx_dbm = { path = "rsl", scale = 0.1 }'
    metrics = [
        metric("snmp", {"source": "a"}, rsl=-453),
        metric("cpu", {"host": "nms"}, usage_idle=98),
        metric("ping", {"source": "a"}, ttl=63),
        metric("snmp", {"source": "10.0.0.2"}, rsl=-600),
    ]
    answer = decode(source, "telegraf/nms/snmp", {"metrics": metrics})
    assert [(one["id"], one["time"]) for one in answer["readings"]] == [("a", WHEN), ("b", WHEN)]
    assert (answer["fields"], answer["reason"]) == ([{"rx_dbm": -45.3}, {"rx_dbm": -60}], None)
    assert decode(source, "telegraf/nms/snmp", metrics[0])["fields"] == [{"rx_dbm": -45.3}]
    # In units of 10 ms, which would otherwise be a day in 1975.
    assert "not epoch" in decode(source, "telegraf/x", metrics[0] | {"timestamp": T0 * 100})["reason"]


def test_line_protocol(decode):
    lines = rf"""# a comment
my\ radio,link_id=a,site=Mt\ Rokko\,\ east rx_dbm=-45i,locked=t,modulation="a \"b\", c=d" {T0}000000000
radio,link_id=b rx_dbm=
radio,link_id=b es=3u,ber=1e-09,locked=FALSE,cn_db=20,cn_db=21 {T0}000000000"""
    answer = decode('format = "telegraf-line"', "telegraf/nms/radio", lines)
    assert answer["fields"] == [
        {"rx_dbm": -45, "locked": 1, "modulation": 'a "b", c=d'},
        {"es": 3, "ber": 1e-9, "locked": 0},
    ]
    assert {one["time"] for one in answer["readings"]} == {WHEN}
    assert "item 2" in answer["reason"]
    assert "twice" in answer["dropped_fields"][0]["reason"]


def test_things_stack_leaves_out_zeros(decode):
    def fields(**message):
        answer = decode(THINGS, "v3/rain@ttn/devices/roof/up", uplink(**message))
        return answer["fields"] or answer["reason"]

    assert fields(decoded_payload={"rain": 1.5, "count": 3}) == [{"rain_mm": 1.5, "tips": 3}]
    # The counter is not taken for 0, which would be a reset.
    assert fields(decoded_payload={"air": {"t": 21}}) == [{"rain_mm": 0, "temp_c": 21}]
    assert fields(decoded_payload={"rain": None, "count": 3}) == [{"tips": 3}]
    assert "did you mean 'rain'" in fields(decoded_payload={"Rain": 4})
    assert "decoder" in fields(frm_payload="AQI=")
    assert "passes it over" in fields(f_cnt=9)


def test_chirpstack(decode):
    source = 'format = "chirpstack"\nids = { A84041FFFF00AB01 = "g" }\nwhere.fPort = 2\n'
    source += 'fields.rain_total_mm = { path = "total", absent_is_zero = true }'
    topic = "application/5d0c/device/a84041ffff00ab01/event/"
    event = {"time": "2026-07-01T00:00:00.000000001+00:00", "deviceInfo": {"devEui": "a84041ffff00ab01"}}
    event |= {"fPort": 2, "data": "AAE=", "object": {"total": 12.5}}
    assert decode(source, topic + "up", event)["readings"] == [
        {"kind": "gauge", "id": "g", "time": WHEN, "fields": {"rain_total_mm": 12.5}}
    ]
    assert decode(source, topic + "up", event | {"object": {}})["fields"] == [{"rain_total_mm": 0}]
    assert not decode(source, topic + "up", event | {"fPort": 5, "object": {"battery": 3}})["readings"]
    assert not decode(source, topic + "join", event)["readings"]


def test_rtl_433_rain_is_a_total(decode):
    source = 'format = "rtl_433"\nids = { "Acme-Rain/117" = "g" }'
    event = {"time": "2026-07-01 09:00:00", "model": "Acme-Rain", "id": 117, "battery_ok": 1}
    answer = decode(source, "rtl_433/pi/events", event | {"rain_in": 2, "temperature_F": 68})
    assert answer["readings"] == [
        {"kind": "gauge", "id": "g", "time": WHEN, "fields": {"rain_total_mm": 50.8, "temp_c": 20}}
    ]
    answer = decode(source, "rtl_433/pi/events", event | {"time": str(T0), "rain_mm": 7, "wind_avg_km_h": 36})
    assert answer["fields"] == [{"rain_total_mm": 7, "wind_m_s": 10}]
    assert "unknown gauge 'Acme-Rain/9'" in decode(source, "rtl_433/pi/events", event | {"id": 9})["reason"]


def test_a_wildcard_leaves_our_own_topics_alone(decode):
    source = 'topic = "#"\nfields.rx_dbm = { scale = 0.1 }'
    assert decode(source, "any", {"link_id": "a", "rx_dbm": -453})["fields"] == [{"rx_dbm": -45.3}]
    assert decode(source, "fadewatch/link/a", {"rx_dbm": -45})["fields"] == [{"rx_dbm": -45}]
    assert not decode(source, "fadewatch/alarm/a/outage", {"link_id": "a", "rx_dbm": -453})["readings"]


def test_the_manuals_sources_load(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/messages.md").read_text(encoding="utf-8")
    tables = "".join(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL))
    site = Site(tmp_path, tables=tables.replace('"kobe"', '"a"'))
    body = {"stamp": "2026/07/01 09:00:00", "rf": {"power": 185}, "state": "DOWN"}
    assert site.json("decode", "plant/ODU-0417/status", json.dumps(body))["readings"] == [
        {"kind": "link", "id": "a", "time": WHEN, "fields": {"tx_dbm": 18.5, "locked": 0}}
    ]


def test_the_table(tmp_path):
    result = Site(tmp_path).run("decode", "fadewatch/link/a", f'{{"time":{T0},"rx_dbm":-45,"tx_dbm":255}}')
    assert result.out.split()[-5:] == ["link", "a", "2026-07-01T09:00:00+09:00", "rx_dbm", "-45.0"]
    assert "tx_dbm 255 is outside" in result.err


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ('format = "chirpstak"', "did you mean 'chirpstack'"),
        ('format = "chirpstack"', "name the decoder's keys"),
        ('format = "json"', "topic: it is missing"),
        ('topic = "a/#/b"', "alone and last"),
        ('topic = "fadewatch/alarm/#"', "own topics"),
        ('topic = "a"\ntimzone = "UTC"', "did you mean 'timezone'"),
        ('topic = "a"\ntimezone = "JST9"', "no time zone"),
        ('topic = "a"\ntime_format = "%H:%M"', "must give the date"),
        ('topic = "a"\nfields.rx_db = "x"', "did you mean 'rx_dbm'"),
        ('topic = "a"\nfields.rx_dbm.unit = "dBuV"', "impedance_ohm"),
        ('topic = "a"\nfields.rx_dbm.unit = "mm"', "no unit of rx_dbm"),
        ('topic = "a"\nfields.rx_dbm.scal = 2', "did you mean 'scale'"),
        ('topic = "a/{id}"\nformat = "value"', "put {field} in the topic"),
        ('topic = "a/{field}"\nformat = "value"', "put {id} in the topic"),
    ],
)
def test_a_wrong_source_gets_one_line(tmp_path, source, words):
    result = Site(tmp_path, tables=f"[[mqtt.source]]\n{source}").run("decode", "a", "1")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert words in result.err
