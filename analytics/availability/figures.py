"""From seconds to the figures and the verdict for one period."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor
from typing import Literal

from analytics.availability.seconds import Seconds, unavailable
from analytics.availability.spans import Spans
from linkdata.inventory import Link
from linkdata.times import ALL_TIME, Period

Verdict = Literal["met", "missed", "unknown"]
PCT_DECIMALS = 6


def cut_pct(share: Fraction | None, decimals: int = PCT_DECIMALS) -> float | None:
    """A share as a percentage, cut and never rounded up."""
    return None if share is None else float(Fraction(floor(share * 100 * 10**decimals), 10**decimals))


def pct_text(share: Fraction | None, decimals: int = 3) -> str:
    return "–" if share is None else f"{cut_pct(share, decimals):.{decimals}f}"


@dataclass(frozen=True)
class Figures:
    link: Link
    period: Period
    """Cut at now."""
    excluded: Spans
    observed: Spans
    bad: Spans
    outages: Spans
    planned_s: int
    """The whole period, even if it has not ended, less maintenance."""
    unavailable_with_maintenance_s: int

    @property
    def maintenance_s(self) -> int:
        return self.excluded.total_s

    @property
    def no_data_s(self) -> int:
        return self.period.duration_s - self.maintenance_s - self.observed.total_s

    @property
    def interruptions(self) -> Spans:
        """Bad runs too short to be an outage."""
        return self.bad - self.outages

    @property
    def down_s(self) -> int:
        return (self.bad if self.link.objective == "interruption" else self.outages).total_s

    @property
    def availability(self) -> Fraction | None:
        return 1 - Fraction(self.down_s, self.observed.total_s) if self.observed else None

    @property
    def coverage(self) -> Fraction | None:
        due_s = self.period.duration_s - self.maintenance_s
        return Fraction(self.observed.total_s, due_s) if due_s else None

    @property
    def allowance_s(self) -> Fraction:
        return self.link.allowed_share * self.planned_s

    def verdict(self, min_coverage_pct: float, allowed_share: Fraction | None = None) -> Verdict:
        """Against the link's own target, or against the one that allows `allowed_share` of down time."""
        allowed = self.link.allowed_share if allowed_share is None else allowed_share
        allowance_s = allowed * self.planned_s
        availability, coverage = self.availability, self.coverage
        if availability is None or coverage is None or coverage * 100 < Fraction(str(min_coverage_pct)):
            return "missed" if self.down_s > allowance_s else "unknown"
        if availability < 1 - allowed:
            return "missed"
        too_coarse = self.link.objective == "interruption" and self.link.interval_s > allowance_s
        return "unknown" if too_coarse else "met"


def figures(link: Link, seconds: Seconds, maintenance: Spans, period: Period, now_s: float) -> Figures:
    """`seconds` should reach past both ends of `period`, so that runs are followed across them."""
    elapsed = Period(period.start_s, max(period.start_s, min(period.end_s, int(now_s))))
    whole, window = Spans.of(period), Spans.of(elapsed)
    in_service = Period(link.in_service_from or ALL_TIME.start_s, link.in_service_until or ALL_TIME.end_s)
    excluded = maintenance | ~Spans.of(in_service)
    if link.portable:
        excluded |= window - seconds.judged
    counted = window - excluded
    down = unavailable(seconds)
    return Figures(
        link,
        elapsed,
        excluded=window & excluded,
        observed=seconds.judged & counted,
        bad=seconds.bad & counted,
        outages=down & counted,
        planned_s=(whole - excluded).total_s,
        unavailable_with_maintenance_s=(down & window & Spans.of(in_service)).total_s,
    )
