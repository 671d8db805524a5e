import sqlite3
from contextlib import closing

import pytest

from linkdata.errors import FadewatchError, StoreUnavailableError
from linkdata.store import Table
from linkdata.store.sqlite import SqliteStore
from linkdata.times import ALL_TIME

TABLE = Table("sample", ("link_id",), ("ber",))


def test_two_openers_see_each_other(tmp_path):
    path = tmp_path / "new" / "store.sqlite"
    with closing(SqliteStore(path)) as one, closing(SqliteStore(path)) as other:
        assert not path.parent.exists()
        assert other.read(TABLE, ALL_TIME).empty
        one.write(TABLE, [(("a",), 5, {"ber": 0.5})])
        assert other.latest(TABLE, "ber", ALL_TIME) == {"a": (5, 0.5)}


def test_a_newer_format_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(FadewatchError, match="newer fadewatch"):
        SqliteStore(tmp_path / "store.sqlite").read(TABLE, ALL_TIME)


def test_a_damaged_file_is_unavailable(tmp_path):
    (tmp_path / "store.sqlite").write_text("not a database" * 100)
    with pytest.raises(StoreUnavailableError, match=r"store\.sqlite"):
        SqliteStore(tmp_path / "store.sqlite").check()
