"""`alarms`."""

from argparse import Namespace

from fadewatch.arguments import TABLE_OR_JSON, Commands
from fadewatch.output import print_json, print_table
from linkdata.times import local_text


def add(commands: Commands) -> None:
    parser = commands.add("alarms", "open alarms", alarms, TABLE_OR_JSON)
    parser.add_argument("--all", action="store_true", help="cleared ones too")


def alarms(arguments: Namespace) -> None:
    from analytics.alarms.book import AlarmBook
    from fadewatch.settings import load_settings

    settings = load_settings(arguments.config)
    found = AlarmBook(settings.data_dir).alarms(include_cleared=arguments.all)
    if arguments.format == "json":
        print_json({"alarms": [alarm.as_json(settings.language) for alarm in found]})
    elif not found:
        print("No alarms." if arguments.all else "No open alarms.")
    else:
        rows = [
            (
                alarm.id,
                alarm.link_id,
                alarm.kind,
                alarm.severity,
                local_text(alarm.raised_s, settings.zone),
                alarm.cleared_s and local_text(alarm.cleared_s, settings.zone),
                alarm.summary.say(settings.language),
            )
            for alarm in found
        ]
        print_table([">Id", "Link", "Kind", "Severity", "Raised", "Cleared", "Summary"], rows)
