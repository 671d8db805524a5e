import gzip
import io
from datetime import date, datetime, time

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from collector.files import Options, Tally, read_file
from linkdata.errors import FadewatchError
from linkdata.readings import LIMITS

CLEAN = "time,link_id,rx_dbm\n2024-07-13 23:59,a,-45.5\n2024-07-14 00:00,a,-50\n"
RIGHT = [("2024-07-13T14:59:00Z", "-45.5"), ("2024-07-13T15:00:00Z", "-50.0")]
JAPANESE = "受信記録\n\n日時,回線ID,受信レベル（ｄＢｍ）\n"
JAPANESE += "２０２４年７月１３日 ２３時５９分,ａ,－４５．５\n2024/7/13 24:00,a,−50\n"


def two(first, second, header="time,rx_dbm", levels=("-45.5", "-50")):
    return f"link_id,{header}\na,{first},{levels[0]}\na,{second},{levels[1]}\n"


def levels(header, *values):
    return two("2024-07-13 23:59", "2024-07-14 00:00", f"time,{header}", values)


def workbook(**sheets):
    book, out = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


CELLS = [
    ["Log"],
    ["Date", "Time", "Link", "RSL"],
    [date(2024, 7, 13), time(23, 59), "a", -45.5],
    [datetime.fromisoformat("2024-07-14"), time(0), "a", -50],
]
ORDINARY = {
    "cr": CLEAN.replace("\n", "\r"),
    "tsv in utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",") + ";;\n",
    "joined": CLEAN + CLEAN,
    "japanese": JAPANESE,
    "shift_jis": gzip.compress(JAPANESE.encode("cp932")),
    "units row": levels("rx", -455, -500).replace("rx\n", "rx\n,,0.1 dBm\n"),
    "tenths": levels("RX Level [0.1 dBm]", -455, -500),
    "unit in name": levels("rx_dbw", -75.5, -80),
    "unit in cell": levels("rx", "-45.5 dBm", "-80dBW"),
    "day first": two("13/07/2024 23:59", "14/07/2024 0:00"),
    "month first": two("7/13/2024 11:59 PM", "7/14/2024 12:00:00 AM"),
    "month name": two("13-Jul-2024 23:59", "Jul 14 2024 00:00"),
    "serial": two(45486.999306, 45487),
    "compact": two(202407132359, 20240714000000),
    "epoch": two(1720882740, 1720882800000),
    "own zone": two("2024-07-13 14:59", "2024-07-13 15:00", "Time (UTC),rx"),
    "apart": two("2024/7/13,23:59", "2024/7/13,24:00", "日付,時刻,rx"),
    "parts": two("2024,7,13,23,59", "2024,7,14,0,0", "年,月,日,時,分,rx"),
    "xlsx": workbook(notes=[["About"]], log=CELLS),
}


def stored(folder):
    return [(row["time"], row["rx_dbm"]) for row in folder.rows()]


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_as_a_clean_one(folder, load, name):
    result = load(ORDINARY[name])
    assert (result.status, result.err, stored(folder)) == (0, "", RIGHT)


DOUBTFUL = {
    "--date-order": (
        two("01/02/2024 9:00", "01/02/2024 9:01"),
        "dmy",
        "line 2: '01/02/2024",
        "2024-02-01T00:00",
    ),
    "--decimal": (levels("rx", '"-45,500"', -50), "comma", "line 2: '-45,500'", "-45.5"),
    "--map": (levels("RSL,RSSI", "-1,-45.5", "-1,-50"), "RSSI=rx_dbm", "'RSL' and 'RSSI'", "-45.5"),
    # 0 dBm is 108.75 dBµV across 75 ohms.
    "--impedance": (levels("rx (dBµV)", 60, 60), "75", "rx (dB", "-48.75"),
    "--sheet": (workbook(east=CELLS[:2], west=CELLS), "west", "east, west", "-45.5"),
    "--encoding": (JAPANESE.replace("－", "-").encode("euc_jp"), "euc_jp", "line 1", "-45.5"),
    "--time-format": (two("195.2024 2359", "196.2024 0000"), "%j.%Y %H%M", "line 2", "13T14:59"),
    "--timezone": (CLEAN.replace("time", "time (CST)"), "+08:00", "CST", "13T15:59"),
}


@pytest.mark.parametrize("option", DOUBTFUL)
def test_a_doubt_names_the_option_that_settles_it(folder, load, option):
    content, answer, words, right = DOUBTFUL[option]
    result = load(content)
    assert result.status and option in result.err and words in result.err
    assert stored(folder) == []
    assert load(content, option, answer).status == 0
    assert right in " ".join(stored(folder)[0])


def test_a_later_row_settles_the_date_order(folder, load):
    load(two("01/02/2024 9:00", "01/13/2024 9:00"))
    assert stored(folder)[0][0] == "2024-01-02T00:00:00Z"


def test_a_fill_value_is_not_scaled_into_a_level(folder, load):
    load(levels("rx (0.1 dBm)", -455, -999))
    assert stored(folder) == RIGHT[:1]


def test_an_unquoted_decimal_comma_is_refused(folder, load):
    assert "line 2: it has more cells" in load(levels("rx", "-45,5", -50)).err
    assert stored(folder) == RIGHT[1:]


def test_a_dry_run_explains_and_stores_nothing(folder, load):
    result = load(levels("RSL (dBW),note", "-75,x", "85,y"), "--dry-run")
    for words in (
        "'RSL (dBW)': rx_dbm, in dBW",
        "'note': not read",
        "Asia/Tokyo, from the settings",
        "1 rows",
    ):
        assert words in result.out
    assert "line 3" in result.err
    assert stored(folder) == []


@pytest.mark.parametrize(
    "content", [CLEAN + '"2024', gzip.compress(CLEAN.encode())[:-6]], ids=["quote", "gz"]
)
def test_a_file_that_breaks_keeps_and_reports_what_came_before(folder, load, content):
    result = load(content)
    assert (result.status, stored(folder)) == (0, RIGHT)
    assert "Stored 2 rows" in result.out and "line" in result.err


def test_limits(load, monkeypatch):
    assert "line of over 1 MiB" in load(gzip.compress(b"a" * 3_000_000)).err
    assert len(load(CLEAN + "x,a,1\n" * 500).err.splitlines()) == 21
    monkeypatch.setattr("linkdata.sheets.rows.MAX_UNPACKED_BYTES", 1000)
    assert "split it" in load(gzip.compress(CLEAN.encode() * 100)).err
    monkeypatch.setattr("linkdata.sheets.workbook.MAX_WORKBOOK_BYTES", 1000)
    assert "split it" in load(ORDINARY["xlsx"]).err


SEEDS = [content.encode() if isinstance(content, str) else content for content in ORDINARY.values()]
SEEDS += [
    "ダウンロードした時刻\n,東京,東京\n年月日,降水量(mm),降水量(mm)\n,,品質情報\n2024/7/1,1.5,8\n".encode(),
    b"TOA5\nTIMESTAMP,Rain_Tot\nTS,mm\n,Tot\n2024-07-01 01:00,1\n2024-07-01 02:00,1\n",
    b'Plot Title\n#,"Date Time, GMT+09:00",Event\n1,07/31/24 01:00:00,3\n',
    b'{"20240701010000": {"precipitation10m": [0.5, 0]}}',
]
DAMAGE = st.binary(max_size=4) | st.text('09,;."\n-e/: 年²', max_size=6).map(str.encode)


@settings(derandomize=True, max_examples=600, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 120), st.integers(0, 9), DAMAGE), max_size=3)
)
def test_no_damage_gives_a_traceback_or_an_impossible_value(folder, content, edits):
    device = ("gauge", "g") if content in SEEDS[-4:] else None
    for at, length, new in edits:
        content = content[:at] + new + content[at + length :]
    (path := folder.folder / "damaged").write_bytes(content)
    fleet = folder.settings.fleet()
    try:
        readings = [one for chunk in read_file(path, fleet, Tally(), Options(device)) for one in chunk]
    except FadewatchError as error:
        assert "damaged" in str(error)
        return
    for kind, _, time_us, fields in readings:
        assert 0 <= time_us / 1e6 < fleet.clock() + 301
        assert all(LIMITS[kind][name][0] <= value <= LIMITS[kind][name][1] for name, value in fields.items())
