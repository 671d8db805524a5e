"""The service's standing job: keep recent days fresh for Grafana and the console."""

from analytics.jobs.days import fresh_days
from linkdata.fleet import Fleet
from linkdata.times import Period, month_of


def refresh_recent(fleet: Fleet) -> None:
    """This month and the last. Older days are refreshed when a command asks for them."""
    now_s = int(fleet.clock())
    last_month = month_of(month_of(now_s, fleet.zone).start_s - 1, fleet.zone)
    for _ in fresh_days(fleet, fleet.inventory.select(), Period(last_month.start_s, now_s + 1)):
        pass
