"""Keeping links' stored days fresh: `refresh_links` replays the stale ones for whoever needs them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from analytics.engine.network import Network
from analytics.jobs.gauges import tell_service
from analytics.jobs.grid import VOID, Days, batches, by_device
from analytics.jobs.heavy import one_at_a_time
from analytics.jobs.inputs import LEAD_S, Inputs, runs_of
from analytics.jobs.replay import Due, Replay
from analytics.jobs.summaries import LINK_DAY, LINK_HOUR
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import DAY_S, US, Period, local_days

__all__ = ["BATCH", "LINK_DAY", "LINK_HOUR", "AsStored", "days_with_data", "fresh_days", "refresh_links"]

# These bound the memory, whatever the period and the fleet.
BATCH = 64, 128
"""How many links are replayed together, and how many with their companions."""
_DAYS_CHECKED = 96
_LINK_DAYS_CHECKED = 12_000
_DAYS_REPLAYED = 48
_LINK_DAYS_READ = 8000
_MARKS_AROUND_DAYS = 8
_TRIES = 3


@dataclass(frozen=True)
class AsStored(Fleet):
    """For the service's own jobs, which take the days that its engine is writing as they are.

    The clock stands at the time up to which those are written.
    """

    live_from_s: int = 0


def fresh_days(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[tuple[Link, Days]]:
    """Each link with its rows of `link_day` for the local days that `period` touches, none of them stale."""
    refresh_links(fleet, links, period)
    days = _days(fleet, period)
    whole = Period(days[0].start_s, days[-1].end_s) if days else Period(period.start_s, period.start_s)
    for group in batches(links, _LINK_DAYS_READ // max(len(days), _DAYS_CHECKED)):
        ids = [link.link_id for link in group]
        rows = fleet.store.read(LINK_DAY, whole, ids)
        for _ in range(0 if isinstance(fleet, AsStored) else _TRIES):
            # Meanwhile the service may have written its own row, which is a minute or so behind.
            if not (behind := set(rows["link_id"][rows["inputs"] == ""])):
                break
            refresh_links(fleet, [link for link in group if link.link_id in behind], period)
            rows = fleet.store.read(LINK_DAY, whole, ids)
        # Days cut in another time zone, before the setting changed, are passed over.
        rows = rows[rows["time_us"].isin([day.start_s * US for day in days])]
        columns, places = {name: rows[name].to_numpy() for name in rows.columns}, by_device(rows)
        columns |= {name: np.where(columns[name] == VOID, np.nan, columns[name]) for name in LINK_DAY.numbers}
        for link in group:
            own = places.get(link.link_id, slice(0))
            yield link, {name: values[own] for name, values in columns.items()}


def days_with_data(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[int]:
    """Bring each link up to date, and count its days."""
    return (len(days["time_us"]) for _, days in fresh_days(fleet, links, period))


def refresh_links(fleet: Fleet, links: Sequence[Link], period: Period) -> None:
    """Replay the stale days that `period` touches.

    It writes no other link's rows, so a fleet may be divided among processes in any way.
    """
    fleet = fleet.whole
    if isinstance(fleet, AsStored):
        period = Period(period.start_s, min(period.end_s, fleet.live_from_s))
    changes_s = fleet.inventory.changes_s
    # A day's attenuation and causes are judged with the inventory that held as it began.
    for _, same in groupby(_days(fleet, period), lambda day: bisect_right(changes_s, day.start_s)):
        days = list(same)
        network = Network.of(fleet.inventory.at(days[0].start_s))
        ordered = network.side_by_side([link.at(days[0].start_s) for link in links])
        for checked in batches(days, _DAYS_CHECKED):
            for group in batches(ordered, _LINK_DAYS_CHECKED // (len(checked) + _MARKS_AROUND_DAYS)):
                _refresh(fleet, network, group, checked)


def _days(fleet: Fleet, period: Period) -> list[Period]:
    end_s = min(period.end_s, int(fleet.clock()) + DAY_S)
    return list(local_days(Period(period.start_s, end_s), fleet.zone)) if period.start_s < end_s else []


def _refresh(fleet: Fleet, network: Network, links: Sequence[Link], days: Sequence[Period]) -> None:
    inputs, wanted = _wanted(fleet, network, links, days)
    stale = _stale(fleet, wanted)
    for run in runs_of(sorted({day for own in stale.values() for day in own}), _DAYS_REPLAYED, LEAD_S):
        due = {link_id: {day: own[day] for day in run if day in own} for link_id, own in stale.items()}
        # Links that need only the last day or two do not join those that need many.
        for brief in (True, False):
            alike = [
                one for one in links if (own := due.get(one.link_id)) and (min(own) in run[-2:]) == brief
            ]
            for batch in network.batches(alike, *BATCH):
                with one_at_a_time():
                    # Another job or process may have done these meanwhile.
                    if still := _stale(fleet, {link.link_id: due[link.link_id] for link in batch}):
                        _replay(fleet, inputs, [link for link in batch if link.link_id in still], still)


def _replay(fleet: Fleet, inputs: Inputs, links: Sequence[Link], due: Due) -> None:
    span = _span(due)
    for tries in range(_TRIES):
        firsts = Replay(fleet, inputs, links, span).run(due, trusting=not tries)
        tell_service(fleet, "link", firsts, span.end_s)
        # Someone who saw later readings may have written these rows too, and vouched for them.
        if not inputs.overtaken(fleet.store, links, span):
            return
        inputs, due = _wanted(fleet, inputs.network, links, list(local_days(span, fleet.zone)))


def _wanted(
    fleet: Fleet, network: Network, links: Sequence[Link], days: Sequence[Period]
) -> tuple[Inputs, Due]:
    inputs = Inputs(fleet.store, network, links, Period(days[0].start_s, days[-1].end_s))
    return inputs, dict(zip((link.link_id for link in links), inputs.everything(links, days), strict=True))


def _stale(fleet: Fleet, wanted: Due) -> Due:
    """Of links' days, those that the store does not have with these hashes."""
    if not (wanted := {link_id: own for link_id, own in wanted.items() if own}):
        return {}
    rows = fleet.store.read(LINK_DAY, _span(wanted), list(wanted), ["inputs"])
    stored = set(zip(*(rows[name].tolist() for name in ("link_id", "time_us", "inputs")), strict=True))
    stale = {
        link_id: {
            day: token for day, token in own.items() if (link_id, day.start_s * US, token) not in stored
        }
        for link_id, own in wanted.items()
    }
    return {link_id: own for link_id, own in stale.items() if own}


def _span(due: Due) -> Period:
    return Period(min(map(min, due.values())).start_s, max(map(max, due.values())).end_s)
