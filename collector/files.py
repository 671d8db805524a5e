"""Readings from files in our own column names."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from collector.checks import Dropped, check_fields, check_time_us
from linkdata import listening
from linkdata.changes import store_readings
from linkdata.errors import FadewatchError, UsageError
from linkdata.fleet import Fleet
from linkdata.readings import RAW, Kind, Reading
from linkdata.sheets import read_rows
from linkdata.times import US, Period

CHUNK_READINGS = 20_000
SHOWN_PROBLEMS = 20


@dataclass
class Tally:
    """What became of one file's rows."""

    rows: int = 0
    rejected: int = 0
    problems: list[str] = field(default_factory=list)
    """The first few refusals, each with its line."""
    dropped_fields: Counter[str] = field(default_factory=Counter)
    first_us: int | None = None
    last_us: int | None = None
    link_ids: set[str] = field(default_factory=set)

    def reject(self, problem: str) -> None:
        self.rejected += 1
        if len(self.problems) < SHOWN_PROBLEMS:
            self.problems.append(problem)


def read_file(
    path: Path,
    fleet: Fleet,
    tally: Tally,
    device: tuple[Kind, str] | None = None,
    progress: Callable[[int], None] | None = None,
) -> Iterator[list[Reading]]:
    """The file's usable readings, in chunks. `device` stands in for an id column."""
    rows = read_rows(path, progress)
    header = [name.strip() for name in next(rows, (0, []))[1]]
    kind = _kind(path, header, device)
    devices = fleet.inventory.links if kind == "link" else fleet.inventory.gauges
    now_s = fleet.clock()
    time_us_of = lru_cache(4096)(lambda text: check_time_us(text, fleet.zone, now_s))
    chunk: list[Reading] = []
    for line, cells in rows:
        values = dict(zip(header, cells, strict=False))
        device_id = values.get(f"{kind}_id", "").strip() or (device[1] if device else "")
        dropped: list[Dropped] = []
        try:
            if device and device_id != device[1]:
                raise ValueError(f"it is for {device_id!r}; leave out --{kind} to use the file's own ids")
            if device_id not in devices:
                raise ValueError(f"unknown {kind} {device_id!r}; add it to the inventory")
            time_us = time_us_of(values.get("time", ""))
            fields = check_fields(kind, device_id, devices[device_id], values, dropped)
            if dropped and not fields:
                raise ValueError(dropped[0].reason)
        except ValueError as error:
            tally.reject(f"{path}, line {line}: {error}.")
            continue
        tally.first_us = min(tally.first_us or time_us, time_us)
        tally.last_us = max(tally.last_us or time_us, time_us)
        if kind == "link":
            tally.link_ids.add(device_id)
        for one in dropped:
            tally.dropped_fields[one.field] += 1
        if fields:
            tally.rows += 1
            chunk.append(Reading(kind, device_id, time_us, fields))
            if len(chunk) == CHUNK_READINGS:
                yield chunk
                chunk = []
    yield chunk


def import_file(
    path: Path,
    fleet: Fleet,
    tally: Tally,
    device: tuple[Kind, str] | None = None,
    progress: Callable[[int], None] | None = None,
) -> None:
    for chunk in read_file(path, fleet, tally, device, progress):
        for reading, reason in store_readings(fleet.store, chunk):
            tally.rows -= 1
            tally.reject(f"{path}: the store refused a reading of {reading.device_id!r}: {reason}")
    if tally.first_us and tally.last_us:
        listening.record_file(fleet.store, tally.link_ids, Period(tally.first_us // US, tally.last_us // US))


def _kind(path: Path, header: list[str], device: tuple[Kind, str] | None) -> Kind:
    if "time" not in header:
        raise FadewatchError(f"{path} has no column named time; name the columns in its first row.")
    kinds = [device[0]] if device else [kind for kind in RAW if f"{kind}_id" in header]
    if not kinds:
        raise UsageError(f"{path} has no link_id or gauge_id column; add one, or give --link or --gauge.")
    if not {*RAW[kinds[0]].fields} & {*header}:
        raise FadewatchError(f"{path} has no readings; name a column {', '.join(RAW[kinds[0]].fields)}.")
    return kinds[0]
