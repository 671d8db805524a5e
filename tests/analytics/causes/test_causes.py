from contextlib import closing
from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from analytics.causes import fade_at, fades_of
from analytics.jobs.days import fresh_days
from linkdata.changes import store_frame
from linkdata.fleet import Fleet
from linkdata.inventory import Gauge, Inventory
from linkdata.readings import Reading
from linkdata.store import open_store
from linkdata.times import DAY_S, US, Period
from tests.support.live import Service
from tests.support.site import at, link

T0 = at("2026-07-01T00:00")
MINUTE = np.arange(2880)
TIME_US = (T0 + 60 * MINUTE) * US
ONSET = 2000
RANDOM = np.random.default_rng(0).random(len(MINUTE))


def during(length, start=ONSET):
    return (start <= MINUTE) & (start + length > MINUTE)


def period(length, start=ONSET):
    return Period(T0 + 60 * start, T0 + 60 * (start + length))


def shower(peak, start=ONSET):
    return np.interp(MINUTE, [start, start + 20, start + 40], [0, peak, 0])


@pytest.fixture
def hop(tmp_path):
    """Both directions of a 4 km hop at 23 GHz, with 25 dB of margin and a gauge."""
    with closing(open_store(None, tmp_path)) as store:

        def build(loss_db=0, back_db=None, own=None, weather=None, **columns):
            columns = {"frequency_ghz": 23, "length_km": 4, "polarization": "H", "gauge_id": "g"} | columns
            links = [link(link_id=a, site_a=a, site_b=b, **columns) for a, b in ("ab", "ba")]
            for link_id, fields in (
                ("a", {"rx_dbm": -45.0 - loss_db} | (own or {})),
                ("b", {"rx_dbm": -45.0 - (loss_db if back_db is None else back_db)}),
            ):
                store_frame(store, "link", pd.DataFrame({"link_id": link_id, "time_us": TIME_US} | fields))
            air = {"rain_mm": 0.0, "temp_c": 20.0, "wind_m_s": 2.0} | (weather or {})
            store_frame(store, "gauge", pd.DataFrame({"gauge_id": "g", "time_us": TIME_US} | air))
            return Fleet(store, Inventory.of(links, [Gauge(gauge_id="g")]), UTC, lambda: T0 + 2 * DAY_S)

        yield build


def fades(fleet):
    [(_, days)] = fresh_days(fleet, [fleet.inventory.link("a")], Period(T0, T0 + 2 * DAY_S))
    return fades_of(days)


def causes(fleet):
    return [fade.cause for fade in fades(fleet)]


def test_rain_is_shown_with_its_evidence(hop):
    # ITU-R P.838-3 gives 6.99 dB/km at 50 mm/h, and wet antennas add 1.5 dB.
    rain_mm = np.where(during(10, ONSET + 15), 50 / 60, 0)
    [fade] = fades(hop(shower(28), weather={"rain_mm": rain_mm}))
    assert (fade.cause, fade.peak_rain_mm_h, fade.least_margin_db) == ("rain", 50, -3)
    assert fade.evidence.en == "gauge 50 mm/h predicts 29 dB; measured 28 dB; both directions"
    assert "両方向" in fade.evidence.ja


def test_a_silent_gauge_is_not_a_dry_one(hop):
    [fade] = fades(hop(shower(20), weather={"rain_mm": np.where(during(120, ONSET - 40), np.nan, 0)}))
    assert fade.evidence.en.startswith("gauge silent, rain unknown")


def test_a_dry_gauge_and_no_other_witness_leave_it_unknown(hop):
    assert causes(hop(shower(8))) == ["unknown"]


def test_snow(hop):
    loss_db = np.interp(MINUTE, [ONSET, ONSET + 150, ONSET + 200, ONSET + 205], [0, 14, 14, 0])
    assert causes(hop(loss_db, weather={"temp_c": 0.5})) == ["snow"]


def test_wind(hop):
    assert set(causes(hop(10.0 * during(90) * (RANDOM > 0.7), weather={"wind_m_s": 15.0}))) == {"wind"}


def test_multipath(hop):
    echo = 0.9 * during(90) * np.exp(1j * MINUTE * 0.7)
    assert set(causes(hop(-20 * np.log10(abs(1 + echo)), frequency_ghz=7, length_km=40))) == {"multipath"}


@pytest.mark.parametrize("field", ["cn_db", "ber"])
def test_interference_takes_no_level(hop, field):
    values = np.where(during(30), *{"cn_db": (15.0, 40.0), "ber": (1e-3, 0.0)}[field])
    [fade] = fades(hop(own={field: values}, required_cn_db=20))
    assert (fade.cause, fade[:2], fade.depth_db) == ("interference", period(30), 0)


def test_a_failure_in_rain_is_not_blamed_on_the_rain(hop):
    rain_db = np.interp(MINUTE, [ONSET - 60, ONSET - 30, ONSET + 50, ONSET + 80], [0, 6, 6, 0])
    found = fades(hop(np.where(during(20), 50, rain_db), rain_db, weather={"rain_mm": rain_db / 40}))
    assert [fade.cause for fade in found] == ["rain", "equipment", "rain"]
    assert fade_at(found, period(20)).cause == "equipment"


def test_lost_lock_without_a_level_is_still_a_fade(hop):
    found = fades(hop(np.where(during(5), np.nan, 0), own={"locked": 1.0 - during(5)}))
    assert [(fade[:2], fade.cause, fade.depth_db) for fade in found] == [(period(5), "unknown", None)]


def test_an_in_band_link_that_falls_silent_in_rain(hop):
    loss_db = np.where(shower(60) > 25, np.nan, shower(60))
    found = fades(hop(loss_db, weather={"rain_mm": shower(1.5)}, in_band=True))
    assert [fade.cause for fade in found] == ["rain"]
    assert fade_at(found, period(23, ONSET + 9)) == found[0]
    assert fade_at(found, period(23, ONSET + 60)) is None


def test_a_fade_is_joined_across_midnight(hop):
    [fade] = fades(hop(shower(20, 1425), weather={"rain_mm": shower(0.6, 1425)}))
    assert fade.start_s < T0 + DAY_S < fade.end_s
    assert (fade.cause, fade.depth_db) == ("rain", pytest.approx(20, abs=0.5))


@pytest.mark.parametrize(("minute", "cause"), [(1500, "equipment"), (ONSET + 1, "rain"), (1400, None)])
def test_the_first_minute_is_explained(hop, tmp_path, minute, cause):
    so_far = np.where(minute >= MINUTE, 0, np.nan)
    air = {"rain_mm": shower(2) + so_far, "temp_c": 20 + so_far, "wind_m_s": 2 + so_far}
    fleet = hop(shower(80) + 40.0 * during(30, 1500) + so_far, weather=air)
    service = Service(fleet.store, fleet.inventory, UTC, T0 + 60 * minute + 1, tmp_path)
    fade = fade_at(service.runner.fades(["a"])["a"], period(1, minute))
    assert (fade and fade.cause) == cause


def test_the_worst_day_fits_in_a_text_field(hop):
    cn_db = np.where((MINUTE >= 1440) & (MINUTE % 4 == 0), 5.0, 40.0)
    fleet = hop(
        np.where((MINUTE >= 1440) & (MINUTE % 4 > 0), 12.3, 0), own={"cn_db": cn_db}, required_cn_db=20
    )
    [(_, days)] = fresh_days(fleet, [fleet.inventory.link("a")], Period(T0 + DAY_S, T0 + 2 * DAY_S))
    assert len(fades_of(days)) > 100
    assert len(days["fades"][0].encode()) < 60_000


def test_a_radio_that_stays_down_after_the_storm_is_not_blamed_on_rain(hop):
    loss_db = np.maximum(shower(45), 50 * during(400, ONSET + 20))
    found = fades(hop(loss_db, weather={"rain_mm": shower(1.5)}))
    assert [fade.cause for fade in found] == ["rain", "unknown"]
    assert fade_at(found, period(400, ONSET + 20)).cause == "unknown"


@pytest.mark.parametrize(
    ("rain_db", "lag_min", "is_a_fault"), [(0, 0, True), (7, 0, True), (7, 4, False)], ids=str
)
def test_hops_that_collapse_in_one_minute_share_a_fault_even_in_rain(tmp_path, rain_db, lag_min, is_a_fault):
    links = [link(name, site_a="hub", site_b=name) for name in "abcd"]
    with closing(open_store(None, tmp_path)) as store:
        for number, name in enumerate("abcd"):
            loss_db = np.fmax(shower(rain_db, ONSET - 20), 50 * during(20, ONSET + number * lag_min))
            levels = {"link_id": name, "time_us": TIME_US, "rx_dbm": -45.0 - loss_db}
            store_frame(store, "link", pd.DataFrame(levels))
        fade = fade_at(fades(Fleet(store, Inventory.of(links), UTC, lambda: T0 + 2 * DAY_S)), period(20))
    assert (fade.cause == "equipment") == ("3 nearby links fell" in fade.evidence.en) == is_a_fault


@pytest.mark.parametrize("second", range(0, 60, 10))
def test_a_collapse_is_a_fault_from_its_first_reading_wherever_in_a_minute_it_begins(tmp_path, store, second):
    service = Service(store, Inventory.of([link(interval_s=10)]), UTC, T0, tmp_path)
    down_s = T0 + 600 + second
    sent = [
        Reading("link", "a", s * US, {"rx_dbm": -45.0 - 50 * (s >= down_s)}) for s in range(T0, T0 + 900, 10)
    ]
    for now_s in range(down_s + 1, down_s + 200, 10):
        sent = service.run(sent, now_s)
        fade = fade_at(service.runner.fades(["a"])["a"], Period(down_s, now_s))
        assert (fade.cause, fade.evidence.en) == ("equipment", "fell 50 dB at once and stayed there")
