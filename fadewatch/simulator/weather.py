"""Rain and air as functions of place and time, in a climate like that of western Japan.

Weather systems some hundreds of km wide decide where it rains. Inside them falls light, even rain, and
patterns of bands and cells slide over the ground with the wind.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from analytics.radio.ranges import Floats
from fadewatch.simulator.dice import Dice, Flags, Ints, between_knots, blend, knots_around
from fadewatch.simulator.places import Places, Points
from linkdata.errors import UsageError
from linkdata.times import DAY_S, Period

_YEAR_S = 365.2425 * DAY_S
_WARMEST_S = 215 * DAY_S
_SYSTEM_KM = 200
_STRATIFORM_MM_H = 1.4
_HEAVIEST_MM_H = 180
_STORM_WIND_KM_S = 0.008 + 0.003j


class _Pattern(NamedTuple):
    """A moving grid with one round cell in each square. Peaks follow a Weibull distribution."""

    square_km: float
    wind_km_s: complex
    scale_mm_h: float
    shape: float


_PATTERNS = (
    _Pattern(40, 0.0101 + 0.0043j, 3, 1.0),
    _Pattern(14, 0.0083 + 0.0031j, 3, 0.5),
    _Pattern(8, 0.0067 - 0.0013j, 1, 0.37),
)


@dataclass(frozen=True)
class Storm:
    """A rain cell that grows, drifts over the middle of a link or over a gauge at `peak_s`, and dies."""

    device_id: str
    peak_s: int
    peak_mm_h: float = 80
    duration_s: int = 1800
    radius_km: float = 10
    repeat_s: int | None = None
    """It comes again this often, for ever."""

    def __post_init__(self) -> None:
        if min(self.peak_mm_h, self.duration_s, self.radius_km) <= 0:
            raise UsageError("A storm needs a positive peak_mm_h, duration_s and radius_km; correct them.")
        if self.repeat_s is not None and self.repeat_s < self.duration_s:
            raise UsageError("A storm cannot return before it ends; make repeat_s duration_s or more.")

    def from_peak_s(self, time_s: Ints) -> Ints:
        """Seconds after the nearest peak."""
        after_s = time_s - self.peak_s
        if self.repeat_s is None:
            return after_s
        returns: Ints = np.maximum((after_s + self.repeat_s // 2) // self.repeat_s, 0)
        return after_s - returns * self.repeat_s


class Rain(NamedTuple):
    """`mm_h` has a row for each true cell of `wet` (devices by times), and a column for each point."""

    wet: Flags
    mm_h: Floats

    def spread(self, values: Floats) -> Floats:
        """One value for each wet cell, as a table of devices by times that is 0 where dry."""
        table = np.zeros(self.wet.shape)
        table[self.wet] = values
        return table


class Air(NamedTuple):
    temp_c: Floats
    humidity_pct: Floats
    wind_m_s: Floats


class Weather:
    """Times are in rising order. Results are tables of devices by times."""

    def __init__(
        self, seed: int, rain_share: float, storms: Sequence[tuple[Storm, complex]], quiet: Period | None
    ) -> None:
        self._dice = Dice.of(seed, ["weather"])
        self._rains_above = NormalDist().inv_cdf(1 - rain_share) if rain_share else np.inf
        self._storms = storms
        self._quiet = quiet

    def rain(self, places: Places, time_s: Ints) -> Rain:
        strength = np.maximum(self._system(places, time_s) - self._rains_above, 0)
        if self._quiet:
            strength *= 1 - presence(self._quiet, time_s, ramp_s=1800)
        wet = strength > 0
        storms = list(self._storms_over(places, time_s))
        for rows, columns, _ in storms:
            wet[np.ix_(rows, columns)] = True
        row, column = np.nonzero(wet)
        mm_h = self._system_rain(places.points_km[row], time_s[column, None], strength[wet][:, None])
        for rows, columns, storm_mm_h in storms:
            cells = np.searchsorted(row * len(time_s) + column, rows[:, None] * len(time_s) + columns)
            mm_h[cells] += storm_mm_h
        return Rain(wet, mm_h)

    def air(self, places: Places, time_s: Ints) -> Air:
        # Cloud and damp come before the rain and outlast it.
        cloud = np.clip(self._system(places, time_s) - self._rains_above + 0.8, 0, 1)
        solar_day = (time_s % DAY_S) / DAY_S + places.lon / 360
        afternoon = np.cos(2 * np.pi * (solar_day - 14 / 24)) * (1 - 0.7 * cloud)
        spell = self._regional("spell", places, time_s, 2 * DAY_S)
        breeze = self._regional("breeze", places, time_s, 3600)
        temp_c = seasonal_temp_c(places.lat, time_s) + 4 * afternoon + 2 * spell + 0.3 * breeze
        fair_pct = np.clip(66 - 14 * afternoon + 5 * spell - 2 * breeze, 20, 95)
        wind_m_s = np.clip(2.8 + 0.8 * afternoon + breeze + 1.5 * cloud, 0, 9)
        return Air(temp_c, fair_pct + (96 - fair_pct) * cloud, wind_m_s)

    def _system(self, places: Places, time_s: Ints) -> Floats:
        return self._regional("system", places, time_s, 5 * 3600)

    def _regional(self, purpose: str, places: Places, time_s: Ints, scale_s: int) -> Floats:
        """A smooth standard normal signal that neighbours share."""
        grid = places.middle_km / _SYSTEM_KM
        knots = knots_around(time_s, scale_s)
        values = np.zeros((len(grid), len(knots)))
        for east, east_weight in enumerate(blend(grid.real % 1)):
            for north, north_weight in enumerate(blend(grid.imag % 1)):
                corner = self._dice.about(purpose).at(grid.real // 1 + east).at(grid.imag // 1 + north)
                values += east_weight * north_weight * corner.at(knots).normal()
        return between_knots(values, time_s, scale_s)

    def _system_rain(self, points_km: Points, time_s: Ints, strength: Floats) -> Floats:
        cells_mm_h = np.zeros(points_km.shape)
        for number, pattern in enumerate(_PATTERNS):
            grid = (points_km - pattern.wind_km_s * time_s) / pattern.square_km
            x, y = np.floor(grid.real), np.floor(grid.imag)
            size, east, north, rarity = self._dice.about(f"cells {number}").at(x).at(y).uniforms(4)
            # A cell stays inside its square, so that no point need look at the squares around it.
            radius = 0.3 + 0.2 * size
            east_of_centre = grid.real - x - radius - east * (1 - 2 * radius)
            north_of_centre = grid.imag - y - radius - north * (1 - 2 * radius)
            peak_mm_h = pattern.scale_mm_h * (-np.log(rarity)) ** (1 / pattern.shape)
            cells_mm_h += peak_mm_h * _bell((east_of_centre**2 + north_of_centre**2) / radius**2)
        capped_mm_h: Floats = _HEAVIEST_MM_H * np.tanh(cells_mm_h * np.tanh(2 * strength) / _HEAVIEST_MM_H)
        return _STRATIFORM_MM_H * strength + capped_mm_h

    def _storms_over(self, places: Places, time_s: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each storm in reach: its rows, its columns, and its rain by row, column and point."""
        for storm, centre_km in self._storms:
            from_peak_s = storm.from_peak_s(time_s)
            columns = np.flatnonzero(np.abs(from_peak_s) < storm.duration_s / 2)
            if not columns.size:
                continue
            reach_km = storm.radius_km + abs(_STORM_WIND_KM_S) * storm.duration_s / 2
            rows = np.flatnonzero(np.abs(places.points_km - centre_km).min(axis=1) < reach_km)
            age_s = from_peak_s[columns, None]
            away_km = np.abs(places.points_km[rows, None] - centre_km - _STORM_WIND_KM_S * age_s)
            life = _bell((2 * age_s / storm.duration_s) ** 2)
            yield rows, columns, storm.peak_mm_h * life * _bell((away_km / storm.radius_km) ** 2)


def seasonal_temp_c(lat: Floats, time_s: Ints) -> Floats:
    summer = np.cos(2 * np.pi * (time_s - _WARMEST_S) / _YEAR_S) * np.where(lat < 0, -1, 1)
    temp_c: Floats = 16 - 0.85 * (np.clip(np.abs(lat), 25, 45) - 35) + 10.5 * summer
    return temp_c


def presence(period: Period, time_s: Ints, ramp_s: int) -> Floats:
    """1 during `period`, falling to 0 over `ramp_s` on either side."""
    outside_s = np.maximum(period.start_s - time_s, time_s - period.end_s)
    return np.clip(1 - outside_s / ramp_s, 0, 1)


def _bell(distance_squared: Floats) -> Floats:
    return np.maximum(1 - distance_squared, 0) ** 2
