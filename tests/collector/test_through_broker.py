"""Inputs that trip monitoring tools, published to a real broker with the service running."""

import time

import pytest

from tests.support.receivers import Webhook
from tests.support.servers import Mosquitto, wait_until
from tests.support.site import LINKS, Site

T0 = 1_782_864_000
WHEN = "2026-07-01T00:00:00Z"
NAMES = ["types", "times", "junk", "backlog", "ahead", "tenths", "unscaled", "fills", "power", "many", "live"]
FLEET = "link_id,frequency_ghz,length_km,polarization,threshold_dbm,max_tx_dbm\n"
FLEET += "".join(f"{name},23,4,V,-70,{20 if name == 'power' else ''}\n" for name in NAMES)
SOURCES = """
[[mqtt.source]]
topic = "fadewatch/link/tenths"
device = "tenths"
fields.rx_dbm.scale = 0.1
[[mqtt.source]]
format = "things-stack"
fields.rain_mm = "rain"
[[mqtt.source]]
format = "rtl_433"
[[notify]]
type = "webhook"
url = "%s"
"""


@pytest.fixture(scope="module")
def pages():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture(scope="module")
def site(tmp_path_factory, pages):
    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        site = Site(tmp_path_factory.mktemp("site"), FLEET, broker=broker, tables=SOURCES % pages.url)
        with site.service():
            yield site


def stored(site, link_id, count):
    return wait_until(lambda: len(rows := site.rows("--raw", "--link", link_id)) >= count and rows)


def column(rows, name):
    return [float(row[name]) for row in rows if row[name]]


def reasons(site, link_id, count):
    def listed():
        rejects = site.json("rejects")["rejects"][::-1]
        return [one["reason"] for one in rejects if one["topic"].endswith(f"/{link_id}")]

    return wait_until(lambda: len(found := listed()) >= count and found)


def outages(site, link_id):
    alarms = site.json("alarms", "--all")["alarms"]
    return [one for one in alarms if (one["link_id"], one["kind"]) == (link_id, "outage")]


def rain(site, gauge_id="g"):
    return [(row["time"], float(row["rain_mm"])) for row in site.rows("--gauge", gauge_id)]


def test_numbers_of_any_type_are_floats(site):
    site.publish(
        "types", '{"rx_dbm":-45,"ber":0}', '{"rx_dbm":-45.5,"ber":1e-9}', '{"rx_dbm":"-46.0","ber":"1.0E-09"}'
    )
    rows = stored(site, "types", 3)
    assert (column(rows, "rx_dbm"), column(rows, "ber")) == ([-45, -45.5, -46], [0, 1e-9, 1e-9])


def test_three_spellings_are_one_instant(site):
    times = {"tx_dbm": T0, "cn_db": T0 * 1000, "temp_c": "2026-07-01T09:00:00+09:00"}
    site.publish("times", *({"time": time, name: 20} for name, time in times.items()))
    wait_until(lambda: column(stored(site, "times", 1), "temp_c"))
    [row] = stored(site, "times", 1)
    assert (row["time"], [float(row[name]) for name in times]) == (WHEN, [20, 20, 20])


def test_junk_is_refused_with_reasons(site):
    site.publish("junk", '{"rx_dbm":-4', "", "OFF", '{"rx_dbm":NaN}', {"rx_dbm": -45})
    assert column(stored(site, "junk", 1), "rx_dbm") == [-45]
    for reason, words in zip(reasons(site, "junk", 4), ["JSON", "empty", "JSON", "number"], strict=True):
        assert words in reason


def test_a_backlog_is_counted_and_pages_nobody(site, pages):
    start = int(time.time()) // 60 * 60 - 3600
    levels = enumerate([-45, -80, -45])
    site.publish("backlog", *({"time": start + 60 * n, "rx_dbm": level} for n, level in levels))
    stored(site, "backlog", 3)
    [one] = site.json("report", "--from", start, "--to", start + 180, "--link", "backlog")["links"]
    assert (one["observed_s"], one["unavailable_s"]) == (180, 60)
    assert wait_until(lambda: outages(site, "backlog"))[0]["cleared_at"]
    # Pages go in order, so once this later one is in, the backlog's would be too.
    site.publish("live", *({"time": time.time() - age_s, "rx_dbm": -80} for age_s in (60, 30, 0)))
    wait_until(lambda: any(one["alarm"]["link_id"] == "live" for one in pages.events), 60)
    assert {one["alarm"]["kind"] for one in pages.events if one["alarm"]["link_id"] == "backlog"} <= {
        "silent"
    }


def test_a_clock_a_day_ahead_masks_nothing(site):
    site.publish("ahead", {"time": time.time() + 86_400, "rx_dbm": -45}, {"rx_dbm": -55})
    assert "24 h ahead" in reasons(site, "ahead", 1)[0]
    assert column(stored(site, "ahead", 1), "rx_dbm") == [-55]
    [status] = [one for one in site.json("status")["links"] if one["link_id"] == "ahead"]
    assert status["margin_db"] == 15


def test_a_wrong_unit_is_no_outage(site):
    site.publish("tenths", {"rx_dbm": -453})
    site.publish(
        "unscaled", *({"time": time.time() - 60 * n, "rx_dbm": -453} for n in (2, 1)), {"rx_dbm": 85}
    )
    assert column(stored(site, "tenths", 1), "rx_dbm") == [-45.3]
    found = reasons(site, "unscaled", 3)
    assert "scale it by 0.1" in found[0]
    assert "dBµV" in found[2]
    assert site.rows("--raw", "--link", "unscaled") == outages(site, "unscaled") == []


def test_fill_values_and_words_are_no_levels(site):
    site.publish("fills", *({"rx_dbm": level, "cn_db": -2} for level in (-45, -99.9, "-Inf", "invalid", -78)))
    rows = stored(site, "fills", 5)
    assert (column(rows, "rx_dbm"), column(rows, "cn_db")) == ([-45, -78], [-2] * 5)


def test_power_control_hides_no_fade(site):
    pairs = [(10, -45)] * 1441 + [(18, -45), (20, -53)]
    start = T0 - 86_400
    site.publish(
        "power", [{"time": start + 60 * n, "tx_dbm": tx, "rx_dbm": rx} for n, (tx, rx) in enumerate(pairs)]
    )
    stored(site, "power", len(pairs))
    rows = site.rows("--link", "power", start=T0, end=T0 + 180)
    assert column(rows, "attenuation_db") == pytest.approx([0, 8, 18], abs=0.05)
    assert column(rows, "margin_db") == [35, 27, 17]


def test_a_lorawan_zero_is_a_reading(site):
    uplink = {"end_device_ids": {"device_id": "g"}, "received_at": "2026-07-01T00:00:00.000000321Z"}
    site.publish("v3/rain@ttn/devices/g/up", uplink | {"uplink_message": {"decoded_payload": {"volts": 3.6}}})
    assert wait_until(lambda: rain(site)) == [(WHEN, 0)]


def test_arrays_of_ten_thousand_without_times_do_not_merge(site):
    site.publish("many", *[[{"rx_dbm": -45}] * 10_000] * 2)
    assert len(stored(site, "many", 20_000)) == 20_000


def test_adding_a_device_stores_what_it_had_sent(site):
    event = {"time": str(T0), "model": "Acme", "id": 5, "temperature_C": 20}
    site.publish("rtl_433/pi/events", event, event)
    site.publish("late", {"time": T0, "rx_dbm": -47})
    reasons(site, "late", 1)
    assert [(one["id"], one["count"]) for one in site.json("rejects")["unknown_devices"]] == [
        ("Acme/5", 2),
        ("late", 1),
    ]
    site.write("links.csv", FLEET + "late,23,4,V,-70,\n")
    assert [(row["time"], float(row["rx_dbm"])) for row in stored(site, "late", 1)] == [(WHEN, -47)]
    wait_until(lambda: len(site.json("rejects")["unknown_devices"]) == 1)
    assert site.json("rejects", "--retry")["readings"] == 0


def test_a_broker_that_forgot_us(tmp_path):
    with Mosquitto(tmp_path / "broker", "persistence false") as broker:
        site = Site(tmp_path, broker=broker)
        with site.service("--role", "collector"):
            broker.kill()
            wait_until(lambda: "Lost the broker" in site.log)
            broker.start()
            wait_until(lambda: site.log.count("Subscribed at") == 2)
            site.publish("a", {"rx_dbm": -45})
            assert column(stored(site, "a", 1), "rx_dbm") == [-45]


def test_retained_rain_over_three_restarts(tmp_path, mosquitto):
    source = '[[mqtt.source]]\nformat = "value"\ntopic = "wx/{id}"\nfields.rain_mm = {}'
    site = Site(tmp_path, gauges="gauge_id\ng\nh\n", broker=mosquitto, tables=source)
    site.publish("fadewatch/gauge/g", {"rain_mm": 0.5}, retain=True)
    site.publish("wx/g", "0.5", retain=True)
    site.publish("fadewatch/gauge/h", {"time": T0, "rain_mm": 0.5}, retain=True)
    for start in (1, 2, 3):
        with site.service("--role", "collector"):
            assert all("retained" in reason for reason in reasons(site, "g", 2 * start))
    assert site.json("rejects", "--retry")["readings"] == 0
    assert (rain(site), rain(site, "h")) == ([], [(WHEN, 0.5)])


def test_filters_that_overlap_or_have_changed_deliver_once(tmp_path):
    def site_with(*topics):
        source = '[[mqtt.source]]\nformat = "value"\ntopic = "%s"\nfields.rain_mm = {}\n'
        return Site(tmp_path, LINKS, broker=broker, tables="".join(source % topic for topic in topics))

    with Mosquitto(tmp_path / "broker", "allow_duplicate_messages true") as broker:
        with site_with("wx/{id}/rain").service("--role", "collector"):
            pass
        site = site_with("wx/{id}/#", "+/{id}/rain")
        with site.service("--role", "collector"):
            site.publish("wx/g/rain", "0.5")
            site.publish("fadewatch/alarm/rain", "{}")
            site.publish("a", {"rx_dbm": -45})
            assert len(stored(site, "a", 1)) == 1
            assert [amount for _, amount in rain(site)] == [0.5]
            assert site.json("rejects")["rejects"] == []
