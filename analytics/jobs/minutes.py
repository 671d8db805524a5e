"""A link's readings by the minute."""

import pandas as pd

from analytics.samples import margins_db
from linkdata.inventory import Link
from linkdata.store import Table
from linkdata.times import US

MINUTE_US = 60 * US
LINK_MINUTE = Table(
    "link_minute",
    ("link_id",),
    (
        "rx_dbm",
        "margin_db",
        "cn_db",
        "ber",
        "rx_mean_dbm",
        "tx_mean_dbm",
        "temp_c",
        "loss_db",
        "baseline_db",
        "baseline_dbm",
        "attenuation_db",
        "wet",
        "path_rain_mm_h",
        "at_floor",
        "gauge_mm_h",
    ),
    ("cause",),
)


def by_minute(link: Link, readings: pd.DataFrame) -> pd.DataFrame:
    """Rows of `link_minute`: each stamped at its start, with the worst of its readings."""
    samples = readings.assign(margin_db=margins_db(link, readings))
    groups = samples.groupby(samples["time_us"] // MINUTE_US * MINUTE_US)
    minutes = groups.agg({"rx_dbm": "min", "margin_db": "min", "cn_db": "min", "ber": "max"})
    return minutes.dropna(how="all").reset_index().assign(link_id=link.link_id)
