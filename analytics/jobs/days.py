"""Keeping links' minutes, hours and days fresh. Live jobs and history both come through `refresh_links`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from analytics.causes.fades import pack
from analytics.jobs.analysis import Analysis
from analytics.jobs.grid import (
    VOID,
    Changes,
    DayRows,
    blank,
    by_device,
    cells,
    load,
    read_days,
    write_days,
)
from analytics.jobs.inputs import LEAD_S, Inputs, Network
from analytics.jobs.minutes import LINK_MINUTE
from analytics.jobs.summaries import HOUR_GRID_S, LINK_DAY, LINK_HOUR, by_hour, day_numbers
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import DAY_S, US, Period, local_days

__all__ = ["LINK_DAY", "LINK_HOUR", "days_with_data", "fresh_days", "refresh_links"]

# These bound the memory, whatever the period and the fleet.
_LINKS_CHECKED = 150
_DAYS_CHECKED = 96
_DAYS_COMPUTED = 12
_LINK_DAYS_COMPUTED = 500
_LINKS_READ = 50


def fresh_days(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[tuple[Link, pd.DataFrame]]:
    """Each link with its rows of `link_day` for the local days that `period` touches, none of them stale."""
    refresh_links(fleet, links, period)
    days = _days(fleet, period)
    whole = Period(days[0].start_s, days[-1].end_s) if days else Period(period.start_s, period.start_s)
    for first in range(0, len(links), _LINKS_READ):
        group = links[first : first + _LINKS_READ]
        rows = fleet.store.read(LINK_DAY, whole, [link.link_id for link in group])
        # Days cut in another time zone, before the setting changed, are passed over.
        rows = rows[rows["time_us"].isin([day.start_s * US for day in days])]
        rows = rows.replace(dict.fromkeys(LINK_DAY.numbers, VOID), float("nan"))
        places = by_device(rows)
        for link in group:
            yield link, rows.iloc[places.get(link.link_id, slice(0))]


def days_with_data(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[int]:
    """Bring each link up to date, and count its days."""
    return (len(days) for _, days in fresh_days(fleet, links, period))


def refresh_links(fleet: Fleet, links: Sequence[Link], period: Period) -> None:
    """Compute the stale days that `period` touches, newest first.

    It writes no other link's rows, so a fleet may be divided among processes in any way.
    """
    fleet = fleet.whole
    days, links = _days(fleet, period), Network.of(fleet.inventory).side_by_side(links)
    for end in range(len(days), 0, -_DAYS_CHECKED):
        for first in range(0, len(links), _LINKS_CHECKED):
            _refresh(fleet, links[first : first + _LINKS_CHECKED], days[max(end - _DAYS_CHECKED, 0) : end])


def _days(fleet: Fleet, period: Period) -> list[Period]:
    return list(local_days(Period(period.start_s, min(period.end_s, int(fleet.clock()) + DAY_S)), fleet.zone))


def _refresh(fleet: Fleet, links: Sequence[Link], days: list[Period]) -> None:
    whole = Period(days[0].start_s, days[-1].end_s)
    inputs = Inputs(fleet, links, whole)
    stored = read_days(fleet.store, LINK_DAY, whole, [link.link_id for link in links], ["inputs"])
    stale = {
        link.link_id: {
            day: token
            for day, token in inputs.everything(link, days).items()
            if stored.get((link.link_id, day.start_s), {}).get("inputs") != token
        }
        for link in links
    }
    left = sorted({day for own in stale.values() for day in own})
    while left:
        newest = [day for day in left if day.start_s > left[-1].start_s - _DAYS_COMPUTED * DAY_S]
        left = left[: -len(newest)]
        # Links that need only the last day or two do not join those that need many.
        alike: defaultdict[bool, dict[str, dict[Period, str]]] = defaultdict(dict)
        for link_id, own in stale.items():
            if due := {day: own[day] for day in newest if day in own}:
                alike[min(due) in newest[-2:]][link_id] = due
        for due_by_id in alike.values():
            span = Period(min(map(min, due_by_id.values())).start_s, max(map(max, due_by_id.values())).end_s)
            chosen = [link for link in links if link.link_id in due_by_id]
            at_once = _LINK_DAYS_COMPUTED * DAY_S // (span.duration_s + LEAD_S)
            for first in range(0, len(chosen), at_once):
                _compute(fleet, inputs, chosen[first : first + at_once], span, due_by_id)


def _compute(
    fleet: Fleet, inputs: Inputs, links: Sequence[Link], span: Period, due: Mapping[str, dict[Period, str]]
) -> None:
    analysis = Analysis(fleet, inputs, links, span)
    levels, window = analysis.levels, analysis.levels.window
    old_hours = {link.link_id: blank(LINK_HOUR, LINK_HOUR.fields, window, HOUR_GRID_S) for link in links}
    load(fleet.store, LINK_HOUR, LINK_HOUR.fields, span, old_hours, window, HOUR_GRID_S)
    minute_changes = Changes(fleet.store, LINK_MINUTE, window)
    hour_changes = Changes(fleet.store, LINK_HOUR, window, HOUR_GRID_S)
    all_days = list(local_days(span, fleet.zone))
    rows: DayRows = {}
    for link in links:
        link_id = link.link_id
        minutes, findings = analysis.of(link, list(due[link_id]))
        hours = by_hour(minutes, window, all_days)
        for day, token in due[link_id].items():
            minute_changes.add(link_id, day, levels.stored[link_id], minutes)
            hour_changes.add(link_id, day, old_hours[link_id], hours)
            key, inside = (link_id, day.start_s), cells(window, day)
            rows[key] = {
                **levels.summaries.get(key, {}),
                **day_numbers(link, {name: values[inside] for name, values in minutes.items()}),
                "fades": pack(findings[day], day.start_s),
                "levels": inputs.levels(link_id, day),
                "inputs": token,
            }
    # The days go last: they vouch for the rest.
    minute_changes.flush()
    hour_changes.flush()
    write_days(fleet.store, LINK_DAY, rows, levels.stored_days)
