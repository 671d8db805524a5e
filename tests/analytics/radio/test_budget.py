import math
import subprocess
import sys

import pytest

from analytics.radio.budget import combined_cn_db, free_space_loss_db, link_budget
from analytics.radio.noise import noise_dbm, threshold_dbm, without_chain_db
from analytics.radio.ranges import OutOfRangeError
from linkdata.inventory import Link
from linkdata.presets import PRESETS

COLUMNS = (
    *("frequency_ghz", "length_km", "tx_dbm", "carriers", "tx_gain_dbi", "rx_gain_dbi", "losses_db"),
    *("gas_loss_db", "bandwidth_mhz", "noise_figure_db", "chain_cn_db", "detection_loss_db"),
)
# The reports' own budgets, and the free-space loss, level, noise and C/N that they print.
PRINTED = {
    "梅津寺 as specified": ((23.42, 4.1, -1, 1, 40.4, 40.4, 3, 0, 5.6, 7), (132.0, -55.2, -99.5, 44.3)),
    "梅津寺 as built": ((23.42, 4.1, -1, 1, 40.4, 40.4, 3, 0, 5.6, 5, 43.5), (132.0, -55.2, -101.5, 41.7)),
    "Kumamoto": ((41, 0.38, 7, 80, 45.3, 45.3, 3, 0.1, 4, 10), (116.3, -40.8, -97.8, 57.0)),
    "Oita": ((41, 1.8, 27, 60, 48.8, 48.8, 3, 0.6, 4, 10), (129.8, -26.6, -97.8, 71.2)),
    "郷ノ浦": ((0.611, 67.7, 50, 1, 22, 20, 10.5, 0, 5.7, 4), (124.8, -43.3, -102.4, 59.1)),
    "FPU": ((42, 1, 30, 1, 30, 30, 11.8, 1, 841, 10), (124.9, -47.7, -74.6, 26.9)),
    "home": ((60, 0.01, 10, 1, 5, 30, 0, 0, 246, 6, 25, 9.03), (88.0, -43.0, -74.9, 24.2)),
}


def link(**columns):
    return Link(**{"link_id": "a", "polarization": "H", "frequency_ghz": 23, "length_km": 4} | columns)


def printed(name, **columns):
    return link(**dict(zip(COLUMNS, PRINTED[name][0], strict=False)) | columns)


@pytest.mark.parametrize("name", PRINTED)
def test_budgets_match_the_reports(name):
    budget = link_budget(printed(name))
    figures = (budget.free_space_loss_db, budget.rx_dbm, budget.noise_dbm, budget.cn_db)
    assert figures == pytest.approx(PRINTED[name][1], abs=0.3)


def test_margin_takes_the_chains_noise_out():
    budget = link_budget(printed("梅津寺 as built", required_cn_db=30))
    assert budget.margin_db == pytest.approx(16, abs=0.3)
    assert budget.missing == ()


@pytest.mark.parametrize(("rx_dbm", "measured_db"), [(-55.2, 41.7), (-68.0, 33.1), (-70.2, 30.3)])
def test_cn_follows_the_23_ghz_measurements(rx_dbm, measured_db):
    path_cn_db = rx_dbm - noise_dbm(printed("梅津寺 as built"))
    assert combined_cn_db(path_cn_db, 43.5) == pytest.approx(measured_db, abs=0.8)


def test_two_equal_noises_cost_3_db():
    assert combined_cn_db([30, 30], [30, math.inf]) == pytest.approx([26.9897, 30], abs=1e-4)
    assert without_chain_db(26.9897, 30) == pytest.approx(30, abs=1e-4)
    assert without_chain_db(30, None) == 30
    assert without_chain_db(30, 30) == without_chain_db(31, 30) == math.inf


def test_the_inventorys_threshold_beats_the_budgets():
    assert threshold_dbm(link(**PRESETS["ttl-uhf-ts"].columns)) == -67.8
    assert threshold_dbm(link(**PRESETS["catv-23-ofdm"].columns)) == pytest.approx(-99.5 + 30, abs=0.2)
    assert threshold_dbm(link(**PRESETS["fpu-120"].columns)) is None


def test_power_control_adds_to_the_margin():
    budget = link_budget(printed("Oita", threshold_dbm=-70, max_tx_dbm=32))
    assert budget.margin_db == pytest.approx(-26.6 + 70 + 5, abs=0.1)


def test_missing_columns_are_named_and_nothing_is_guessed():
    budget = link_budget(link(tx_dbm=10, bandwidth_mhz=28))
    assert (budget.rx_dbm, budget.noise_dbm, budget.cn_db, budget.margin_db) == (None,) * 4
    assert budget.missing == ("tx_gain_dbi", "rx_gain_dbi", "noise_figure_db", "required_cn_db")


def test_an_empty_gas_loss_comes_from_p676():
    assert link_budget(link(frequency_ghz=60, length_km=2)).gas_loss_db == pytest.approx(29.56, abs=0.01)
    assert link_budget(link(frequency_ghz=0.6, length_km=60)).gas_loss_db == 0


def test_free_space_loss_is_vectorised_and_checked():
    assert free_space_loss_db([1, 10], [[1], [10]]).ravel() == pytest.approx(
        [92.45, 112.45, 112.45, 132.45], abs=0.01
    )
    with pytest.raises(OutOfRangeError, match="length_km"):
        free_space_loss_db(23, 0)


@pytest.mark.parametrize("system", PRESETS)
def test_each_preset_fills_a_valid_row(system):
    preset = PRESETS[system]
    row = link(frequency_ghz=preset.bands_ghz[0][0], **preset.columns)
    assert row.required_cn_db > 0
    assert all(low < high for low, high in preset.bands_ghz)


def test_licence_rules_of_the_presets():
    assert link(length_km=50, **PRESETS["stl-audio"].columns).target_pct == 99.998
    assert PRESETS["tsl-video"].standard_input.level_dbm(25) == -46
    assert PRESETS["ttl-uhf-if"].standard_input.level_dbm(27.8) == pytest.approx(-43.2)


def test_the_threshold_needs_no_numpy():
    script = "import sys, analytics.radio.noise, linkdata.presets; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
