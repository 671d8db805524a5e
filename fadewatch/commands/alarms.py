"""`alarms`, `ack`, `rebaseline` and `backtest`."""

from __future__ import annotations

import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import TYPE_CHECKING

from fadewatch.arguments import (
    TABLE_OR_JSON,
    Commands,
    add_links,
    add_range,
    login_name,
    open_fleet,
    range_of,
)
from fadewatch.output import print_json, print_table
from linkdata.errors import UsageError
from linkdata.times import iso, local_text

if TYPE_CHECKING:
    from analytics.alarms.alarm import Alarm
    from fadewatch.settings import Settings


def add(commands: Commands) -> None:
    parser = commands.add("alarms", "open alarms", alarms, TABLE_OR_JSON)
    parser.add_argument("--all", action="store_true", help="cleared ones too")
    parser.add_argument("--details", action="store_true", help="with the evidence and what to check")

    parser = commands.add("ack", "acknowledge an alarm, which stops its reminders", ack, TABLE_OR_JSON)
    parser.add_argument("id", type=int, metavar="ID")
    _add_signature(parser)

    parser = commands.add("rebaseline", "accept a link's present level as normal", rebaseline, TABLE_OR_JSON)
    parser.add_argument("links", nargs="*", metavar="LINK_ID")
    add_links(parser)
    _add_signature(parser)

    summary = "the alarms that stored history would have raised; notifies nobody"
    parser = commands.add("backtest", summary, backtest, TABLE_OR_JSON)
    add_range(parser)
    add_links(parser)
    parser.add_argument("--details", action="store_true", help="with the evidence and what to check")


def _add_signature(parser: ArgumentParser) -> None:
    parser.add_argument("--by", "--name", metavar="NAME", help="(default: your login name)")
    parser.add_argument("--comment", default="", metavar="TEXT")


def alarms(arguments: Namespace) -> None:
    from analytics.alarms.book import AlarmBook
    from fadewatch.settings import load_settings

    settings = load_settings(arguments.config)
    found = AlarmBook(settings.data_dir).alarms(include_cleared=arguments.all)
    _show(found, settings, arguments, "No alarms." if arguments.all else "No open alarms.")


def ack(arguments: Namespace) -> None:
    from analytics.alarms.book import AlarmBook
    from analytics.alarms.handling import acknowledge
    from fadewatch.settings import load_settings

    settings = load_settings(arguments.config)
    by = login_name() if arguments.by is None else arguments.by
    alarm = acknowledge(AlarmBook(settings.data_dir), arguments.id, by, arguments.comment, time.time())
    _show([alarm], settings, arguments, "")


def rebaseline(arguments: Namespace) -> None:
    from analytics.alarms import handling
    from analytics.alarms.book import AlarmBook

    settings, fleet = open_fleet(arguments)
    if not (ids := [*arguments.links, *(arguments.link or ())]):
        raise UsageError("Name the link whose level is to be accepted: `fadewatch rebaseline LINK_ID`.")
    by = login_name() if arguments.by is None else arguments.by
    book, now_s, results = AlarmBook(settings.data_dir), fleet.clock(), []
    for link in fleet.inventory.select(ids):
        closed = handling.rebaseline(book, fleet.inventory, link.link_id, by, arguments.comment, now_s)
        results.append({"link_id": link.link_id, "by": by, "at": iso(now_s), "closed": closed and closed.id})
        if arguments.format != "json":
            done = f"alarm {closed.id} is closed" if closed else "it is learnt over the next 24 dry hours"
            print(f"Accepted the present level of {link.link_id}; {done}.")
    if arguments.format == "json":
        print_json({"links": results})


def backtest(arguments: Namespace) -> None:
    from analytics.alarms import backtest as rules
    from analytics.alarms.book import AlarmBook

    settings, fleet = open_fleet(arguments)
    period = range_of(arguments.start, arguments.end, fleet.zone)
    links = fleet.inventory.select(arguments.link)
    found = rules.backtest(fleet, AlarmBook(settings.data_dir), settings.alarms, period, links)
    _show(found, settings, arguments, "The readings stored for that period raise no alarm.")
    if found and arguments.format != "json":
        counts = Counter(alarm.kind for alarm in found).most_common()
        print(", ".join(f"{count} {kind}" for kind, count in counts) + ". Nobody was notified.")


def _show(found: list[Alarm], settings: Settings, arguments: Namespace, nothing: str) -> None:
    language, zone = settings.language, settings.zone
    if arguments.format == "json":
        print_json({"alarms": [alarm.as_json(language) for alarm in found]})
        return
    if not found:
        print(nothing)
        return
    rows = []
    for alarm in found:
        words = [alarm.summary, alarm.note]
        if getattr(arguments, "details", False):
            words += [alarm.evidence, alarm.advice]
        rows.append(
            (
                alarm.id,
                alarm.link_id,
                alarm.kind,
                alarm.severity,
                alarm.cause,
                local_text(alarm.raised_s, zone),
                alarm.cleared_s and local_text(alarm.cleared_s, zone),
                alarm.acknowledged and alarm.acknowledged.by,
                " ".join(phrase.say(language) for phrase in words if phrase),
            )
        )
    print_table([">Id", "Link", "Kind", "Severity", "Cause", "Raised", "Cleared", "Ack", "Summary"], rows)
