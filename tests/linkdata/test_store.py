"""The contract that both stores keep."""

import itertools
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from linkdata.store import Table
from linkdata.times import ALL_TIME, US, Period

TABLE = Table("sample", ("link_id",), ("rx_dbm", "ber"), ("name",), raw=True)
START_S = 1_780_000_000
T0 = START_S * US
IDS = [
    "007",
    "NA",
    "1e3",
    "7GHz/North [a.b]",
    "a,b=c d'\"",
    "梅津寺",
    r"a\b",
    " x ",
    "#1",
    "' OR ''='",
    "a;b",
]
TEXTS = ["", "NA", "007", 'say "hi", twice', "a\nb", "a\r\nb\n", "\\", '\\"', "a\\\n", "x=1 2", "降雨", "\\n"]


def records(frame):
    return [tuple(None if pd.isna(v) else v for v in row) for row in frame.itertuples(index=False)]


@pytest.fixture(params=["write", "write_frame"])
def write(request, store):
    def as_frame(table, rows):
        cells = [dict(zip(table.tags, tags, strict=True), time_us=t, **fields) for tags, t, fields in rows]
        # Refusals count positions, whatever the index.
        return store.write_frame(table, pd.DataFrame(cells, index=[7] * len(cells)))

    return store.write if request.param == "write" else as_frame


def test_an_empty_read_has_the_columns_and_types_of_a_full_one(store):
    empty = store.read(TABLE, ALL_TIME)
    assert store.latest(TABLE, "ber", ALL_TIME) == {}
    store.write(TABLE, [(("a",), T0, {"rx_dbm": -45})])
    types = {"link_id": "str", "time_us": "int64", "rx_dbm": "float64", "ber": "float64", "name": "str"}
    for frame, rows in ((empty, 0), (store.read(TABLE, ALL_TIME), 1), (store.read(TABLE, ALL_TIME, []), 0)):
        assert list(frame.dtypes.astype(str).items()) == list(types.items())
        assert list(frame.index) == list(range(rows))


def test_writing_nothing_is_allowed(store):
    assert store.check()
    assert store.write(TABLE, []) == []
    assert store.write_frame(TABLE, store.read(TABLE, ALL_TIME)) == []
    assert store.write_frame(TABLE, pd.DataFrame({"link_id": ["a"], "time_us": T0, "ber": math.nan})) == []
    assert store.read(TABLE, ALL_TIME).empty


def test_fields_merge_and_the_last_write_wins(store, write):
    write(TABLE, [(("a",), T0, {"rx_dbm": -1.0, "name": "x"}), (("a",), T0, {"rx_dbm": -2.0})])
    write(TABLE, [(("a",), T0, {"ber": 1e-9})])
    assert records(store.read(TABLE, ALL_TIME)) == [("a", T0, -2.0, 1e-9, "x")]


def test_a_read_is_filtered_and_sorted(store, write):
    times = [T0 + 10 * US, T0 + 10 * US - 1, T0, T0 - 1]
    write(TABLE, [((each,), t, {"rx_dbm": -45.5}) for each in "cba" for t in times])
    write(TABLE, [(("a",), T0 + 1, {"ber": 0.0}), (("a",), T0 + 2, {"name": "x"})])
    found = store.read(TABLE, Period(START_S, START_S + 10), ["b", "a", "b", "z"], ["ber", "rx_dbm"])
    assert records(found) == [
        ("a", T0, None, -45.5),
        ("a", T0 + 1, 0.0, None),
        ("a", T0 + 10 * US - 1, None, -45.5),
        ("b", T0, None, -45.5),
        ("b", T0 + 10 * US - 1, None, -45.5),
    ]
    assert len(store.read(TABLE, ALL_TIME.widened(10**9, 10**9 // 5))) == 14
    assert store.read(TABLE, Period(START_S, START_S)).empty


def test_awkward_ids_and_texts_come_back_unchanged(store, write):
    rows = [((each,), T0 + n, {"ber": 0.5, "name": text}) for each in IDS for n, text in enumerate(TEXTS)]
    assert write(TABLE, rows) == []
    expected = sorted((tags[0], t, None, 0.5, fields["name"]) for tags, t, fields in rows)
    assert records(store.read(TABLE, ALL_TIME)) == expected
    for each in IDS:
        assert list(store.read(TABLE, ALL_TIME, [each], ["ber"])["link_id"]) == [each] * len(TEXTS)
    assert store.latest(TABLE, "name", ALL_TIME, IDS) == dict.fromkeys(IDS, (rows[-1][1], TEXTS[-1]))


def test_any_row_comes_back_exactly_or_is_refused(store, write):
    seconds = itertools.count(START_S)
    texts = st.text() | st.text("\\\"', =\na")

    @settings(max_examples=50, suppress_health_check=list(HealthCheck))
    @given(texts, st.floats(allow_nan=False, allow_infinity=False), texts)
    def check(link_id, number, text):
        time_s = next(seconds)
        period = Period(time_s, time_s + 1)
        if write(TABLE, [((link_id,), time_s * US, {"ber": number, "name": text})]):
            assert "\\" in link_id or not link_id.isprintable() or not link_id
            assert store.read(TABLE, period).empty
        else:
            assert records(store.read(TABLE, period)) == [(link_id, time_s * US, None, number, text)]
            assert records(store.read(TABLE, period, [link_id], ["ber"])) == [(link_id, time_s * US, number)]

    check()


def test_a_refusal_in_a_long_write_names_its_row(store, write):
    rows = [(("a",), T0 + n, {"ber": math.inf if n == 7001 else n}) for n in range(12_000)]
    assert [refusal.position for refusal in write(TABLE, rows)] == [7001]
    assert store.read(TABLE, ALL_TIME).ber.tolist() == [n for n in range(12_000) if n != 7001]


def test_bad_rows_are_refused_alone(store, write):
    good = {"ber": 0.5}
    rows = [
        (("a",), T0, good),
        (("a\nb",), T0, good),
        (("a\\",), T0, good),
        (("",), T0, good),
        (("b",), T0, {"ber": math.inf}),
        (("b",), -1, good),
        (("b",), T0, {"name": "\ud800"}),
        (("c",), T0, good),
    ]
    refusals = write(TABLE, rows)
    assert [refusal.position for refusal in refusals] == [1, 2, 3, 4, 5, 6]
    assert refusals[3].reason == "ber is not a finite number"
    assert list(store.read(TABLE, ALL_TIME)["link_id"]) == ["a", "c"]


def test_whole_numbers_are_floats(store, write):
    later = T0 + 90 * 86_400 * US
    assert write(TABLE, [(("a",), np.int64(T0), {"rx_dbm": np.int64(-45), "ber": True})]) == []
    assert write(TABLE, [(("a",), later, {"rx_dbm": np.float64(-45.5)})]) == []
    assert list(store.read(TABLE, ALL_TIME)["rx_dbm"]) == [-45.0, -45.5]
    assert repr(store.latest(TABLE, "ber", ALL_TIME)) == repr({"a": (T0, 1.0)})


def test_latest_is_by_field_and_period(store):
    month_us = 30 * 86_400 * US
    store.write(TABLE, [(("a",), T0 + n * month_us, {"rx_dbm": -n}) for n in (2, 0, 1)])
    store.write(TABLE, [(("a",), T0 + 3 * month_us, {"ber": 0}), (("b",), T0, {"rx_dbm": -9})])
    assert store.latest(TABLE, "rx_dbm", ALL_TIME) == {"a": (T0 + 2 * month_us, -2), "b": (T0, -9)}
    before = Period(0, START_S + 2 * month_us // US)
    assert store.latest(TABLE, "rx_dbm", before, ["a"]) == {"a": (T0 + month_us, -1)}


def test_further_tags_keep_rows_apart(store, write):
    table = Table("event", ("link_id", "kind"), ("value",))
    write(table, [(("a", "y,="), T0, {"value": 1}), (("a", "x"), T0 + 1, {"value": 3})])
    write(table, [(("a", "x"), T0, {"value": 2})])
    expected = [("a", "x", T0, 2), ("a", "y,=", T0, 1), ("a", "x", T0 + 1, 3)]
    assert records(store.read(table, ALL_TIME)) == expected
    assert store.latest(table, "value", ALL_TIME) == {"a": (T0 + 1, 3)}


def test_a_table_can_gain_fields(store):
    store.write(TABLE, [(("a",), T0, {"ber": 0.5})])
    wider = replace(TABLE, numbers=(*TABLE.numbers, "group"))
    assert records(store.read(wider, ALL_TIME, fields=["ber", "group"])) == [("a", T0, 0.5, None)]
    store.write(wider, [(("a",), T0, {"group": 2})])
    assert records(store.read(wider, ALL_TIME, fields=["ber", "group"])) == [("a", T0, 0.5, 2)]


def test_many_rows_of_thousands_of_ids(store):
    ids = [f"link-{n:04}" for n in range(3000)]
    frame = pd.DataFrame({"link_id": np.repeat(ids, 20), "time_us": T0 + np.arange(60_000)})
    frame["rx_dbm"] = np.random.default_rng(1).normal(-50, 9, len(frame))
    assert store.write_frame(TABLE, frame.sample(frac=1, random_state=1)) == []
    pd.testing.assert_frame_equal(store.read(TABLE, ALL_TIME, ids, ["rx_dbm"]), frame, check_exact=True)
    assert len(store.latest(TABLE, "rx_dbm", ALL_TIME, ids)) == 3000


def test_threads_share_a_store_from_its_first_use(store):
    with ThreadPoolExecutor(4) as pool:
        refusals = list(pool.map(lambda n: store.write(TABLE, [(("a",), T0 + n, {"ber": n})]), range(40)))
    assert not any(refusals)
    assert list(store.read(TABLE, ALL_TIME)["ber"]) == list(range(40))


@pytest.mark.parametrize("kind", ["sqlite", "influx"])
def test_the_per_message_path_does_not_import_pandas(kind, request, tmp_path):
    influxdb = request.getfixturevalue("influx_settings") if kind == "influx" else None
    program = f"""
import pathlib, sys
from linkdata.settings import InfluxSettings
from linkdata.store import Table, open_store
from linkdata.times import ALL_TIME
store = open_store({influxdb!r}, pathlib.Path(sys.argv[1]))
store.write({TABLE!r}, [(("a",), 5, {{"ber": 0.5}})])
print(store.latest({TABLE!r}, "ber", ALL_TIME), "pandas" in sys.modules)
"""
    output = subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True)
    assert output == "{'a': (5, 0.5)} False\n"
