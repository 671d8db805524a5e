"""Delivery in the running service: a thread for each receiver, so that none delays another."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path

from analytics.alarms.book import AlarmBook
from analytics.notify.alertmanager import Alertmanager
from analytics.notify.channel import Channel
from analytics.notify.courier import Courier
from analytics.notify.outbox import Outbox, Status
from analytics.notify.people import People
from analytics.notify.retained import Publish, Retained
from analytics.notify.settings import RETAINED_NAME, HeartbeatSettings, Receiver, titles
from analytics.notify.web import Webhook, request
from linkdata.errors import FadewatchError
from linkdata.language import Language
from linkdata.times import Clock

log = logging.getLogger(__name__)

_LOOK_S = 2
"""Another process may add notices too, and cannot wake us."""
_RETRY_S = 5
_FAREWELL_S = 3


def channel_for(receiver: Receiver, language: Language, zone: tzinfo, clock: Clock) -> Channel:
    language = receiver.language or language
    if receiver.type == "webhook":
        return Webhook(receiver, language)
    if receiver.type == "alertmanager":
        return Alertmanager(receiver, language, clock)
    return People(receiver, language, zone)


class Dispatcher:
    """Receivers get every notice added after this is made, whenever it is started."""

    def __init__(
        self,
        receivers: list[Receiver],
        heartbeat: HeartbeatSettings,
        book: AlarmBook,
        data_dir: Path,
        language: Language,
        zone: tzinfo,
        clock: Clock,
        publish_retained: Publish,
        healthy: Callable[[], bool],
    ) -> None:
        self._heartbeat, self._healthy = heartbeat, healthy
        self._outbox = Outbox(receivers, book, data_dir)
        queues = self._outbox.open()
        retained = Retained(publish_retained, language)
        self.couriers = [Courier(RETAINED_NAME, retained, queues[RETAINED_NAME], lambda _: True, clock)]
        self.couriers += [
            Courier(title, channel_for(one, language, zone, clock), queues[title], one.wants, clock)
            for title, one in zip(titles(receivers), receivers, strict=True)
            if one.alarms
        ]
        self._stopping = threading.Event()
        self._bells: list[threading.Event] = []
        self._threads: list[threading.Thread] = []

    def start(self) -> None:
        for courier in self.couriers:
            self._bells.append(bell := threading.Event())
            self._spawn(f"Receiver {courier.title}", courier.step, bell, _LOOK_S)
        if self._heartbeat.url:
            self._spawn("Heartbeat", self._beat, self._stopping, self._heartbeat.interval_s)

    def wake(self) -> None:
        """There are new notices. Never blocks."""
        for bell in self._bells:
            bell.set()

    def stop(self) -> None:
        """A message still on its way is abandoned, and sent again after the next start."""
        self._stopping.set()
        self.wake()
        deadline_s = time.monotonic() + _FAREWELL_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0))
        self._outbox.close()

    def status(self) -> list[Status]:
        return self._outbox.status()

    def _beat(self) -> float:
        if not (self._heartbeat.url and self._healthy()):
            return 1
        request(self._heartbeat.url.get_secret_value(), ca_file=self._heartbeat.ca_file)
        return self._heartbeat.interval_s

    def _spawn(self, name: str, step: Callable[[], float], bell: threading.Event, longest_s: float) -> None:
        def work() -> None:
            reported = None
            while not self._stopping.is_set():
                try:
                    wait_s, reported = step(), None
                except Exception as error:
                    # The text of an unforeseen error may hold the URL.
                    text = (
                        str(error)
                        if isinstance(error, FadewatchError)
                        else f"Failed ({type(error).__name__})."
                    )
                    if text != reported:
                        log.warning("%s: %s", name, text)
                    wait_s, reported = _RETRY_S, text
                if bell.wait(min(wait_s, longest_s)) and bell is not self._stopping:
                    bell.clear()

        self._threads.append(threading.Thread(target=work, name=name, daemon=True))
        self._threads[-1].start()
