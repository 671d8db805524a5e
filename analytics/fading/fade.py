"""What one link's own levels say: how far it has faded, and how much that looks like rain."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from analytics.fading import trailing
from analytics.fading.baseline import clear_sky, hold_min
from analytics.fading.paths import RAIN_BAND_GHZ
from analytics.fading.trailing import Flags
from analytics.radio.budget import link_budget
from analytics.radio.ranges import Floats
from linkdata.inventory import Link

FLOOR_DBM = -90.0  # Receivers with no signal report about -93 to -103 dBm.
FLOOR_UNDER_THRESHOLD_DB = 10.0
USUAL_MARGIN_DB = 30.0
STUCK_MIN = 10
STUCK_DB = 1.0

LEAST_FADE_DB = 0.25
COARSEST_STEP_DB = 1.0
STEP_MIN = 40 * 60
SMOOTH_MIN = 5
SWING_MIN = 20
SWING_WEIGHT = 0.8
# Capped, so that one link in a deep fade cannot outvote dry neighbours.
MOST_DEPTH = 1.5
MOST_SWING = 2.0
CERTAIN_DEPTH = 4.0

MULTIPATH_MIN = 60
MULTIPATH_RISE_DB = 1.5
MULTIPATH_FLICKER = 0.35
LOWEST_RAIN_GHZ = 3.0  # Below this, even a cloudburst takes under 0.1 dB/km.


class Fade(NamedTuple):
    """By minute, with each reading held until the next is due."""

    heard: Flags
    baseline_db: Floats
    attenuation_db: Floats
    at_floor: Flags
    blind: Flags
    """At the floor, or perhaps just arrived there."""
    smooth_db: Floats
    """The last few minutes' attenuation. NaN while blind, as is `sign`."""
    sign: Floats
    """How much the fade looks like rain: 0 in steady clear sky, about 3 in a shower."""
    certain: Flags
    """Deep and changing: a cell on this path, whether or not it has reached any other."""
    multipath: Flags


def fade_of(link: Link, minutes: pd.DataFrame) -> Fade:
    hold = hold_min(link)
    loss_db, rx_dbm, temp_c, humidity_pct = (
        minutes[name].to_numpy(dtype=np.float64)
        for name in ("loss_db", "rx_mean_dbm", "temp_c", "humidity_pct")
    )
    under, blind, at_floor = _receiver(link, trailing.held(rx_dbm, hold))
    usable_db = np.where(under, np.nan, loss_db)
    first_minute = int(minutes.index[0].timestamp()) // 60
    clear = clear_sky(link, first_minute, usable_db, temp_c, humidity_pct)
    attenuation_db = trailing.held(loss_db - clear.loss_db, hold)

    # The least fade that stands out from this radio's steps and its dry wander.
    change_db = np.abs(usable_db - trailing.earlier(trailing.held(usable_db, hold), 1))
    step_db = trailing.mean(
        np.where(change_db > 0.05, np.minimum(change_db, COARSEST_STEP_DB), np.nan), STEP_MIN
    )
    least_db = LEAST_FADE_DB + np.fmin(step_db, COARSEST_STEP_DB) + clear.noise_db

    seen_db = np.where(blind, np.nan, attenuation_db)
    smooth_db = np.where(blind, np.nan, trailing.mean(seen_db, SMOOTH_MIN))
    # Rain keeps changing; dew and drift hardly do. A fall counts half, as it may be an antenna drying.
    rise_db = smooth_db - trailing.lowest(smooth_db, SWING_MIN + hold)
    fall_db = trailing.highest(smooth_db, SWING_MIN + hold) - smooth_db
    depth, swing = smooth_db / least_db, (rise_db + fall_db / 2) / least_db
    return Fade(
        heard=~np.isnan(trailing.held(loss_db, hold)),
        baseline_db=clear.loss_db,
        attenuation_db=attenuation_db,
        at_floor=at_floor,
        blind=blind,
        smooth_db=smooth_db,
        sign=np.clip(depth, 0, MOST_DEPTH) + SWING_WEIGHT * np.minimum(swing, MOST_SWING),
        certain=(depth > CERTAIN_DEPTH) & (swing > 1),
        multipath=_multipath(link, seen_db, change_db),
    )


def _receiver(link: Link, rx_dbm: Floats) -> tuple[Flags, Flags, Flags]:
    """When the level is under the threshold; when it has not moved there; when it is surely at its floor."""
    threshold_dbm = link_budget(link).threshold_dbm
    if threshold_dbm is not None:
        floor_dbm = min(max(threshold_dbm - FLOOR_UNDER_THRESHOLD_DB, FLOOR_DBM), threshold_dbm - STUCK_DB)
    else:
        threshold_dbm = FLOOR_DBM if link.nominal_rx_dbm is None else link.nominal_rx_dbm - USUAL_MARGIN_DB
        floor_dbm = min(FLOOR_DBM, threshold_dbm)
    lost = rx_dbm <= floor_dbm
    under = lost | (rx_dbm < threshold_dbm)
    if (under == lost).all():
        return under, lost, lost

    def stuck(level_dbm: Floats) -> Flags:
        span_min = STUCK_MIN + hold_min(link)
        return under & (
            trailing.highest(level_dbm, span_min) - trailing.lowest(level_dbm, span_min) <= STUCK_DB
        )

    return under, lost | stuck(np.where(under, rx_dbm, np.nan)), lost | stuck(rx_dbm)


def _multipath(link: Link, attenuation_db: Floats, change_db: Floats) -> Flags:
    """A second ray also lifts the level above clear sky, and its notches come and go within minutes."""
    if not LOWEST_RAIN_GHZ <= link.frequency_ghz < RAIN_BAND_GHZ:
        return np.full(len(attenuation_db), link.frequency_ghz < LOWEST_RAIN_GHZ)
    rose = trailing.lowest(attenuation_db, MULTIPATH_MIN) < -MULTIPATH_RISE_DB
    span_min = SWING_MIN + hold_min(link)
    size_db = trailing.mean(np.abs(attenuation_db), span_min)
    return rose | (trailing.mean(change_db, span_min) > MULTIPATH_FLICKER * size_db)
