import math

import pytest

from collector.units import converter


@pytest.mark.parametrize(
    ("field", "unit", "value", "right"),
    [
        ("rx_dbm", "0.1 dBm", -453, -45.3),
        ("tx_dbm", "W", 1, 30),
        ("tx_dbm", "mW", 100, 20),
        ("rain_mm", "inches", 0.01, 0.254),
        ("rain_mm_h", "mm/min", 0.5, 30),
        ("temp_c", "Deg F", 212, 100),
        ("temp_c", "K", 300, 26.85),
        ("wind_m_s", "km/h", 36, 10),
        ("pressure_hpa", "kPa", 101.3, 1013),
        ("ber", "%", 1e-10, 1e-12),
    ],
)
def test_conversions_are_exact(field, unit, value, right):
    assert converter(field, unit)(value) == right


def test_what_cannot_be_converted():
    assert math.isnan(converter("rx_dbm", "mW")(0))
    with pytest.raises(ValueError, match="impedance"):
        converter("rx_dbm", "dBµV")
    with pytest.raises(ValueError, match="use mm, cm, in"):
        converter("rain_mm", "dBm")
