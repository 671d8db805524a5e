"""Daily summaries and minute series. Live jobs and history both come through `fresh_days`."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from analytics.availability import day as availability
from analytics.availability.day import reach_s
from analytics.jobs.minutes import LINK_MINUTE, by_minute
from linkdata.changes import Marks
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.readings import RAW
from linkdata.store import Table
from linkdata.times import DAY_S, US, Period, local_days

LINK_DAY = Table(
    "link_day",
    ("link_id",),
    (
        "end_s",
        "readings",
        "clear_loss_db",
        "clear_rx_dbm",
        "clear_margin_db",
        "least_margin_db",
        "max_attenuation_db",
        "wet_minutes",
        "rain_mm",
        *availability.NUMBERS,
    ),
    ("inputs", "fades", *availability.TEXTS),
)
METHOD = 1
"""Raise it when the same readings would give other figures, so that stored days are computed again."""
_LINKS_AT_ONCE = 50
_READINGS_AT_ONCE = 400_000


def fresh_days(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[tuple[Link, pd.DataFrame]]:
    """Each link with its rows of `link_day` for the local days that `period` touches, none of them stale."""
    days = list(local_days(Period(period.start_s, min(period.end_s, int(fleet.clock()) + DAY_S)), fleet.zone))
    whole = Period(days[0].start_s, days[-1].end_s) if days else Period(period.start_s, period.start_s)
    for first in range(0, len(links), _LINKS_AT_ONCE):
        group = links[first : first + _LINKS_AT_ONCE]
        ids = [link.link_id for link in group]
        marks = Marks(fleet.store, "link", whole.widened(2 * DAY_S, 2 * DAY_S), ids)
        rows = fleet.store.read(LINK_DAY, whole, ids)
        if _refresh(fleet, group, days, marks, rows):
            rows = fleet.store.read(LINK_DAY, whole, ids)
        # Days cut in another time zone, before the setting changed, are passed over.
        rows = rows[rows["time_us"].isin([day.start_s * US for day in days])]
        by_link = dict(iter(rows.groupby("link_id")))
        for link in group:
            yield link, by_link.get(link.link_id, rows.iloc[:0])


def _refresh(
    fleet: Fleet, links: Sequence[Link], days: list[Period], marks: Marks, rows: pd.DataFrame
) -> bool:
    keys = zip(rows["link_id"].tolist(), (rows["time_us"] // US).tolist(), strict=True)
    stored = dict(
        zip(keys, zip(rows["inputs"].tolist(), rows["readings"].tolist(), strict=True), strict=True)
    )
    stale: dict[Period, dict[str, str]] = {}
    for link in links:
        design, reach = link.model_dump_json(exclude={"name", "labels"}), reach_s(link)
        for day in days:
            if token := marks.token(link.link_id, day.widened(reach, reach)):
                inputs = hashlib.sha256(f"{METHOD} {day.end_s} {token} {design}".encode()).hexdigest()[:16]
                if stored.get((link.link_id, day.start_s), ("", 0))[0] != inputs:
                    stale.setdefault(day, {})[link.link_id] = inputs
    for day, inputs_by_id in sorted(stale.items()):
        due = [link for link in links if link.link_id in inputs_by_id]
        step = max(1, _READINGS_AT_ONCE * min(link.interval_s for link in due) // DAY_S)
        for first in range(0, len(due), step):
            _compute(fleet, due[first : first + step], day, inputs_by_id, stored)
    return bool(stale)


def _compute(
    fleet: Fleet,
    links: Sequence[Link],
    day: Period,
    inputs_by_id: dict[str, str],
    stored: dict[tuple[str, int], tuple[str, float]],
) -> None:
    reach = max(map(reach_s, links))
    raw = fleet.store.read(RAW["link"], day.widened(reach, reach), [link.link_id for link in links])
    by_link = dict(iter(raw.groupby("link_id")))
    summaries: list[Any] = []
    minutes = []
    for link in links:
        readings = by_link.get(link.link_id, raw.iloc[:0])
        count = int(readings["time_us"].between(day.start_s * US, day.end_s * US, inclusive="left").sum())
        fields: dict[str, float | str] = {"inputs": inputs_by_id[link.link_id]}
        # Fewer readings than before means that raw data has expired, and the summary must outlive it.
        if count >= stored.get((link.link_id, day.start_s), ("", 0))[1]:
            fields |= {"end_s": float(day.end_s), "readings": float(count)}
            fields |= availability.summarise(link, readings, day)
            minutes.append(by_minute(link, readings))
        summaries.append(((link.link_id,), day.start_s * US, fields))
    if minutes:
        frame = pd.concat(minutes)
        inside = frame["time_us"].between(day.start_s * US, day.end_s * US, inclusive="left")
        fleet.store.write_frame(LINK_MINUTE, frame[inside])
    fleet.store.write(LINK_DAY, summaries)
