import math

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.margin import Limits
from analytics.samples import margins_db
from tests.support.site import link


@pytest.mark.parametrize(("tx", "rx", "margin"), [(10, -45, 35), (18, -45, 27), (20, -53, 17), (10, -72, -2)])
def test_the_power_reserve_adds_to_a_margin_that_is_not_negative(tx, rx, margin):
    assert Limits.of(link(max_tx_dbm=20)).margin_db(rx, None, tx) == margin


def test_chain_noise_is_taken_out():
    # The 23 GHz trial: C/N 41.7 dB stands 11.7 above the required 30, yet the link takes about 16 dB.
    limits = Limits.of(link(threshold_dbm=None, required_cn_db=30, chain_cn_db=43.5))
    assert limits.margin_db(None, 41.7, None) == pytest.approx(16.2, abs=0.1)
    assert limits.margin_db(None, 42.6, None) is None


@given(
    st.floats(-100, -20),
    st.none() | st.floats(0, 50),
    st.none() | st.floats(0, 25),
    st.none() | st.just(43.5),
    st.none() | st.just(-70),
)
def test_arrays_agree_with_single_readings(rx, cn, tx, chain, threshold):
    one = link(required_cn_db=30, chain_cn_db=chain, threshold_dbm=threshold, max_tx_dbm=20)
    frame = pd.DataFrame({"rx_dbm": [rx], "cn_db": [cn], "tx_dbm": [tx]}, dtype=float).assign(time_us=0)
    single = Limits.of(one).margin_db(rx, cn, tx)
    assert margins_db(one, frame)[0] == pytest.approx(math.nan if single is None else single, nan_ok=True)
