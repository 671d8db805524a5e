"""Readings: the fields that links and gauges send, and which values are possible."""

from typing import Literal, NamedTuple

from linkdata.store import Table
from linkdata.times import US

Kind = Literal["link", "gauge"]
FUTURE_LIMIT_S = 300
EARLIEST_US = 10**8 * US
"""1973, as for epoch numbers. A device that has lost its clock starts from 1970."""

LIMITS: dict[Kind, dict[str, tuple[float, float]]] = {
    "link": {
        "rx_dbm": (-130, 10),
        "tx_dbm": (-60, 90),
        "cn_db": (-30, 100),
        "ber": (0, 1),
        "mer_db": (-30, 100),
        "locked": (0, 1),
        "temp_c": (-90, 125),
        "uas": (0, 86_400),
        "ses": (0, 86_400),
        "es": (0, 86_400),
        "rx_min_dbm": (-130, 10),
    },
    "gauge": {
        "rain_mm": (0, 2000),
        "rain_total_mm": (0, 1e9),
        "tips": (0, 2**32),
        "rain_mm_h": (0, 2500),
        "temp_c": (-90, 70),
        "humidity_pct": (0, 105),
        "pressure_hpa": (300, 1100),
        "wind_m_s": (0, 120),
        "interval_s": (1, 86_400),
    },
}
"""The least and greatest possible value of each numeric field."""

RAW: dict[Kind, Table] = {
    "link": Table("link", ("link_id",), tuple(LIMITS["link"]), texts=("modulation",), raw=True),
    "gauge": Table("gauge", ("gauge_id",), tuple(LIMITS["gauge"]), raw=True),
}


class Reading(NamedTuple):
    """Checked values from one device at one time. Numbers are floats; `locked` is 0.0 or 1.0."""

    kind: Kind
    device_id: str
    time_us: int
    fields: dict[str, float | str]
