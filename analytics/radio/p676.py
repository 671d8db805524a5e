"""Attenuation by oxygen and water vapour, line by line: Recommendation ITU-R P.676-13, Annex 1.

Valid from 1 to 1000 GHz. The defaults are the Recommendation's standard air at sea level.
"""

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio.p676_lines import OXYGEN, WATER_VAPOUR
from analytics.radio.ranges import Floats, within

FREQUENCY_GHZ = (1, 1000)
STANDARD_TEMP_C = 15.0
STANDARD_VAPOUR_G_M3 = 7.5
STANDARD_PRESSURE_HPA = 1013.25
_MODEL = "ITU-R P.676-13"
_ZERO_C_K = 273.15
_VAPOUR_G_K_M3_HPA = 216.7  # Equation 4.


def specific_attenuation_db_km(
    frequency_ghz: ArrayLike,
    temp_c: ArrayLike = STANDARD_TEMP_C,
    vapour_g_m3: ArrayLike = STANDARD_VAPOUR_G_M3,
    dry_pressure_hpa: ArrayLike = STANDARD_PRESSURE_HPA,
) -> Floats:
    """Both gases together, equation 1."""
    air = (frequency_ghz, temp_c, vapour_g_m3, dry_pressure_hpa)
    return oxygen_db_km(*air) + water_vapour_db_km(*air)


def oxygen_db_km(
    frequency_ghz: ArrayLike,
    temp_c: ArrayLike = STANDARD_TEMP_C,
    vapour_g_m3: ArrayLike = STANDARD_VAPOUR_G_M3,
    dry_pressure_hpa: ArrayLike = STANDARD_PRESSURE_HPA,
) -> Floats:
    """The oxygen lines and the continuum of dry air, equations 2a to 9."""
    f, theta, e, p = _air(frequency_ghz, temp_c, vapour_g_m3, dry_pressure_hpa)
    d = 5.6e-4 * (p + e) * theta**0.8
    debye = 6.14e-5 / (d * (1 + (f / d) ** 2))
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    refractivity: Floats = f * p * theta**2 * (debye + nitrogen)
    for line_ghz, a1, a2, a3, a4, a5, a6 in OXYGEN:
        strength = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta))
        width = a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)
        zeeman_width = np.sqrt(width**2 + 2.25e-6)
        overlap = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
        refractivity = refractivity + strength * _line_shape(f, line_ghz, zeeman_width, overlap)
    return 0.1820 * f * refractivity


def water_vapour_db_km(
    frequency_ghz: ArrayLike,
    temp_c: ArrayLike = STANDARD_TEMP_C,
    vapour_g_m3: ArrayLike = STANDARD_VAPOUR_G_M3,
    dry_pressure_hpa: ArrayLike = STANDARD_PRESSURE_HPA,
) -> Floats:
    """The water-vapour lines, equations 2b to 7."""
    f, theta, e, p = _air(frequency_ghz, temp_c, vapour_g_m3, dry_pressure_hpa)
    refractivity = np.zeros_like(f)
    for line_ghz, b1, b2, b3, b4, b5, b6 in WATER_VAPOUR:
        strength = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta))
        width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
        doppler_width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * line_ghz**2 / theta)
        refractivity = refractivity + strength * _line_shape(f, line_ghz, doppler_width, 0)
    return 0.1820 * f * refractivity


def vapour_density_g_m3(temp_c: ArrayLike, humidity_pct: ArrayLike) -> Floats:
    """Water in air of a relative humidity, by the saturation pressure over water of ITU-R P.453.

    That formula is fitted from -40 to +50 °C; it is carried on to the limits of a gauge's thermometer.
    Its enhancement factor, about 1.004, is left out.
    """
    t = within("ITU-R P.453", "temp_c", temp_c, -90, 70)
    share = within("ITU-R P.453", "humidity_pct", humidity_pct, 0, 105) / 100
    saturation_hpa = 6.1121 * np.exp((18.678 - t / 234.5) * t / (t + 257.14))
    return _VAPOUR_G_K_M3_HPA * share * saturation_hpa / (t + _ZERO_C_K)


def _air(
    frequency_ghz: ArrayLike, temp_c: ArrayLike, vapour_g_m3: ArrayLike, dry_pressure_hpa: ArrayLike
) -> tuple[Floats, Floats, Floats, Floats]:
    """The Recommendation's f, θ, e and p."""
    temp_k = within(_MODEL, "temp_c", temp_c, -100, 70) + _ZERO_C_K
    return (
        within(_MODEL, "frequency_ghz", frequency_ghz, *FREQUENCY_GHZ),
        300 / temp_k,
        within(_MODEL, "vapour_g_m3", vapour_g_m3, 0, 250) * temp_k / _VAPOUR_G_K_M3_HPA,
        within(_MODEL, "dry_pressure_hpa", dry_pressure_hpa, 1, 1100),
    )


def _line_shape(f: Floats, line_ghz: float, width: Floats, overlap: Floats | float) -> Floats:
    """Equation 5."""
    below, above = ((width - overlap * gap) / (gap**2 + width**2) for gap in (line_ghz - f, line_ghz + f))
    return f / line_ghz * (below + above)
