"""A fade with its cause, and its stored form in a daily summary."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

from analytics.causes.evidence import Fact, worded
from linkdata.language import Phrase
from linkdata.times import US, Period

if TYPE_CHECKING:
    from analytics.arrays.trailing import Flags
    from analytics.jobs.grid import Days

Cause = Literal["rain", "snow", "multipath", "wind", "interference", "equipment", "unknown"]
CAUSE_NAMES: dict[str, Phrase] = {
    "rain": Phrase("rain", "降雨"),
    "snow": Phrase("snow", "着雪"),
    "multipath": Phrase("multipath", "マルチパス"),
    "wind": Phrase("wind", "強風"),
    "interference": Phrase("interference", "干渉"),
    "equipment": Phrase("equipment", "機器"),
    "unknown": Phrase("unknown", "不明"),
}
DEEP_DB = 10
"""A fade this deep, or this near to failing, can explain the silence that follows it."""
_SILENCE_LAG_S = 120
_TEXT_BYTES = 60_000


class Fade(NamedTuple):
    """A loss of level or of quality, or a time down, in whole minutes."""

    start_s: int
    end_s: int
    depth_db: float | None
    """The greatest attenuation. None without a level or a baseline."""
    least_margin_db: float | None
    cause: Cause
    evidence: Phrase
    peak_rain_mm_h: float | None
    """The gauge's, or else the path's in a rain fade."""


class Finding(NamedTuple):
    """A fade before its evidence is put into words."""

    start_s: int
    end_s: int
    depth_db: float | None
    least_margin_db: float | None
    cause: Cause
    facts: Sequence[Fact]
    peak_rain_mm_h: float | None

    def fade(self) -> Fade:
        return Fade(*self[:5], worded(self.facts), self.peak_rain_mm_h)


_Either = TypeVar("_Either", Fade, Finding)


def pack(findings: Sequence[Finding], origin_s: int) -> str:
    """JSON rows, with times in minutes from `origin_s`. On a day too full, the evidence is cut short."""
    for most_facts in (None, 1, 0):
        rows = [
            [(f.start_s - origin_s) // 60, (f.end_s - origin_s) // 60, *f[2:5], f.facts[:most_facts], f[6]]
            for f in findings
        ]
        if len(text := json.dumps(rows, separators=(",", ":"))) < _TEXT_BYTES:
            break
    return text


def fades_of(days: Days, chosen: Flags | slice = slice(None)) -> list[Fade]:
    """The fades in those of one link's days, in time order and joined across midnight."""
    fades: list[Fade] = []
    for time_us, text in zip(days["time_us"][chosen].tolist(), days["fades"][chosen].tolist(), strict=True):
        origin_s = time_us // US
        for start, end, *rest in json.loads(text) if isinstance(text, str) and text else ():
            fade = Finding(origin_s + 60 * start, origin_s + 60 * end, *rest).fade()
            if start == 0:
                carry_on(fades, fade)
            else:
                fades.append(fade)
    return fades


def carry_on(fades: list[_Either], first_after_cut: _Either) -> None:
    """Add it, as part of the last one if it goes on from that and names no other cause."""
    last, fade = fades[-1] if fades else None, first_after_cut
    if last and last.end_s == fade.start_s and len({last.cause, fade.cause} - {"unknown"}) < 2:
        fade = _joined(fades.pop(), fade)
    fades.append(fade)


def _joined(first: _Either, second: _Either) -> _Either:
    def known(name: str) -> list[float]:
        return [value for fade in (first, second) if (value := getattr(fade, name)) is not None]

    return max(second, first, key=lambda fade: (fade.cause != "unknown", fade.depth_db or 0))._replace(
        start_s=first.start_s,
        end_s=second.end_s,
        depth_db=max(known("depth_db"), default=None),
        least_margin_db=min(known("least_margin_db"), default=None),
        peak_rain_mm_h=max(known("peak_rain_mm_h"), default=None),
    )


def fade_at(fades: Sequence[Fade], period: Period) -> Fade | None:
    """The fade that explains an outage or a gap: that which covers most of it, or a deep one just before."""

    def shared_s(fade: Fade) -> int:
        return min(fade.end_s, period.end_s) - max(fade.start_s, period.start_s)

    def led_to_it(fade: Fade) -> bool:
        near_failing = fade.least_margin_db is not None and fade.least_margin_db < DEEP_DB
        deep = near_failing or (fade.depth_db or 0) >= DEEP_DB
        return fade.end_s > period.start_s or (deep and fade.end_s >= period.start_s - _SILENCE_LAG_S)

    # One that began well into a gap says nothing of why the gap began.
    begun_s = min(period.start_s + _SILENCE_LAG_S, period.end_s)
    if not any(fade.start_s < begun_s and led_to_it(fade) for fade in fades):
        return None
    return max((fade for fade in fades if fade.start_s < period.end_s and led_to_it(fade)), key=shared_s)
