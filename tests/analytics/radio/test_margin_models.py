import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analytics.radio import multipath, p311, p530, p837, p838, p841, shinsa
from analytics.radio.ranges import OutOfRangeError

# GHz, km, mm/min; then the reports' design table for 99.95 %, `shinsa` and `shinsa-season`.
DESIGNS = [
    (41, 0.38, 1.58, 2.6, 5.24, 2.7),
    (41, 1.8, 1.47, 11.0, 22.61, 11.83),
    (41, 4.4, 1.58, 27.4, 56.17, 30.05),
    (23.42, 4.1, 1.24, 12.75, 21.84, 11.66),
]
PAIRS = {
    "itu-p530": (p530.attenuation_db, p530.time_exceeded, (23, 4, "V", 50), 1),
    "shinsa": (shinsa.attenuation_db, shinsa.time_exceeded, (41, 1.8, 1.47), 0.1),
    "shinsa-season": (shinsa.season_attenuation_db, shinsa.season_time_exceeded, (41, 1.8, 1.47), 0.1),
    "shinsa-uhf": (multipath.uhf_margin_db, multipath.uhf_time_exceeded, (67.7, "sea"), 1),
    "shinsa-shf": (multipath.shf_margin_db, multipath.shf_time_exceeded, (6.7, 70, "sea", 50), 1),
}


@pytest.mark.parametrize("row", DESIGNS)
def test_shinsa_gives_twice_the_design_tables_and_the_season_reading_meets_them(row):
    *path, table_db, printed_db, season_db = row
    assert shinsa.attenuation_db(0.05, *path) == pytest.approx(printed_db, abs=0.006)
    assert shinsa.season_attenuation_db(0.05, *path) == pytest.approx(season_db, abs=0.006)
    assert shinsa.season_attenuation_db(0.05, *path) == pytest.approx(table_db, rel=0.1)


def test_shinsas_digits_pass_independent_checks():
    assert shinsa.rain_ratio(0.0075) == pytest.approx(1.0001, abs=5e-5)
    shares_pct = np.array([0.0001, 0.001, 0.01, 0.1])
    gamma = stats.gamma(0.01)
    assert shinsa.rain_ratio(shares_pct) == pytest.approx(
        gamma.isf(shares_pct / 100) / gamma.isf(7.5e-5), rel=0.03
    )
    assert shinsa.specific_attenuation_db_km(60, 41) == pytest.approx(15.9, abs=0.05)
    assert p838.specific_attenuation_db_km(60, 41, "H") == pytest.approx(15.8, abs=0.05)
    assert np.divide(*shinsa.attenuation_db(0.01, 18, [15, 15.001], 1.5)) == pytest.approx(1, abs=0.02)
    assert np.divide(*shinsa.attenuation_db([0.001, 0.0010001], 18, 10, 1.5)) == pytest.approx(1, abs=0.01)


def test_p530_by_hand():
    # 23 GHz, H, 50 mm/h: 6.99 dB/km and α = 1.0214. Over 4 km, r = 1 / (2.258 - 0.968).
    assert p530.attenuation_db(0.01, 23, 4, "H", 50) == pytest.approx(6.99 * 4 / 1.290, rel=0.005)
    # Below 10 GHz, C1 = 0.07^0.12 · 0.12^0.88.
    assert np.divide(*p530.attenuation_db([1, 0.01], 8, 20, "H", 50)) == pytest.approx(0.1125, rel=0.005)


@pytest.mark.parametrize(("f", "d", "rain"), [(23, 0.1, 50), (1, 60, 1)], ids=["short", "negative"])
def test_p530s_distance_factor_stops_at_two_and_a_half(f, d, rain):
    most_db = 2.5 * d * p838.specific_attenuation_db_km(rain, f, "H")
    assert p530.attenuation_db(0.01, f, d, "H", rain) == pytest.approx(most_db, rel=0.005)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("f", "d"), [(11, 20), (23.42, 4.1), (41, 1.8), (80, 2)])
def test_p530_agrees_with_itur(f, d):
    itu530 = pytest.importorskip("itur.models.itu530")
    for time_pct in (0.01, 0.05):
        theirs = itu530.rain_attenuation(35, 135, d, f, 0, time_pct, tau=90, R001=60).value
        assert p530.attenuation_db(time_pct, f, d, "V", 60) == pytest.approx(theirs, rel=0.005)


def test_the_rain_map_gives_itus_example():
    pytest.importorskip("itur")
    assert p837.r001_mm_h(3.133, 101.7) == pytest.approx(99.148, abs=0.001)


def test_worst_month():
    assert 100 - p841.worst_month_pct([0.05, 0.1]) == pytest.approx([99.79, 99.62], abs=0.005)
    assert p841.worst_month_pct(1e-6) == pytest.approx(12e-6)


def test_p311_gives_shallow_fades_less_weight():
    assert p311.error([40, 2.5], [20, 5]) == pytest.approx([math.log(2), -math.log(2) * 0.87055], abs=1e-5)


def test_uhf_margins_of_the_report():
    assert multipath.uhf_margin_db(0.1, 67.7, "sea", [1, 18]) == pytest.approx([27.8, 15.2], abs=0.05)
    assert multipath.uhf_margin_db(0.1, 100, "plain") == pytest.approx(50 - 25)
    assert multipath.uhf_margin_db(0.1, [100, 10], "mountain") == pytest.approx([50 - 29, 12])


@pytest.mark.parametrize(
    ("terrain", "height_m", "q"),
    [
        ("plain", 100, 5.1e-9),
        ("plain", 27, 2.35e-8 / 3),
        ("mountain", None, 2.1e-9),
        ("sea", 400, 1.85e-8),
        ("sea", 50, 7.4e-8),
    ],
)
def test_shf_margin_of_the_reports_50_km_tsl_on_each_terrain(terrain, height_m, q):
    expected_db = 25.2 + 10 * math.log10(q / 5.1e-9)
    assert multipath.shf_margin_db(0.005, 6.7, 50, terrain, height_m) == pytest.approx(expected_db, abs=0.05)


def test_shf_goes_by_band_and_has_a_least_margin():
    low, also_low, high = multipath.shf_margin_db(0.005, [6.57, 6.87, 7.425], 50, "mountain")
    assert (also_low - low, high - low) == pytest.approx((0, 12 * math.log10(7.6 / 6.7)))
    assert multipath.shf_margin_db(0.0002, 6.7, 2, "mountain") == 5


def test_a_margin_under_the_least_promises_nothing():
    assert multipath.shf_time_exceeded(3, 6.7, 2, "mountain").side == 1
    assert multipath.uhf_time_exceeded(11, 10, "mountain").side == 1


@pytest.mark.parametrize("model", PAIRS)
@given(st.floats(0.001, 0.999))
def test_each_inverse_undoes_its_model(model, along):
    forward, inverse, path, most_pct = PAIRS[model]
    time_pct = 0.001 * (most_pct / 0.001) ** along
    assert inverse(forward(time_pct, *path), *path) == pytest.approx((time_pct, 0), rel=1e-6)


@pytest.mark.parametrize("model", PAIRS)
def test_margins_beyond_a_model_are_bounds(model):
    _, inverse, path, most_pct = PAIRS[model]
    time_pct, side = inverse([0.1, 900, np.nan], *path)
    assert time_pct[0] == most_pct and 0 < time_pct[1] <= 0.001
    np.testing.assert_equal(side, [1, -1, np.nan])


def test_where_shinsa_has_a_step_its_inverse_takes_the_worse_answer():
    path = (11, 30, 1.47)
    rarest_db, margin_db = shinsa.attenuation_db([0.001, 0.00105], *path)
    assert rarest_db < margin_db
    assert shinsa.time_exceeded(margin_db, *path) == pytest.approx((0.00105, 0))


def test_inverses_broadcast_over_links():
    lengths_km = np.array([1, 4, 9])
    margins_db = p530.attenuation_db([[0.01], [0.2]], 23, lengths_km, "V", 50)
    assert p530.time_exceeded(margins_db, 23, lengths_km, "V", 50).time_pct.ravel() == pytest.approx(
        [0.01] * 3 + [0.2] * 3
    )


@pytest.mark.parametrize(
    ("model", "arguments", "named"),
    [
        (p530.attenuation_db, (2, 23, 4, "V", 50), "time_pct"),
        (p530.attenuation_db, (0.01, 125, 4, "V", 50), "frequency_ghz"),
        (p530.attenuation_db, (0.01, 23, 61, "V", 50), "length_km"),
        (shinsa.attenuation_db, (0.2, 23, 4, 1.5), "time_pct"),
        (shinsa.season_attenuation_db, (0.2, 23, 4, 1.5), "time_pct"),
        (shinsa.attenuation_db, (0.05, 61, 4, 1.5), "frequency_ghz"),
        (shinsa.attenuation_db, (0.05, 23, 31, 1.5), "length_km"),
        (shinsa.attenuation_db, (0.05, 23, 4, 90), "r0075_mm_min"),
        (multipath.uhf_margin_db, (0.1, 50, "city"), "terrain"),
        (multipath.shf_margin_db, (0.005, 23, 50, "mountain"), "frequency_ghz"),
        (p841.worst_month_pct, (99.95,), "annual_time_pct"),
    ],
)
def test_ranges_are_checked(model, arguments, named):
    with pytest.raises(OutOfRangeError, match=named):
        model(*arguments)
