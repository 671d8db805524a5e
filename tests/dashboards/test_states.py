"""States are written when they change and once a minute, and the wall is right at every moment."""

import re
from pathlib import Path

import pytest

from fadewatch.service.boards.states import CODES, EVERY_S, LINK_STATE
from linkdata.store.influx_http import InfluxHttp
from linkdata.times import ALL_TIME, DAY_S, US
from tests.dashboards.test_writes import NOW_S, Instance


@pytest.fixture
def one(tmp_path, influx_settings):
    return Instance(tmp_path / "one", influx_settings)


def test_a_steady_link_has_a_row_a_minute_and_never_leaves_the_wall(one):
    for _ in range(20):
        one.hear({"a": 20.3, "b": 30})
        one.write_states()
        one.now_s += EVERY_S + 1
        assert {key: round(margin_db, 1) for key, (_, margin_db) in one.states().items()} == {
            "a": 20.3,
            "b": 30,
        }
    times_s = one.fleet.store.read(LINK_STATE, ALL_TIME, ["a"])["time_us"] // US - NOW_S
    assert times_s.tolist() == [0, 60, 120, 180, 240, 300]


def test_a_change_shows_at_the_next_look_and_no_old_margin_shows_through(one):
    ok, unwatched = CODES["ok"], CODES["unwatched"]
    steps = [
        (20, None, (ok, 20)),
        (14, None, (ok, 14)),
        (14, "Away.", (unwatched, None)),
        (25, None, (ok, 25)),
    ]
    for margin_db, problem, expected in [*steps, (None, None, (ok, None))]:
        one.hear({"a": margin_db})
        one.write_states(broker_problem=problem)
        assert one.states()["a"] == expected
        [counts] = one.open("wall").rows("Links by state")
        assert counts["unwatched"] == (2 if problem else 0)
        one.now_s += 3


def test_the_manuals_statement_deletes_old_states_and_leaves_the_wall(one, influx_settings):
    [statement] = re.findall(
        r"`(DELETE .*?)`", (Path(__file__).parents[2] / "docs/operations.md").read_text()
    )
    for days in (8, 6):
        one.fleet.store.write(LINK_STATE, [(("old", *"||--"), (NOW_S - days * DAY_S) * US, {"state": 0.0})])
    one.hear({"a": 20, "b": 30})
    one.write_states()
    list(InfluxHttp(influx_settings).query(influx_settings.bucket, statement.replace("now()", f"{NOW_S}s")))
    assert one.fleet.store.read(LINK_STATE, ALL_TIME, ["old"])["time_us"].tolist() == [
        (NOW_S - 6 * DAY_S) * US
    ]
    assert one.states() == {"a": (CODES["ok"], 20), "b": (CODES["ok"], 30)}
