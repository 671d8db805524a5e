import pytest

from linkdata.errors import FadewatchError
from linkdata.localdb import LocalDb


def test_an_old_file_is_migrated_and_a_newer_one_refused(tmp_path):
    first, second = "CREATE TABLE t (a); INSERT INTO t VALUES (1)", "ALTER TABLE t ADD b DEFAULT 2"
    assert LocalDb(tmp_path / "x", [first]).query("SELECT * FROM t") == [(1,)]
    assert LocalDb(tmp_path / "x", [first, second]).query("SELECT * FROM t") == [(1, 2)]
    with pytest.raises(FadewatchError, match="newer fadewatch"):
        LocalDb(tmp_path / "x", [first]).query("SELECT * FROM t")
