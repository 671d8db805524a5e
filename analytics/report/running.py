"""Every link's figures for this month, last month and their years, at a cost that follows today alone.

What closed days gave is kept as totals. They are read again only when a link's days, its planned work, its
corrections or its row have changed. `budget_burn`, Grafana's report figures and the console's allowances all
come from here.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from functools import lru_cache
from itertools import count
from typing import cast

import numpy as np

from analytics.availability.day import TEXTS, seconds_of
from analytics.availability.figures import Figures
from analytics.availability.history import History, corrections_by_link, histories
from analytics.availability.silence import Silences, reach_s
from analytics.availability.spans import Spans
from analytics.jobs.days import LINK_DAY, refresh_links
from analytics.jobs.grid import batches, by_device
from analytics.pacing import Budget, is_due, is_small, paced
from analytics.report.tally import COLUMNS, Tally, clean_cut_s, figures_of, no_tallies, tally_of
from analytics.revisions import Revisions, day_digests
from linkdata.corrections import Correction
from linkdata.fleet import Fleet
from linkdata.former_ids import with_former_ids
from linkdata.inventory import Inventory, Link
from linkdata.listening import listening
from linkdata.maintenance import list_windows
from linkdata.store import Store
from linkdata.times import ALL_TIME, DAY_S, US, Period, local_days, month_of, year_period

FADE_REACH_S = 2 * DAY_S
"""How long before an outage the report looks for the start of its fade."""
# Readings and fades go on changing a day for a while after midnight.
_CLOSES_AFTER_S = 2 * 3600
_LINKS_AT_ONCE, _CLOSED_AT_ONCE = 200, 50
# Days that changed without late data, as after a `backfill`, are found by a slow sweep of the fleet.
_SWEPT_LINKS, _SWEPT_DAYS = 100, 4000
_SHARING = threading.Lock()


def month_and_year(time_s: float, zone: tzinfo) -> tuple[Period, Period]:
    return month_of(time_s, zone), year_period(datetime.fromtimestamp(time_s, zone).year, zone)


@dataclass(frozen=True, slots=True)
class Standing:
    """One link's figures. The tallies have a row for each of `periods`."""

    link: Link
    work: tuple[Period, ...]
    periods: tuple[Period, ...]
    edition: int
    """It changes when closed days are read again."""
    closed_s: int
    digest: int
    """Of the days before `closed_s`."""
    cut_s: int
    """Up to here the figures are kept: `closed_s`, or the start of trouble that was going on then."""
    kept: Tally
    totals: Tally
    at_s: int = 0
    serial: int = 0

    def figures(self, period: Period) -> Figures:
        """The report's totals, shares and verdicts, without the times of its spans."""
        return figures_of(self.link, self.totals[self.periods.index(period)], period, self.at_s)

    def tally(self, period: Period) -> dict[str, int]:
        return dict(zip(COLUMNS, self.totals[self.periods.index(period)].tolist(), strict=False))

    def was_down(self, period: Period) -> bool:
        return bool(self.totals[self.periods.index(period), COLUMNS.index("down")])


class RunningFigures:
    def __init__(self) -> None:
        self.standings: dict[str, Standing] = {}
        """A link is missing until the first pass has reached it."""
        self._lock, self._serials = threading.Lock(), count(1)
        self._revisions, self._budget = Revisions(), Budget(weight=2)
        self._inventory = Inventory({})
        self._periods: tuple[Period, ...] = ()
        self._work: dict[str, tuple[Period, ...]] = {}
        self._corrections: dict[str, list[Correction]] = {}
        self._to_check: set[str] = set()
        self._to_redo: set[str] = set()
        self._swept, self._updated_s = 0, -float("inf")

    def since(self, serial: int) -> tuple[list[Standing], int]:
        """Those made after `serial`, and the serial to ask with next."""
        with self._lock:
            found = [one for one in self.standings.values() if one.serial > serial]
        return found, max((one.serial for one in found), default=serial)

    def update(self, fleet: Fleet, unless_within_s: float = 0) -> None:
        with self._lock:
            if time.monotonic() - self._updated_s >= unless_within_s:
                now_s = int(fleet.clock())
                self._update(fleet, now_s)
                self._updated_s = time.monotonic()

    def _update(self, fleet: Fleet, now_s: int) -> None:
        this = month_and_year(now_s, fleet.zone)
        periods = tuple(dict.fromkeys((*this, *month_and_year(this[0].start_s - 1, fleet.zone))))
        if self._periods and min(periods).start_s != self._start_s:
            self._to_redo |= self.standings.keys()
        # The links share one tuple for as long as it holds.
        self._periods, links = self._periods if periods == self._periods else periods, fleet.inventory.links
        closing_s = now_s - _CLOSES_AFTER_S
        closed_s = next(local_days(Period(closing_s, closing_s + 1), fleet.zone)).start_s
        self._follow_edits(fleet)
        self._find_changed_days(fleet)

        def behind(link_id: str) -> bool:
            return link_id in self._to_redo or getattr(self.standings.get(link_id), "closed_s", 0) != closed_s

        done: set[str] = set()
        for ids in self._budget.within(fleet, batches([*filter(behind, links)], _CLOSED_AT_ONCE)):
            self._close(fleet, [links[link_id] for link_id in ids], closed_s, now_s)
            done.update(ids)
        alike = defaultdict(list)
        for link_id, one in self.standings.items():
            due = (one.at_s != now_s or is_small(fleet)) and is_due(fleet, one.at_s, now_s)
            # Its old row must not be used to compute days.
            if link_id not in done and one.link is links[link_id] and (due or one.periods != periods):
                alike[one.closed_s].append(one)
        for group in alike.values():
            for batch in paced(batches(group, _LINKS_AT_ONCE)):
                for one, history in self._open_histories(fleet, batch, now_s):
                    self._stand(one, history, now_s)

    @property
    def _start_s(self) -> int:
        return min(self._periods).start_s

    def _follow_edits(self, fleet: Fleet) -> None:
        links, work = fleet.inventory.links, defaultdict[str, tuple[Period, ...]](tuple)
        for window in list_windows(fleet.store):
            work[window.link_id] += (window.period,)
        if fleet.inventory is not self._inventory:
            edited = {key for key, one in self.standings.items() if one.link != links.get(key, one.link)}
            self._revisions.expect(fleet, dict.fromkeys(edited, self._start_s))
            self._to_redo |= edited
            # An edited link keeps its old row until it is redone. The others let the old inventory go.
            self.standings = {
                key: one if key in self._to_redo else replace(one, link=links[key])
                for key, one in self.standings.items()
                if key in links
            }
            self._inventory = fleet.inventory
        for link_id in (work.keys() | self._work.keys()) & self.standings.keys():
            one = self.standings[link_id]
            if changed := set(one.work) ^ set(work.get(link_id, ())):
                self.standings[link_id] = replace(one, work=work.get(link_id, ()))
                if min(changed).start_s < one.closed_s:
                    self._to_redo.add(link_id)
        said, before = corrections_by_link(fleet, ALL_TIME), self._corrections
        corrected = (said.keys() | before.keys()) & self.standings.keys()
        self._to_redo |= {key for key in corrected if said.get(key) != before.get(key)}
        self._work, self._corrections = dict(work), said

    def _find_changed_days(self, fleet: Fleet) -> None:
        late_s, ids = self._revisions.poll(fleet, self._start_s), list(self.standings)
        self._to_check |= {
            key for key in late_s.keys() & ids if late_s[key] < self.standings[key].closed_s + _CLOSES_AFTER_S
        }
        days = (int(fleet.clock()) - self._start_s) // DAY_S + 1
        size = min(_SWEPT_LINKS, _SWEPT_DAYS // days)
        self._swept = self._swept if self._swept < len(ids) else 0
        swept, self._swept = ids[self._swept : self._swept + size], self._swept + size
        self._check(fleet, swept)
        for batch in self._budget.within(fleet, batches(sorted(self._to_check), _CLOSED_AT_ONCE)):
            self._check(fleet, batch)

    def _check(self, fleet: Fleet, link_ids: Sequence[str]) -> None:
        alike = defaultdict(list)
        for link_id in (set(link_ids) - self._to_redo) & self.standings.keys():
            alike[self.standings[link_id].closed_s].append(self.standings[link_id].link)
        for closed_s, links in alike.items():
            digests = _digests(fleet, links, Period(self._start_s, closed_s))
            self._to_redo |= {key for key, digest in digests.items() if digest != self.standings[key].digest}
        self._to_check -= set(link_ids)

    def _close(self, fleet: Fleet, links: Sequence[Link], closed_s: int, now_s: int) -> None:
        """Add the days that have closed to what is kept, from nothing if that no longer holds."""
        alike, start_s = defaultdict(list), self._start_s
        for link in links:
            one = self.standings.get(link.link_id)
            if one is None or link.link_id in self._to_redo or one.closed_s > closed_s:
                empty, work = no_tallies(link, 0), self._work.get(link.link_id, ())
                one = Standing(link, work, (), next(self._serials), start_s, 0, start_s, empty, empty)
            alike[one.closed_s, one.cut_s // DAY_S].append(one)
        for (since_s, _), group in alike.items():
            digests = _digests(fleet, [one.link for one in group], Period(since_s, closed_s))
            for one, history in _histories(fleet, group, now_s):
                cut_s = clean_cut_s(history, Period(one.cut_s, closed_s), now_s)
                kept = self._kept(one) + self._tallies(history, Period(one.cut_s, cut_s), now_s)
                digest = one.digest + digests[one.link.link_id]
                closed = replace(
                    one, periods=self._periods, closed_s=closed_s, digest=digest, cut_s=cut_s, kept=kept
                )
                self._stand(closed, history, now_s)
                self._to_redo.discard(one.link.link_id)

    def _stand(self, one: Standing, history: History, now_s: int) -> None:
        kept = self._kept(one)
        totals = kept + self._tallies(history, Period(one.cut_s, max(p.end_s for p in self._periods)), now_s)
        self.standings[one.link.link_id] = replace(
            one, periods=self._periods, kept=kept, totals=totals, at_s=now_s, serial=next(self._serials)
        )

    def _kept(self, one: Standing) -> Tally:
        """With a row for each of the present periods. One that has just begun has nothing yet."""
        if one.periods == self._periods:
            return one.kept
        rows, [nothing] = dict(zip(one.periods, one.kept, strict=True)), no_tallies(one.link, 1)
        return np.array([rows.get(period, nothing) for period in self._periods])

    def _tallies(self, history: History, part: Period, now_s: int) -> Tally:
        tallies = no_tallies(history.link, len(self._periods))
        for at, period in enumerate(self._periods):
            shared = Period(max(period.start_s, part.start_s), min(period.end_s, part.end_s))
            if shared.duration_s > 0:
                tallies[at] = tally_of(history, shared, now_s)
        return tallies

    def _open_histories(
        self, fleet: Fleet, group: Sequence[Standing], now_s: int
    ) -> Iterator[tuple[Standing, History]]:
        """Most links have had no bad second since their days closed, and need only the open days' spans."""
        links, period = [one.link for one in group], Period(group[0].closed_s, now_s + 1)
        refresh_links(fleet, links, period)
        rows = fleet.store.read(LINK_DAY, period, [link.link_id for link in links], TEXTS)
        rows = rows[rows["time_us"].isin([day.start_s * US for day in local_days(period, fleet.zone)])]
        columns, places = {name: rows[name].tolist() for name in ("time_us", *TEXTS)}, by_device(rows)
        silences = Silences(fleet, links, period)
        troubled = defaultdict(list)
        for one in group:
            link_id = one.link.link_id
            seconds = seconds_of(
                {name: cells[places.get(link_id, slice(0))] for name, cells in columns.items()}
            )
            missed, _ = silences.of(link_id, seconds.judged)
            plain = one.cut_s == one.closed_s and len(one.link.during(period)) == 1
            corrected = any(said.overlaps(period) for said in self._corrections.get(link_id, ()))
            if seconds.bad or missed or seconds.counted_down or seconds.dips or corrected or not plain:
                troubled[one.cut_s // DAY_S].append(one)
            else:
                yield one, History(one.link, seconds, Spans.of(*one.work), {})
        for some in troubled.values():
            yield from _histories(fleet, some, now_s)


@lru_cache(maxsize=2)
def _shared(_store: Hashable) -> RunningFigures:
    return RunningFigures()


def running_figures(store: Store) -> RunningFigures:
    """The one that a process's jobs and pages share."""
    with _SHARING:
        return _shared(cast(Hashable, with_former_ids(store, {})))


def _histories(fleet: Fleet, group: Sequence[Standing], now_s: int) -> Iterator[tuple[Standing, History]]:
    period = Period(min(one.cut_s for one in group) - FADE_REACH_S, now_s + 1)
    return zip(group, histories(fleet, [one.link for one in group], period, period), strict=True)


def _digests(fleet: Fleet, links: Sequence[Link], period: Period) -> dict[str, int]:
    """Of the days, and of the time that we listened where silence is an outage."""
    refresh_links(fleet, links, period)
    digests = day_digests(fleet, [link.link_id for link in links], period)
    ahead_s = {link.link_id: min(reach_s(link), _CLOSES_AFTER_S) for link in links if reach_s(link)}
    for link_id, heard in listening(fleet.store, list(ahead_s), period.widened(0, _CLOSES_AFTER_S)).items():
        # Listening just after the period decides its last silence. Shifted periods still add up.
        for part in (period, period.widened(-ahead_s[link_id], ahead_s[link_id])):
            digests[link_id] += (Spans.of(*heard) & Spans.of(part)).total_s
    return digests
