from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkdata.times import US, local_days, month_period, parse_time_us

TOKYO = ZoneInfo("Asia/Tokyo")


@pytest.mark.parametrize(
    "value", [1782864000, 1782864000000, "1782864000.0", "2026-07-01T09:00:00+09:00", "2026-07-01 09:00"]
)
def test_one_instant_in_many_forms(value):
    assert parse_time_us(value, TOKYO) == 1782864000 * US


@pytest.mark.parametrize(
    "value", [0, 86400, 20260701, True, "", "soon", 1e30, float("nan"), "0001-01-01", []]
)
def test_what_is_no_instant_is_refused(value):
    with pytest.raises(ValueError, match="time"):
        parse_time_us(value, TOKYO)


@pytest.mark.parametrize("text", ["2026-03-29 02:30", "2026-10-25 02:30"])
def test_daylight_saving_is_not_guessed(text):
    with pytest.raises(ValueError, match="add its UTC offset"):
        parse_time_us(text, ZoneInfo("Europe/Berlin"))


@given(st.integers(10**15, 4 * 10**15), st.integers(-720, 840))
def test_iso_text_comes_back_to_the_microsecond(time_us, offset_min):
    moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_us)
    text = moment.astimezone(timezone(timedelta(minutes=offset_min))).isoformat()
    assert parse_time_us(text, TOKYO) == time_us


@given(
    st.integers(1980, 2040),
    st.integers(1, 12),
    st.sampled_from(["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Pacific/Apia", "UTC"]),
)
def test_days_tile_a_month(year, month, zone):
    period = month_period(year, month, ZoneInfo(zone))
    days = list(local_days(period, ZoneInfo(zone)))
    assert (days[0].start_s, days[-1].end_s) == period
    assert all(a.end_s == b.start_s for a, b in pairwise(days))
