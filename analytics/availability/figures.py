"""From seconds to the figures and the verdict for one period."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np

from analytics.availability.seconds import Seconds, faded_gaps, unavailable
from analytics.availability.spans import Spans
from linkdata.inventory import Link
from linkdata.times import Period

Verdict = Literal["met", "missed", "unknown"]
PCT_DECIMALS = 6
_NEVER = Spans()


def cut_pct(share: Fraction | None, decimals: int = PCT_DECIMALS) -> float | None:
    """A share as a percentage, cut and never rounded up."""
    scale: int = 10**decimals
    return None if share is None else share.numerator * 100 * scale // share.denominator / scale


def pct_text(share: Fraction | None, decimals: int = 3) -> str:
    return "–" if share is None else f"{cut_pct(share, decimals):.{decimals}f}"


def share_up(down_s: int, observed_s: int) -> Fraction | None:
    return Fraction(observed_s - down_s, observed_s) if observed_s else None


@dataclass(frozen=True)
class Figures:
    link: Link
    """Its row at the period's end. If the target changed meanwhile, it has their mean."""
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
    dips: Spans
    """Intervals with a dip of unknown length, which nothing else accounts for."""
    allowed_share: Fraction
    """Of the observed time."""
    allowance_s: Fraction
    strict: Spans
    """Under an interruption objective, where every bad second counts."""
    rows: Sequence[tuple[Period, Link]] = ()
    """The inventory's rows that were used, each with its part of the period."""
    out_of_service: Spans = _NEVER
    """The part of `excluded` that is not maintenance."""
    recorded: Spans = _NEVER
    """The part of `observed`, and of `down`, that has no data: an operator has recorded an outage there."""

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

    @cached_property
    def down(self) -> Spans:
        """What counts against the target."""
        return counting(self.bad, self.outages, self.strict)

    @property
    def down_with_maintenance(self) -> Spans:
        return counting(self.bad_with_maintenance, self.outages_with_maintenance, self.strict)

    @property
    def down_s(self) -> int:
        return self.down.total_s

    @cached_property
    def availability(self) -> Fraction | None:
        return share_up(self.down_s, self.observed.total_s)

    @property
    def measured_availability(self) -> Fraction | None:
        """Without what operators have recorded."""
        return share_up(self.down_s - self.recorded.total_s, self.observed.total_s - self.recorded.total_s)

    @cached_property
    def coverage(self) -> Fraction | None:
        due_s = self.period.duration_s - self.maintenance_s
        return Fraction(self.observed.total_s, due_s) if due_s else None

    @cached_property
    def observed_or_dips_s(self) -> int:
        return (self.observed | self.dips).total_s

    @cached_property
    def uncounted_s(self) -> int:
        """Under an interruption objective, the time that only readings saw."""
        return ((self.observed - self.counted - self.recorded) & self.strict).total_s if self.strict else 0

    @property
    def availability_if_dips(self) -> Fraction | None:
        """If every dip had lasted its whole interval."""
        return share_up(self.down_s + self.dips.total_s, self.observed_or_dips_s)

    def verdict(self, min_coverage_pct: float, allowed_share: Fraction | None = None) -> Verdict:
        """Against the link's own target, or against the one that allows `allowed_share` of down time."""
        allowed, allowance_s = self.allowed_share, self.allowance_s
        if allowed_share is not None:
            allowed, allowance_s = allowed_share, allowed_share * self.planned_s
        availability, coverage = self.availability, self.coverage
        if availability is None or coverage is None or coverage * 100 < Fraction(str(min_coverage_pct)):
            return "missed" if self.down_s > allowance_s else "unknown"
        if availability < 1 - allowed:
            return "missed"
        return "unknown" if self.too_coarse(allowance_s) or self.hangs_on_dips(allowed) else "met"

    def hangs_on_dips(self, allowed_share: Fraction) -> bool:
        return bool(self.dips) and (self.availability_if_dips or 0) < 1 - allowed_share

    def too_coarse(self, allowance_s: Fraction) -> bool:
        """Whether the whole allowance could have been spent unseen between two readings."""
        if not self.strict or self.link.interval_s <= allowance_s:
            return False
        # The radio's counters see every second, and the last reading outlasts them by one interval.
        return self.uncounted_s > self.link.interval_s


def figures(
    link: Link, seconds: Seconds, maintenance: Spans, period: Period, now_s: float, corrected: Spans = _NEVER
) -> Figures:
    """`seconds` should reach past both ends of `period`, so that runs are followed across them.

    Missing data within `corrected` is down time. It is added after the ten-second rule, which would
    otherwise let it change measured seconds beside it.
    """
    recorded, down = corrected - seconds.judged, unavailable(seconds)
    judged, bad, outages = seconds.judged | recorded, seconds.bad | recorded, down | recorded
    elapsed = Period(period.start_s, max(period.start_s, min(period.end_s, int(now_s))))
    window = Spans.of(elapsed)
    rows = link.during(period)
    service = Spans.of(*(_in_service(part, row) for part, row in rows))
    if portable := [part for part, row in rows if row.portable]:
        service -= (window & Spans.of(*portable)) - judged
    planned = service - maintenance
    due, served = window & planned, window & service
    observed = judged & due
    begun = rows[:1] + [(part, row) for part, row in rows[1:] if part.start_s < elapsed.end_s]
    strict = [part for part, row in rows if row.objective == "interruption"]
    allowed_share = _mean_share(begun, observed or due)
    return Figures(
        _standing_for([row for _, row in begun], allowed_share),
        elapsed,
        excluded=window - planned,
        observed=observed,
        bad=bad & due,
        outages=outages & due,
        planned_s=planned.total_s,
        bad_with_maintenance=bad & served,
        outages_with_maintenance=outages & served,
        observed_with_maintenance=judged & served,
        probable_outages=(faded_gaps(seconds) - recorded) & due,
        counted=seconds.counted & due,
        dips=(_unexplained_dips(seconds, down, rows) - recorded) & due,
        allowed_share=allowed_share,
        allowance_s=_mean_share(rows, planned) * planned.total_s,
        strict=Spans.of(*strict) if strict else _NEVER,
        rows=begun,
        out_of_service=window - service,
        recorded=recorded & due,
    )


def counting(bad: Spans, outages: Spans, strict: Spans) -> Spans:
    """Every bad second where the objective is strict, and elsewhere the outages."""
    return (bad & strict) | (outages - strict) if strict else outages


def with_target(link: Link, allowed_share: Fraction) -> Link:
    """A copy that shows this target. Sums use the exact share instead."""
    if link.allowed_share == allowed_share:
        return link
    return link.model_copy(update={"target_pct": cut_pct(1 - allowed_share), "objective_per_km": None})


def _in_service(part: Period, row: Link) -> Period:
    return Period(
        max(part.start_s, row.in_service_from or 0), min(part.end_s, row.in_service_until or part.end_s)
    )


def _mean_share(rows: Sequence[tuple[Period, Link]], time: Spans) -> Fraction:
    """Each row's target weighs as much as its part of `time`."""
    if len(rows) == 1 or not time:
        return rows[-1][1].allowed_share
    allowed_s = sum(row.allowed_share * (time & Spans.of(part)).total_s for part, row in rows)
    return Fraction(allowed_s, time.total_s)


def _standing_for(rows: Sequence[Link], allowed_share: Fraction) -> Link:
    if len(rows) == 1:
        return rows[0]
    coarsest = {"interval_s": max(row.interval_s for row in rows)}
    return with_target(rows[-1].model_copy(update=coarsest), allowed_share)


def _unexplained_dips(seconds: Seconds, down: Spans, rows: Sequence[tuple[Period, Link]]) -> Spans:
    if not (dips := seconds.dips and seconds.dips - seconds.counted):
        return _NEVER
    # Neighbouring intervals are stored as one run, and a bad second accounts only for its own.
    at = np.searchsorted([part.start_s for part, _ in rows[1:]], dips.starts_s, side="right")
    interval_s = np.array([row.counter_interval_s or row.interval_s for _, row in rows])[at]
    lengths_s = dips.ends_s - dips.starts_s
    counts = np.maximum(np.rint(lengths_s / interval_s).astype(np.int64), 1)
    run = np.arange(len(counts)).repeat(counts)
    nth = np.arange(len(run)) - (counts.cumsum() - counts)[run]
    starts_s, ends_s = (dips.starts_s[run] + lengths_s[run] * n // counts[run] for n in (nth, nth + 1))
    # A bad level sent with the minimum is of the same dip, though it holds from the interval's end on.
    known = seconds.bad | down
    alone = known.ends_s.searchsorted(starts_s, "right") == known.starts_s.searchsorted(ends_s, "right")
    return Spans(starts_s[alone], ends_s[alone])
