import operator
import os
import signal

import pytest

from fadewatch import apart
from fadewatch.settings import load_settings
from linkdata.errors import FadewatchError, UsageError


def test_the_work_is_done_elsewhere_and_large_values_cross_both_ways():
    assert apart.call(os.getppid) == os.getpid()
    assert apart.call(operator.mul, b"ab" * 500_000, 2) == b"ab" * 1_000_000


def test_an_error_meant_for_people_keeps_its_kind_and_words(tmp_path):
    with pytest.raises(UsageError, match=r"absent\.toml"):
        apart.call(load_settings, tmp_path / "absent.toml")


def test_a_crash_or_a_kill_is_an_error_and_the_log_has_the_traceback(capfd):
    with pytest.raises(FadewatchError, match="status 1;"):
        apart.call(operator.truediv, 1, 0)
    assert "ZeroDivisionError" in capfd.readouterr().err
    with pytest.raises(FadewatchError, match="status -9;"):
        apart.call(signal.raise_signal, signal.SIGKILL)
