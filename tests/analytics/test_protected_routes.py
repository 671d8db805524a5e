"""Routes and dark sites in the report."""

import csv
import io
import random
from dataclasses import replace
from datetime import UTC

import pytest
from openpyxl import load_workbook

from analytics.alarms.book import AlarmBook
from analytics.availability.figures import figures
from analytics.availability.routes import route_figures, unprotected
from analytics.availability.seconds import Seconds
from analytics.availability.spans import Spans
from analytics.network_status import ALLOWANCES
from analytics.report.route_allowances import RouteAllowances
from analytics.report.running import RunningFigures
from linkdata.inventory_files import write_inventory
from linkdata.routes import Route
from linkdata.times import Period, iso
from tests.support.network import hill, hop
from tests.support.site import Site, at, link

T0, LENGTH_S = at("2026-06-10T00:00"), 300
DAY = "--from", "2026-06-10T00:00Z", "--to", "2026-06-11T00:00Z"


def random_link(dice, objectives):
    def runs(count):
        starts = [dice.randrange(LENGTH_S) for _ in range(dice.randint(0, count))]
        return Spans(starts, [start + dice.choice([2, 9, 10, 40, 120]) for start in starts])

    judged, row = Spans([-50], [LENGTH_S + 200]) - runs(2), link(objective=dice.choice(objectives))
    return figures(row, Seconds(judged, runs(6) & judged), runs(1), Period(0, LENGTH_S), 999)


def by_second(own):
    """As its own report has them."""
    states = ["none"] * LENGTH_S
    for name, spans in (("up", own.observed), ("down", own.down), ("out", own.excluded)):
        for start_s, end_s in spans:
            states[start_s:end_s] = [name] * (end_s - start_s)
    return states


def counted(needs, members):
    found = []
    for states in zip(*members, strict=True):
        left = [state for state in states if state != "out"]
        if needs == "all":
            found.append(next(state for state in ("out", "down", "none", "up") if state in states))
        else:
            found.append(
                "out" if not left else "up" if "up" in left else "none" if "none" in left else "down"
            )
    return found


@pytest.mark.parametrize("seed", range(150))
def test_nested_routes_equal_a_count_of_every_second(seed):
    dice = random.Random(seed)
    objective = dice.choice(["unavailable", "interruption"])

    def make(depth, mixed):
        if not depth or dice.random() < 0.3:
            own = random_link(dice, ["unavailable", "interruption"] if mixed else [objective])
            return own, by_second(own)
        # A chain with one strict member is strict throughout, so only protection mixes the two.
        needs = "any" if mixed else dice.choice(["all", "any"])
        members, states = zip(*(make(depth - 1, mixed) for _ in range(dice.randint(1, 3))), strict=True)
        route, expected = route_figures(Route("r", (), needs), members), counted(needs, states)
        assert by_second(route) == expected
        assert route.planned_s == LENGTH_S - expected.count("out")
        assert not route.down - route.down_with_maintenance
        alone_s = sum(second.count("up") == 1 for second in zip(*states, strict=True))
        assert unprotected(members).total_s == alone_s
        return route, expected

    make(3, mixed=seed % 3 == 0)


def site_with(folder, links, routes, level):
    """A day of readings. `level(link, minute)` is None for no reading."""
    site = Site(folder, top='routes = "routes.csv"\ntimezone = "UTC"')
    write_inventory(folder / "links.csv", links)
    site.write("routes.csv", "route_id,member,needs,customer\n" + routes)
    rows = [
        f"{iso(T0 + 60 * minute)},{one.link_id},{value}"
        for minute in range(1440)
        for one in links
        if (value := level(one, minute)) is not None
    ]
    site.json("import", site.write("in.csv", "\n".join(["time,link_id,rx_dbm", *rows])))
    return site


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Leg a fails for three hours, and b for the last ten minutes of those and two more."""
    down = {"a": range(600, 780), "b": range(770, 782)}
    links = [link(name, diversity_factor=20) for name in "ab"]
    routes = "stl,a,any,NHK\nstl,b,,\nboth,a,,\nboth,b,,\n"
    return site_with(
        tmp_path_factory.mktemp("pair"), links, routes, lambda one, n: -90 if n in down[one.link_id] else -40
    )


def test_a_pair_is_down_only_while_both_legs_are(pair):
    stl, both = pair.json("report", *DAY)["routes"]
    assert (stl["link_id"], stl["down_s"], stl["unprotected_s"]) == ("stl", 600, 172 * 60)
    assert (stl["worst_member"], stl["member_down_s"]) == ("a", {"a": 10_800, "b": 720})
    assert (stl["diversity_improvement"], stl["diversity_factor"]) == ((10_800 + 720) / 2 / 600, 20)
    assert (both["down_s"], both["unprotected_s"], both["diversity_improvement"]) == (182 * 60, None, None)


def test_every_format_has_those_figures(pair):
    [row] = [
        r
        for r in csv.DictReader(io.StringIO(pair.run("report", *DAY, "--format", "csv").out))
        if r["link_id"] == "stl"
    ]
    assert (row["unprotected_s"], row["worst_member"], row["diversity_improvement"]) == ("10320", "a", "9.6")
    pair.run("report", *DAY, "--out", pair.folder / "r.xlsx")
    assert any(
        {"stl", 10_320, 9.6} <= {*row} for row in load_workbook(pair.folder / "r.xlsx").worksheets[0].values
    )
    assert "9.6 (design 20)" in pair.run("report", *DAY, "--format", "html").out


def test_a_label_of_a_route_chooses_it(pair):
    assert [one["link_id"] for one in pair.json("report", *DAY, "--label", "customer=NHK")["routes"]] == [
        "stl"
    ]


def test_the_live_allowance_is_the_reports_also_after_work_is_entered(pair, tmp_path):
    fleet = replace(pair.settings.fleet(), clock=lambda: T0 + 86_400, zone=UTC)
    book, running = AlarmBook(tmp_path), RunningFigures()
    allowances = RouteAllowances(book)

    def left_s():
        running.update(fleet)
        allowances.run(fleet, running.standings)
        return book.recall(ALLOWANCES)["stl"][0]

    assert left_s() == 1296 - 600
    work = pair.json(
        "maintenance", "add", "--link", "b", "--from", T0 + 36_000, "--to", T0 + 36_600, "--reason", "x"
    )
    assert left_s() == 1296 - 1200
    pair.run("maintenance", "remove", work["maintenance"][0]["id"])


@pytest.fixture(scope="module")
def cut(tmp_path_factory):
    """The hill is dark for half an hour in dry weather, and for two hours in rain. Later all is silent."""

    def level(one, minute):
        if minute in range(1300, 1330):
            return None
        if "hill" in (one.site_a, one.site_b) and minute in (*range(600, 630), *range(900, 1020)):
            return None if one.site_b == "hill" else -95
        return -40 - max(0, 12 - abs(minute - 930) / 10) + minute % 3 / 10

    routes = "stl,stl-a,any,\nstl,stl-b,,\n"
    return site_with(tmp_path_factory.mktemp("cut"), hill(), routes, level)


def test_a_dark_site_is_equipment_and_its_silence_a_probable_outage(cut):
    report = cut.json("report", *DAY)
    darks = [(one["site"], one["start"][11:16], one["duration_s"]) for one in report["site_outages"]]
    assert darks == [("hill", "10:00", 1800), ("hill", "15:00", 7200)]
    entries = {one["link_id"]: one for one in report["links"] + report["routes"]}
    assert entries["hill>east"]["down_s_by_cause"] == {"equipment": 9000}
    assert [entries[key]["probable_outage_s"] for key in ("stl-a", "stl", "office>studio")] == [9000, 9000, 0]
    assert {run["cause"] for run in entries["stl"]["probable_outages"]} == {"equipment"}
    assert any("Site hill was dark 2 times" in text for text in report["findings"])


def test_the_minutes_of_a_cut_in_the_rain_are_equipment_too(cut):
    rows = cut.rows("--link", "hill>east", start="2026-06-10T15:10Z", end="2026-06-10T16:50Z")
    assert {row["cause"] for row in rows} == {"equipment"}


def test_one_link_or_a_period_that_begins_in_the_dark_gives_the_same(cut):
    [own] = cut.json("report", "--from", "2026-06-10T16:00Z", "--to", "2026-06-11T00:00Z", "--link", "stl-a")[
        "links"
    ]
    assert own["probable_outage_s"] == 3600


def test_the_doubt_stands_beside_the_verdict(cut):
    [row] = [
        line for line in cut.run("report", *DAY, "--route", "stl").out.splitlines() if line.startswith("stl ")
    ]
    assert "probably down" in row


def test_a_backtest_finds_the_same_cuts_as_one_incident_each(cut):
    alarms = cut.json("backtest", *DAY)["alarms"]
    sites = {one["id"]: one["raised_at"][11:16] for one in alarms if one["kind"] == "site_down"}
    assert list(sites.values()) == ["10:00", "15:00"]
    under = [one["incident"] for one in alarms if one["kind"] in ("outage", "silent", "route_down")]
    assert sorted(under) == sorted([*sites] * 10)


@pytest.mark.parametrize(("last_dbm", "dark"), [(-69, ["hill"]), (-40, [])])
def test_a_neighbour_that_rain_silences_in_the_same_minute_does_not_hide_a_cut(tmp_path, last_dbm, dark):
    """If it goes with all its margin, a poller has stopped."""

    def level(one, minute):
        ends = {one.site_a, one.site_b}
        if ends & {"hill", "office"} and minute in range(600, 630):
            return None
        return last_dbm if "office" in ends and minute in range(595, 600) else -40 + minute % 3 / 10

    elsewhere = [one for n in range(8) for one in hop(f"a{n}", f"b{n}", in_band=True)]
    site = site_with(
        tmp_path, [*hill(in_band=True), *hop("studio", "park", in_band=True), *elsewhere], "", level
    )
    assert [one["site"] for one in site.json("report", *DAY)["site_outages"]] == dark
    alarms = site.json("backtest", *DAY)["alarms"]
    assert [one["link_id"] for one in alarms if one["kind"] == "site_down"] == dark
