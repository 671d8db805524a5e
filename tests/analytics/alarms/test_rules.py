from analytics.alarms.rules import LinkRules, LinkState
from analytics.alarms.settings import AlarmSettings
from tests.support.site import link

T0 = 1_782_864_000


def timeline(levels, kind, **columns):
    one, state, seen = link(**columns), LinkState(), []
    rules = LinkRules(one, AlarmSettings())
    for n, level in enumerate(levels):
        events = []
        rules.step(state, T0 + n * one.interval_s, {"rx_dbm": float(level)}, events)
        seen += [(n, e.event, e.alarm.severity) for e in events if e.alarm.kind == kind]
    return seen


def test_margin_low_escalates_at_once_and_clears_slowly():
    levels = [-45, -61, -59, -61, -68, -59, *[-50] * 6]
    expected = [(1, "raised", "warning"), (4, "changed", "major"), (11, "cleared", "major")]
    assert timeline(levels, "margin_low") == expected


def test_one_bad_minute_is_an_outage():
    assert timeline([-45, -80, -80, -45], "outage") == [(1, "raised", "critical"), (3, "cleared", "critical")]


def test_readings_each_second_need_ten():
    levels = [-80] * 9 + [-45] * 20 + [-80] * 10 + [-45] * 5 + [-80] + [-45] * 10
    assert timeline(levels, "outage", interval_s=1) == [
        (38, "raised", "critical"),
        (54, "cleared", "critical"),
    ]
