"""The service as a process, between real servers."""

import base64
import hashlib
import subprocess
import sys
import time

import psutil
import pytest

from analytics.alarms.book import AlarmBook
from analytics.alarms.mirror import ALARM
from linkdata.times import ALL_TIME
from tests.durability.rig import Rig
from tests.support.servers import Influxd, Mosquitto, wait_until
from tests.support.site import Site, at

T0 = 1_782_864_000


def levels(site):
    return [float(row["rx_dbm"]) for row in site.rows()]


@pytest.mark.parametrize("broker", ["5", "3.1.1", "embedded"])
def test_bad_messages_are_kept_and_stop_nothing(tmp_path, request, broker):
    server = None if broker == "embedded" else request.getfixturevalue("mosquitto")
    site = Site(tmp_path, broker=server, tables=f'protocol = "{broker}"' if server else "")
    with site.service() as process:
        site.publish("a", '{"rx_dbm":-4', "", "OFF", '{"rx_dbm":NaN}', {"rx_dbm": -62, "tx_dbm": 255})
        site.publish("stranger", {"rx_dbm": -45})
        assert wait_until(lambda: levels(site)) == [-62]
        wait_until(lambda: len(site.json("rejects")["rejects"]) == 5)
        assert [(one["field"], one["count"]) for one in site.json("rejects")["dropped_fields"]] == [
            ("tx_dbm", 1)
        ]
        assert "unknown link 'stranger'" in site.run("rejects").out
        [alarm] = [one for one in site.json("alarms")["alarms"] if one["kind"] == "margin_low"]
        assert (alarm["link_id"], alarm["severity"]) == ("a", "warning")
        assert "8.0" in site.get("/")[1]
        second = subprocess.run(process.args, capture_output=True, text=True, timeout=60)
        assert "Another fadewatch is running" in second.stderr
    assert process.returncode == 0


def test_one_outage_survives_a_repeat_and_a_restart(tmp_path, mosquitto, influx_settings):
    site = Site(tmp_path, broker=mosquitto, influx=influx_settings)
    down = {"time": T0, "rx_dbm": -80}
    with site.service() as process:
        site.publish("a", down, down, {"time": T0 + 60, "rx_dbm": -80})
        wait_until(lambda: len(levels(site)) == 2)
        process.kill()
    site.publish("a", *({"time": T0 + 60 * n, "rx_dbm": -80} for n in (2, 3, 4)))
    with site.service():
        site.publish("a", {"time": T0 + 300, "rx_dbm": -45}, down, {"time": T0 + 360, "rx_dbm": -45})
        wait_until(lambda: len(levels(site)) == 7)
    [alarm] = [one for one in site.json("alarms", "--all")["alarms"] if one["kind"] == "outage"]
    assert (alarm["raised_at"], alarm["cleared_at"]) == ("2026-07-01T00:00:00Z", "2026-07-01T00:05:00Z")
    [outage] = site.json("report", "--month", "2026-07", "--link", "a")["links"][0]["outages"]
    assert (outage["start"], outage["end"]) == (alarm["raised_at"], alarm["cleared_at"])


def test_it_reconnects_to_either_side(tmp_path):
    with (
        Mosquitto(tmp_path / "broker", "persistence false") as broker,
        Influxd(tmp_path / "influx") as influxd,
    ):
        site = Site(tmp_path / "site", broker=broker, influx=influxd)
        with site.service():
            broker.kill()
            wait_until(lambda: site.get("/readyz")[0] == 503)
            broker.start()
            wait_until(lambda: site.get("/readyz")[0] == 200)
            influxd.stop()
            site.publish("a", {"rx_dbm": -80})
            wait_until(lambda: site.get("/readyz")[0] == 503)
            assert site.get("/healthz")[0] == 200
            assert site.json("status")["links"][0]["state"] == "outage"
            influxd.start()
            assert wait_until(lambda: levels(site)) == [-80]


def test_tls_and_a_password(tmp_path):
    key, cert, passwords = (tmp_path / name for name in ("key.pem", "cert.pem", "passwords"))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", cert], check=True, capture_output=True)
    passwords.write_text(password_line("noc", "hunter2"))
    config = f"certfile {cert}\nkeyfile {key}\npassword_file {passwords}\nallow_anonymous false\n"
    with Mosquitto(tmp_path / "broker", config) as broker:
        site = Site(tmp_path / "site", broker=broker, tables='username = "noc"\npassword = "hunter3"\n')
        text = site.config.read_text().replace("mqtt://", "mqtts://")
        site.write("fadewatch.toml", text)
        assert "mqtt.ca_file" in site.run("check").err
        site.write("fadewatch.toml", text + f'ca_file = "{cert}"')
        assert "mqtt.password" in site.run("check").err
        site.write("fadewatch.toml", site.config.read_text().replace("hunter3", "hunter2"))
        with site.service():
            day = ["--from", "2026-06-01", "--to", "2026-06-02", "--config", site.config]
            subprocess.run([sys.executable, "-m", "fadewatch", "simulate", *day], check=True, timeout=60)
            wait_until(lambda: len(site.rows()) > 2000)
        assert "hunter" not in site.log


def password_line(user, password):
    salt = b"twelve bytes"
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
    return f"{user}:$7$101${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}\n"


def test_the_embedded_broker_can_ask_for_a_password(tmp_path):
    site = Site(tmp_path, tables='username = "noc"\npassword = "hunter2"\n')
    with site.service():
        site.write("other.toml", site.config.read_text().replace("hunter2", "wrong"))
        path = site.write(
            "levels.csv", "time,link_id,rx_dbm\n2026-06-01 09:00,a,-45\n2026-06-01 09:01,a,-46\n"
        )
        assert site.run("replay", path, "--config", tmp_path / "other.toml").status == 1
        assert site.run("replay", path, "--now", "--speed", "120").status == 0
        wait_until(lambda: len(site.rows()) == 2)
    first, last = (at(row["time"]) for row in site.rows())
    assert last - first == 60
    assert abs(last - time.time()) < 120


def test_an_inventory_edit_is_followed_and_a_bad_one_ignored(tmp_path):
    site = Site(tmp_path)
    good = (tmp_path / "links.csv").read_text()
    with site.service():
        site.write("links.csv", good + "c,23,4,V,-70\n")
        wait_until(lambda: "Reloaded the inventory" in site.log)
        site.write("links.csv", "nonsense")
        wait_until(lambda: "old one stays" in site.log)
        site.publish("c", {"rx_dbm": -50})
        site.write("links.csv", good + "c,23,4,V,-70\n")
        assert wait_until(lambda: levels(site)) == [-50]


def test_a_live_outage_gets_its_cause_and_is_mirrored_and_work_is_muted(tmp_path):
    site = Site(tmp_path)
    now_s, book = int(time.time()), AlarmBook(site.settings.data_dir)
    work = "--from", now_s - 60, "--to", now_s + 3600, "--reason", "new antenna"
    assert site.run("maintenance", "add", "--link", "b", *work).status == 0
    with site.service():
        site.publish("b", {"rx_dbm": -100})
        site.publish(
            "a", [{"time": now_s - 60 * n, "rx_dbm": -45 if n > 3 else -100} for n in range(300, -1, -1)]
        )
        [alarm] = wait_until(lambda: [a for a in book.alarms() if a.link_id == "a" and a.evidence])
        assert site.json("ack", alarm.id, "--by", "night shift")["alarms"][0]["evidence"]
        store = site.settings.fleet().store
        wait_until(lambda: "night shift" in store.read(ALARM, ALL_TIME)["acknowledged_by"].tolist())
        assert site.json("status")["links"][0]["cause"] == alarm.cause
    assert {one.link_id for one in book.alarms() if one.kind == "outage"} == {"a", "b"}
    assert {notice.alarm.link_id for notice in book.notices(0, 99)} == {"a"}


def test_the_main_process_stays_light(tmp_path, mosquitto, influxd):
    rig = Rig(tmp_path, mosquitto, influxd)
    with rig.running() as process:
        rig.send(10)
        rig.assert_all_stored()
        mapped = {part for one in psutil.Process(process.pid).memory_maps() for part in one.path.split("/")}
    assert mapped & {"pydantic_core", "numpy", "pandas", "scipy"} == {"pydantic_core"}
