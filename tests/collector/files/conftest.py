import pytest

from tests.support.site import Site


@pytest.fixture
def folder(tmp_path):
    """A site in Asia/Tokyo. Gauge g has 0.5 mm a tip, hobo has 0.254 mm, and bare has none."""
    return Site(tmp_path, gauges="gauge_id,mm_per_tip\ng,0.5\nhobo,0.254\nbare,\n")


@pytest.fixture
def load(folder):
    def load(content, *options):
        path = folder.folder / "readings"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return folder.run("import", path, *options)

    return load


@pytest.fixture
def rain(folder):
    """Each stored amount of gauge g: its end, seconds and millimetres."""

    def rain():
        from linkdata.readings import RAW
        from linkdata.times import ALL_TIME, iso

        rows = folder.settings.fleet().store.read(RAW["gauge"], ALL_TIME, ["g"]).dropna(subset="rain_mm")
        return [(iso(row.time_us / 1e6), row.interval_s, row.rain_mm) for row in rows.fillna(0).itertuples()]

    return rain
