"""The cause of what is happening now, for an alarm."""

from analytics.causes.fades import Fade, fade_at
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import Period


def explain_now(fleet: Fleet, link: Link, period: Period) -> Fade | None:
    """The fade that explains `period`, from the readings stored so far."""
    from analytics.jobs.analysis import findings_in

    period = Period(period.start_s, max(period.end_s, period.start_s + 1))
    return fade_at([finding.fade() for finding in findings_in(fleet.whole, link, period)], period)
