"""The service's standing job: keep recent days fresh for Grafana and the console."""

import threading

from analytics.jobs.days import Settled, live_days, refresh_links
from analytics.jobs.gauges import refresh_gauges
from linkdata.fleet import Fleet
from linkdata.times import Period, month_of

_SETTLED_FOR_S = 1800
_last_round: Settled | None = None
_first_begun, _first_ended = threading.Event(), threading.Event()


def refresh_recent(fleet: Fleet) -> None:
    """The live days, then the rest of this month and the last. Commands refresh older days as they ask."""
    global _last_round
    now_s, links, gauges = fleet.clock(), fleet.inventory.select(), list(fleet.inventory.gauges.values())
    settled = Settled(fleet.store, fleet.inventory, fleet.zone, lambda: now_s, fleet.network)
    live = live_days(settled)
    _first_begun.set()
    try:
        refresh_gauges(fleet, gauges, live)
        refresh_links(fleet, links, live)
        _last_round = settled
    finally:
        _first_ended.set()
    last_month = month_of(month_of(now_s, fleet.zone).start_s - 1, fleet.zone)
    past = Period(last_month.start_s, live.start_s)
    refresh_gauges(fleet, gauges, past)
    refresh_links(fleet, links, past)


def as_of_last_round(fleet: Fleet, wait_s: float = 0) -> Fleet:
    """For standing work on every link, which would otherwise compute today all over again.

    Its figures are those of the moment when `refresh_recent` last began. It waits `wait_s` for the first
    round to begin, and then for it to end. Without a recent round on this inventory, it is `fleet` itself.
    """
    if _first_begun.wait(wait_s):
        _first_ended.wait(_SETTLED_FOR_S)
    last = _last_round
    if last and last.store is fleet.store and last.inventory is fleet.inventory:
        return last if 0 <= fleet.clock() - last.clock() < _SETTLED_FOR_S else fleet
    return fleet
