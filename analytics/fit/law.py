"""Fitting A = k·R^α·d plus a wet-antenna loss, on values of equal probability.

A regression of simultaneous values would flatten the curve, since the heaviest rain at a gauge is seldom
the heaviest on the path. Ranking each side by itself does not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from analytics.fit.pairs import Pairs, correlation
from analytics.radio.ranges import Floats

_CONFIDENCE = 0.9
_RESAMPLES = 200
_MOST_FOLDS = 10
_BANDS = 14
_WETTING_MM_H = 1
_ALPHA_NODES = np.array([0.6, 1.0, 1.4])
_ALPHA_RANGE = (0.3, 1.8)
_ALPHA_SPREAD = 0.3
_BASELINE_DB = 0.2
_BLOCK_SCATTER = 0.3
_LAW_SCATTER = 0.03
# Sized on simulated months; docs/fit.md has the check on others.
_BASELINE_BIAS_DB = 0.1
_GAUGE_BIAS = 0.08


class Law(NamedTuple):
    k: float
    alpha: float
    wet_antenna_db: float

    def attenuation_db(self, rain_mm_h: ArrayLike, length_km: float) -> Floats:
        """The whole curve, wet antenna included, for rain that is even along the path."""
        rain = np.asarray(rain_mm_h, dtype=np.float64)
        return self.k * length_km * rain**self.alpha + self.wet_antenna_db * wetness(rain)


def wetness(rain_mm_h: Floats) -> Floats:
    """The share of the wet-antenna loss that this rain brings."""
    return -np.expm1(-rain_mm_h / _WETTING_MM_H)


class Fitter:
    """Fits any selection of one link's events. `expected` is where the search starts."""

    def __init__(self, pairs: Pairs, length_km: float, expected: Law) -> None:
        self._pairs, self._length_km, self._expected = pairs, length_km, expected
        self._by_rain = np.argsort(-pairs.rain_mm_h, kind="stable")
        self._by_fade = np.argsort(-pairs.attenuation_db, kind="stable")
        powers = [pairs.mean_of(lambda rain, alpha=alpha: rain**alpha) for alpha in _ALPHA_NODES]  # type: ignore[misc]
        self._terms = np.array([*powers, pairs.mean_of(wetness)])[:, self._by_rain]

    def fit(self, times_drawn: Floats | None = None) -> Law | None:
        """Each event counts as often as it was drawn. None if that leaves too little rain."""
        pairs = self._pairs
        weight = np.ones(len(pairs.event)) if times_drawn is None else times_drawn[pairs.event]
        # An outage hides how deep the deepest fades were, but not that they rank first.
        hidden, rainy = weight @ pairs.censored, weight @ pairs.rainy
        if rainy - hidden < 3:
            return None
        edges = hidden + np.unique(np.round(np.geomspace(1, rainy - hidden + 1, _BANDS + 1))) - 1
        fade_db = _band_means(pairs.attenuation_db[self._by_fade], weight[self._by_fade], edges)
        *powers, wet = (_band_means(term, weight[self._by_rain], edges) for term in self._terms)
        # The logarithm of a mean of R^α is all but a parabola in α, which saves averaging at every step.
        curve, slope, level = np.linalg.solve(np.vander(_ALPHA_NODES), np.log(powers))
        error_db = np.sqrt(
            _BASELINE_DB**2 + fade_db**2 * (_LAW_SCATTER**2 + _BLOCK_SCATTER**2 / np.diff(edges))
        )

        def residuals(guess: Floats) -> Floats:
            log_kd, alpha, wet_db = guess
            alpha = min(max(alpha, _ALPHA_RANGE[0]), _ALPHA_RANGE[1])
            path_db = np.exp(min(log_kd, 20) + level + alpha * (slope + alpha * curve))
            errors = (path_db + wet_db * wet - fade_db) / error_db
            soft = errors * np.sqrt(2 / (1 + np.sqrt(1 + errors**2)))  # Squares to the soft L1 loss.
            # A narrow range of rain says little about α, which then stays near the expected one.
            return np.append(soft, ((guess[1] - self._expected.alpha) / _ALPHA_SPREAD, 100 * min(wet_db, 0)))

        start = np.array([np.log(self._expected.k * self._length_km), self._expected.alpha, 0.5])
        log_kd, alpha, wet_db = optimize.least_squares(residuals, start, method="lm", ftol=1e-5).x.tolist()
        return Law(
            float(np.exp(log_kd)) / self._length_km, float(np.clip(alpha, *_ALPHA_RANGE)), max(wet_db, 0)
        )

    def resampled(self) -> list[Law]:
        """Fits to whole events drawn with replacement. The same readings give the same draws.

        Two errors are common to all events, so resampling cannot show them and they are drawn besides: the
        baseline under rain, which nobody sees, and how well the gauge stands for the path.
        """
        pairs, dice = self._pairs, np.random.default_rng(0)
        draws = dice.multinomial(pairs.events, np.full(pairs.events, 1 / pairs.events), _RESAMPLES)
        unexplained = np.sqrt(1 - correlation(pairs.rain_mm_h, pairs.attenuation_db) ** 2)
        scales = np.exp(dice.normal(0, _GAUGE_BIAS * unexplained, _RESAMPLES))
        offsets_db = dice.normal(0, _BASELINE_BIAS_DB, _RESAMPLES)
        return [
            Law(law.k * scale, law.alpha, law.wet_antenna_db + offset_db)
            for times_drawn, scale, offset_db in zip(draws, scales, offsets_db, strict=True)
            if (law := self.fit(1.0 * times_drawn))
        ]

    def held_out_db(self) -> Floats:
        """Each block's attenuation by a fit that did not see its event; NaN where none could be made."""
        pairs = self._pairs
        fold = np.arange(pairs.events) % _MOST_FOLDS
        predicted_db = np.full(len(pairs.event), np.nan)
        for left_out in np.unique(fold):
            if law := self.fit(1.0 * (fold != left_out)):
                unseen = fold[pairs.event] == left_out
                predicted_db[unseen] = predict_db(pairs, law, self._length_km)[unseen]
        return predicted_db


def predict_db(pairs: Pairs, law: Law, length_km: float) -> Floats:
    return pairs.mean_of(lambda rain_mm_h: law.attenuation_db(rain_mm_h, length_km))


def interval(values: Floats, resampled: Floats, events: int) -> tuple[Floats, Floats]:
    """Percentiles of the resampled values, widened by Student's t since events are few."""
    reach = np.sqrt(events / (events - 1)) * special.stdtrit(events - 1, (1 + _CONFIDENCE) / 2)
    low, high = np.quantile(resampled, special.ndtr([-reach, reach]), axis=0)
    return np.clip(low, 0, values), np.maximum(high, values)


def _band_means(ranked: Floats, weight: Floats, edges: Floats) -> Floats:
    """The mean between each two ranks, where a value takes up as many ranks as its weight."""
    totals = np.interp(edges, np.append(0, weight.cumsum()), np.append(0, (ranked * weight).cumsum()))
    means: Floats = np.diff(totals) / np.diff(edges)
    return means
