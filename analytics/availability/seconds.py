"""From readings to good, bad and unavailable seconds."""

from typing import NamedTuple

import numpy as np

from analytics.availability.spans import Spans
from analytics.ten_seconds import RUN_S, is_down


class Seconds(NamedTuple):
    """Seconds outside `judged` have no data."""

    judged: Spans
    bad: Spans
    counted: Spans = Spans()
    """Where the radio's own counts decide, and `counted_down` is the unavailable time."""
    counted_down: Spans = Spans()
    faded_ends: Spans = Spans()
    """The last second before each gap that began in a deep fade."""
    dips: Spans = Spans()
    """The intervals in which the radio's own least level was under the threshold, for an unknown time."""


def with_bad(seconds: Seconds, silence: Spans) -> Seconds:
    return seconds._replace(judged=seconds.judged | silence, bad=seconds.bad | silence)


def unavailable(seconds: Seconds) -> Spans:
    return (_by_ten_second_rule(seconds) - seconds.counted) | seconds.counted_down


def faded_gaps(seconds: Seconds) -> Spans:
    """Gaps that began in a deep fade. Telemetry often fails with the link, so these are probable outages."""
    if not seconds.faded_ends:
        return Spans.of()
    gaps = ~seconds.judged
    began_deep = np.isin(gaps.starts_s, seconds.faded_ends.ends_s)
    return Spans(gaps.starts_s[began_deep], gaps.ends_s[began_deep])


def _by_ten_second_rule(seconds: Seconds) -> Spans:
    if not (bad := seconds.bad):
        return bad
    good = seconds.judged - bad
    starts_s, ends_s = np.append(bad.starts_s, good.starts_s), np.append(bad.ends_s, good.ends_s)
    order = starts_s.argsort()
    starts_s, ends_s = starts_s[order], ends_s[order]
    verdicts, down, before_s = [], False, None
    for start_s, end_s, is_bad in zip(
        starts_s.tolist(), ends_s.tolist(), (order < len(bad)).tolist(), strict=True
    ):
        if start_s != before_s:
            down = is_down(down, None, 0)
        down, before_s = is_down(down, is_bad, end_s - start_s), end_s
        verdicts.append(down)
    return Spans(starts_s[verdicts], ends_s[verdicts])


def undecided(seconds: Seconds) -> Spans:
    """Flapping in short runs: whether it is unavailable depends on what came before."""
    return seconds.judged - seconds.bad.lasting(RUN_S) - (seconds.judged - seconds.bad).lasting(RUN_S)
