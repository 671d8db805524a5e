"""When the silence of an in-band link, whose telemetry fails with it, is bad time."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from analytics.availability.day import seconds_of
from analytics.availability.spans import Spans
from analytics.jobs.days import LINK_DAY, fresh_days
from analytics.margin import HOLD_INTERVALS, overdue_after_s
from linkdata.changes import BLOCK_S, CHANGED
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.listening import listening
from linkdata.times import DAY_S, US, Period


def reach_s(link: Link) -> int:
    """How far from a silent second a reading, or a break in listening, can be and still decide it."""
    return max((ceil(HOLD_INTERVALS * row.interval_s) for row in link.rows if _counts(row)), default=0)


class Silences:
    """Of some links in one period."""

    def __init__(self, fleet: Fleet, links: Sequence[Link], period: Period) -> None:
        self._fleet = fleet
        self._rows = {
            link.link_id: parts
            for link in links
            if (parts := [(part, row) for part, row in link.during(period) if _counts(row)])
        }
        most_s = max((reach_s(link) for link in links if link.link_id in self._rows), default=0)
        self.around = period.widened(most_s, most_s)
        """The time whose readings decide the period's silences."""
        # The service's summaries end at its fleet's now, and its record of listening runs on.
        self._known = Spans.of(Period(self.around.start_s, min(self.around.end_s, int(fleet.clock()))))
        self._heard = listening(fleet.store, list(self._rows), self.around)

    def of(self, link_id: str, judged: Spans) -> tuple[Spans, Spans]:
        """Its silence while we listened: that which is bad, and the waits in which it was never overdue.

        Without `in_service_from`, all of it before the link's first reading ever is a wait.
        If `judged` lacks a part of `around`, a wait beside it may be taken as bad, but never the reverse.
        """
        bad = waits = Spans()
        if link_id not in self._rows:
            return bad, waits
        heard = Spans.of(*self._heard[link_id]) & self._known
        silent = heard - judged
        since_s = heard.starts_s[heard.starts_s.searchsorted(silent.starts_s, "right") - 1]
        for part, row in self._rows[link_id]:
            late = silent.ends_s > overdue_after_s(since_s, silent.starts_s, row.interval_s, np.maximum)
            missed, window = Spans(silent.starts_s[late], silent.ends_s[late]), Spans.of(part)
            bad, waits = bad | (missed & window), waits | ((silent - missed) & window)
        first_s = int(judged.starts_s[0]) if judged else self.around.end_s
        undated = (part for part, row in self._rows[link_id] if row.in_service_from is None)
        if (early := bad & Spans.of(*undated) & Spans([0], [first_s])) and not _judged_before(
            self._fleet, self._rows[link_id][0][1], int(early.starts_s[0])
        ):
            return bad - early, waits | early
        return bad, waits


def _judged_before(fleet: Fleet, link: Link, time_s: int) -> bool:
    ids = [link.link_id]
    # A stored day usually answers at once. Otherwise the marks tell which days have readings.
    newest = fleet.store.latest(LINK_DAY, "judged", Period(0, time_s - 2 * DAY_S), ids)
    if any(packed for _, packed in newest.values()):
        return True
    marked_s = (fleet.store.read(CHANGED["link"], Period(0, time_s), ids)["time_us"] // US).tolist()
    for end_s in (min(marked_s[0] + BLOCK_S, time_s), time_s) if marked_s else ():
        [(_, days)] = fresh_days(fleet, [link], Period(marked_s[0], end_s))
        if seconds_of(days).judged & Spans([0], [time_s]):
            return True
    return False


def _counts(row: Link) -> bool:
    # An FPU's silence is time off air, whichever way its telemetry travels.
    return row.in_band and not row.portable
