from contextlib import closing

import numpy as np
import pytest

from analytics.engine.core import NEVER
from analytics.jobs.grid import load
from analytics.jobs.outlet import Outlet
from linkdata.store import Table, open_store
from linkdata.times import Period

TABLE, ROW = Table("series", ("link_id",), ("one", "other")), np.array([0])


@pytest.mark.parametrize("remembered", [20, 12, 1])
def test_only_what_differs_is_written_and_withdrawn_however_little_is_remembered(tmp_path, remembered):
    columns = {"one": np.arange(10.0)[None], "other": np.ones((1, 10))}
    with closing(open_store(None, tmp_path)) as store:
        outlet = Outlet(TABLE, ["a"], 120, remembered)

        def first_written():
            [first] = outlet.add(store, ROW, 100, columns)
            outlet.flush(store)
            return first

        assert [first_written(), first_written()] == [100, NEVER]
        columns["other"][0, [3, 9]] = np.nan
        assert [first_written(), first_written()] == [103, NEVER]
        np.testing.assert_equal(load(store, TABLE, TABLE.fields, Period(6000, 6600), ["a"]), columns)
