"""Keeping links' minutes, hours and days fresh. Live jobs and history both come through `refresh_links`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from analytics.causes.fades import pack
from analytics.jobs.analysis import Analysis, refresh_weather
from analytics.jobs.grid import (
    VOID,
    Changes,
    DayRows,
    batches,
    by_device,
    cells,
    load,
    unknown,
    write_days,
)
from analytics.jobs.inputs import LEAD_S, Inputs, Network
from analytics.jobs.minutes import LINK_MINUTE
from analytics.jobs.summaries import HOUR_GRID_S, LINK_DAY, LINK_HOUR, by_hour, day_numbers
from analytics.jobs.turn import turn
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import DAY_S, US, Period, local_days

__all__ = ["LINK_DAY", "LINK_HOUR", "Settled", "days_with_data", "fresh_days", "live_days", "refresh_links"]

# These bound the memory, whatever the period and the fleet.
_DAYS_CHECKED = 96
_LINK_DAYS_CHECKED = 12_000
_DAYS_COMPUTED = 12
_LINK_DAYS_COMPUTED = 65
# History is computed once, and small batches of it would read the same companions over and over.
_HISTORY_SIZES = 14, 70
_LINK_DAYS_READ = 8000
_MARKS_AROUND_DAYS = 8
_Tokens = Mapping[str, dict[Period, str]]


class Settled(Fleet):
    """A fleet whose clock stands at a time up to which its live days are known to be computed."""


def live_days(fleet: Fleet) -> Period:
    """Yesterday and today, which every new reading may make stale."""
    now_s = int(fleet.clock())
    *_, yesterday, today = local_days(Period(now_s - 2 * DAY_S, now_s + 1), fleet.zone)
    return Period(yesterday.start_s, today.end_s)


def fresh_days(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[tuple[Link, pd.DataFrame]]:
    """Each link with its rows of `link_day` for the local days that `period` touches, none of them stale."""
    refresh_links(fleet, links, period)
    days = _days(fleet, period)
    whole = Period(days[0].start_s, days[-1].end_s) if days else Period(period.start_s, period.start_s)
    for group in batches(links, _LINK_DAYS_READ // max(len(days), _DAYS_CHECKED)):
        rows = fleet.store.read(LINK_DAY, whole, [link.link_id for link in group])
        # Days cut in another time zone, before the setting changed, are passed over.
        rows = rows[rows["time_us"].isin([day.start_s * US for day in days])]
        for name in LINK_DAY.numbers:
            if (void := rows[name].to_numpy() == VOID).any():
                rows[name] = rows[name].mask(void)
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
    if isinstance(fleet, Settled):
        period = Period(period.start_s, min(period.end_s, live_days(fleet).start_s))
    days, links = _days(fleet, period), Network.of(fleet.inventory).side_by_side(links)
    for end in range(len(days), 0, -_DAYS_CHECKED):
        checked = days[max(end - _DAYS_CHECKED, 0) : end]
        for group in batches(links, _LINK_DAYS_CHECKED // (len(checked) + _MARKS_AROUND_DAYS)):
            _refresh(fleet, group, checked)


def _days(fleet: Fleet, period: Period) -> list[Period]:
    return list(local_days(Period(period.start_s, min(period.end_s, int(fleet.clock()) + DAY_S)), fleet.zone))


def _refresh(fleet: Fleet, links: Sequence[Link], days: list[Period]) -> None:
    inputs = Inputs(fleet, links, Period(days[0].start_s, days[-1].end_s))
    ids = [link.link_id for link in links]
    stale = _stale(fleet, dict(zip(ids, inputs.everything(links, days), strict=True)))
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
            span = _span(due_by_id)
            chosen = [link for link in links if link.link_id in due_by_id]
            refresh_weather(fleet, inputs, chosen, span)
            at_once = _LINK_DAYS_COMPUTED * DAY_S // (span.duration_s + LEAD_S)
            sizes = (at_once, 2 * at_once) if span.duration_s < 3 * DAY_S else _HISTORY_SIZES
            for batch in inputs.network.batches(chosen, *sizes):
                with turn():
                    # Another job or process may have done these meanwhile.
                    if still := _stale(fleet, {link.link_id: due_by_id[link.link_id] for link in batch}):
                        _compute(fleet, inputs, [link for link in batch if link.link_id in still], still)


def _stale(fleet: Fleet, wanted: _Tokens) -> _Tokens:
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


def _span(due: _Tokens) -> Period:
    return Period(min(map(min, due.values())).start_s, max(map(max, due.values())).end_s)


def _compute(fleet: Fleet, inputs: Inputs, links: Sequence[Link], due: _Tokens) -> None:
    span = _span(due)
    analysis = Analysis(fleet, inputs, links, span)
    levels, window = analysis.levels, analysis.levels.window
    old_hours = {link.link_id: unknown(LINK_HOUR, LINK_HOUR.fields, window, HOUR_GRID_S) for link in links}
    load(fleet.store, LINK_HOUR, LINK_HOUR.fields, span, old_hours, window, HOUR_GRID_S)
    minute_changes = Changes(fleet.store, LINK_MINUTE, levels.recent)
    hour_changes = Changes(fleet.store, LINK_HOUR, window, HOUR_GRID_S)
    all_days = list(local_days(span, fleet.zone))
    rows: DayRows = {}
    for link in links:
        link_id = link.link_id
        minutes, findings = analysis.of(link, list(due[link_id]))
        hours = by_hour(minutes, window, all_days)
        recent = {name: values[cells(window, levels.recent)] for name, values in minutes.items()}
        for day, own_token in reversed(inputs.levels(link_id, list(due[link_id])).items()):
            minute_changes.add(link_id, day, levels.stored[link_id], recent)
            hour_changes.add(link_id, day, old_hours[link_id], hours)
            key, inside = (link_id, day.start_s), cells(window, day)
            rows[key] = {
                **levels.summaries.get(key, {}),
                **day_numbers(link, {name: values[inside] for name, values in minutes.items()}),
                "fades": pack(findings[day], day.start_s),
                "levels": own_token,
                "inputs": due[link_id][day],
            }
    # The days go last: they vouch for the rest.
    minute_changes.flush()
    hour_changes.flush()
    write_days(fleet.store, LINK_DAY, rows, levels.stored_days)
