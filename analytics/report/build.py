"""The report's figures, which every format shows."""

from collections.abc import Sequence
from typing import Any

from analytics.availability.figures import Figures, cut_pct
from analytics.availability.history import histories
from analytics.report.settings import ReportSettings
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import Period, iso


def build_report(
    fleet: Fleet, links: Sequence[Link], period: Period, settings: ReportSettings
) -> dict[str, Any]:
    now_s = fleet.clock()
    return {
        "from": iso(period.start_s),
        "to": iso(period.end_s),
        "timezone": str(fleet.zone),
        "links": [_link(one.figures(period, now_s), settings) for one in histories(fleet, links, period)],
    }


def _link(figures: Figures, settings: ReportSettings) -> dict[str, Any]:
    return {
        "link_id": figures.link.link_id,
        "name": figures.link.name,
        "period_s": figures.period.duration_s,
        "maintenance_s": figures.maintenance_s,
        "no_data_s": figures.no_data_s,
        "observed_s": figures.observed.total_s,
        "bad_s": figures.bad.total_s,
        "unavailable_s": figures.outages.total_s,
        "unavailable_with_maintenance_s": figures.outages_with_maintenance.total_s,
        "down_s": figures.down_s,
        "allowance_s": int(figures.allowance_s),
        "availability_pct": cut_pct(figures.availability),
        "coverage_pct": cut_pct(figures.coverage),
        "target_pct": figures.link.target_pct,
        "objective": figures.link.objective,
        "verdict": figures.verdict(settings.min_coverage_pct),
        "outages": [_run(outage) | {"cause": "unknown"} for outage in figures.outages],
        "interruptions": [_run(run) for run in figures.interruptions],
    }


def _run(run: Period) -> dict[str, Any]:
    return {"start": iso(run.start_s), "end": iso(run.end_s), "duration_s": run.duration_s}
