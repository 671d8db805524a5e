"""`rejects`."""

from argparse import Namespace

from fadewatch.arguments import TABLE_OR_JSON, Commands
from fadewatch.output import print_json, print_table

_SHOWN = 50


def add(commands: Commands) -> None:
    commands.add("rejects", "messages and fields that could not be used, and why", rejects, TABLE_OR_JSON)


def rejects(arguments: Namespace) -> None:
    from collector.rejects import RejectLog
    from fadewatch.settings import load_settings

    log = RejectLog(load_settings(arguments.config).data_dir)
    messages, fields = log.rejects(), log.dropped_fields()
    if arguments.format == "json":
        print_json({"rejects": messages, "dropped_fields": fields})
        return
    if messages:
        rows = [(one["time"], one["topic"], one["payload"][:60], one["reason"]) for one in messages[:_SHOWN]]
        title = f"Refused messages: the newest {len(rows)} of {len(messages)}"
        print_table(["Time", "Topic", "Payload", "Reason"], rows, title)
    if fields:
        counts = [(one["last"], one["id"], one["count"], one["reason"]) for one in fields]
        print_table(
            ["Last", "Device", ">Count", "Reason"], counts, "Fields dropped from readings that were kept"
        )
    if not messages and not fields:
        print("Nothing has been refused.")
