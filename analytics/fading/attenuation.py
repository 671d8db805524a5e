"""Attenuation, wet minutes and rain along the path, from link levels alone. See docs/attenuation.md."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from analytics.fading import trailing
from analytics.fading.fade import Fade, fade_of
from analytics.fading.paths import neighbours, opposites, same_hop
from analytics.fading.trailing import Flags
from analytics.radio import p838
from analytics.radio.ranges import Floats
from linkdata.inventory import Inventory, Link

MEMORY_S = 2 * 86_400
"""A minute's result depends on nothing older than this, and on nothing after that minute."""

COLUMNS = pd.Index(["baseline_db", "attenuation_db", "wet", "path_rain_mm_h", "at_floor"])
WET_SIGN = 1.4
HOP_VOTES = 1.5  # Against one for each neighbour.
SAME_BAND = 1.3  # The ratio of frequencies within which rain fades both directions alike.
ONE_WAY_RATIO, ONE_WAY_DB = 2.0, 2.0
FLOOR_RAIN_MIN = 60
WET_ANTENNA_DB, WET_ANTENNA_GHZ = 1.5, 20.0  # A water film costs less at lower frequencies.
HEAVIEST_MM_H = 250.0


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
    """Each link's `COLUMNS` by minute. All but the baseline are NaN while the link is silent.

    `minutes` holds the links and their companions on one regular DatetimeIndex, with `rx_mean_dbm`,
    `loss_db`, `temp_c` and `humidity_pct`. A companion that it lacks counts as silent.
    """
    of = attenuation_of(minutes, companions, inventory)
    return {link.link_id: of(link) for link in links}


def attenuation_of(
    minutes: Mapping[str, pd.DataFrame], companions: Mapping[str, Sequence[str]], inventory: Inventory
) -> Callable[[Link], pd.DataFrame]:
    """As `attenuation`, a link at a time."""

    @cache
    def fade(link_id: str) -> Fade:
        return fade_of(inventory.links[link_id], minutes[link_id])

    def of(link: Link) -> pd.DataFrame:
        index = minutes[link.link_id].index
        if index.empty:
            return pd.DataFrame(index=index, columns=COLUMNS, dtype=float)
        own = fade(link.link_id)
        others = [inventory.links[other] for other in companions.get(link.link_id, ()) if other in minutes]
        back = next((other for other in others if _is_twin(link, other)), link)
        near = [fade(other.link_id) for other in others if other is not back]
        wet, rain_mm_h = _rain(link, own, back, fade(back.link_id), near)
        values = np.array([own.baseline_db, own.attenuation_db, wet, rain_mm_h, own.at_floor])
        values[1:, np.flatnonzero(~own.heard)] = np.nan
        return pd.DataFrame(values.T, index=index, columns=COLUMNS, copy=False)

    return of


def _is_twin(link: Link, other: Link) -> bool:
    return 1 / SAME_BAND < link.frequency_ghz / other.frequency_ghz < SAME_BAND and same_hop(link, other)


def _rain(link: Link, own: Fade, back_link: Link, back: Fade, near: list[Fade]) -> tuple[Flags, Floats]:
    """Wet minutes and their rain. A link with no opposite direction stands in as its own."""
    # Rain takes both directions alike. Where only one is down, the other says what the weather is.
    one_way = own.smooth_db > ONE_WAY_RATIO * np.maximum(back.smooth_db, 0) + ONE_WAY_DB
    both = ~np.isnan(back.sign + back.attenuation_db)
    hop_sign = np.where(one_way, back.sign, np.where(both, np.sqrt(own.sign * back.sign), own.sign))
    vote = HOP_VOTES * (hop_sign - WET_SIGN)
    for other in near:
        np.add(vote, other.sign - WET_SIGN, out=vote, where=~np.isnan(other.sign))
    wet = ((vote > 0) & (own.smooth_db > 0)) | np.where(one_way, back.certain, own.certain)
    wet &= ~(own.multipath | back.multipath)
    if own.blind.any():
        # A receiver that rain drove to its floor is blind. It stays wet for a storm's length at most.
        wet = trailing.held(np.where(own.blind | ~own.heard, np.nan, wet), FLOOR_RAIN_MIN) == 1

    own_mm_h = _rate_mm_h(link, own.attenuation_db[wet])
    back_mm_h = _rate_mm_h(back_link, back.attenuation_db[wet])
    rain_mm_h = np.zeros(len(wet))
    rain_mm_h[wet] = own_mm_h + (back_mm_h - own_mm_h) * np.where(one_way[wet], 1, 0.5) * both[wet]
    return wet, rain_mm_h


def _rate_mm_h(link: Link, attenuation_db: Floats) -> Floats:
    """ITU-R P.838 on what is left after the antennas, which take most of a small fade."""
    fade_db = np.fmax(attenuation_db, 0)
    antennas_db = WET_ANTENNA_DB * min(link.frequency_ghz / WET_ANTENNA_GHZ, 1)
    path_db = np.maximum(fade_db + antennas_db * np.expm1(-fade_db / antennas_db), 0)
    k, alpha = _law(link.frequency_ghz, link.polarization)
    return np.minimum((path_db / (k * link.length_km)) ** (1 / alpha), HEAVIEST_MM_H)


@lru_cache(maxsize=4096)
def _law(frequency_ghz: float, polarization: str) -> tuple[float, float]:
    k, alpha = p838.coefficients(max(frequency_ghz, p838.FREQUENCY_GHZ[0]), polarization)
    return float(k), float(alpha)
