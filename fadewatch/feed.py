"""Feeding a simulation into the broker or the store."""

import threading
from collections.abc import Callable, Iterator

import pandas as pd

from fadewatch.simulator import Simulation
from linkdata.changes import store_frame
from linkdata.listening import record_file
from linkdata.readings import Kind, Reading
from linkdata.store import Store
from linkdata.times import DAY_S, Clock, Period

_ROWS_AT_ONCE = 200_000


def as_readings(kind: Kind, frame: pd.DataFrame) -> Iterator[Reading]:
    names = [name for name in frame.columns if name not in (f"{kind}_id", "time_us")]
    columns = (frame[name].tolist() for name in (f"{kind}_id", "time_us", *names))
    for device_id, time_us, *values in zip(*columns, strict=True):
        fields = {name: value for name, value in zip(names, values, strict=True) if value == value}
        yield Reading(kind, device_id, time_us, fields)


def readings_in(simulation: Simulation, period: Period, step_s: int | None = None) -> list[Reading]:
    """Links report every `step_s` if that is given. Gauges keep their own intervals."""
    own = simulation.run(period)
    links = simulation.run(period, step_s).links if step_s else own.links
    return [*as_readings("gauge", own.gauges), *as_readings("link", links)]


def pieces(simulation: Simulation, period: Period, step_s: int | None = None) -> Iterator[Period]:
    """`period` in parts that fit in memory."""
    per_day = sum(DAY_S // (step_s or link.interval_s) for link in simulation.inventory.links.values())
    length_s = max(60, DAY_S * _ROWS_AT_ONCE // max(per_day, 1))
    for start_s in range(period.start_s, period.end_s, length_s):
        yield Period(start_s, min(start_s + length_s, period.end_s))


def store_history(simulation: Simulation, period: Period, store: Store) -> Iterator[pd.DataFrame]:
    """Store it as an import would, yielding the link readings of each part."""
    for piece in pieces(simulation, period):
        simulated = simulation.run(piece)
        store_frame(store, "gauge", simulated.gauges)
        store_frame(store, "link", simulated.links)
        yield simulated.links
    record_file(store, simulation.inventory.links, period)


def feed_live(
    simulation: Simulation,
    publish: Callable[[list[Reading]], None],
    period: Period,
    step_s: int | None,
    clock: Clock,
    stop: threading.Event,
) -> int:
    """Publish each reading when its time comes, and any that are overdue at once. Returns how many."""
    done_s, count = period.start_s, 0
    while done_s < period.end_s:
        for piece in pieces(simulation, Period(done_s, min(int(clock()) + 1, period.end_s)), step_s):
            readings = readings_in(simulation, piece, step_s)
            publish(readings)
            done_s, count = piece.end_s, count + len(readings)
            if stop.is_set():
                break
        if done_s < period.end_s and stop.wait(1):
            break
    return count
