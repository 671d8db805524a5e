"""Several links as one: both directions of a hop, or a chain of hops."""

from collections.abc import Sequence

from analytics.availability.figures import Figures
from analytics.availability.spans import Spans
from linkdata.inventory import Link


def route_link(name: str, members: Sequence[Link], target_pct: float | None) -> Link:
    """A stand-in row for the route. Without a target of its own, it takes the lowest of its members'."""
    weakest = max(members, key=lambda link: link.allowed_share)
    target = {} if target_pct is None else {"target_pct": target_pct, "objective_per_km": None}
    strict = any(link.objective == "interruption" for link in members)
    return weakest.model_copy(
        update={
            "link_id": name,
            "name": "",
            "labels": {},
            "objective": "interruption" if strict else "unavailable",
            "interval_s": max(link.interval_s for link in members),
            **target,
        }
    )


def route_figures(route: Link, members: Sequence[Figures]) -> Figures:
    """Down when any member is, else without data when any is. Work on any member is work on the route."""

    def any_of(name: str) -> Spans:
        return Spans.union(getattr(member, name) for member in members)

    def all_of(name: str) -> Spans:
        return ~Spans.union(~getattr(member, name) for member in members)

    down = "bad" if route.objective == "interruption" else "outages"
    excluded = any_of("excluded")
    observed = (all_of("observed") | any_of(down)) - excluded
    observed_with_maintenance = all_of("observed_with_maintenance") | any_of(f"{down}_with_maintenance")
    period = members[0].period
    to_come_s = min(member.planned_s - member.period.duration_s + member.maintenance_s for member in members)
    return Figures(
        route,
        period,
        excluded=excluded,
        observed=observed,
        bad=any_of("bad") & observed,
        outages=any_of("outages") & observed,
        planned_s=period.duration_s - excluded.total_s + to_come_s,
        bad_with_maintenance=any_of("bad_with_maintenance") & observed_with_maintenance,
        outages_with_maintenance=any_of("outages_with_maintenance") & observed_with_maintenance,
        observed_with_maintenance=observed_with_maintenance,
        probable_outages=any_of("probable_outages") - observed - excluded,
        counted=all_of("counted") & observed,
    )
