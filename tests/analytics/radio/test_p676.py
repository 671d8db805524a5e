import numpy as np
import pandas as pd
import pytest

from analytics.radio import p676
from analytics.radio.ranges import OutOfRangeError


@pytest.mark.parametrize(
    ("frequency_ghz", "oxygen", "water"),
    [
        (22, 0.013130223, 0.174207033),
        (60, 14.6234748, 0.154841841),
        (119, 1.30637904, 0.61799348),
        (183, 0.0127339088, 27.6650083),
    ],
)
def test_standard_air_matches_itus_examples(frequency_ghz, oxygen, water):
    assert p676.oxygen_db_km(frequency_ghz) == pytest.approx(oxygen, rel=1e-7)
    assert p676.water_vapour_db_km(frequency_ghz) == pytest.approx(water, rel=1e-7)


def test_humidity_costs_what_the_120_ghz_trial_saw():
    # About 1 dB/km from 10 to 20 g/m³.
    dry, humid = p676.specific_attenuation_db_km(125, temp_c=25, vapour_g_m3=[10, 20])
    assert humid - dry == pytest.approx(1, abs=0.25)


def test_vapour_density_matches_saturation_tables():
    density = p676.vapour_density_g_m3([0, 20, 30, np.nan], [100, 100, 50, 50])
    assert density == pytest.approx([4.85, 17.3, 15.2, np.nan], rel=0.005, nan_ok=True)


@pytest.mark.parametrize(
    "wrong", [{"frequency_ghz": 0.5}, {"temp_c": 288}, {"vapour_g_m3": -1}, {"dry_pressure_hpa": 101_325}]
)
def test_wrong_units_are_refused(wrong):
    with pytest.raises(OutOfRangeError, match=next(iter(wrong))):
        p676.specific_attenuation_db_km(**{"frequency_ghz": 23} | wrong)


def test_itus_table(real_data):
    table = pd.read_csv(real_data / "itu" / "p676-13_specific_attenuation.csv")
    temp_c = table["temperature_k"] - 273.15
    air = (table["frequency_ghz"], temp_c, table["water_vapour_g_m3"], table["dry_pressure_hpa"])
    np.testing.assert_allclose(p676.oxygen_db_km(*air), table["gamma_oxygen_db_km"], rtol=1e-9)
    np.testing.assert_allclose(p676.water_vapour_db_km(*air), table["gamma_water_db_km"], rtol=1e-9)
    np.testing.assert_allclose(p676.specific_attenuation_db_km(*air), table["gamma_db_km"], rtol=1e-9)
