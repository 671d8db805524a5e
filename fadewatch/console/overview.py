"""What the fleet page needs from the store, fetched in the background and only while somebody looks."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from math import floor
from typing import Generic, NamedTuple, TypeVar

from analytics.margin import HOLD_INTERVALS
from linkdata.errors import FadewatchError
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import US, Period, month_of

log = logging.getLogger(__name__)
T = TypeVar("T")
TREND_S = 3 * 3600
_TREND_STEP_S = 180
_EVERY_S = 10
_REST_FACTOR = 5
_KEPT_S = 900
_FIRST_WAIT_S = 0.1


class Allowance(NamedTuple):
    left_s: int
    whole_s: int


class Background(Generic[T]):
    """A value for each link. Asking never waits for the store; it starts a refresh if one is due."""

    def __init__(
        self, fetch: Callable[[Fleet, Sequence[Link]], Iterator[tuple[str, T]]], at_once: int = 50
    ) -> None:
        self._fetch, self._at_once = fetch, at_once
        self._values: dict[str, tuple[float, T]] = {}
        self._busy, self._due_s = threading.Lock(), 0.0

    def get(self, fleet: Fleet, links: Sequence[Link]) -> dict[str, T]:
        """`links` are fetched in their order."""
        if time.monotonic() >= self._due_s and self._busy.acquire(blocking=False):
            thread = threading.Thread(target=self._refresh, args=[fleet, links], daemon=True)
            thread.start()
            thread.join(0 if self._values else _FIRST_WAIT_S)
        oldest_s = time.monotonic() - _KEPT_S
        return {key: value for key, (at_s, value) in self._values.copy().items() if at_s > oldest_s}

    def _refresh(self, fleet: Fleet, links: Sequence[Link]) -> None:
        began_s = time.monotonic()
        try:
            for first in range(0, len(links), self._at_once):
                group = links[first : first + self._at_once]
                found = {key: (time.monotonic(), value) for key, value in self._fetch(fleet, group)}
                for link in group:
                    if link.link_id not in found:
                        self._values.pop(link.link_id, None)
                self._values.update(found)
        except FadewatchError as error:
            log.debug("The fleet page goes without history: %s", error)
        finally:
            # One slow pass over a small fleet, as after an import, must not leave old figures standing.
            rest_s = min(_REST_FACTOR * (time.monotonic() - began_s), len(links) / 3, _KEPT_S / 3)
            self._due_s = time.monotonic() + max(_EVERY_S, rest_s)
            self._busy.release()


def allowances(fleet: Fleet, links: Sequence[Link]) -> Iterator[tuple[str, Allowance]]:
    """This month's, for links that were observed in it."""
    from analytics.availability.history import histories
    from analytics.jobs.recent import as_of_last_round

    fleet = as_of_last_round(fleet)
    now_s = fleet.clock()
    month = month_of(now_s, fleet.zone)
    for history in histories(fleet, links, Period(month.start_s, int(now_s) + 1)):
        figures = history.figures(month, now_s)
        if figures.observed.total_s:
            whole_s = floor(figures.allowance_s)
            yield history.link.link_id, Allowance(whole_s - figures.down_s, whole_s)


class Trend(NamedTuple):
    """A sparkline in a box of 120 by 30."""

    path: str
    zero_y: float
    least_db: float


def trends(fleet: Fleet, links: Sequence[Link]) -> Iterator[tuple[str, Trend]]:
    """The least margin of each step, so that no fade is thinned away."""
    from analytics.jobs.grid import read_derived
    from analytics.jobs.minutes import LINK_MINUTE

    steps = TREND_S // _TREND_STEP_S
    start_s = (int(fleet.clock()) // _TREND_STEP_S - steps) * _TREND_STEP_S
    period = Period(start_s, start_s + TREND_S + _TREND_STEP_S)
    rows = read_derived(fleet.store, LINK_MINUTE, period, [link.link_id for link in links], ["margin_db"])
    rows = rows.assign(step=(rows["time_us"] // US - start_s) // _TREND_STEP_S).dropna()
    for link_id, own in rows.groupby("link_id"):
        least = own.groupby("step")["margin_db"].min()
        low_db, high_db = min(least.min(), 0), max(least.max(), 10)
        scale = 26 / (high_db - low_db)
        reach = 1 + HOLD_INTERVALS * fleet.inventory.links[str(link_id)].interval_s / _TREND_STEP_S
        path, last = "", -float("inf")
        for step, margin_db in zip(least.index.tolist(), least.tolist(), strict=True):
            point = f"{120 * step / steps:g} {2 + (high_db - margin_db) * scale:.1f}"
            path, last = path + (f" {point}" if step - last <= reach else f"M{point} {point}"), step
        yield str(link_id), Trend(path, round(2 + high_db * scale, 1), float(least.min()))
