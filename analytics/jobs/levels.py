"""The first half of the work: links' own levels by the minute, from the store where they are fresh."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from analytics.availability import day as availability
from analytics.availability.spans import Spans
from analytics.causes.find import CONTEXT_S
from analytics.jobs.grid import (
    ROWS_READ,
    DayRows,
    Series,
    batches,
    by_device,
    cells,
    load,
    put,
    read_days,
    unknown,
)
from analytics.jobs.inputs import LEAD_S, Inputs, runs_of
from analytics.jobs.minutes import LEVELS, LINK_MINUTE, MEANS, by_minute
from analytics.jobs.summaries import LINK_DAY
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.readings import RAW
from linkdata.times import DAY_S, US, Period, local_days


class Levels:
    """Some links and their companions over `span` and its lead-in. Nothing is written."""

    def __init__(self, fleet: Fleet, inputs: Inputs, links: Sequence[Link], span: Period) -> None:
        self.window = window = span.widened(LEAD_S, 0)
        self.involved = inputs.network.with_companions(links)
        self._days = list(local_days(window, fleet.zone))
        whole = Period(self._days[0].start_s, window.end_s)
        self.stored_days = read_days(fleet.store, LINK_DAY, whole, [link.link_id for link in self.involved])
        self.summaries: DayRows = {}
        """What their readings give for the links' days that were stale."""

        self.recent = recent = span.widened(CONTEXT_S, 0)
        self.stored = {link.link_id: unknown(LINK_MINUTE, LINK_MINUTE.fields, recent) for link in links}
        """The links' own minutes over `recent`, as the store has them."""
        own = {link.link_id: unknown(LINK_MINUTE, LEVELS, window) for link in links}
        others = {link.link_id: unknown(LINK_MINUTE, MEANS, window) for link in self.involved[len(links) :]}
        load(fleet.store, LINK_MINUTE, MEANS, Period(window.start_s, recent.start_s), own, window)
        load(fleet.store, LINK_MINUTE, LINK_MINUTE.fields, recent, self.stored, recent)
        load(fleet.store, LINK_MINUTE, MEANS, window, others, window)
        for link_id, series in own.items():
            for name in LEVELS:
                put(series, name, cells(window, recent), self.stored[link_id][name])
        self.minutes: dict[str, Series] = others | own
        self._redo_stale(fleet, inputs)

    def bad(self, link: Link) -> Spans:
        """Its bad seconds in the window."""
        keys = [(link.link_id, day.start_s) for day in self._days]
        rows = [(self.stored_days.get(key, {}) | self.summaries.get(key, {}), key[1]) for key in keys]
        return Spans.unpack((row["bad"], start_s) for row, start_s in rows if "bad" in row)

    def _redo_stale(self, fleet: Fleet, inputs: Inputs) -> None:
        due: defaultdict[tuple[tuple[Period, ...], int], list[Link]] = defaultdict(list)
        for link in self.involved:
            stale = [
                day
                for day, token in inputs.levels(link.link_id, self._days).items()
                if self.stored_days.get((link.link_id, day.start_s), {}).get("levels") != token
            ]
            link_days = max(1, ROWS_READ * link.interval_s // DAY_S)
            for run in runs_of(stale, link_days):
                due[tuple(run), link_days // len(run)].append(link)
        for (days, at_once), links in due.items():
            for batch in batches(links, at_once):
                reach = max(map(availability.reach_s, batch))
                around = Period(days[0].start_s - reach, days[-1].end_s + reach)
                raw = fleet.store.read(
                    RAW["link"], around, [link.link_id for link in batch], RAW["link"].numbers
                )
                places = by_device(raw)
                for link in batch:
                    self._redo(link, raw.iloc[places.get(link.link_id, slice(0))], days)

    def _redo(self, link: Link, readings: pd.DataFrame, days: Sequence[Period]) -> None:
        span = Period(max(days[0].start_s, self.window.start_s), days[-1].end_s)
        fresh = by_minute(link, readings, span)
        time_us, reach = readings["time_us"].to_numpy(), availability.reach_s(link)

        def rows_in(period: Period) -> slice:
            return slice(*np.searchsorted(time_us, np.array(period) * US).tolist())

        for day in days:
            key, inside = (link.link_id, day.start_s), rows_in(day)
            count = inside.stop - inside.start
            # Fewer readings than before means that raw data has expired, and what it gave must outlive it.
            if count < self.stored_days.get(key, {}).get("readings", 0):
                continue
            part = Period(max(day.start_s, span.start_s), min(day.end_s, self.window.end_s))
            for name in self.minutes[link.link_id]:
                put(
                    self.minutes[link.link_id], name, cells(self.window, part), fresh[name][cells(span, part)]
                )
            if link.link_id in self.stored:
                summary: dict[str, Any] = {"end_s": day.end_s, "readings": count}
                near = readings.iloc[rows_in(day.widened(reach, reach))]
                self.summaries[key] = summary | availability.summarise(link, near, day)
