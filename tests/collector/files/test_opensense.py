import sys

import pytest

from tests.support.site import Site

netcdf = pytest.importorskip("netCDF4")


@pytest.fixture
def recording(tmp_path):
    with netcdf.Dataset(tmp_path / "cml.nc", "w") as data:
        for name, size in (("time", 2), ("cml_id", 1), ("sublink_id", 2)):
            data.createDimension(name, size)
        for name, kind, dimensions, values in (
            ("time", "i8", ["time"], [0, 1]),
            ("length", "f8", ["cml_id"], [4200]),
            ("frequency", "f8", ["cml_id", "sublink_id"], [[23_000, float("nan")]]),
            ("rsl", "f4", ["time", "cml_id", "sublink_id"], [[[-45.3, 0]], [[-50, 0]]]),
        ):
            data.createVariable(name, kind, dimensions)[:] = values
        data["time"].units = "minutes since 2024-07-01"
        data.createVariable("cml_id", str, ["cml_id"])[0] = "7"
        data.createVariable("polarization", str, ["cml_id"])[0] = "vertical"
        sublinks = data.createVariable("sublink_id", str, ["sublink_id"])
        sublinks[0], sublinks[1] = "sublink_1", "sublink_2"
    return tmp_path / "cml.nc"


def test_its_links_join_the_inventory(folder, recording):
    for _ in range(2):
        assert folder.json("import", recording, "--write-inventory", folder.folder / "links.csv")["rows"] == 2
    links = folder.settings.inventory().links
    assert (list(links), links["a"].threshold_dbm) == (["a", "b", "7-1"], -70)
    assert (links["7-1"].frequency_ghz, links["7-1"].length_km, links["7-1"].polarization) == (23, 4.2, "V")
    assert [(row["time"], row["rx_dbm"]) for row in folder.rows()] == [
        ("2024-07-01T00:00:00Z", "-45.3"),
        ("2024-07-01T00:01:00Z", "-50.0"),
    ]


def test_without_the_extra(folder, recording, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert "extra `netcdf`" in folder.run("import", recording).err


def test_the_real_file_equals_its_csv(tmp_path, real_data):
    sample = real_data / "openrainer" / "sample"
    one, other = (Site(tmp_path / name, (sample / "links.csv").read_text()) for name in "ab")
    one.json("import", sample / "opensense.nc")
    other.json("import", sample / "levels.csv.gz")
    assert len(rows := one.rows()) > 50_000
    assert rows == other.rows()
