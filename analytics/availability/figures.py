"""From seconds to the figures and the verdict for one period."""

from dataclasses import dataclass
from fractions import Fraction
from math import floor
from typing import Literal

from analytics.availability.seconds import Seconds, faded_gaps, unavailable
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


def share_up(down_s: int, observed_s: int) -> Fraction | None:
    return 1 - Fraction(down_s, observed_s) if observed_s else None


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
    bad_with_maintenance: Spans
    outages_with_maintenance: Spans
    observed_with_maintenance: Spans
    probable_outages: Spans
    counted: Spans
    """Observed by the radio's own counters."""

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
    def down(self) -> Spans:
        """What counts against the target."""
        return self.bad if self.link.objective == "interruption" else self.outages

    @property
    def down_with_maintenance(self) -> Spans:
        interruption = self.link.objective == "interruption"
        return self.bad_with_maintenance if interruption else self.outages_with_maintenance

    @property
    def down_s(self) -> int:
        return self.down.total_s

    @property
    def availability(self) -> Fraction | None:
        return share_up(self.down_s, self.observed.total_s)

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
        return "unknown" if self.too_coarse(allowance_s) else "met"

    def too_coarse(self, allowance_s: Fraction) -> bool:
        """Whether the whole allowance could have been spent unseen between two readings."""
        if self.link.objective != "interruption" or self.link.interval_s <= allowance_s:
            return False
        # The radio's counters see every second, and the last reading outlasts them by one interval.
        return self.observed.total_s - self.counted.total_s > self.link.interval_s


def figures(link: Link, seconds: Seconds, maintenance: Spans, period: Period, now_s: float) -> Figures:
    """`seconds` should reach past both ends of `period`, so that runs are followed across them."""
    elapsed = Period(period.start_s, max(period.start_s, min(period.end_s, int(now_s))))
    whole, window = Spans.of(period), Spans.of(elapsed)
    service = Spans.of(
        Period(link.in_service_from or ALL_TIME.start_s, link.in_service_until or ALL_TIME.end_s)
    )
    if link.portable:
        service -= window - seconds.judged
    planned = (whole & service) - maintenance
    due, served = window & planned, window & service
    down = unavailable(seconds)
    return Figures(
        link,
        elapsed,
        excluded=window - planned,
        observed=seconds.judged & due,
        bad=seconds.bad & due,
        outages=down & due,
        planned_s=planned.total_s,
        bad_with_maintenance=seconds.bad & served,
        outages_with_maintenance=down & served,
        observed_with_maintenance=seconds.judged & served,
        probable_outages=faded_gaps(seconds) & due,
        counted=seconds.counted & due,
    )
