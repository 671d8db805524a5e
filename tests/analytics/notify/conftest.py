from zoneinfo import ZoneInfo

import pytest

from analytics.alarms.alarm import Alarm, Notice
from analytics.notify.dispatch import Dispatcher
from analytics.notify.settings import HeartbeatSettings, Receiver
from linkdata.language import Phrase
from tests.support.receivers import MailServer, Webhook
from tests.support.site import at


class Desk:
    """A scripted alarm book, and its dispatcher on virtual time."""

    def __init__(self, folder):
        self.folder, self.now_s = folder, at("2026-07-01T00:00:00")
        self.log, self.retained = [], []

    def notices(self, after_id, limit):
        return self.log[after_id : after_id + limit]

    def last_notice_id(self):
        return len(self.log)

    def announced(self):
        last = {notice.alarm.id: notice for notice in self.log}
        return [notice.alarm for notice in last.values() if notice.event != "cleared"]

    def post(self, event, alarm, reminder=False, **changes):
        alarm = alarm.model_copy(update=changes)
        self.log.append(Notice(len(self.log) + 1, self.now_s, event, alarm, reminder))
        return alarm

    def alarm(self, link_id="a", severity="warning", kind="margin_low", **more):
        fields = {
            "raised_s": self.now_s,
            "summary": Phrase("The margin is low.", "マージンが低下しています。"),
        }
        alarm = Alarm(id=len(self.log) + 1, link_id=link_id, kind=kind, severity=severity, **fields | more)
        return self.post("raised", alarm)

    def clear(self, alarm, **changes):
        self.post("cleared", alarm, cleared_s=self.now_s, **changes)

    def open(self, *receivers, heartbeat=None, healthy=lambda: True):
        """As a start of the service does. A bare URL is a webhook."""
        tables = [{"url": one} if isinstance(one, str) else one for one in receivers]
        self.dispatcher = Dispatcher(
            [Receiver(**{"type": "webhook"} | table) for table in tables],
            HeartbeatSettings(**heartbeat or {}),
            self,
            self.folder,
            "en",
            ZoneInfo("Asia/Tokyo"),
            lambda: self.now_s,
            lambda *message: self.retained.append(message),
            healthy,
        )
        return self.dispatcher

    def run(self, seconds=0):
        end_s = self.now_s + seconds
        while (wait_s := min(one.step() for one in self.dispatcher.couriers)) <= end_s - self.now_s:
            self.now_s += wait_s
        self.now_s = end_s

    @property
    def status(self):
        """Of the last receiver."""
        return self.dispatcher.status()[-1]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    # Apprise sleeps between messages, in real time.
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    return Desk(tmp_path)


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server


@pytest.fixture
def other_hook():
    with Webhook() as server:
        yield server


@pytest.fixture
def smtp():
    with MailServer() as server:
        yield server
