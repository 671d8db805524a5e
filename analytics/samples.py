"""Margin over a link's stored readings."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.margin import CHAIN_GUARD_DB, HOLD_INTERVALS, Limits
from linkdata.inventory import Link
from linkdata.times import US


def held(link: Link, readings: pd.DataFrame, field: str) -> NDArray[np.float64]:
    """A field's latest value at every row while it is fresh, since fields may come in separate messages."""
    values = readings[field].to_numpy(float)
    time_us = readings["time_us"].to_numpy()
    source = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    fresh = time_us - time_us[source] <= HOLD_INTERVALS * link.interval_of(field) * US
    return np.where(fresh, values[source], np.nan)


def margins_db(link: Link, readings: pd.DataFrame) -> NDArray[np.float64]:
    """The margin at every row that brings a level or a C/N, and NaN elsewhere."""
    limits = Limits.of(link)
    margin = np.full(len(readings), np.nan)
    if limits.threshold_dbm is not None:
        margin = held(link, readings, "rx_dbm") - limits.threshold_dbm
    if limits.required_path_cn_db is not None:
        cn_db = held(link, readings, "cn_db")
        if (chain_db := limits.chain_cn_db) is not None:
            cn_db = np.where(cn_db < chain_db - CHAIN_GUARD_DB, cn_db, np.nan)
            cn_db = -10 * np.log10(10 ** (-cn_db / 10) - 10 ** (-chain_db / 10))
        margin = np.fmin(margin, cn_db - limits.required_path_cn_db)
    if limits.max_tx_dbm is not None:
        reserve_db = np.fmax(limits.max_tx_dbm - held(link, readings, "tx_dbm"), 0)
        margin = np.where(margin >= 0, margin + reserve_db, margin)
    return np.where(readings["rx_dbm"].notna() | readings["cn_db"].notna(), margin, np.nan)
