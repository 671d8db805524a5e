"""`backfill`."""

from argparse import Namespace
from functools import partial

from fadewatch.arguments import (
    TABLE_OR_JSON,
    Commands,
    add_calendar,
    add_links,
    add_scheduler,
    calendar_of,
    open_fleet,
)
from fadewatch.output import print_json


def add(commands: Commands) -> None:
    summary = "compute a period's minutes and summaries now, as after importing history"
    parser = commands.add("backfill", summary, backfill, TABLE_OR_JSON)
    add_calendar(parser)
    add_links(parser)
    add_scheduler(parser)


def backfill(arguments: Namespace) -> None:
    from analytics.jobs.days import days_with_data
    from analytics.jobs.gauges import refresh_gauges
    from fadewatch.cluster import spread_on

    settings, fleet = open_fleet(arguments)
    period = calendar_of(fleet, arguments.month, arguments.year, arguments.start, arguments.end)
    links = fleet.inventory.select(arguments.link)
    with spread_on(arguments.scheduler, settings) as spread:
        days = sum(spread(partial(days_with_data, period=period), fleet, links))
    if not arguments.link:
        refresh_gauges(fleet, list(fleet.inventory.gauges.values()), period)
    if arguments.format == "json":
        print_json({"links": len(links), "link_days": days})
    else:
        print(f"{days:,} days of {len(links):,} links are up to date.")
