"""The clear-sky link budget."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from analytics.radio import p676
from analytics.radio.noise import noise_dbm, threshold_dbm
from analytics.radio.ranges import Floats, within
from linkdata.inventory import Link

_LIGHT_M_S = 299_792_458
_LEVEL_COLUMNS = ("tx_dbm", "tx_gain_dbi", "rx_gain_dbi")
_NOISE_COLUMNS = ("bandwidth_mhz", "noise_figure_db")


@dataclass(frozen=True)
class Budget:
    """A link's design figures. One is None when it needs a column that `missing` names."""

    free_space_loss_db: float
    gas_loss_db: float
    rx_dbm: float | None
    """For one carrier, at `tx_dbm`."""
    noise_dbm: float | None
    cn_db: float | None
    """With the chain's noise."""
    threshold_dbm: float | None
    margin_db: float | None
    """With the reserve of power control."""
    missing: tuple[str, ...]


def free_space_loss_db(frequency_ghz: ArrayLike, length_km: ArrayLike) -> Floats:
    """20 log(4πd/λ) between isotropic antennas, as in ITU-R P.525."""
    frequency_hz = within("Free-space loss", "frequency_ghz", frequency_ghz, 1e-6, 1000) * 1e9
    length_m = within("Free-space loss", "length_km", length_km, 1e-6, 1000) * 1000
    return 20 * np.log10(4 * np.pi * length_m * frequency_hz / _LIGHT_M_S)


def combined_cn_db(cn_db: ArrayLike, other_cn_db: ArrayLike) -> Floats:
    """The C/N left by two noises, which add as power. An infinite C/N adds none."""
    first, second = (10 ** (-np.asarray(ratio, dtype=np.float64) / 10) for ratio in (cn_db, other_cn_db))
    return -10 * np.log10(first + second)


def link_budget(link: Link) -> Budget:
    """Everything that the link's columns allow. An empty `losses_db` is no loss."""
    free_space_db = float(free_space_loss_db(link.frequency_ghz, link.length_km))
    gas_db = link.gas_loss_db
    if gas_db is None:
        gas_db = _standard_gas_db_km(link.frequency_ghz) * link.length_km
    noise, threshold = noise_dbm(link), threshold_dbm(link)
    rx_dbm = cn_db = margin_db = None
    if link.tx_dbm is not None and link.tx_gain_dbi is not None and link.rx_gain_dbi is not None:
        radiated_dbm = link.tx_dbm - 10 * math.log10(link.carriers) + link.tx_gain_dbi
        rx_dbm = radiated_dbm + link.rx_gain_dbi - (link.losses_db or 0) - gas_db - free_space_db
        if noise is not None:
            chain_cn_db = math.inf if link.chain_cn_db is None else link.chain_cn_db
            cn_db = float(combined_cn_db(rx_dbm - noise, chain_cn_db))
        if threshold is not None:
            margin_db = rx_dbm + power_reserve_db(link) - threshold
    needed = (*_LEVEL_COLUMNS, *_NOISE_COLUMNS, *(["required_cn_db"] if threshold is None else []))
    missing = tuple(column for column in needed if getattr(link, column) is None)
    return Budget(free_space_db, gas_db, rx_dbm, noise, cn_db, threshold, margin_db, missing)


def power_reserve_db(link: Link) -> float:
    """How far power control can raise the transmitter above `tx_dbm`."""
    if link.tx_dbm is None or link.max_tx_dbm is None:
        return 0
    return max(link.max_tx_dbm - link.tx_dbm, 0)


@lru_cache(maxsize=4096)
def _standard_gas_db_km(frequency_ghz: float) -> float:
    # P.676 starts at 1 GHz, where gases take 0.005 dB/km. UHF budgets allow nothing for them.
    if frequency_ghz < p676.FREQUENCY_GHZ[0]:
        return 0
    return float(p676.specific_attenuation_db_km(frequency_ghz))
