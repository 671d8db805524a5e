"""The report's figures, which every format shows. They come from daily summaries alone."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from fractions import Fraction
from functools import cached_property, partial
from statistics import median
from typing import TYPE_CHECKING, NamedTuple

from analytics.availability.dark import Dark, with_darkness
from analytics.availability.figures import Figures, Verdict, share_up
from analytics.availability.history import History, histories
from analytics.availability.routes import Diversity, diversity, route_figures, unprotected
from analytics.availability.runs import (
    Claim,
    Effect,
    Run,
    by_cause,
    effects,
    link_claims,
    route_claims,
    runs_of,
)
from analytics.availability.spans import Spans
from analytics.capacity.figures import Capacity, link_capacity, route_capacity
from analytics.causes import Fade, fades_of
from analytics.outlook.year import Outlook, Year, link_outlook, route_outlook
from analytics.radio.p841 import worst_month_pct
from analytics.report.scope import Scope
from analytics.report.settings import ReportSettings
from analytics.risk.past import Warned, warned_of
from linkdata.fleet import Fleet, Spread, in_process
from linkdata.inventory import Link
from linkdata.maintenance import Window, list_windows
from linkdata.routes import Route, Routes
from linkdata.times import DAY_S, US, Period, month_period, year_period

if TYPE_CHECKING:
    from analytics.report.changes import Changes

STANDARD_TARGETS = {"99.9": Fraction(1, 1000), "99.95": Fraction(1, 2000)}
VERDICTS: tuple[Verdict, ...] = ("missed", "unknown", "met")
"""Worst first."""
_RESTART_S = 600
"""An outage that outlasts a dark site by no more than this, while radios start, is part of it."""


class ClearDay(NamedTuple):
    start_s: int
    loss_db: float
    rx_dbm: float
    margin_db: float


class Makeup(NamedTuple):
    """What only a route has."""

    route: Route
    link_ids: tuple[str, ...]
    """However deep they lie."""
    member_down_s: dict[str, int]
    """Outside the route's own maintenance."""
    unprotected_s: int | None
    diversity: Diversity | None

    @property
    def worst_member(self) -> str | None:
        member = max(self.member_down_s, key=self.member_down_s.__getitem__)
        return member if self.member_down_s[member] else None


@dataclass(frozen=True)
class Entry:
    """One link or route."""

    figures: Figures
    year: Figures
    """The calendar year in which the period ends, cut at that end."""
    last_12_months: Figures
    min_coverage_pct: float
    fades: list[Fade]
    sampling_s: float | None
    errored_s: float | None
    clear_days: list[ClearDay]
    makeup: Makeup | None = None
    capacity: Capacity | None = None
    darks: Sequence[Dark] = ()
    claims: Sequence[Claim] = ()
    outlook: Outlook | None = None
    """Of the year, as seen at the period's end."""

    @property
    def members(self) -> tuple[str, ...]:
        return self.makeup.route.members if self.makeup else ()

    @property
    def link(self) -> Link:
        return self.figures.link

    @cached_property
    def verdict(self) -> Verdict:
        return self.figures.verdict(self.min_coverage_pct)

    @property
    def standard_verdicts(self) -> dict[str, Verdict]:
        return {name: self.figures.verdict(self.min_coverage_pct, s) for name, s in STANDARD_TARGETS.items()}

    def runs(self, spans: Spans) -> list[Run]:
        return runs_of(spans, self.fades, self.figures.recorded, self.claims)

    def around(self, dark: Dark) -> Spans:
        """The time that belongs to that dark site's incident."""
        core, figures = Spans.of(dark.period), self.figures
        reach_s = max(_RESTART_S, 2 * self.link.interval_s)
        near, beside = (
            dark.period.widened(reach_s, reach_s),
            (figures.outages | figures.probable_outages) - core,
        )
        ends = [
            run
            for run in beside & Spans.of(near.widened(1, 1))
            if near.start_s <= run.start_s and run.end_s <= near.end_s
        ]
        return Spans.of(dark.period, *ends)

    @cached_property
    def in_the_dark(self) -> Spans:
        return Spans.union(map(self.around, set(self.darks))) if self.darks else Spans()

    @property
    def own_cause(self) -> str:
        """The main one of its down time, dark sites aside."""
        return next(iter(by_cause(self.runs(self.figures.down - self.in_the_dark))), "unknown")

    @cached_property
    def below_committed_s(self) -> int:
        """While it was up: the time that its availability does not show."""
        below = self.capacity and self.capacity.below
        return (below - self.figures.down).total_s if below else 0

    @cached_property
    def corrections(self) -> list[Effect]:
        """Operators' corrections of a link in the period, each beside what was measured."""
        return [] if self.makeup else effects(self.figures, self.fades, self.claims)

    @property
    def measured_down_by_cause(self) -> dict[str, int]:
        """Without any correction."""
        return by_cause(self.runs(self.figures.down), as_measured=True) if self.claims else self.down_by_cause

    @cached_property
    def down_by_cause(self) -> dict[str, int]:
        return by_cause(self.runs(self.figures.down))

    @cached_property
    def down_by_cause_with_maintenance(self) -> dict[str, int]:
        # Work is added to what counts, so that no second has one cause here and another there.
        in_work = by_cause(self.runs(self.figures.down_with_maintenance - self.figures.down))
        return dict((Counter(self.down_by_cause) + Counter(in_work)).most_common())

    @property
    def availability_with_maintenance(self) -> Fraction | None:
        figures = self.figures
        return share_up(figures.down_with_maintenance.total_s, figures.observed_with_maintenance.total_s)

    @property
    def rain_only_availability(self) -> Fraction | None:
        return share_up(self.down_by_cause.get("rain", 0), self.figures.observed.total_s)

    @property
    def availability_if_probable(self) -> Fraction | None:
        probable_s = self.figures.probable_outages.total_s
        return share_up(self.figures.down_s + probable_s, self.figures.observed.total_s + probable_s)

    @property
    def worst_month_equivalent(self) -> Fraction | None:
        """Of the last 12 months. P.841 converts a year, so a few weeks of data give None."""
        year = self.last_12_months
        return worst_month(year.availability) if year.observed.total_s >= 180 * DAY_S else None

    @property
    def interruption_rate(self) -> Fraction | None:
        """回線瞬断率: the share of observed seconds that were bad."""
        observed_s = self.figures.observed.total_s
        return Fraction(self.figures.bad.total_s, observed_s) if observed_s else None

    @property
    def source(self) -> str | None:
        """Where the figure comes from: `counters`, `readings` or `both`."""
        counted_s, observed_s = self.figures.counted.total_s, self.figures.observed.total_s
        if not counted_s:
            return "readings" if observed_s else None
        return "counters" if observed_s - counted_s <= self.link.interval_s else "both"

    @property
    def clear_sky_lost_db(self) -> float | None:
        """From the period's first dry days to its last."""
        losses_db = [day.loss_db for day in self.clear_days]
        days = min(3, len(losses_db) // 2)
        return median(losses_db[-days:]) - median(losses_db[:days]) if days else None


@dataclass(frozen=True)
class Report:
    period: Period
    zone: tzinfo
    made_s: float
    settings: ReportSettings
    links: list[Entry]
    """In the inventory's order."""
    routes: list[Entry]
    maintenance: list[Window]
    revision: int | None = None
    """Set on the reports that the service issues."""
    reissued: bool = False
    """Someone asked for this revision, so that the inventory as it is now applies."""
    route_problems: Sequence[str] = ()
    corrections: Sequence[Effect] = ()
    """Of its links, and of its routes' links."""
    warned: Warned | None = None
    scope: Scope = Scope()  # noqa: RUF009
    changes: "Changes | None" = None
    """Set on a revision."""

    @property
    def provisional(self) -> bool:
        return self.made_s < self.period.end_s

    @property
    def darks(self) -> list[Dark]:
        """Each once, in time order."""
        return sorted({dark for entry in (*self.links, *self.routes) for dark in entry.darks})


def worst_month(availability: Fraction | None) -> Fraction | None:
    """What ITU-R P.841 expects of the worst month in a year with this availability; None beyond its range."""
    if availability is None or availability < Fraction(97, 100):
        return None
    return 1 - Fraction(float(worst_month_pct(float(100 * (1 - availability))))) / 100


def build_report(
    fleet: Fleet,
    links: Sequence[Link],
    period: Period,
    settings: ReportSettings,
    routes: Sequence[Route] = (),
    spread: Spread = in_process,
) -> Report:
    now_s = fleet.clock()
    involved = Routes(fleet.inventory.routes.needed_by(routes))
    needed = {link.link_id: link for link in links} | {
        key: fleet.inventory.link(key) for key in involved.over
    }
    work = partial(link_entries, period=period, now_s=now_s, settings=settings)
    entries = dict(zip(needed, spread(work, fleet, list(needed.values())), strict=True))
    made: dict[str, Entry] = {}
    for key, route in involved.items():
        members = [(made if member in route.inner else entries)[member] for member in route.members]
        made[key] = _route(route, members, involved.links[key])
    return Report(
        period,
        fleet.zone,
        now_s,
        settings,
        [entries[link.link_id] for link in links],
        [made[route.route_id] for route in routes],
        [
            window
            for window in list_windows(fleet.store)
            if window.link_id in needed and Spans.of(window.period) & Spans.of(period)
        ],
        route_problems=fleet.inventory.routes.problems,
        corrections=[effect for entry in entries.values() for effect in entry.corrections],
        warned=warned_of(fleet.store, ((link, entries[link.link_id].figures.outages) for link in links)),
    )


def link_entries(
    fleet: Fleet, links: Sequence[Link], period: Period, now_s: float, settings: ReportSettings
) -> Iterator[Entry]:
    last = datetime.fromtimestamp(period.end_s - 1, fleet.zone)
    year = year_period(last.year, fleet.zone)
    months = Period(month_period(last.year - 1, last.month, fleet.zone).end_s, period.end_s)
    asked = Year.at(period.end_s, now_s, fleet.zone, settings.min_coverage_pct)
    whole = Period(min(period.start_s, months.start_s), period.end_s)
    for history in histories(fleet, links, whole, whole):
        entry = entry_of(history, period, year, months, now_s, settings)
        outlook = link_outlook(history, asked, entry.year, entry.last_12_months)
        yield replace(entry, capacity=link_capacity(entry.figures, history.days), outlook=outlook)


def entry_of(
    history: History, period: Period, year: Period, months: Period, now_s: float, settings: ReportSettings
) -> Entry:
    figures, days = history.figures(period, now_s), history.days
    start_s = days["time_us"] // US
    inside = (start_s < period.end_s) & (days["end_s"] > period.start_s)
    columns = ("sampling_s", "es", "clear_loss_db", "clear_rx_dbm", "clear_margin_db")
    sampling_s, errored_s, *clear = (days[name][inside].tolist() for name in columns)
    clear_days = map(ClearDay, start_s[inside].tolist(), *clear)
    fades: list[Fade] = []
    if troubles := _troubles(figures) | figures.outages_with_maintenance:
        near = Spans(troubles.starts_s - 2 * DAY_S, troubles.ends_s + DAY_S)
        wanted = near.starts_s.searchsorted(start_s, side="right") > near.ends_s.searchsorted(start_s)
        fades = with_darkness(fades_of(days, wanted), history.darks)
    return Entry(
        figures,
        history.figures(year, min(now_s, period.end_s)),
        history.figures(months, now_s),
        settings.min_coverage_pct,
        fades,
        sampling_s=median(filter(None, sampling_s)) if any(sampling_s) else None,
        errored_s=sum(errored_s) if figures.counted else None,
        clear_days=[day for day in clear_days if day.loss_db == day.loss_db],
        darks=[one for one in history.darks if Spans.of(one.period) & Spans.of(figures.period)],
        claims=link_claims(history.corrections, figures),
    )


def _troubles(figures: Figures) -> Spans:
    return figures.bad_with_maintenance | figures.probable_outages | figures.dips


def _route(route: Route, members: Sequence[Entry], link_ids: Sequence[str]) -> Entry:
    own = [member.figures for member in members]
    figures, protected = route_figures(route, own), route.needs == "any"
    # Only the fades that took a member down can explain the route's outages.
    runs = [run for member in members for run in member.runs(_troubles(member.figures))]
    fades = {part.fade for run in runs for part in run.parts or (run,) if part.fade}
    return Entry(
        figures,
        route_figures(route, [member.year for member in members]),
        route_figures(route, [member.last_12_months for member in members]),
        members[0].min_coverage_pct,
        sorted(fades, key=lambda fade: (fade.start_s, fade.end_s, fade.cause, fade.evidence)),
        sampling_s=max((member.sampling_s for member in members if member.sampling_s), default=None),
        errored_s=None,
        clear_days=[],
        capacity=route_capacity(route.needs, figures, [(one.figures, one.capacity) for one in members]),
        darks=[dark for member in members for dark in member.darks],
        claims=route_claims((member.claims, member.figures) for member in members),
        outlook=route_outlook(route, [member.outlook for member in members if member.outlook]),
        makeup=Makeup(
            route,
            tuple(link_ids),
            {key: (one.down - figures.excluded).total_s for key, one in zip(route.members, own, strict=True)},
            unprotected(own).total_s if protected else None,
            diversity(figures, own) if protected and own[1:] else None,
        ),
    )
