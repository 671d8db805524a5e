"""Attenuation, wet minutes and rain along the path, from link levels alone."""

from collections.abc import Mapping, Sequence

import pandas as pd

from analytics.fading.paths import neighbours, opposites
from analytics.radio import p838
from linkdata.inventory import Inventory, Link

MEMORY_S = 2 * 86_400


def companions(inventory: Inventory) -> dict[str, list[str]]:
    """For each link, the others whose levels help to judge it: its opposite direction, then neighbours."""
    opposite = opposites(inventory)
    return {
        link_id: [opposite[link_id], *near] if link_id in opposite else near
        for link_id, near in neighbours(inventory).items()
    }


def attenuation(
    links: Sequence[Link],
    minutes: Mapping[str, pd.DataFrame],
    companions: Mapping[str, Sequence[str]],
    inventory: Inventory,
) -> dict[str, pd.DataFrame]:
    """Each link's `baseline_db`, `attenuation_db`, `wet`, `path_rain_mm_h` and `at_floor`, by minute."""
    results = {}
    for link in links:
        loss = minutes[link.link_id]["loss_db"]
        baseline = loss.rolling(1440, min_periods=1).quantile(0.3, interpolation="lower")
        fade = loss - baseline
        wet = (fade > 1.1).astype(float).where(loss.notna())
        per_km = (fade * wet).fillna(0).clip(lower=0) / link.length_km
        results[link.link_id] = pd.DataFrame(
            {
                "baseline_db": baseline,
                "attenuation_db": fade,
                "wet": wet,
                "path_rain_mm_h": p838.rain_mm_h(per_km, max(link.frequency_ghz, 1), link.polarization) * wet,
                "at_floor": 0 * wet,
            }
        )
    return results
