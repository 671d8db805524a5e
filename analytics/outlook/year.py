"""A link's or a route's outlook, from the same figures that its report shows."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from functools import cached_property, reduce
from statistics import median
from typing import NamedTuple

import numpy as np

from analytics.availability.dark import with_darkness
from analytics.availability.figures import Figures, Verdict
from analytics.availability.history import History
from analytics.availability.routes import route_figures
from analytics.availability.runs import link_claims, runs_of
from analytics.availability.spans import Spans
from analytics.causes import fades_of
from analytics.design import Model, Need, budget_of, need_of, own_model
from analytics.outlook.chance import MULTIPATH, NO_MODEL, RAIN, Chance, Doubt, Record, Stretch, chance
from analytics.outlook.remedies import Margin, Remedy, remedies
from analytics.outlook.season import YEAR_S, day_edges_s, season
from analytics.radio.budget import power_reserve_db
from analytics.radio.margins import RAIN_MODELS, middle_of
from analytics.radio.noise import threshold_dbm
from analytics.radio.ranges import Floats
from linkdata.inventory import Link
from linkdata.routes import Needs, Route
from linkdata.times import DAY_S, US, Period, month_period, year_period

_MODELLED = ("rain", "multipath")
_DRY_DAYS = 3
_LEAST_DAYS_FOR_BEST = 10
_CURVE = np.linspace(0, 1, 41)
_WET_SHARE = 0.1  # With next to no margin, any rain takes a link down.
_DEEP_SLOPE = -4  # P.530's at its deepest: twice the fade is 16 times as rare.
_LEAST_SHARE = 1e-9
_SPELL_GAP_S = 6 * 3600
_RECORD_ALONE_S = YEAR_S / 4


class Year(NamedTuple):
    """What is asked about, and from when."""

    number: int
    period: Period
    record: Period
    """The last 12 months, up to the time of asking or the year's end."""
    zone: tzinfo
    min_coverage_pct: float

    @classmethod
    def at(cls, end_s: int, now_s: float, zone: tzinfo, min_coverage_pct: float) -> "Year":
        """The year in which a period ends, as seen at that end, or now if that is sooner."""
        number, seen_s = datetime.fromtimestamp(end_s - 1, zone).year, min(end_s, int(now_s))
        last = datetime.fromtimestamp(min(end_s - 1, now_s), zone)
        record = Period(month_period(last.year - 1, last.month, zone).end_s, seen_s)
        return cls(number, year_period(number, zone), record, zone, min_coverage_pct)


class Weather(NamedTuple):
    """The share of each day that the model expects down, NaN out of service. Routes are made of these."""

    in_record: Floats
    in_year: Floats
    doubt: Doubt


@dataclass(frozen=True)
class Outlook:
    link: Link
    """For a route, its stand-in."""
    year: Year
    so_far: Figures
    last_12_months: Figures
    record: Record
    chance: Chance | None
    verdict: Verdict | None
    """`met` or `missed` once nothing can change it."""
    weather: Weather | None
    weather_down: Spans
    needs: Needs | None = None
    """Set for a route."""
    model: str | None = None
    margin: Margin | None = None
    need: Need | None = None

    @property
    def ended(self) -> bool:
        return self.so_far.period.end_s >= self.year.period.end_s

    @property
    def down_s(self) -> int:
        return self.so_far.down_s

    @property
    def allowance_s(self) -> int:
        return math.floor(self.so_far.allowance_s)

    @property
    def meet_pct(self) -> float | None:
        """0 and 100 only once it is settled."""
        if self.verdict:
            return 100.0 * (self.verdict == "met")
        return self.chance and min(max(round(100 * self.chance.within, 1), 0.1), 99.9)

    @property
    def expected_down_s(self) -> int | None:
        """Over the whole year."""
        if self.verdict and (self.ended or self.chance is None):
            return self.down_s
        return self.chance and _lost(self.so_far).total_s + round(self.chance.down_s)

    @property
    def short_db(self) -> float | None:
        return self.need.short_db(self.margin.db) if self.need and self.margin else None

    @cached_property
    def remedies(self) -> list[Remedy]:
        return remedies(self.link, self.margin, self.need) if self.need and self.margin else []


def link_outlook(history: History, year: Year, so_far: Figures, record: Figures) -> Outlook:
    """`so_far` are the figures of the year, and `record` those of the last 12 months."""
    whole, rows = history.link, dict[int, tuple[Model | None, Margin | None, Floats]]()
    link = whole.at(max(year.record.end_s - 1, year.period.start_s))
    columns = ("time_us", "clear_margin_db", "clear_rx_dbm")
    days = np.array([history.days[name] for name in columns], float) / [[US], [1], [1]]
    for part, row in whole.during(Period(year.record.start_s, year.period.end_s)):
        end_s = min(part.end_s, year.record.end_s)
        dry = days[:, (days[0] >= part.start_s) & (days[0] < end_s) & ~np.isnan(days[1])]
        rows[id(row)] = own_model(row), _margin(row, dry), dry
    model, margin, _ = rows[id(link)]

    def shares(period: Period) -> Floats:
        starts_s = day_edges_s(period)[:-1]
        found = np.full(len(starts_s), np.nan)
        for part, row in whole.during(period):
            # A row that lacks a climate or a level has the present one's.
            own, usual, dry = rows[id(row)] if all(rows[id(row)][:2]) else rows[id(link)]
            inside = (starts_s + DAY_S > max(part.start_s, row.in_service_from or 0)) & (
                starts_s < min(part.end_s, row.in_service_until or part.end_s)
            )
            if own and usual:
                margins_db = (
                    np.interp(starts_s[inside], dry[0], dry[1], None, usual.db) if dry.size else usual.db
                )
                found[inside] = share_down(own, margins_db)
        return np.asarray(np.where(found < 1, found * season(period, _lat(link)), found), np.float32)

    weather = None
    if model and margin:
        doubt = RAIN if model.name in RAIN_MODELS else MULTIPATH
        weather = Weather(shares(year.record), shares(year.period), doubt)
    found = _outlook(link, year, so_far, record, weather, _by_weather(history, record))
    return replace(found, model=model and model.name, margin=margin, need=need_of(link, model))


def route_outlook(route: Route, members: Sequence[Outlook]) -> Outlook:
    """Members share their weather, by how much nobody knows. So each case takes its cautious end.

    A chain's hops never fail together, though a hop's two directions do. Protection fails with its best leg.
    """
    needs, so_far = route.needs, route_figures(route, [one.so_far for one in members])
    record = route_figures(route, [one.last_12_months for one in members])
    known = [(_hop(one), one.weather) for one in members if one.weather]
    weather = None
    if len(known) == len(members) or (known and needs == "any"):

        def joined(shares: Sequence[Floats]) -> Floats:
            if needs == "any":
                return reduce(np.fmin, shares)
            hops: dict[Hashable, Floats] = {}
            for (hop, _), own in zip(known, shares, strict=True):
                hops[hop] = np.fmax(hops.get(hop, own), own)
            return np.asarray(np.minimum(sum(hops.values()), 1))

        deciding = (min if needs == "any" else max)(known, key=lambda one: np.nansum(one[1].in_year))[1]
        in_record, in_year, _ = zip(*(one for _, one in known), strict=True)
        weather = Weather(joined(in_record), joined(in_year), deciding.doubt)
    by_weather = Spans.union(one.weather_down for one in members) & _lost(record)
    return replace(_outlook(so_far.link, members[0].year, so_far, record, weather, by_weather), needs=needs)


def share_down(model: Model, margin_db: Floats | float) -> Floats:
    """Of an average year. Beyond the model's range its curve is carried on."""
    least_pct, most_pct = model.applied.range_pct
    time_pct = np.minimum(least_pct * (most_pct / least_pct) ** _CURVE, most_pct)
    fades_db, first = np.unique(model.applied.margin_db(time_pct), return_index=True)
    log_shares, deepest_db = np.log(time_pct[first] / 100), max(fades_db[-1], 0.01)
    inside = np.interp(margin_db, np.append(0, fades_db), np.append(math.log(_WET_SHARE), log_shares))
    beyond = _DEEP_SLOPE * np.log(np.maximum(margin_db / deepest_db, 1))
    return np.where(margin_db > 0, np.maximum(np.exp(inside + beyond), _LEAST_SHARE), 1)


def _outlook(
    link: Link, year: Year, so_far: Figures, record: Figures, weather: Weather | None, weather_down: Spans
) -> Outlook:
    failed, lat = _lost(record) - weather_down, _lat(link)
    seasons = season(year.record, lat), season(year.period, lat)
    share = float(link.allowed_share)
    in_record, in_year, doubt = weather or Weather(share * seasons[0], share * seasons[1], NO_MODEL)
    # While it was down for another reason, the weather could not be seen.
    seen_s = _by_day((record.observed | record.probable_outages) - failed, year.record)
    past = Record(
        _stretch(seen_s, seasons[0], np.minimum(in_record, _WET_SHARE)),
        weather_down.total_s,
        int(len(failed) and 1 + (failed.starts_s[1:] - failed.ends_s[:-1] > _SPELL_GAP_S).sum()),
        failed.total_s,
    )
    unseen = Spans.of(so_far.period) - so_far.excluded - so_far.observed - so_far.probable_outages
    to_come_s = _by_day(Spans.of(Period(so_far.period.end_s, year.period.end_s)), year.period)
    to_come_s[np.isnan(in_year)] = 0
    planned_s = so_far.planned_s - so_far.period.duration_s + so_far.maintenance_s
    ahead_s = _by_day(unseen, year.period) + to_come_s * planned_s / max(to_come_s.sum(), 1)

    verdict: Verdict | None = "missed" if so_far.down_s > so_far.allowance_s else None
    if (
        so_far.period.end_s >= year.period.end_s
        and (final := so_far.verdict(year.min_coverage_pct)) != "unknown"
    ):
        verdict = final
    found = None
    if so_far.planned_s and (weather or past.seen.seasonal_s >= _RECORD_ALONE_S):
        left_s = math.floor(so_far.allowance_s) - _lost(so_far).total_s
        found = chance(past, _stretch(ahead_s, seasons[1], in_year), left_s, doubt)
    return Outlook(link, year, so_far, record, past, found, verdict, weather, weather_down)


def _lost(figures: Figures) -> Spans:
    """A radio that falls silent in every deep fade must not pass for one with a perfect record."""
    return figures.down | figures.probable_outages


def _by_weather(history: History, figures: Figures) -> Spans:
    """The down time from the causes that the models describe."""
    if not (down := _lost(figures)):
        return down
    starts_s, near = history.days["time_us"] // US, Spans(down.starts_s - 2 * DAY_S, down.ends_s)
    wanted = near.starts_s.searchsorted(starts_s, "right") > near.ends_s.searchsorted(starts_s)
    runs = runs_of(down, with_darkness(fades_of(history.days, wanted), history.darks), figures.recorded, ())
    # A storm may begin an outage of days, but something else keeps it going.
    found = Spans.of(*(run.period for run in runs if run.cause in _MODELLED)) - down.lasting(_SPELL_GAP_S)
    for correction, spans in link_claims(history.corrections, figures):
        found = found | (spans & down) if correction.cause in _MODELLED else found - spans
    return found


def _margin(link: Link, dry: Floats) -> Margin | None:
    """The median of the last dry days, or else the design's."""
    due_db = budget_of(link).margin_db
    if not dry.size:
        return None if due_db is None else Margin(due_db)
    if link.nominal_rx_dbm is not None and (limit_dbm := threshold_dbm(link)) is not None:
        due_db = link.nominal_rx_dbm + power_reserve_db(link) - limit_dbm
    elif due_db is None and dry.shape[1] >= _LEAST_DAYS_FOR_BEST:
        due_db = float(np.sort(dry[1])[3 * dry.shape[1] // 4])
    starts_s, margins_db, levels_dbm = dry[:, -_DRY_DAYS:].tolist()
    rx_dbm = None if math.isnan(sum(levels_dbm)) else median(levels_dbm)
    return Margin(median(margins_db), int(starts_s[-1]), rx_dbm, due_db)


def _by_day(spans: Spans, period: Period) -> Floats:
    edges_s = day_edges_s(period)
    if not spans:
        return np.zeros(len(edges_s) - 1)
    totals_s = np.append(0, (spans.ends_s - spans.starts_s).cumsum()).repeat(2)[1:-1]
    knots_s = np.column_stack([spans.starts_s, spans.ends_s]).ravel()
    return np.asarray(np.diff(np.interp(edges_s, knots_s, totals_s)))


def _stretch(time_s: Floats, seasons: Floats, shares: Floats) -> Stretch:
    return Stretch(float(time_s.sum()), float(time_s @ seasons), float(np.nansum(time_s * shares)))


def _lat(link: Link) -> float | None:
    middle = middle_of(link)
    return middle and middle[0]


def _hop(member: Outlook) -> Hashable:
    link = member.link
    for ends in ((link.site_a, link.site_b), ((link.lat_a, link.lon_a), (link.lat_b, link.lon_b))):
        if not member.needs and len({*ends} - {None, (None, None)}) == 2:
            return frozenset(ends)
    return id(member)
