"""Windows that end at each minute. They skip gaps, and give the same bits wherever the series starts."""

import numpy as np
from numpy.typing import NDArray

from analytics.radio.ranges import Floats

Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
_PARTS = 4096  # Sums of whole 4096ths are exact, so no rounding is carried in from before a window.


def mean(values: Floats, minutes: int) -> Floats:
    known = ~np.isnan(values)
    total = _total(np.rint(np.where(known, values, 0) * _PARTS).astype(np.int64), minutes)
    count = _total(known, minutes)
    return total / np.where(count > 0, count * _PARTS, np.nan)


def highest(values: Floats, minutes: int) -> Floats:
    return _extreme(np.fmax, values, minutes)


def lowest(values: Floats, minutes: int) -> Floats:
    return _extreme(np.fmin, values, minutes)


def earlier(values: Floats, minutes: int) -> Floats:
    result = np.full(len(values), np.nan)
    result[minutes:] = values[:-minutes]
    return result


def latest(flags: Flags) -> Ints:
    """The position of the last true flag so far, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def held(values: Floats, minutes: int) -> Floats:
    """Each value, carried into the first `minutes` of a gap."""
    if not minutes:
        return values
    known = ~np.isnan(values)
    if known.all() or not known.any():
        return values
    last = latest(known)
    return np.where((last >= 0) & (np.arange(len(values)) - last <= minutes), values[last], np.nan)


def _total(values: Ints | Flags, minutes: int) -> Ints:
    running = np.cumsum(values, dtype=np.int64)
    running[minutes:] = running[minutes:] - running[:-minutes]
    return running


def _extreme(pick: np.ufunc, values: Floats, minutes: int) -> Floats:
    """Each pass doubles the span that is covered."""
    result, covered = np.concatenate([np.full(minutes - 1, np.nan), values]), 1
    while covered < minutes:
        step = min(covered, minutes - covered)
        result = pick(result[step:], result[:-step])
        covered += step
    return result
