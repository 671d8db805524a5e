"""One run of the real service on a real InfluxDB, which the query and display tests share."""

import pytest

from tests.dashboards.filled import fill


@pytest.fixture(scope="session")
def filled(influxd, tmp_path_factory):
    return fill(influxd, tmp_path_factory.mktemp("site"))
