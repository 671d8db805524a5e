"""The fit on series made here, whose law is known exactly."""

import json

import numpy as np
import pandas as pd
import pytest

from analytics.charts.canvas import new_figure, to_svg
from analytics.charts.rain import draw_exceedance, draw_rain_fit
from analytics.fit import words
from analytics.fit.compare import fit_link
from analytics.fit.series import fades_of, rain_of
from analytics.radio import p530
from linkdata.inventory import Gauge
from linkdata.times import US, Period
from tests.support.site import link

MINUTES = 10 * 1440
PERIOD = Period(0, 60 * MINUTES)
TIME = np.arange(MINUTES)
PEAKS_MM_H = (8, 60, 15, 4, 35, 90, 12, 25, 6, 45)


def showers(peaks_mm_h=PEAKS_MM_H):
    """One a day, at about noon."""
    return sum(
        (peak * np.exp(-(((TIME - 720 - 1443 * day) / 25) ** 2)) for day, peak in enumerate(peaks_mm_h)),
        0.0 * TIME,
    )


def law_db(rain_mm_h, k=0.25, alpha=0.88, wet_db=1.5):
    return 4 * k * rain_mm_h**alpha + wet_db * np.minimum(rain_mm_h / 2, 1)


def bucket(rain_mm_h, interval_min=1, mm_per_tip=0.1):
    total_mm = np.floor(rain_mm_h.cumsum() / 60 / mm_per_tip)[interval_min - 1 :: interval_min] * mm_per_tip
    ends_us = (TIME[interval_min - 1 :: interval_min] + 1) * 60 * US
    amounts = {"rain_mm": np.diff(total_mm, prepend=0), "duration_s": 60 * interval_min, "spans_gap": False}
    return pd.DataFrame({"time_us": ends_us} | amounts)


def fit(attenuation_db, amounts, at_floor=0.0, cause="", **columns):
    one = link(gauge_id="g", **columns)
    minutes = {"attenuation_db": attenuation_db, "margin_db": np.nan, "at_floor": at_floor, "cause": cause}
    fades = fades_of(one, pd.DataFrame({"time_us": TIME * 60 * US} | minutes), PERIOD)
    rain = words.NO_GAUGE if amounts is None else rain_of(Gauge(gauge_id="g"), amounts, PERIOD)
    return fit_link(one, PERIOD, fades, rain)


def near_the_law(result, within=0.05):
    truth = {str(rate): law_db(rate) for rate in (5, 20, 50)}
    return result.attenuation_db_at == pytest.approx(truth, rel=within)


@pytest.mark.parametrize(("interval_min", "mm_per_tip"), [(1, 0.1), (1, 0.5), (15, 0.2), (60, 0.5)])
def test_the_law_is_found_whatever_the_gauge(interval_min, mm_per_tip):
    result = fit(np.round(law_db(showers())), bucket(showers(), interval_min, mm_per_tip))
    assert near_the_law(result)
    assert result.sample.events == 10
    assert result.rmse_db["fit"] <= result.held_out_rmse_db < result.rmse_db["itu-p838"] / 3
    assert result.follows is None and "more than the nearest" in result.sentence.en


@pytest.mark.parametrize("lag_min", [-4, 7])
def test_lag(lag_min):
    result = fit(np.roll(law_db(showers()), lag_min), bucket(showers()))
    assert result.sample.lag_min == lag_min
    assert near_the_law(result) and result.rmse_db["fit"] < 0.5


def test_rain_that_reaches_gauge_and_path_unequally_does_not_flatten_the_curve():
    swapped = (15, 35, 8, 6, 60, 45, 25, 12, 4, 90)
    assert near_the_law(fit(law_db(showers(swapped)), bucket(showers())))


def test_a_receiver_at_its_floor_does_not_flatten_the_curve():
    true_db = law_db(showers())
    result = fit(np.minimum(true_db, 25), bucket(showers()), at_floor=1.0 * (true_db >= 25))
    assert near_the_law(result)
    assert result.sample.heaviest_mm_h < 37
    assert result.exceedance.curves["at-least"].attenuation_db[0] == 25


def test_a_radio_that_is_silent_while_down_keeps_its_outages_in_the_exceedance():
    true_db = law_db(showers())
    result = fit(np.where(true_db < 25, true_db, np.nan), bucket(showers()))
    assert near_the_law(result)
    assert result.exceedance.curves["measured"].attenuation_db[-1] == pytest.approx(
        np.quantile(true_db, 0.99), abs=0.01
    )


def test_faults_are_left_out_whether_or_not_their_cause_is_known():
    day = TIME // 1440
    result = fit(
        law_db(showers()) + 30 * np.isin(day, (0, 3)), bucket(showers()), cause=np.where(day == 0, "snow", "")
    )
    assert near_the_law(result)
    assert (result.sample.events, result.sample.events_set_aside) == (8, 1)


def test_a_silent_gauge_is_not_dry_and_a_total_over_a_gap_is_no_rate():
    amounts = bucket(showers())
    lost = amounts.index[(TIME >= 2100) & (TIME < 2170)]
    amounts.loc[2170, ["rain_mm", "duration_s", "spans_gap"]] = amounts["rain_mm"][lost].sum(), 4260, True
    assert np.isnan(rain_of(Gauge(gauge_id="g"), amounts.drop(lost), PERIOD).mm_h[2100:2171]).all()
    assert near_the_law(fit(law_db(showers()), amounts.drop(lost)))


def test_the_sentence_names_the_model():
    # P.838-3 at 23 GHz, V, has k = 0.1284 and α = 0.963; `shinsa` comes to 0.1073 and 1.045.
    plain = fit(law_db(showers(), 0.1284, 0.963, 0), bucket(showers()))
    assert plain.follows == "itu-p838" and plain.sentence.en.startswith("The link follows itu-p838 within")
    wet = fit(law_db(showers(), 0.1284, 0.963, 3), bucket(showers()))
    assert wet.follows == "itu-p838" and "wet antennas" in wet.sentence.en
    assert fit(law_db(showers(), 0.1073, 1.045, 0), bucket(showers())).follows == "shinsa"


@pytest.mark.parametrize(
    ("attenuation_db", "amounts", "columns", "reason"),
    [
        (0.0 * TIME, bucket(showers([])), {}, "too little rain"),
        (law_db(showers([40])), bucket(showers([40])), {}, "too little rain (1 event,"),
        (law_db(showers([2] * 9)), bucket(showers([2] * 9)), {}, "too little rain"),
        (law_db(showers()), None, {}, "gauge_id"),
        (law_db(showers()), bucket(showers()).iloc[:0], {}, "no rain readings"),
        (law_db(showers()), bucket(showers(), 1440), {}, "hourly"),
        (np.nan * TIME, bucket(showers()), {}, "no attenuation"),
        (0.0 * TIME, bucket(showers()), {"frequency_ghz": 6}, "less than 1 dB"),
        (0.0 * TIME, bucket(showers()), {"frequency_ghz": 0.6}, "below 1 GHz"),
        (np.roll(law_db(showers()), 80), bucket(showers()), {}, "do not follow"),
        (law_db(showers()), bucket(showers()), {"at_floor": 1.0 * (showers() > 2)}, "floor"),
    ],
)
def test_refusals_give_their_reason_and_still_draw(attenuation_db, amounts, columns, reason):
    result = fit(attenuation_db, amounts, **columns)
    row = json.loads(json.dumps(result.as_json(), allow_nan=False))
    assert reason in row["refused"]
    assert (row["k"], row["attenuation_db_at"], row["rmse_db"]) == (None, None, None)
    figure = new_figure(8, 3)
    left, right = figure.subplots(1, 2)
    draw_rain_fit(left, result, "en")
    draw_exceedance(right, result, "ja")
    assert "No fit" in to_svg(figure)


def test_a_link_twice_as_deep_as_p530_has_a_p311_error_of_ln_2():
    time_pct = np.clip(100 * (TIME + 1) / MINUTES, 0.001, 1)
    result = fit(
        2 * p530.attenuation_db(time_pct, 38, 10, "V", 100),
        None,
        frequency_ghz=38,
        length_km=10,
        r001_mm_h=100,
    )
    error = result.exceedance.errors["itu-p530"]
    assert (error.mean, error.rms) == pytest.approx((-np.log(2), np.log(2)), abs=0.04)
    assert result.exceedance.notes["shinsa"][0].en == "needs r0075_mm_min"


@pytest.mark.parametrize(
    ("f", "d", "measured"),
    [
        (41, 0.38, [(2, 0.3), (2, 0.2), (2.5, 1.0), (6, 1.1), (7.5, 1.0), (8, 1.2)]),
        (41, 1.8, [(1, 0.8), (2, 0.7), (2.5, 1.7), (6, 1.8)]),
    ],
    ids=["Kumamoto", "Oita"],
)
def test_the_fit_passes_through_the_kyushu_trials_measurements(f, d, measured):
    rain_mm_h, attenuation_db = np.zeros((2, MINUTES))
    for day, point in enumerate(measured):
        spell = slice(1440 * day + 600, 1440 * day + 780)
        rain_mm_h[spell], attenuation_db[spell] = point
    result = fit(attenuation_db, bucket(rain_mm_h), frequency_ghz=f, length_km=d)
    rates, measured_db = np.transpose(measured)
    assert np.interp(rates, *result.curves["fit"]) == pytest.approx(measured_db, abs=0.6)
    assert result.rmse_db["fit"] < result.rmse_db["itu-p838"]
