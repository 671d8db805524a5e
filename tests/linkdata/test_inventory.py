from datetime import UTC

import pytest
from openpyxl import Workbook

from fadewatch.simulator import demo_inventory
from linkdata.errors import UsageError
from linkdata.inventory_files import load_inventory, write_inventory

HEADER = "link_id,frequency_ghz,length_km,polarization"


@pytest.fixture
def load(tmp_path):
    def load(text, **defaults):
        (tmp_path / "links.csv").write_text(text, encoding="utf-8")
        return load_inventory(tmp_path / "links.csv", None, defaults, UTC)

    return load


def test_all_errors_come_at_once_with_their_places(load):
    with pytest.raises(UsageError) as caught:
        load(f"{HEADER},system\na,23000,4,V,\nb,23,4,,\na,23,x,V,stl-audo\n")
    lines = str(caught.value).splitlines()
    expected = [
        ("row 2, column frequency_ghz", "MHz; write 23,"),
        ("row 3, column polarization", "H, V or C"),
        ("row 4, column link_id", "also in row 2"),
        ("row 4, column system", "'stl-audio'"),
        ("row 4, column length_km", "number"),
    ]
    for line, (place, hint) in zip(lines, expected, strict=True):
        assert f"links.csv, {place}" in line
        assert hint in line


def test_a_missing_column_is_named_once(load):
    with pytest.raises(UsageError, match=r"^[^\n]*column polarization is missing[^\n]*$"):
        load("link_id,frequency_ghz,length_km\na,23,4\nb,23,4\n")


def test_a_cell_beats_its_preset_which_beats_the_defaults(load):
    rows = "cell,6.7,50,H,stl-audio,99.9,25\npreset,6.7,50,H,stl-audio,,\nplain,6.7,50,H,,,\n"
    links = load(
        f"{HEADER},system,target_pct,required_cn_db\n{rows}", target_pct=99.99, required_cn_db=12
    ).links
    found = [(link.target_pct, link.required_cn_db) for link in links.values()]
    assert found == [(99.9, 25), (99.998, 30.8), (99.99, 12)]


def test_other_columns_are_labels_and_near_misses_warn(load):
    inventory = load(f"{HEADER},region,treshold_dbm,system\n007,18,4,v,九州,-70,catv-23-ofdm\n")
    assert inventory.links["007"].labels == {"region": "九州", "treshold_dbm": "-70"}
    assert "did you mean 'threshold_dbm'" in inventory.warnings[0]
    assert "outside catv-23-ofdm's 23.2–23.6 GHz" in inventory.warnings[1]


def test_a_written_inventory_reads_back(tmp_path):
    demo = demo_inventory()
    write_inventory(tmp_path / "l.csv", list(demo.links.values()))
    write_inventory(tmp_path / "g.csv", list(demo.gauges.values()))
    assert load_inventory(tmp_path / "l.csv", tmp_path / "g.csv", {}, UTC) == demo


@pytest.mark.parametrize(
    "content",
    [
        '回線一覧\n\n回線ID,周波数（MHz）,距離(m),偏波\n007,２３２００,"4,250.0",垂直\n'.encode("cp932"),
        b"LINK ID;Frequency [GHz];Length;Polarisation\r\n007;23,2;4,25;vertical\r\n;;;\r\n",
        "link_id\tfrequency_mhz\tlength_m\tpol\n007\t23200\t4250\tV\n".encode("utf-16"),
        b"link,frequency,length,pol\n,MHz,m,\n007,23200,4250,V\n",
        f"{HEADER}\n007,23.2 GHz,4250 m,Ｖ\n".encode(),
    ],
)
def test_an_ordinary_inventory_reads_as_a_clean_one(tmp_path, load, content):
    (tmp_path / "other").write_bytes(content)
    assert load_inventory(tmp_path / "other", None, {}, UTC) == load(f"{HEADER}\n007,23.2,4.25,V\n")


def test_one_workbook_holds_links_and_gauges(tmp_path):
    book = Workbook()
    book.active.append([*HEADER.split(","), "target_pct", "gauge_id"])
    book.active.append([7, 23, 4, "水平", 0.9999, "g"])
    book.active["A2"].number_format, book.active["E2"].number_format = "000", "0.00%"
    gauges = book.create_sheet()
    gauges.append(["雨量計ID", "転倒雨量(mm)"])
    gauges.append(["g", 0.5])
    book.save(path := tmp_path / "all.xlsx")
    inventory = load_inventory(path, path, {}, UTC)
    assert (inventory.links["007"].target_pct, inventory.links["007"].polarization) == (99.99, "H")
    assert inventory.gauges["g"].mm_per_tip == 0.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f'{HEADER}\na,23,"1,234",V\n', "row 2, column length_km: '1,234' may hold"),
        (f"{HEADER},in_service_from\na,23,4,V,01/02/2024\n", "2024-01-02 or 2024-02-01; write the year"),
        (f"{HEADER},threshold (dBµV)\na,23,4,V,5\n", "no unit of threshold_dbm"),
    ],
)
def test_a_doubtful_cell_is_refused(load, text, words):
    with pytest.raises(UsageError, match=words):
        load(text)
