"""A link's or a route's capacity over a period, from daily summaries alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from analytics.availability.figures import Figures
from analytics.availability.spans import Spans
from analytics.capacity.codes import name_of
from analytics.capacity.modulation import capacity_at_mbps
from analytics.capacity.now import combined_mbps, has_rates
from analytics.capacity.sent import unpack
from analytics.capacity.steps import Steps
from analytics.causes import CAUSE_NAMES, Fade, fades_of
from analytics.jobs.grid import Days
from analytics.margin import HOLD_INTERVALS
from analytics.radio.ranges import Floats
from linkdata.routes import Needs
from linkdata.times import DAY_S, US, Period

_LEFT_OUT = -1.0
_LEAST_REACH_S = 120
"""A radio steps down a little before a fade is deep enough to be one, and steps up a little after."""


@dataclass(frozen=True)
class Capacity:
    """Maintenance and time out of service are left out, and time down is 0, as the availability has them."""

    figures: Figures
    mbps: Steps
    committed_mbps: Steps
    seconds_by_modulation: dict[str, int] = field(default_factory=dict)
    """Best first."""
    fades: list[Fade] = field(default_factory=list)
    """Those that may explain `below`."""
    grain_s: int = 1
    """Over 1 where a day had too many changes to store, and the worst of each grain stands for it."""

    @property
    def unknown_s(self) -> int:
        return _due(self.figures).total_s - self.mbps.where().total_s

    @cached_property
    def is_known(self) -> bool:
        """Outages alone would show a link whose rate nobody knows as carrying nothing."""
        return bool(self.mbps.where() - self.figures.down) or (bool(self.mbps) and not self.unknown_s)

    @property
    def mean_mbps(self) -> float | None:
        lengths_s = self.mbps.ends_s - self.mbps.starts_s
        return float(np.average(self.mbps.values, weights=lengths_s)) if self.is_known else None

    @cached_property
    def below(self) -> Spans | None:
        """None if no rate is committed, or none is known."""
        if not (self.committed_mbps and self.is_known):
            return None
        under = Steps.combined([self.mbps, self.committed_mbps], np.less)
        return under.where(under.values > 0)

    def by_cause(self, spans: Spans) -> Counter[str]:
        """Each second goes to the fade that it lies in, or else beside; of several, to the last to begin."""
        names, causes = list(CAUSE_NAMES), Steps.over(spans, list(CAUSE_NAMES).index("unknown"))
        for reach_s in (_reach_s(self.figures), 0):
            for fade in self.fades:
                part = spans & Spans([fade.start_s - reach_s], [fade.end_s + reach_s])
                if part and fade.cause != "unknown":
                    causes = causes.replaced(part, Steps.over(part, names.index(fade.cause)))
        return Counter({names[int(code)]: count_s for code, count_s in _seconds_by_value(causes).items()})


def link_capacity(figures: Figures, days: Days) -> Capacity | None:
    """`days` are its rows of `link_day`. None if neither its radio nor the inventory speaks of capacity."""
    period, starts_s = figures.period, days["time_us"] // US
    inside = (starts_s < period.end_s) & (days["end_s"] > period.start_s)
    texts = days["capacity"][inside].tolist()
    if not (any(has_rates(row) for _, row in figures.rows) or any(isinstance(one, str) for one in texts)):
        return None
    sent, grain_s = unpack(zip(texts, starts_s[inside].tolist(), strict=True))
    sent = sent.within(_due(figures))
    parts = []
    for part, row in figures.rows:
        own = sent.modulation.within(Spans.of(part))
        codes, place = np.unique(own.values, return_inverse=True)
        rates_mbps = np.array([capacity_at_mbps(row, name_of(code)) for code in codes.tolist()], float)
        parts.append(Steps(own.starts_s, own.ends_s, rates_mbps[place]))
    mbps = Steps.joined(parts).replaced(sent.capacity_mbps.where(), sent.capacity_mbps)
    capacity = Capacity(
        figures,
        mbps.replaced(figures.down, Steps.over(figures.down, 0)),
        Steps.joined(Steps.over(Spans.of(part), row.committed_mbps or np.nan) for part, row in figures.rows),
        {name_of(code): count_s for code, count_s in reversed(_seconds_by_value(sent.modulation).items())},
        grain_s=grain_s,
    )
    if below := capacity.below:
        near = Spans(below.starts_s - _reach_s(figures), below.ends_s + _reach_s(figures))
        around = (starts_s < period.end_s + DAY_S) & (starts_s > period.start_s - 2 * DAY_S)
        capacity.fades.extend(fade for fade in fades_of(days, around) if near & Spans.of(Period(*fade[:2])))
    return capacity


def route_capacity(
    needs: Needs, figures: Figures, members: Sequence[tuple[Figures, Capacity | None]]
) -> Capacity | None:
    """Its committed rate is the lowest of its members', as its target is."""
    if not (known := [capacity for _, capacity in members if capacity]):
        return None
    each = [
        Steps.joined(
            [capacity.mbps if capacity else Steps.over(own.down, 0), Steps.over(own.excluded, _LEFT_OUT)]
        )
        for own, capacity in members
    ]
    return Capacity(
        figures,
        Steps.combined(each, partial(_combined, needs)).within(_due(figures)),
        Steps.combined([one.committed_mbps for one in known], lambda *rates: np.fmin.reduce(rates)),
        fades=sorted((fade for one in known for fade in one.fades), key=lambda fade: fade.start_s),
        grain_s=max(one.grain_s for one in known),
    )


def _combined(needs: Needs, *members_mbps: Floats) -> list[float]:
    moments = np.transpose(members_mbps).tolist()
    return [combined_mbps(needs, (mbps for mbps in moment if mbps != _LEFT_OUT)) for moment in moments]


def _seconds_by_value(steps: Steps) -> dict[float, int]:
    """Lowest first."""
    values, place = np.unique(steps.values, return_inverse=True)
    counts_s = np.bincount(place, steps.ends_s - steps.starts_s).astype(np.int64)
    return dict(zip(values.tolist(), counts_s.tolist(), strict=True))


def _due(figures: Figures) -> Spans:
    return Spans.of(figures.period) - figures.excluded


def _reach_s(figures: Figures) -> int:
    return max(int(HOLD_INTERVALS * figures.link.interval_s), _LEAST_REACH_S)
