import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from collector.drain import Drain
from collector.rejects import RejectLog
from collector.spool import Spool
from linkdata.errors import StoreUnavailableError
from linkdata.readings import RAW, Reading
from linkdata.store import open_store
from linkdata.times import ALL_TIME, US


def batch(number):
    times = range(number * 200, (number + 1) * 200)
    return [Reading("link", "a", second * US, {"rx_dbm": -40 - number / 100}) for second in times]


def filled(folder, batches, after_id=0):
    spool = Spool(folder, 100)
    spool.newest_id = after_id
    for number in range(batches):
        spool.append(batch(number))
    spool.give_back()
    return spool


def drained(spool, folder):
    """The stored levels by time, and the rejects."""
    with closing(open_store(None, folder)) as store:
        drain = Drain(spool, store, RejectLog(folder), lambda: 0, lambda: None)
        drain.start()
        drain.stop(60)
        assert drain.problem is None
        frame = store.read(RAW["link"], ALL_TIME)
    return dict(zip(frame.time_us, frame.rx_dbm, strict=True)), RejectLog(folder).rejects()


def levels(numbers):
    return {reading.time_us: reading.fields["rx_dbm"] for number in numbers for reading in batch(number)}


def disk_bytes(folder):
    return sum(path.stat().st_size for path in folder.glob("spool.sqlite*"))


def test_the_file_gives_its_space_back(tmp_path):
    spool = filled(tmp_path, 100)
    assert disk_bytes(tmp_path) > 800_000
    assert drained(spool, tmp_path) == (levels(range(100)), [])
    assert spool.used_pct == 0
    assert disk_bytes(tmp_path) < 100_000


def test_giving_space_back_does_not_wait_for_a_backup(tmp_path):
    spool = filled(tmp_path, 2)
    with closing(sqlite3.connect(tmp_path / "spool.sqlite")) as backup, ThreadPoolExecutor(1) as pool:
        backup.execute("BEGIN")
        backup.execute("SELECT count(*) FROM batch")
        spool.append(batch(2))
        pool.submit(spool.give_back).result(30)
    assert drained(spool, tmp_path) == (levels(range(3)), [])


def test_a_changed_digit_is_not_stored_and_holds_nothing_up(tmp_path):
    filled(tmp_path, 3)._db.close()
    path = tmp_path / "spool.sqlite"
    path.write_bytes(path.read_bytes().replace(b"-40.01", b"-90.01", 1))
    stored, [reject] = drained(Spool(tmp_path, 100), tmp_path)
    assert stored == levels([0, 2])
    assert "damaged" in reject["reason"]


@pytest.mark.parametrize("page", [0, 1, 3, 4, 5, 40, 41, 42, 100])
def test_a_ruined_page_costs_only_what_it_held(tmp_path, page):
    filled(tmp_path, 60, after_id=300_000_000)._db.close()
    with (tmp_path / "spool.sqlite").open("r+b") as file:
        file.seek(page * 4096)
        file.write(b"\xff" * 4096)
    spool = Spool(tmp_path, 100)
    spool.append(batch(60))
    stored, rejects = drained(spool, tmp_path)
    assert levels([60]).items() <= stored.items() <= levels(range(61)).items()
    lost = 61 - len(stored) // 200
    assert bool(rejects) == bool(lost)
    if page == 0:  # The list of tables.
        assert list(tmp_path.glob("spool-damaged-*.sqlite"))
    else:
        assert lost <= 8  # A page holds the beginnings of up to 8 large rows.


def test_a_spool_without_checksums_is_still_read(tmp_path):
    with closing(sqlite3.connect(tmp_path / "spool.sqlite")) as db:
        db.executescript(
            """CREATE TABLE batch (id INTEGER PRIMARY KEY AUTOINCREMENT, readings BLOB NOT NULL);
            INSERT INTO batch VALUES (7, '[["link","a",5,{"rx_dbm":-41.5}]]'); PRAGMA user_version = 1"""
        )
    assert drained(Spool(tmp_path, 100), tmp_path) == ({5: -41.5}, [])


def test_the_drain_goes_on_when_nothing_can_be_removed(tmp_path, monkeypatch):
    def no_room(batch_id):
        raise StoreUnavailableError("database or disk is full")

    spool = filled(tmp_path, 60)
    monkeypatch.setattr(spool, "remove_through", no_room)
    assert drained(spool, tmp_path) == (levels(range(60)), [])
