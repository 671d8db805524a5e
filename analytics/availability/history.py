"""Availability over any period, from daily summaries."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from analytics.availability.dark import Dark, DarkSites
from analytics.availability.day import seconds_of
from analytics.availability.figures import Figures, figures
from analytics.availability.seconds import Seconds, undecided, with_bad
from analytics.availability.silence import Silences
from analytics.availability.spans import Spans
from analytics.jobs.days import fresh_days
from analytics.jobs.grid import Days
from analytics.sites import Sites
from analytics.ten_seconds import RUN_S
from linkdata.corrections import Correction, list_corrections
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.maintenance import list_windows
from linkdata.times import DAY_S, Period

_LINKS_AT_ONCE = 100
_LONGEST_DARK_S = 14 * DAY_S
_NEVER = Spans()


class History(NamedTuple):
    """What is known of one link around a period."""

    link: Link
    seconds: Seconds
    maintenance: Spans
    days: Days
    """Its rows of `link_day`. They may reach a little past the period."""
    waits: Spans = Spans()
    """An in-band link's silence while we listened that has no data, because it was never overdue."""
    darks: Sequence[Dark] = ()
    """When a site at one of its ends was dark."""
    corrections: Sequence[Correction] = ()

    def figures(self, period: Period, now_s: float) -> Figures:
        corrected = Spans.of(*(one.period for one in self.corrections)) if self.corrections else _NEVER
        found = figures(self.link, self.seconds, self.maintenance, period, now_s, corrected)
        if not self.darks:
            return found
        dark = Spans.of(*(one.period for one in self.darks)) & Spans.of(found.period)
        return replace(
            found, probable_outages=found.probable_outages | (dark - found.observed - found.excluded)
        )


def histories(
    fleet: Fleet, links: Sequence[Link], period: Period, dark_in: Period | None = None
) -> Iterator[History]:
    """Brings stale days up to date first. Yields a link at a time, so that large fleets fit in memory.

    Dark sites are looked for only in `dark_in`.
    """
    work: defaultdict[str, list[Period]] = defaultdict(list)
    for window in list_windows(fleet.store):
        work[window.link_id].append(window.period)
    around = period.widened(RUN_S, RUN_S)
    found = _histories(fleet, links, period, around, work)
    if dark_in is None or not Sites.of(fleet.whole.inventory).hubs:
        yield from found
        return
    # A site that was dark as the period began may have been so for long.
    near = Period(max(around.start_s, dark_in.start_s - _LONGEST_DARK_S), dark_in.end_s + RUN_S)
    sites = DarkSites(
        fleet, near, dark_in, work, lambda some: (one[:2] for one in _seconds(fleet, some, near))
    )
    while batch := list(islice(found, _LINKS_AT_ONCE)):
        for history in batch:
            sites.know(history.link, history.seconds)
        yield from (history._replace(darks=sites.of(history.link)) for history in batch)


def _histories(
    fleet: Fleet, links: Sequence[Link], period: Period, around: Period, work: Mapping[str, list[Period]]
) -> Iterator[History]:
    said = corrections_by_link(fleet, around)
    for link, seconds, days, waits in _seconds(fleet, links, around):
        wider = around
        # Flapping that reaches into the period is followed back to where it was last settled.
        while any(s.start_s <= wider.start_s and s.end_s > period.start_s for s in undecided(seconds)):
            wider = wider.widened(DAY_S, 0)
            [(_, seconds, days, waits)] = _seconds(fleet, [link], wider)
        planned = Spans.of(*work.get(link.link_id, ()))
        yield History(link, seconds, planned, days, waits, corrections=said.get(link.link_id, ()))


def corrections_by_link(fleet: Fleet, period: Period) -> dict[str, list[Correction]]:
    found: dict[str, list[Correction]] = {}
    for one in list_corrections(fleet.store):
        if one.overlaps(period):
            found.setdefault(one.link_id, []).append(one)
    return found


def _seconds(
    fleet: Fleet, links: Sequence[Link], period: Period
) -> Iterator[tuple[Link, Seconds, Days, Spans]]:
    silences, window = Silences(fleet, links, period), Spans.of(period)
    for link, days in fresh_days(fleet, links, silences.around):
        stored = seconds_of(days)
        bad, waits = silences.of(link.link_id, stored.judged)
        yield link, with_bad(Seconds(*(spans & window for spans in stored)), bad), days, waits
