import time

import pytest
import urllib3

from tests.support.servers import Alertmanager
from tests.support.site import at


@pytest.fixture
def manager(desk, tmp_path_factory):
    with Alertmanager(tmp_path_factory.mktemp("alertmanager")) as server:
        # Virtual time runs behind the server's, so that it can advance without passing it.
        desk.now_s = int(time.time()) - 200
        desk.open({"type": "alertmanager", "url": server.url})
        yield server


def firing(manager):
    return urllib3.request("GET", f"{manager.url}/api/v2/alerts").json()


def severities(manager):
    return [alert["labels"]["severity"] for alert in firing(manager)]


def test_an_escalation_replaces_the_alert_and_a_clear_ends_it(desk, manager):
    alarm = desk.alarm(raised_s=desk.now_s + 290)  # From a radio whose clock is fast.
    desk.run(10)
    assert severities(manager) == ["warning"]
    alarm = desk.post("changed", alarm, severity="major")
    desk.run(40)
    assert severities(manager) == ["major"]
    desk.post("cleared", alarm, cleared_s=desk.now_s + 290)
    desk.run()
    assert severities(manager) == []
    desk.alarm(severity="major")
    desk.run(70)
    assert severities(manager) == ["major"]  # The repeated clear has the same labels.
    assert desk.status.last_error is None


def test_alerts_are_renewed_and_outlast_restarts_of_either_side(desk, manager):
    desk.alarm()
    desk.run(90)
    assert at(firing(manager)[0]["endsAt"]) == desk.now_s + 300
    manager.kill()
    desk.open({"type": "alertmanager", "url": f"{manager.url}/api/v2/alerts"})
    desk.run(40)
    assert desk.status.failing
    manager.start()
    desk.run(5)
    assert (severities(manager), desk.status.failing) == (["warning"], False)


def test_any_column_makes_a_valid_label(desk, manager):
    columns = ["地域", "担当", "owner team", "owner-team", "5g", "severity", "__name__"]
    desk.alarm(labels={column: f"値 {column}" for column in columns} | {"empty": ""})
    desk.run()
    [alert] = firing(manager)
    labels = alert["labels"]
    assert {f"値 {column}" for column in columns} <= set(labels.values())
    assert (labels["severity"], labels["owner_team"], labels["label_5g"]) == (
        "warning",
        "値 owner team",
        "値 5g",
    )
    assert alert["annotations"]["summary"] == "The margin is low."


def test_a_clear_is_repeated_until_the_alert_would_have_expired(desk, hook):
    desk.open({"type": "alertmanager", "url": hook.url})
    desk.clear(desk.alarm())
    desk.run(1000)
    assert [request.body[0]["endsAt"] for request in hook.requests] == ["2026-07-01T00:00:00Z"] * 11
