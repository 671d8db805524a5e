"""Random numbers without state: each is a hash of what it is for, so any instant can be asked for alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytics.radio.ranges import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Dice:
    """A column of keys, one for each device. Results have a row for each key."""

    keys: NDArray[np.uint64]

    @classmethod
    def of(cls, seed: int, names: Iterable[str]) -> Self:
        return cls(np.array([_key(f"{seed} {name}") for name in names], dtype=np.uint64).reshape(-1, 1))

    def rows(self, rows: Ints | list[int]) -> "Dice":
        return Dice(self.keys[rows])

    def about(self, purpose: str) -> "Dice":
        """Independent dice for one purpose."""
        return Dice(self.keys ^ np.uint64(_key(purpose)))

    def at(self, index: ArrayLike) -> "Dice":
        """Independent dice for each whole number, by the SplitMix64 mixer."""
        steps = np.atleast_1d(index).astype(np.int64).view(np.uint64)
        bits = self.keys + steps * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
        return Dice(bits ^ (bits >> 31))

    def uniforms(self, count: int) -> list[Floats]:
        """Up to four independent numbers between 0 and 1, cut from each key."""
        width = 64 // count
        mask = np.uint64(2**width - 1)
        return [((self.keys >> (width * part) & mask) + 0.5) / 2**width for part in range(count)]

    def normal(self) -> Floats:
        radius, turn = self.uniforms(2)
        value: Floats = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
        return value

    def wander(self, time_s: Ints, scale_s: int) -> Floats:
        """A smooth standard normal signal that forgets itself in about `scale_s`."""
        knots = knots_around(time_s, scale_s)
        return between_knots(self.at(knots).normal(), time_s, scale_s)


def knots_around(time_s: Ints, scale_s: int) -> Ints:
    return np.arange(time_s[0] // scale_s, time_s[-1] // scale_s + 2)


def between_knots(values: Floats, time_s: Ints, scale_s: int) -> Floats:
    """Join values that stand at `knots_around`."""
    knot = time_s // scale_s - time_s[0] // scale_s
    before, after = blend(time_s % scale_s / scale_s)
    return values[:, knot] * before + values[:, knot + 1] * after


def blend(share: Floats) -> tuple[Floats, Floats]:
    """Smooth weights for two neighbours. Their squares add up to 1, which keeps the variance."""
    angle = np.pi / 2 * share**2 * (3 - 2 * share)
    return np.cos(angle), np.sin(angle)


def _key(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=8).digest())
