import numpy as np
import pandas as pd
import pytest

from analytics.radio import p838
from analytics.radio.ranges import OutOfRangeError


@pytest.mark.parametrize(
    ("frequency_ghz", "polarization", "k", "alpha"),
    [
        (14.25, "H", 0.0391867420, 1.1352800825),
        (14.25, "V", 0.0434512154, 1.0590529197),
        (29, "H", 0.2224010338, 0.9580257320),
        (29, "V", 0.2123954847, 0.9203248886),
        # Equations 4 and 5 at a tilt of 45°, from the two rows above.
        (29, "C", 0.2173982592, 0.9396090970),
    ],
)
def test_coefficients_match_itus_examples(frequency_ghz, polarization, k, alpha):
    assert p838.coefficients(frequency_ghz, polarization) == pytest.approx((k, alpha), rel=1e-6)


def test_attenuation_and_its_inverse_keep_gaps():
    gamma = p838.specific_attenuation_db_km([0, 50, np.nan], 23, "H")
    assert gamma == pytest.approx([0, 6.99, np.nan], abs=0.005, nan_ok=True)
    assert p838.specific_attenuation_db_km(50, 23, "V") == pytest.approx(5.55, abs=0.005)
    assert p838.rain_mm_h(gamma, 23, "H") == pytest.approx([0, 50, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((5, 0.6, "H"), "0.6"),
        ((5, [23, 23000], "H"), "23000"),
        ((-1, 23, "H"), "rain"),
        ((5, 23, ""), "H, V"),
    ],
)
def test_what_it_does_not_cover_is_refused(arguments, named):
    with pytest.raises(OutOfRangeError, match=named):
        p838.specific_attenuation_db_km(*arguments)


@pytest.mark.parametrize(
    ("file", "tolerance"),
    # The Recommendation's own table has three or four digits.
    [("p838-3_specific_attenuation.csv", 1e-9), ("p838-3_coefficients_1-100ghz.csv", 0.0015)],
)
@pytest.mark.parametrize("side", "hv")
def test_itus_tables(real_data, file, tolerance, side):
    table = pd.read_csv(real_data / "itu" / file)
    k, alpha = p838.coefficients(table["frequency_ghz"], side.upper())
    np.testing.assert_allclose(k, table[f"k_{side}"], rtol=tolerance)
    np.testing.assert_allclose(alpha, table[f"alpha_{side}"], rtol=tolerance)
