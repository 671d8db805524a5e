"""Recorded links through a real broker and InfluxDB, against two other ways to the same figures."""

import csv
import gzip

from tests.support import brute_force
from tests.support.servers import wait_until
from tests.support.site import Site, at

START, END = "2022-08-14T00:00:00Z", "2022-08-22T00:00:00Z"


def outages_in(alarms):
    return sorted((a["link_id"], a["raised_at"], a["cleared_at"]) for a in alarms if a["kind"] == "outage")


def test_replay_equals_import_equals_brute_force(tmp_path, real_data, mosquitto, influx_settings):
    sample = real_data / "openrainer" / "sample"
    inventory = [(sample / name).read_text() for name in ("links.csv", "gauges.csv")]
    files = sample / "levels.csv.gz", sample / "rain.csv.gz"
    defaults = "[defaults]\nthreshold_dbm = -75\n"
    live = Site(tmp_path / "live", *inventory, broker=mosquitto, influx=influx_settings, tables=defaults)
    imported = Site(tmp_path / "imported", *inventory, tables=defaults)
    imported.json("import", *files)
    expected = imported.rows()
    with live.service():
        live.json("replay", *files)
        wait_until(lambda: live.rows() == expected, 120)

    report = live.json("report", "--from", START, "--to", END)["links"]
    assert report == imported.json("report", "--from", START, "--to", END)["links"]
    with gzip.open(files[0], "rt") as file:
        rows = [row for row in csv.DictReader(file) if row["rx_dbm"]]
    alarms = live.json("alarms", "--all")["alarms"]
    for link in report:
        readings = [
            (at(r["time"]), "rx_dbm", float(r["rx_dbm"])) for r in rows if r["link_id"] == link["link_id"]
        ]
        rule = {"rx_dbm": lambda level: level < -75}, {"rx_dbm": 60}
        states = brute_force.second_states(readings, at(START), at(END) + 60, *rule)
        totals, outages = brute_force.count(states, at(START), at(END))
        assert {key: link[key] for key in totals} == totals
        assert [(at(outage["start"]), at(outage["end"])) for outage in link["outages"]] == outages
        own = [a for a in alarms if (a["link_id"], a["kind"]) == (link["link_id"], "outage")]
        for outage in link["outages"]:
            assert any(a["raised_at"] <= outage["start"] and outage["end"] <= a["cleared_at"] for a in own)
    tried = imported.json("backtest", "--from", START, "--to", END)["alarms"]
    assert outages_in(tried) == outages_in(alarms)
    assert sum(link["unavailable_s"] for link in report) > 0
    assert {"margin_low", "outage"} <= {alarm["kind"] for alarm in alarms if alarm["cleared_at"]}
