"""Specific attenuation by rain on a level path: Recommendation ITU-R P.838-3."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio.ranges import Floats, OutOfRangeError, within

FREQUENCY_GHZ = (1, 1000)
_MODEL = "ITU-R P.838-3"
_COS_TWICE_TILT = {"H": 1, "V": -1, "C": 0}


class _Curve(NamedTuple):
    """Gaussian terms and a straight line in log frequency: equations 2 and 3, tables 1 to 4."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    c: tuple[float, ...]
    slope: float
    offset: float

    def at(self, log_f: Floats) -> Floats:
        terms = np.asarray(self.a) * np.exp(-(((log_f[..., None] - self.b) / self.c) ** 2))
        value: Floats = terms.sum(axis=-1) + self.slope * log_f + self.offset
        return value


_LOG_K_H = _Curve(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_V = _Curve(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_H = _Curve(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_V = _Curve(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def coefficients(frequency_ghz: ArrayLike, polarization: str) -> tuple[Floats, Floats]:
    """k and α for 1 to 1000 GHz and polarisation H, V or C (circular): equations 4 and 5."""
    if polarization not in _COS_TWICE_TILT:
        raise OutOfRangeError(f"{_MODEL} does not know polarization {polarization!r}; write H, V or C.")
    log_f = np.log10(within(_MODEL, "frequency_ghz", frequency_ghz, *FREQUENCY_GHZ))
    horizontal = (1 + _COS_TWICE_TILT[polarization]) / 2
    k_h = horizontal * 10 ** _LOG_K_H.at(log_f)
    k_v = (1 - horizontal) * 10 ** _LOG_K_V.at(log_f)
    return k_h + k_v, (k_h * _ALPHA_H.at(log_f) + k_v * _ALPHA_V.at(log_f)) / (k_h + k_v)


def specific_attenuation_db_km(rain_mm_h: ArrayLike, frequency_ghz: ArrayLike, polarization: str) -> Floats:
    """k·R^α, equation 1."""
    k, alpha = coefficients(frequency_ghz, polarization)
    return k * within(_MODEL, "rain_mm_h", rain_mm_h, 0, np.inf) ** alpha


def rain_mm_h(attenuation_db_km: ArrayLike, frequency_ghz: ArrayLike, polarization: str) -> Floats:
    """The uniform rain that gives a specific attenuation."""
    k, alpha = coefficients(frequency_ghz, polarization)
    return (within(_MODEL, "attenuation_db_km", attenuation_db_km, 0, np.inf) / k) ** (1 / alpha)
