import json
import subprocess
import sys

import pytest
import urllib3

from fadewatch.settings import load_settings
from tests.support.receivers import MailServer, Webhook
from tests.support.servers import Alertmanager, free_port, wait_until
from tests.support.site import Site


def table(kind, url, more=""):
    return f'[[notify]]\ntype = "{kind}"\nurl = "{url}"\n{more}\n'


@pytest.fixture
def receivers(tmp_path):
    """Three that work, and their settings with a fourth that does not."""
    with Webhook() as hook, MailServer() as smtp, Alertmanager(tmp_path / "alertmanager") as manager:
        tables = table("webhook", f"http://127.0.0.1:{free_port()}/s3cret", 'name = "dead"')
        tables += table("webhook", hook.url) + table("apprise", smtp.url) + table("alertmanager", manager.url)
        yield hook, smtp, lambda: urllib3.request("GET", f"{manager.url}/api/v2/alerts").json(), tables


def test_notify_test_tries_every_receiver(tmp_path, receivers, mosquitto):
    hook, smtp, firing, tables = receivers
    site = Site(tmp_path, broker=mosquitto, tables=tables)
    status, out, err = site.run("notify", "test", "--format", "json")
    assert (status, "dead" in err, "s3cret" in out + err) == (1, True, False)
    assert [one["ok"] for one in json.loads(out)["receivers"]] == [False, True, True, True, True]
    assert [event["event"] for event in hook.events] == ["raised", "cleared"]
    assert "This is a test" in smtp.texts[0]
    assert firing()[0]["labels"]["alertname"] == "test"
    assert site.run("notify", "test", "webhook-1").status == 0
    assert "did you mean 'dead'" in site.run("notify", "test", "daed").err


def test_a_reading_reaches_every_kind_of_receiver(tmp_path, receivers):
    hook, smtp, firing, tables = receivers
    site = Site(tmp_path, tables=tables)
    with site.service():
        site.publish("a", {"rx_dbm": -80})
        wait_until(lambda: hook.events and smtp.mails and firing())
        wait_until(lambda: site.json("notify", "status")["receivers"][0]["last_sent_at"])
    assert (hook.events[0]["event"], hook.events[0]["alarm"]["kind"]) == ("raised", "outage")
    assert "CRITICAL" in smtp.mails[0]["Subject"]
    assert firing()[0]["labels"]["link_id"] == "a"
    dead = site.json("notify", "status")["receivers"][1]
    assert (dead["name"], dead["backlog"], dead["failing"]) == ("dead", len(hook.events), True)
    assert "takes no connections" in site.run("notify", "status").out
    assert "s3cret" not in site.log


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        (table("webhook", "s3cret.example.org"), "write the url as http://"),
        (table("slack", "http://s3cret"), "'webhook', 'alertmanager' or 'apprise'"),
        (table("webhook", "http://s3cret", 'min_severty = "major"'), "did you mean 'min_severity'"),
        (table("webhook", "http://s3cret", 'name = "x"') * 2, "the name 'x' is taken"),
        (table("webhook", "http://x", r'headers = { A = "s3cret\nB: c" }'), "ASCII text on one line"),
        (table("webhook", "http://s3cret", "alarms = false"), "needs a name"),
        ('[heartbeat]\nurl = "s3cret"', "write the url as http://"),
    ],
)
def test_wrong_settings_are_explained_without_their_secrets(tmp_path, tables, complaint):
    status, _, err = Site(tmp_path, tables=tables).run("notify", "status")
    assert (status, complaint in err, "s3cret" in err) == (2, True, False), err


def test_secrets_can_come_from_the_environment(tmp_path):
    site = Site(tmp_path, tables='[[notify]]\ntype = "webhook"')
    secrets = {"URL": "http://127.0.0.1/s3cret", "HEADERS__X_TOKEN": "s3cret"}
    settings = load_settings(
        site.config, {f"FADEWATCH_NOTIFY__0__{key}": one for key, one in secrets.items()}
    )
    assert settings.notify[0].headers["x_token"].get_secret_value() == "s3cret"
    assert "s3cret" not in repr(settings)


def test_delivery_imports_nothing_heavy():
    code = "import sys, analytics.notify.dispatch; print({'apprise', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
