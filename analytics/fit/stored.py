"""Fits from what is in the store."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import pandas as pd

from analytics.fit import words
from analytics.fit.compare import fit_link
from analytics.fit.result import RainFit
from analytics.fit.series import MINUTE_FIELDS, Rain, fades_of, rain_of, whole_minutes
from analytics.jobs.days import fresh_days
from analytics.jobs.grid import ROWS_READ, Days, read_derived
from analytics.jobs.heavy import one_at_a_time
from analytics.jobs.minutes import LINK_MINUTE
from analytics.rain.gauge import gauge_rain
from linkdata.errors import UsageError
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.maintenance import list_windows
from linkdata.times import US, Period

_READ_S = 60 * ROWS_READ
_GAUGES_KEPT = 4
_GAUGE_REACH_S = 3600


def fit_links(fleet: Fleet, links: Sequence[Link], period: Period) -> Iterator[RainFit]:
    """A fit or a refusal for each link, in order. Only one link's minutes are held at a time."""

    @lru_cache(_GAUGES_KEPT)
    def rain(gauge_id: str, span: Period) -> Rain:
        gauge = fleet.whole.inventory.gauge(gauge_id)
        return rain_of(gauge, gauge_rain(fleet, gauge, span.widened(0, _GAUGE_REACH_S)), span)

    def fit(link: Link, span: Period) -> RainFit:
        # In pieces, since a store's reply takes several times the room of its values.
        starts_s = range(span.start_s, max(span.end_s, span.start_s + 1), _READ_S)
        parts = (Period(start_s, min(start_s + _READ_S, span.end_s)) for start_s in starts_s)
        minutes = pd.concat([_minutes(fleet, link, part) for part in parts], ignore_index=True)
        fades = fades_of(link, minutes, span)
        for start_s, end_s in _not_in_service(fleet, link, span):
            away = slice(max(start_s - span.start_s, 0) // 60, max(end_s - span.start_s + 59, 0) // 60)
            fades.attenuation_db[away], fades.censored[away] = float("nan"), False
        try:
            gauged = rain(link.gauge_id, span) if link.gauge_id and len(minutes) else words.NO_GAUGE
        except UsageError as error:  # One gauge's settings must not stop the other links.
            gauged = words.gauge_unusable(link, str(error))
        return fit_link(link, period, fades, gauged)

    for link, days in fresh_days(fleet, links, period):
        with one_at_a_time():
            result = fit(link, _span_with_readings(period, days))
        yield result


def _minutes(fleet: Fleet, link: Link, period: Period) -> pd.DataFrame:
    """InfluxDB gives numbers several times faster without text, and few minutes have a cause."""
    numbers, causes = (
        read_derived(
            fleet.store, LINK_MINUTE, period, [link.link_id], [n for n in MINUTE_FIELDS if n in kind]
        )
        for kind in (LINK_MINUTE.numbers, LINK_MINUTE.texts)
    )
    return numbers.merge(causes.drop(columns="link_id"), "outer", "time_us")


def _span_with_readings(period: Period, days: Days) -> Period:
    """So that asking for a century costs no more than the days that hold anything."""
    if not len(days["time_us"]):
        return whole_minutes(Period(period.start_s, period.start_s))
    first_s, last_s = int(days["time_us"].min()) // US, int(days["time_us"].max()) // US
    return whole_minutes(Period(max(period.start_s, first_s), min(period.end_s, last_s + 25 * 3600)))


def _not_in_service(fleet: Fleet, link: Link, span: Period) -> list[Period]:
    return [
        Period(span.start_s, link.in_service_from or span.start_s),
        Period(link.in_service_until or span.end_s, span.end_s),
        *(window.period for window in list_windows(fleet.store, [link.link_id])),
    ]
