"""The live engine's state in a file, so that a restart need not replay every link's last days.

It is only a short cut. One that is missing, damaged, old or from another store or version is passed over.
"""

import logging
import pickle
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from analytics.capacity import codes
from analytics.jobs.inputs import METHOD
from linkdata.fleet import Fleet
from linkdata.store import Table
from linkdata.times import US, Period

log = logging.getLogger(__name__)
CHECKPOINT = Table("engine_checkpoint", ("checkpoint",), ("stamp",))
"""Shows that a file was saved beside this very store, and not beside one that has since been restored."""
_FORMAT = 3
"""Raise it when a class in the file changes."""
_OLDEST_S = 50 * 60
_SPARE_BYTES = 2 * 10**9


def stamp(fleet: Fleet) -> tuple[int, float]:
    at_us, number = int(fleet.clock() * US), float(secrets.randbits(40))
    fleet.store.write(CHECKPOINT, [(("engine",), at_us, {"stamp": number})])
    return at_us, number


def save(path: Path, fleet: Fleet, stamped: tuple[int, float], state: object) -> None:
    draft = path.with_suffix(".new")
    try:
        # The spool needs the disk more.
        if shutil.disk_usage(path.parent).free > _SPARE_BYTES:
            with draft.open("wb") as file:
                pickle.dump((_made_by(fleet), stamped), file)
                pickle.dump(codes.names(), file)
                pickle.dump(state, file, 5)
            draft.replace(path)
    except OSError as error:
        log.warning("Cannot write %s (%s); the next start will take longer.", path, error.strerror)
        discard(draft)


def discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def load(path: Path, fleet: Fleet) -> Any:
    """What was saved, or None."""
    try:
        with path.open("rb") as file:
            made_by, (at_us, number) = pickle.load(file)
            if made_by != _made_by(fleet) or not 0 <= fleet.clock() - at_us / US <= _OLDEST_S:
                return None
            if not codes.take_up(pickle.load(file)):
                return None
            state = pickle.load(file)
    except FileNotFoundError:
        return None
    except Exception as error:  # A damaged pickle can raise anything.
        log.warning("%s cannot be read (%r), so recent days are replayed from the store.", path, error)
        return None
    stamps = fleet.store.read(CHECKPOINT, Period(at_us // US, at_us // US + 1))["stamp"]
    return state if number in stamps.tolist() else None


def _made_by(fleet: Fleet) -> tuple[object, ...]:
    return _FORMAT, METHOD, np.__version__, str(fleet.zone)
