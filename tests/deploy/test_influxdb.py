"""The retention and backup procedures of docs/operations.md, on a real InfluxDB 1.x."""

import subprocess
import time
import tomllib
import urllib.parse

import pytest

from linkdata.times import DAY_S, iso
from tests.support.servers import DIRECT, Influxd, wait_until
from tests.support.site import Site

START_S = (int(time.time()) // DAY_S - 60) * DAY_S
PERIOD = ("--from", iso(START_S), "--to", iso(START_S + 7200))


class QuickToExpire(Influxd):
    def __init__(self, folder):
        super().__init__(folder, '[retention]\ncheck-interval = "1s"')


def site_on(influx, folder):
    site = Site(folder, influx=influx)
    text = site.config.read_text().replace("[influxdb]", '[influxdb]\nsummary_bucket = "fadewatch_summary"')
    site.write("fadewatch.toml", text)
    return site


def influxd(server, command, *arguments):
    host = tomllib.loads((server.folder / "influxdb.conf").read_text())["bind-address"]
    subprocess.run([server.program, command, "-portable", "-host", host, *arguments], check=True)


def figures(site):
    link = site.json("report", *PERIOD)["links"][0]
    return link["unavailable_s"], link["maintenance_s"], link["observed_s"], link["outages"]


@pytest.fixture
def filled(tmp_path):
    """Two hours, with ten minutes down, of which two are planned."""
    with QuickToExpire(tmp_path / "influx") as influx:
        site = site_on(influx, tmp_path / "site")
        rows = [f"{iso(START_S + 60 * at)},a,{-90 if 30 <= at < 40 else -45}\n" for at in range(120)]
        site.json("import", site.write("history.csv", "time,link_id,rx_dbm\n" + "".join(rows)))
        window = ("--from", iso(START_S + 1800), "--to", iso(START_S + 1920))
        assert site.run("maintenance", "add", "--link", "a", *window, "--reason", "swap").status == 0
        assert figures(site)[:3] == (480, 120, 7080)
        yield influx, site


def test_a_report_outlives_its_raw_readings(filled):
    influx, site = filled
    before = figures(site)
    statement = 'ALTER RETENTION POLICY "autogen" ON "fadewatch" DURATION 30d'
    DIRECT.open(f"{influx.url}/query", urllib.parse.urlencode({"q": statement}).encode()).close()
    wait_until(lambda: not site.rows())
    assert figures(site) == before
    # An edit to the link makes its days stale, with no readings left to compute them from.
    site.write("links.csv", (site.folder / "links.csv").read_text().replace("V,-70", "V,-72"))
    assert figures(site) == before


def test_a_backup_restores_to_a_new_server(filled, tmp_path):
    influx, site = filled
    assert "InfluxDB" in site.run("backup", tmp_path / "files.tar.gz").err
    influxd(influx, "backup", tmp_path / "backup")
    with Influxd(tmp_path / "new-influx") as new:
        influxd(new, "restore", tmp_path / "backup")
        restored = site_on(new, tmp_path / "new-site")
        assert restored.run("restore", tmp_path / "files.tar.gz").status == 0
        assert restored.rows() == site.rows() and len(site.rows()) == 120
        assert figures(restored) == figures(site)
