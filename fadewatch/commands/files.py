"""`import` and `replay`."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fadewatch.arguments import TABLE_OR_JSON, Commands, open_fleet, warn
from fadewatch.output import print_json
from linkdata.errors import FadewatchError, UsageError
from linkdata.times import US, iso

if TYPE_CHECKING:
    from collector.files import Tally
    from linkdata.fleet import Fleet
    from linkdata.readings import Kind


def add(commands: Commands) -> None:
    _add_files(commands.add("import", "load history from files", import_files, TABLE_OR_JSON))
    parser = commands.add("replay", "publish readings from files over MQTT", replay, TABLE_OR_JSON)
    _add_files(parser)
    parser.add_argument("--speed", type=float, default=0, help="times real time (default 0: no waiting)")
    parser.add_argument(
        "--now", action="store_true", help="shift times so the last falls at the replay's end"
    )


def _add_files(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    device = parser.add_mutually_exclusive_group()
    device.add_argument("--link", metavar="ID", help="for files without a link_id column")
    device.add_argument("--gauge", metavar="ID", help="for files without a gauge_id column")


def import_files(arguments: Namespace) -> None:
    from collector.files import Tally, import_file

    _, fleet = open_fleet(arguments)
    device = _device(arguments, fleet)
    fleet.store.check()
    tallies, errors = [], []
    for path, progress in _with_progress(arguments.files):
        tallies.append(Tally())
        try:
            import_file(path, fleet, tallies[-1], device, progress)
        except FadewatchError as error:
            errors.append(error)
    _conclude(arguments, "Stored", tallies, errors)


def replay(arguments: Namespace) -> None:
    from collector.files import Tally, read_file
    from collector.publisher import Publisher
    from collector.replay import Replay

    if not arguments.speed >= 0 or (arguments.now and 0 < arguments.speed < 1):
        raise UsageError("--speed must be 0 or more, and with --now not under 1; correct it.")
    settings, fleet = open_fleet(arguments)
    device = _device(arguments, fleet)
    tallies, errors = [], []
    with Publisher(settings.mqtt) as publisher:
        recording = Replay()
        for path, progress in _with_progress(arguments.files):
            tallies.append(Tally())
            try:
                for chunk in read_file(path, fleet, tallies[-1], device, progress):
                    recording.add(chunk)
            except FadewatchError as error:
                errors.append(error)
        shift_us = recording.play(publisher.publish, arguments.speed, fleet.clock, to_now=arguments.now)
    _conclude(arguments, "Published", tallies, errors, shift_us)


def _device(arguments: Namespace, fleet: Fleet) -> tuple[Kind, str] | None:
    if arguments.link:
        return "link", fleet.inventory.link(arguments.link).link_id
    if arguments.gauge:
        return "gauge", fleet.inventory.gauge(arguments.gauge).gauge_id
    return None


def _with_progress(paths: list[Path]) -> Iterator[tuple[Path, Callable[[int], None]]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    for path in paths:
        with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
            task = bar.add_task(escape(path.name), total=path.stat().st_size if path.is_file() else None)
            yield path, lambda done_bytes, task=task: bar.update(task, completed=done_bytes)  # type: ignore[misc]


def _conclude(
    arguments: Namespace, verb: str, tallies: list[Tally], errors: list[FadewatchError], shift_us: int = 0
) -> None:
    rows, rejected = sum(tally.rows for tally in tallies), sum(tally.rejected for tally in tallies)
    times_s = [
        (at_us + shift_us) / US for t in tallies for at_us in (t.first_us, t.last_us) if at_us and rows
    ]
    first, last = (iso(min(times_s)), iso(max(times_s))) if times_s else (None, None)
    for path, tally in zip(arguments.files, tallies, strict=True):
        for problem in tally.problems:
            warn(problem)
        if more := tally.rejected - len(tally.problems):
            warn(f"{path}: {more:,} more rows were refused.")
        for name, count in tally.dropped_fields.items():
            warn(f"{path}: {name} was impossible in {count:,} rows; the rest of each was kept.")
    if arguments.format == "json":
        print_json({"rows": rows, "rejected": rejected, "first": first, "last": last})
    elif rows:
        print(f"{verb} {rows:,} rows from {first} to {last}; refused {rejected:,}.")
    for error in errors if rows else errors[:-1]:
        warn(str(error))
    if not rows:
        raise (
            errors[-1] if errors else FadewatchError("No row could be used; correct the files and try again.")
        )
