"""`budget_burn`: half, and then all, of the down time that a month or a year allows."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from math import ceil

from analytics.alarms.alarm import Change, Severity
from analytics.availability.figures import Figures
from analytics.availability.history import histories
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.language import Phrase
from linkdata.times import Period, year_period

_STEPS: tuple[tuple[Fraction, Severity], ...] = ((Fraction(1, 2), "warning"), (Fraction(1), "major"))


def burn_changes(fleet: Fleet, links: Sequence[Link], month: Period, now_s: float) -> Iterator[Change]:
    """For each link, the first step that it has reached in `month` and then the worst.

    The year counts only in a month that adds to it, so a spent year does not hold an alarm open.
    """
    year = year_period(datetime.fromtimestamp(month.start_s, fleet.zone).year, fleet.zone)
    now_s = min(now_s, month.end_s)
    so_far = Period(month.start_s, ceil(now_s))
    down = [one.link for one in histories(fleet, links, so_far) if one.figures(month, now_s).down_s]
    for history in histories(fleet, down, Period(year.start_s, so_far.end_s)):
        monthly, yearly = history.figures(month, now_s), history.figures(year, now_s)
        first_s = _spent_at(monthly, Fraction(0))
        for share, severity in _STEPS:
            spent = [
                (max(at_s, first_s or 0), figures, name)
                for figures, name in ((monthly, Phrase("month", "今月")), (yearly, Phrase("year", "今年")))
                if (at_s := _spent_at(figures, share)) is not None
            ]
            if spent:
                summaries = [_summary(figures, name, share) for _, figures, name in spent]
                summary = Phrase(" ".join(s.en for s in summaries), "".join(s.ja for s in summaries))
                yield Change(history.link.link_id, "budget_burn", min(s[0] for s in spent), severity, summary)


def _spent_at(figures: Figures, share: Fraction) -> int | None:
    left_s = max(1, ceil(figures.allowance_s * share))
    for run in figures.down:
        if run.duration_s >= left_s:
            return run.start_s + left_s
        left_s -= run.duration_s
    return None


def _summary(figures: Figures, name: Phrase, share: Fraction) -> Phrase:
    down, allowed = f"{figures.down_s:,}", f"{int(figures.allowance_s):,}"
    part = Phrase("All", "をすべて") if share == 1 else Phrase("Half", "の半分以上を")
    return Phrase(
        f"{part.en} of the {name.en}'s allowance is spent: {down} s down, {allowed} s allowed.",
        f"{name.ja}の許容断時間{part.ja}消費しました（許容 {allowed} 秒に対し {down} 秒）。",
    )
