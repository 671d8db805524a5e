"""`report`."""

from argparse import Namespace
from pathlib import Path

from fadewatch.arguments import TABLE_OR_JSON, Commands, add_calendar, add_links, calendar_of, open_fleet
from fadewatch.output import number, output_to, print_json, print_table
from linkdata.times import local_text


def add(commands: Commands) -> None:
    parser = commands.add("report", "availability against each link's target", report, TABLE_OR_JSON)
    add_calendar(parser)
    add_links(parser)
    parser.add_argument("--out", type=Path, metavar="FILE")


def report(arguments: Namespace) -> None:
    from analytics.report.build import build_report

    settings, fleet = open_fleet(arguments)
    period = calendar_of(fleet, arguments.month, arguments.year, arguments.start, arguments.end)
    result = build_report(fleet, fleet.inventory.select(arguments.link), period, settings.report)
    with output_to(arguments.out) as out:
        if arguments.format == "json":
            print_json(result, out)
            return
        order = ["missed", "unknown", "met"]
        rows = [
            (
                link["link_id"],
                link["verdict"],
                number(link["availability_pct"], ".6f"),
                link["target_pct"],
                number(link["coverage_pct"], ".6f"),
                link["down_s"],
                link["allowance_s"],
                len(link["outages"]),
            )
            for link in sorted(result["links"], key=lambda one: (order.index(one["verdict"]), -one["down_s"]))
        ]
        header = ["Link", "Verdict", ">Availability %", ">Target %", ">Coverage %", ">Down s", ">Allowed s"]
        title = " to ".join(local_text(at_s, fleet.zone) for at_s in period) + f" ({fleet.zone})"
        print_table([*header, ">Outages"], rows, title, out)
