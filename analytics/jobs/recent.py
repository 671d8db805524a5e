"""The service's standing job: keep recent days fresh for Grafana and the console."""

from analytics.jobs.days import refresh_links
from analytics.jobs.gauges import refresh_gauges
from linkdata.fleet import Fleet
from linkdata.times import Period, local_days, month_of


def refresh_recent(fleet: Fleet) -> None:
    """Today, then the rest of this month and the last. Older days are refreshed when a command asks."""
    now_s = int(fleet.clock())
    [today] = local_days(Period(now_s, now_s + 1), fleet.zone)
    last_month = month_of(month_of(now_s, fleet.zone).start_s - 1, fleet.zone)
    for period in (today, Period(last_month.start_s, today.start_s)):
        refresh_links(fleet, fleet.inventory.select(), period)
        refresh_gauges(fleet, list(fleet.inventory.gauges.values()), period)
