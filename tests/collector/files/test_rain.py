import json

import pytest

JMA = """ダウンロードした時刻：2024/08/01 10:00:00

,甲,甲,甲,甲,甲,甲,乙,乙
年月日,降水量の合計(mm),降水量の合計(mm),降水量の合計(mm),降水量の合計(mm),降水量の合計(mm),10分間降水量の最大(mm),\
降水量の合計(mm),降水量の合計(mm)
,,,,平年値(mm),平年値(mm),,,
,,現象なし情報,品質情報,,品質情報,,,品質情報
2024/7/1,12.5,0,8,5.1,8,3,70,8
2024/7/2,4.0,0,5,5.1,8,3,70,8
2024/7/3,99,0,2,5.1,8,3,70,8
2024/7/4,,0,1,5.1,8,3,70,8
""".encode("cp932")
HOBO = """"Plot Title: roof"
"#","Date Time, GMT-06:00","Event, Event (LGR S/N: 1)","End Of File (LGR S/N: 1)"
1,07/31/24 01:00:00,0.00,,notes
2,07/31/24 03:10:00,1.00,
3,07/31/24 03:10:20,2.00,
4,07/31/24 04:00:00,,Logged
"""


def total_mm(folder, gauge="g"):
    return sum(float(row["rain_mm"] or 0) for row in folder.rows("--gauge", gauge))


def test_a_jma_day_ends_at_the_next_midnight_and_flags_count(load, rain):
    assert "甲, 乙; choose one with --station" in load(JMA, "--gauge", "g").err
    result = load(JMA, "--gauge", "g", "--station", "甲", "--timezone", "UTC")
    assert rain() == [("2024-07-01T15:00:00Z", 86_400, 12.5), ("2024-07-02T15:00:00Z", 86_400, 4.0)]
    assert "1 values were left out" in result.err


def test_amedas_json(load, rain):
    body = {"20240701091000": {"precipitation10m": [1.5, 0]}, "20240701092000": {"precipitation10m": [9, 4]}}
    load(json.dumps(body), "--gauge", "g")
    assert rain() == [("2024-07-01T00:10:00Z", 600, 1.5)]


def test_toa5_in_inches(load, rain):
    rows = '"2024-07-01 10:00:00",1,0.1\n"2024-07-01 11:00:00",2,"NAN"\n'
    load(
        f'"TOA5","x"\n"TIMESTAMP","RECORD","Rain_Tot"\n"TS","RN","inch"\n"","","Tot"\n{rows}', "--gauge", "g"
    )
    assert rain() == [("2024-07-01T01:00:00Z", 3600, 2.54)]


def test_hobo_counts_tips_in_its_own_zone(folder, load):
    assert "mm_per_tip" in load(HOBO, "--gauge", "bare").err
    assert "from 2024-07-31T07:00:00Z" in load(HOBO, "--gauge", "g").out
    assert total_mm(folder) == 1


@pytest.mark.parametrize(
    ("clocks", "options", "intervals_s"),
    [
        ("09:00 10:00 11:00", [], [3600] * 3),
        ("09:00 09:10 09:40", [], [600] * 3),
        ("09:00 09:01 09:02 10:00", [], [0] * 4),
        ("09:00", ["--interval", "1h"], [3600]),
        ("07:00 08:00 09:00 10:00 10:01 10:02 10:03 10:04 10:05", [], [3600] * 4 + [0] * 5),
    ],
)
def test_rows_plainly_further_apart_carry_their_interval(load, rain, clocks, options, intervals_s):
    load(
        "日時,雨量\n" + "".join(f"2024-07-01 {clock},2\n" for clock in clocks.split()),
        "--gauge",
        "g",
        *options,
    )
    assert [interval_s for _, interval_s, _ in rain()] == intervals_s


def test_monthly_totals_are_not_taken_for_days(load, rain):
    text = "date,rain\n2024-05-01,120\n2024-06-01,200\n2024-07-01,150\n"
    assert "--interval" in load(text, "--gauge", "g").err
    assert rain() == []


def test_two_amounts_at_one_time_are_not_lost_in_silence(load):
    text = "time,rain\n2024-07-01 09:00,0.5\n2024-07-01 09:00,0.5\n"
    assert "repeat the time" in load(text, "--gauge", "g").err


@pytest.mark.parametrize(
    ("name", "right_mm"),
    [
        ("jma_daily_tokyo_2018-2019.csv", 1564.0),
        ("jma_hourly_hakuba_excel.csv", 0),
        ("jma_hourly_haneda_utf8.csv", 0),
        ("amedas_point_44132.json", 0),
        ("campbell_toa5_hourly.dat", 51.562),
        ("hobo_event_a03.csv", 201.168),
    ],
)
def test_a_real_file_gives_its_total(folder, real_data, name, right_mm):
    assert folder.json("import", real_data / "rain-files" / name, "--gauge", "hobo")["rejected"] == 0
    assert folder.rows("--gauge", "hobo")
    assert total_mm(folder, "hobo") == pytest.approx(right_mm, abs=1e-3)
