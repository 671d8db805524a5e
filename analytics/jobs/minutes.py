"""A link's readings by the minute."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.jobs.grid import Series, blank, rounded
from analytics.radio.ranges import Floats
from analytics.samples import held, margins_db
from linkdata.inventory import Link
from linkdata.store import Table
from linkdata.times import US, Period

MINUTE_US = 60 * US
MEANS = ("rx_mean_dbm", "tx_mean_dbm", "temp_c")
"""All that a lead-in, or a companion, has to give."""
LEVELS = ("rx_dbm", "margin_db", "cn_db", "ber", *MEANS)
"""The fields that come from the link's own readings alone."""
ANALYSED = (
    "loss_db",
    "baseline_db",
    "baseline_dbm",
    "attenuation_db",
    "wet",
    "path_rain_mm_h",
    "at_floor",
    "gauge_mm_h",
)
LINK_MINUTE = Table("link_minute", ("link_id",), (*LEVELS, *ANALYSED), ("cause",))
"""Read it with `analytics.jobs.grid.read_derived`."""


def by_minute(link: Link, readings: pd.DataFrame, window: Period) -> Series:
    """`LEVELS` for each minute of `window`: the worst of its readings, and their means."""
    minutes = blank(LINK_MINUTE, LEVELS, window)
    size = window.duration_s // 60
    since_us = readings["time_us"].to_numpy() - window.start_s * US
    cell = since_us // MINUTE_US
    rx_dbm, tx_dbm, rx_min_dbm = (
        readings[name].to_numpy(float) for name in ("rx_dbm", "tx_dbm", "rx_min_dbm")
    )

    def sent(values: Floats, at: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats]:
        usable = ~np.isnan(values) & (at >= 0) & (at < size)
        return at[usable], values[usable]

    def mean(values: Floats) -> Floats:
        at, values = sent(values, cell)
        counts = np.bincount(at, minlength=size)
        return np.bincount(at, values, size) / np.where(counts, counts, np.nan)

    np.fmin.at(minutes["rx_dbm"], *sent(rx_dbm, cell))
    np.fmin.at(minutes["margin_db"], *sent(margins_db(link, readings), cell))
    np.fmin.at(minutes["cn_db"], *sent(readings["cn_db"].to_numpy(float), cell))
    np.fmax.at(minutes["ber"], *sent(readings["ber"].to_numpy(float), cell))
    if not np.isnan(rx_min_dbm).all():
        # The radio's own minimum is of the interval that ends at its time.
        ending = (since_us - 1) // MINUTE_US
        lowest_db = margins_db(link, readings.assign(rx_dbm=rx_min_dbm, cn_db=np.nan))
        np.fmin.at(minutes["rx_dbm"], *sent(rx_min_dbm, ending))
        np.fmin.at(minutes["margin_db"], *sent(lowest_db, ending))
    minutes["rx_mean_dbm"] = mean(rx_dbm)
    # Taken at the levels' own times, so that the means differ by the mean loss.
    paired_dbm = mean(np.where(np.isnan(rx_dbm), np.nan, held(link, readings, "tx_dbm")))
    minutes["tx_mean_dbm"] = np.where(np.isnan(paired_dbm), mean(tx_dbm), paired_dbm)
    minutes["temp_c"] = mean(readings["temp_c"].to_numpy(float))
    return {name: rounded(name, values) for name, values in minutes.items()}
