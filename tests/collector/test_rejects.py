"""The list of rejects: its bounds, and retries."""

import json
import sqlite3
from contextlib import closing

import pytest

from collector import rejects
from collector.messages import Decoder, Group, Message, Reject, Unknown
from collector.rejects import RejectLog
from linkdata.errors import StoreUnavailableError
from tests.support.site import LINKS, Site

T0 = 1_782_864_000
TELEGRAF = '[[mqtt.source]]\nformat = "telegraf-line"\n'


def refuse(site, *messages, **options):
    settings = site.settings
    decoder = Decoder(settings.inventory(), settings.zone, settings.mqtt.source)
    decoded = decoder.decode(
        Message(topic, payload.encode(), False, (T0 + 60 * n) * 10**6)
        for n, (topic, payload) in enumerate(messages)
    )
    log = RejectLog(settings.data_dir, **options)
    log.add(decoded.rejects, decoded.dropped, T0)
    return log


def noise(topic, count, size=1, **more):
    return [Reject(Message(topic, b"x" * size, False, T0 * 10**6), "why", **more)] * count


def test_a_retry_stores_at_the_original_times_once(tmp_path):
    site = Site(tmp_path)
    history = json.dumps([{"time": T0 - 600 + n, "rx_dbm": -50} for n in range(500)])
    log = refuse(site, ("fadewatch/link/A", "{}"), ("fadewatch/link/c", '{"rx_dbm":-45}'))
    refuse(site, ("fadewatch/link/c", history))
    assert [(one["id"], one["count"], one["near"]) for one in log.unknown_devices()] == [
        ("c", 2, None),
        ("A", 1, "a"),
    ]
    assert site.json("rejects", "--retry") == {"messages": 0, "readings": 0, "still_refused": 3}
    site.write("links.csv", LINKS + "c,23,4,V,-70\n")
    assert site.json("rejects", "--retry") == {"messages": 2, "readings": 501, "still_refused": 1}
    assert site.json("rejects", "--retry")["readings"] == 0
    rows = site.rows()
    assert (len(rows), rows[0]["time"], rows[-1]["time"]) == (
        501,
        "2026-06-30T23:50:00Z",
        "2026-07-01T00:01:00Z",
    )
    assert [one["id"] for one in log.unknown_devices()] == ["A"]


def test_only_the_refused_part_of_a_batch_is_retried(tmp_path):
    site = Site(tmp_path, tables=TELEGRAF)
    refuse(site, ("telegraf/x", "\n".join(f"radio,link_id={name} rx_dbm=-45" for name in "acd")))
    for name, left in (("c", 1), ("d", 0)):
        site.write("links.csv", LINKS + f"{name},23,4,V,-70\n")
        assert site.json("rejects", "--retry") == {"messages": 1, "readings": 1, "still_refused": left}
    site.write("links.csv", LINKS + "c,23,4,V,-70\nd,23,4,V,-70\n")
    assert [row["link_id"] for row in site.rows()] == ["c", "d"]


def test_a_mended_source_and_a_store_that_is_down(tmp_path):
    log = refuse(Site(tmp_path, tables=TELEGRAF), ("telegraf/x", "radio,link_id=a rx_dbm=-453i"))
    site = Site(tmp_path, tables=TELEGRAF + "fields.rx_dbm.scale = 0.1")
    settings = site.settings

    def down(_):
        raise StoreUnavailableError

    with pytest.raises(StoreUnavailableError):
        log.retry(Decoder(settings.inventory(), settings.zone, settings.mqtt.source), down, T0)
    assert "Stored 1 readings" in site.run("rejects", "--retry").out
    assert [row["rx_dbm"] for row in site.rows()] == ["-45.3"]


def test_a_monitor_leaves_retries_to_its_collector(tmp_path):
    site = Site(tmp_path)
    refuse(site, ("fadewatch/gauge/h", '{"rain_mm":1}'), retryable=False)
    site.write("gauges.csv", "gauge_id\nh\n")
    assert site.json("rejects", "--retry")["readings"] == 0


def test_noise_pushes_out_only_noise(tmp_path):
    site = Site(tmp_path)
    log = RejectLog(site.settings.data_dir)
    log.add(noise("quiet", 3), [], T0)
    log.add(noise("loud1", 6000) + noise("loud2", 6000) + noise("loud3", 6000), [], T0)
    strangers = [(Unknown("gauge", str(n), None),) for n in range(12_000)]
    log.add([noise("quiet", 1, group=Group.FOREIGN, unknown=one)[0] for one in strangers], [], T0)
    listed = log.rejects(10**6)
    assert [one["foreign"] for one in listed] == [False] * 10_000 + [True] * 10_000
    assert sum(one["topic"] == "quiet" for one in listed[:10_000]) == 3
    assert log.forgotten() == {"rejects": 10_003, "dropped_fields": 0, "unknown_devices": 2000}
    assert "Forgotten to make room: 10,003 rejects, 2,000 unknown devices." in site.run("rejects").out


def test_bytes_are_bounded_too(tmp_path, monkeypatch):
    for name, limit in (("MAX_BYTES", 50_000), ("MAX_LANE_BYTES", 35_000), ("SLACK_BYTES", 0)):
        monkeypatch.setattr(rejects, name, limit)
    log = RejectLog(tmp_path)
    log.add(noise("small", 2) + noise("big", 9, 10_000), [], T0)
    assert [one["topic"] for one in log.rejects()] == ["big"] * 3 + ["small"] * 2
    log.add(noise("huge", 9, 10_000), [], T0)
    assert [one["topic"] for one in log.rejects()] == ["huge"] * 2 + ["big"] * 2 + ["small"] * 2


def test_the_first_format_is_migrated(tmp_path):
    site = Site(tmp_path)
    site.settings.data_dir.mkdir()
    with closing(sqlite3.connect(site.settings.data_dir / "rejects.sqlite")) as db, db:
        db.executescript(rejects._FORMAT[0] + "; PRAGMA user_version = 1")
        db.execute(
            "INSERT INTO reject VALUES (1, ?, 'fadewatch/link/a', ?, 0, '')", [T0 * 10**6, b'{"es":1}']
        )
    assert site.json("rejects", "--retry")["readings"] == 1
