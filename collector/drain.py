"""Moves readings from the spool to the store, on a thread of its own."""

import logging
import threading
from collections.abc import Callable, Sequence

from pydantic_core import to_json

from collector.messages import Message, Reject
from collector.rejects import RejectLog
from collector.spool import Spool
from collector.topics import topic_for
from linkdata.changes import store_readings
from linkdata.errors import FadewatchError
from linkdata.readings import Reading
from linkdata.store import Store
from linkdata.times import US, Clock, iso

log = logging.getLogger(__name__)
BATCH_READINGS = 5000
_GATHER_S = 0.2
_RETRY_S = 1.0
_PROBE_S = 5.0


class Drain(threading.Thread):
    def __init__(
        self, spool: Spool, store: Store, rejects: RejectLog, clock: Clock, heartbeat: Callable[[], None]
    ) -> None:
        """`heartbeat` is called every few seconds while the store works."""
        super().__init__(name="drain", daemon=True)
        self.problem: str | None = "The store has not answered yet."
        self.stored = 0
        self._spool, self._store, self._rejects, self._clock = spool, store, rejects, clock
        self._heartbeat = heartbeat
        self._stopping = threading.Event()
        self._live_id = spool.newest_id

    def stop(self, wait_s: float) -> None:
        """What is not stored by then stays in the spool for the next start."""
        self._stopping.set()
        self.join(wait_s)

    def run(self) -> None:
        probed_s = 0.0
        while True:
            last_round = self._stopping.is_set()
            try:
                if self.problem or last_round or abs(self._clock() - probed_s) >= _PROBE_S:
                    self._store.check()
                    self._heartbeat()
                    probed_s = self._clock()
                behind = self._round()
                if self.problem:
                    log.info("Storing readings.")
                self.problem = None
            except Exception as error:
                if str(error) != self.problem:
                    log.warning("%s Readings wait in the spool.", error, exc_info=_unexpected(error))
                self.problem = str(error) or repr(error)
                behind = False
                self._live_id = self._spool.newest_id
            if not behind:
                if last_round:
                    return
                self._stopping.wait(_RETRY_S if self.problem else _GATHER_S)

    def _round(self) -> bool:
        """Store the oldest readings, and say whether more are waiting."""
        oldest = self._spool.take(0, BATCH_READINGS)
        if not oldest.readings:
            return False
        self._reject(store_readings(self._store, oldest.readings))
        self._spool.remove_through(oldest.last_id)
        self.stored += len(oldest.readings)
        if oldest.last_id < self._live_id:
            # Behind an outage's backlog, live readings jump the queue. They also stay in it and are written
            # again in their turn, so that the last write still wins.
            live = self._spool.take(self._live_id, BATCH_READINGS)
            store_readings(self._store, live.readings)
            self._live_id = live.last_id
        return len(oldest.readings) >= BATCH_READINGS

    def _reject(self, refused: Sequence[tuple[Reading, str]]) -> None:
        now_s = self._clock()
        rejects = []
        for (kind, device_id, time_us, fields), reason in refused:
            payload = to_json({"time": iso(time_us / US), **fields})
            message = Message(topic_for(kind, device_id), payload, False, int(now_s * US))
            rejects.append(Reject(message, f"the store refused it: {reason}"))
        self._rejects.add(rejects, [], now_s)


def _unexpected(error: Exception) -> bool:
    return not isinstance(error, FadewatchError)
