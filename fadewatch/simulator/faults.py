"""What goes wrong besides rain: when, to which devices, and by how many dB."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from analytics.radio.ranges import Floats
from fadewatch.simulator.dice import Dice, Flags, Ints
from fadewatch.simulator.places import Places, hop_of
from fadewatch.simulator.weather import Air, presence, seasonal_temp_c
from linkdata.errors import UsageError, did_you_mean
from linkdata.inventory import Inventory, Link
from linkdata.times import DAY_S, Period

FaultKind = Literal[
    "snow", "multipath", "wind", "interference", "outage", "step", "erosion", "blocked_gauge", "gap"
]
CAUSES = ("", "rain", "snow", "multipath", "wind", "interference", "equipment")
AIR_RAMP_S = 3600
"""The air changes this long before a fault of the weather, and recovers as slowly."""

_HOUR_S = 3600


class _Kind(NamedTuple):
    cause: str
    depth_db: float
    per_month: float
    duration_s: tuple[int, int]
    air: Air | None = None
    """The weather that brings it, where not NaN. Such a fault strikes every link of the hop."""


def _air(temp_c: float, humidity_pct: float, wind_m_s: float) -> Air:
    return Air(np.array(temp_c), np.array(humidity_pct), np.array(wind_m_s))


_KINDS: dict[FaultKind, _Kind] = {
    "snow": _Kind("snow", 15, 0.6, (3 * _HOUR_S, 9 * _HOUR_S), _air(0.5, 95, np.nan)),
    "multipath": _Kind("multipath", 22, 4, (_HOUR_S, 4 * _HOUR_S), _air(np.nan, np.nan, 0.8)),
    "wind": _Kind("wind", 12, 0.2, (_HOUR_S, 5 * _HOUR_S), _air(np.nan, np.nan, 16)),
    "interference": _Kind("interference", 15, 0.2, (600, 2 * _HOUR_S)),
    "outage": _Kind("equipment", 120, 0.1, (120, 2400)),
    "step": _Kind("equipment", 5, 0.05, (DAY_S, 5 * DAY_S)),
    "erosion": _Kind("equipment", 5, 0.03, (14 * DAY_S, 30 * DAY_S)),
    "blocked_gauge": _Kind("", 0, 0.05, (2 * DAY_S, 7 * DAY_S)),
    "gap": _Kind("", 0, 2, (120, 2400)),
}


@dataclass(frozen=True)
class Fault:
    """Trouble at one device from `start_s`, put right at `end_s`."""

    kind: FaultKind
    device_id: str
    start_s: int
    end_s: int
    depth_db: float | None = None
    """The greatest loss, or for interference the rise in noise. Each kind has a default."""

    def __post_init__(self) -> None:
        if self.kind not in _KINDS:
            hint = did_you_mean(self.kind, _KINDS)
            raise UsageError(f"There is no fault {self.kind!r}{hint}; choose from {', '.join(_KINDS)}.")
        if self.end_s <= self.start_s or (self.depth_db or 0) < 0:
            raise UsageError("A fault needs end_s after start_s, and a depth_db of 0 or more; correct them.")

    @property
    def cause(self) -> str:
        """What a monitor should call it. Empty for a fault that takes nothing from the signal."""
        return _KINDS[self.kind].cause

    def columns(self, time_s: Ints, ramp_s: int = 0) -> slice:
        return slice(*np.searchsorted(time_s, (self.start_s - ramp_s, self.end_s + ramp_s)))

    def loss_db(self, time_s: Ints, hop: Dice, link: Dice) -> Floats:
        """The loss at times within the fault, given the dice of one hop and one link."""
        depth_db = _KINDS[self.kind].depth_db if self.depth_db is None else self.depth_db
        age = (time_s - self.start_s) / (self.end_s - self.start_s)
        share: Floats
        match self.kind:
            case "snow":  # It builds up for hours, then slides off.
                share = np.interp(age, (0, 0.6, 0.9, 1), (0, 1, 1, 0))
            case "multipath":
                # A second ray of wandering phase. Each frequency has its own notches.
                echo = (1 - 10 ** (-depth_db / 20)) * np.interp(age, (0, 0.15, 0.85, 1), (0, 1, 1, 0))
                phase = 1.6 * hop.about("ray").wander(time_s, 200) + 0.4 * link.wander(time_s, 90)
                power: Floats = 1 + echo**2 + 2 * echo * np.sin(phase[0])
                return -10 * np.log10(power)
            case "wind":  # Loss goes with the square of the pointing error.
                share = np.clip(hop.about("sway").wander(time_s, 8)[0] / 2, 0, 1) ** 2
            case "interference":
                share = np.minimum(0.9 + 0.05 * link.about("interferer").wander(time_s, 120)[0], 1)
            case "erosion":
                share = age
            case _:
                share = np.ones(len(time_s))
        return depth_db * share


class Trouble(NamedTuple):
    """The faults of one period, by the row of each device that they touch."""

    own: dict[int, list[Fault]]
    nearby: dict[int, list[Fault]]
    """Faults of the weather, whose air reaches the device."""

    def spans(self, rows: Ints, time_s: Ints) -> Iterator[tuple[int, slice, Fault]]:
        """Each fault of `rows`, with its place in their table."""
        return _spans(self.own, rows, time_s, 0)

    def during(self, kind: FaultKind, rows: Ints, time_s: Ints) -> Flags:
        flags = np.zeros((len(rows), len(time_s)), dtype=bool)
        for row, columns, fault in self.spans(rows, time_s):
            flags[row, columns] |= fault.kind == kind
        return flags

    def change_air(self, air: Air, rows: Ints, time_s: Ints) -> None:
        for row, columns, fault in _spans(self.nearby, rows, time_s, AIR_RAMP_S):
            pull = 0.92 * presence(Period(fault.start_s, fault.end_s), time_s[columns], AIR_RAMP_S)
            for values, target in zip(air, _KINDS[fault.kind].air or (), strict=True):
                if not np.isnan(target):
                    values[row, columns] += pull * (target - values[row, columns])


def _spans(
    faults: dict[int, list[Fault]], rows: Ints, time_s: Ints, ramp_s: int
) -> Iterator[tuple[int, slice, Fault]]:
    for row, device in enumerate(rows.tolist()):
        for fault in faults.get(device, ()):
            columns = fault.columns(time_s, ramp_s)
            if columns.start < columns.stop:
                yield row, columns, fault


class Schedule:
    """The faults that were asked for, and those drawn from the seed."""

    def __init__(
        self,
        inventory: Inventory,
        places: Places,
        seed: int,
        planned: Sequence[Fault],
        fault_rate: float,
        gap_rate: float,
        quiet: Period | None,
    ) -> None:
        for fault in planned:
            on_gauge = fault.kind == "gap" and fault.device_id in inventory.gauges
            (inventory.gauge if on_gauge or fault.kind == "blocked_gauge" else inventory.link)(
                fault.device_id
            )
        self._planned, self._quiet, self._links = planned, quiet, inventory.links
        self._ids = [*inventory.links, *inventory.gauges]
        self._dice = Dice.of(seed, self._ids)
        self._places = places
        self._link_rows = {link_id: row for row, link_id in enumerate(inventory.links)}
        self._gauge_rows = {gauge_id: row for row, gauge_id in enumerate(inventory.gauges)}
        self._hops = {link_id: hop_of(link) for link_id, link in inventory.links.items()}
        self._on_hop: dict[str, list[int]] = defaultdict(list)
        self._at_gauge: dict[str | None, list[int]] = defaultdict(list)
        for row, link in enumerate(inventory.links.values()):
            self._on_hop[self._hops[link.link_id]].append(row)
            if link.gauge_id:
                self._at_gauge[link.gauge_id].append(row)
        self._daily_chance = {}
        for name, kind in _KINDS.items():
            of_links = [_proneness(link, name) for link in inventory.links.values()]
            of_gauges = [name in ("blocked_gauge", "gap")] * len(inventory.gauges)
            per_day = kind.per_month / 30 * (gap_rate if name == "gap" else fault_rate)
            self._daily_chance[name] = per_day * np.array(of_links + of_gauges).reshape(-1, 1)

    def faults_in(self, period: Period) -> list[Fault]:
        drawn = [fault for name in _KINDS for fault in self._draw(name, period)]
        if self._quiet:
            drawn = [fault for fault in drawn if not _overlaps(fault, self._quiet)]
        faults = [fault for fault in (*self._planned, *drawn) if _overlaps(fault, period)]
        return sorted(faults, key=lambda fault: fault.start_s)

    def trouble(self, period: Period) -> tuple[Trouble, Trouble]:
        """For the links, and for the gauges."""
        links, gauges = (Trouble(defaultdict(list), defaultdict(list)) for _ in range(2))
        for fault in self.faults_in(period.widened(AIR_RAMP_S, AIR_RAMP_S)):
            if _KINDS[fault.kind].air:
                gauge_id = self._links[fault.device_id].gauge_id
                hop = self._on_hop[self._hops[fault.device_id]]
                for row in hop:
                    links.own[row].append(fault)
                for row in {*hop, *self._at_gauge[gauge_id]}:
                    links.nearby[row].append(fault)
                if gauge_id in self._gauge_rows:
                    gauges.nearby[self._gauge_rows[gauge_id]].append(fault)
                continue
            if fault.kind != "blocked_gauge" and fault.device_id in self._link_rows:
                links.own[self._link_rows[fault.device_id]].append(fault)
            if not fault.cause and fault.device_id in self._gauge_rows:
                gauges.own[self._gauge_rows[fault.device_id]].append(fault)
        return links, gauges

    def _draw(self, name: FaultKind, period: Period) -> Iterator[Fault]:
        """At most one for each device and day."""
        kind = _KINDS[name]
        shortest_s, longest_s = kind.duration_s
        days = np.arange((period.start_s - longest_s) // DAY_S - 1, period.end_s // DAY_S + 1)
        luck, start, length, depth = self._dice.about(name).at(days).uniforms(4)
        struck = luck < self._daily_chance[name]
        links = slice(len(self._links))
        if name == "snow":
            struck[links] &= seasonal_temp_c(self._places.lat, days * DAY_S) < 5
        if name == "multipath":  # Layers form at night: from 21:00 to 04:00 by the sun.
            start[links] = ((21 + 7 * start[links]) / 24 - self._places.lon / 360) % 1
        for row, day in zip(*np.nonzero(struck), strict=True):
            start_s = int((days[day] + start[row, day]) * DAY_S)
            duration_s = int(shortest_s * (longest_s / shortest_s) ** length[row, day])
            depth_db = round(float(kind.depth_db * (0.6 + 0.7 * depth[row, day])), 1)
            yield Fault(name, self._ids[row], start_s, start_s + duration_s, depth_db)


def _proneness(link: Link, kind: FaultKind) -> float:
    """How often the link draws a kind of fault, against that kind's usual rate."""
    match kind:
        case "multipath":
            over_sea = 2 if link.terrain == "sea" else 1
            return over_sea * min(link.length_km / 40, 1) if link.frequency_ghz < 10 else 0
        case "snow" | "wind":  # These need a radome and a narrow beam.
            return link.frequency_ghz >= 10
        case "gap":  # An in-band link's silence counts as an outage.
            return not link.in_band
        case _:
            return kind != "blocked_gauge"


def _overlaps(fault: Fault, period: Period) -> bool:
    return fault.start_s < period.end_s and period.start_s < fault.end_s
