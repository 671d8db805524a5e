"""The measured share of time above each depth of fade, against the models of an average year."""

import numpy as np

from analytics.fit.result import Exceedance, P311Error, Points
from analytics.fit.series import Fades, Flags, Ints
from analytics.radio import p311
from analytics.radio.margins import RAIN_MODELS, Unusable, apply_model
from analytics.radio.ranges import Floats
from linkdata.inventory import Link

TIME_PCT = np.array([0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1])
_LEAST_MINUTES = 4
_LEAST_FADE_DB = 1  # Shallower than this, the baseline's error is as large as the fade.


def exceedance_of(link: Link, fades: Fades) -> Exceedance:
    """Fades with another cause count as time without a rain fade."""
    known = ~np.isnan(fades.attenuation_db)
    rain_db = np.where(fades.not_rain, 0, np.maximum(fades.attenuation_db, 0))[known]
    ranks = TIME_PCT / 100 * len(rain_db)
    seen = ranks >= _LEAST_MINUTES
    measured_db = np.full(len(TIME_PCT), np.nan)
    if seen.any():
        measured_db[seen] = np.quantile(rain_db, 1 - TIME_PCT[seen] / 100)
    hidden = seen & (ranks <= fades.censored[known].sum())
    curves = {"measured": points(TIME_PCT, measured_db, seen & ~hidden)}
    curves["at-least"] = points(TIME_PCT, measured_db, hidden)

    errors, notes = {}, {}
    for model in RAIN_MODELS:
        applied = apply_model(model, link)
        notes[model] = (applied.reason,) if isinstance(applied, Unusable) else applied.notes
        if isinstance(applied, Unusable):
            continue
        covered = np.clip(TIME_PCT, *applied.range_pct) == TIME_PCT
        model_db = applied.margin_db(np.where(covered, TIME_PCT, np.nan))
        curves[model] = points(TIME_PCT, model_db, covered)
        if (compared := ~hidden & (measured_db >= _LEAST_FADE_DB) & (model_db > 0)).any():
            error = p311.error(model_db[compared], measured_db[compared])
            figures = (round(float(one), 3) for one in (error.mean(), error.std(), rms(error)))
            errors[model] = P311Error._make((*figures, len(error)))
    return Exceedance(
        len(rain_db),
        {name: curve for name, curve in curves.items() if curve.x},
        errors,
        {model: some for model, some in notes.items() if some},
    )


def points(x: Floats, attenuation_db: Floats, kept: Flags | Ints | slice = slice(None)) -> Points:
    chosen_x, chosen_db = np.array([x, attenuation_db])[:, kept].round(3).tolist()
    return Points(tuple(chosen_x), tuple(chosen_db))


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
