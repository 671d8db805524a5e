"""Rain climate from the map of Recommendation ITU-R P.837-7, which the optional `itur` package carries."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=16_384)
def r001_mm_h(lat: float, lon: float) -> float | None:
    """The rain exceeded for 0.01 % of a year. None without the extra `maps`."""
    with np.errstate():  # Importing itur changes how numpy reports errors.
        try:
            from itur.models import itu837
        except ImportError:
            return None
        return float(itu837.rainfall_rate(lat, lon, 0.01).value)
