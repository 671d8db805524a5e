"""`export`."""

from argparse import Namespace
from pathlib import Path

from fadewatch.arguments import Commands, add_links, add_range, open_fleet, range_of
from fadewatch.output import output_to
from linkdata.errors import UsageError


def add(commands: Commands) -> None:
    parser = commands.add("export", "stored data as CSV, by the minute", export, ["csv"])
    add_range(parser)
    add_links(parser)
    parser.add_argument("--raw", action="store_true", help="link readings as stored, in import's columns")
    parser.add_argument("--gauge", metavar="ID", help="one gauge's rain instead")
    parser.add_argument("--out", type=Path, metavar="FILE")


def export(arguments: Namespace) -> None:
    from analytics.export import export_gauge, export_minutes, export_raw

    if arguments.gauge and (arguments.link or arguments.raw):
        raise UsageError("--gauge does not go with --link or --raw; export them one after the other.")
    _, fleet = open_fleet(arguments)
    period = range_of(arguments.start, arguments.end, fleet.zone)
    links = fleet.inventory.select(arguments.link)
    gauge = fleet.inventory.gauge(arguments.gauge) if arguments.gauge else None
    fleet.store.check()
    with output_to(arguments.out) as out:
        if gauge:
            export_gauge(fleet, gauge, period, out)
        else:
            (export_raw if arguments.raw else export_minutes)(fleet, links, period, out)
