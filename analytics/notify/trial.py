"""The test message, which passes every filter and leaves no alarm open."""

from datetime import tzinfo

from analytics.alarms.alarm import Alarm
from analytics.notify.alertmanager import Alertmanager
from analytics.notify.channel import Item
from analytics.notify.dispatch import channel_for
from analytics.notify.settings import Receiver
from linkdata.language import Language, Phrase
from linkdata.times import Clock

_SUMMARY = Phrase(
    "This is a test from fadewatch. Nothing needs to be done.", "fadewatch のテスト通知です。対応は不要です。"
)
_LIFE_S = 60
"""Longer than Alertmanager's default `group_wait`, so that it passes the test on."""


def send_trial(receiver: Receiver, language: Language, zone: tzinfo, clock: Clock) -> None:
    now_s = clock()
    alarm = Alarm(link_id="fadewatch", kind="test", severity="warning", raised_s=now_s, summary=_SUMMARY)
    items = [Item(0, now_s, "raised", alarm)]
    if receiver.type == "alertmanager":
        Alertmanager(receiver, receiver.language or language, clock, _LIFE_S).send(items)
        return
    if receiver.type == "webhook":
        items.append(Item(0, now_s, "cleared", alarm.model_copy(update={"cleared_s": now_s})))
    channel_for(receiver, language, zone, clock).send(items)
