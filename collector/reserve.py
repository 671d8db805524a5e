"""Room held back on the disk, so that the alarm about a full disk can still be written."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

_RESERVE_BYTES = 16_000_000


class Reserve:
    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / "reserve"
        self._held = self._path.exists()

    def shortage(self) -> str | None:
        """Why no more should be taken in, if so. Gives the room up or takes it back as needed."""
        folder = self._path.parent
        try:
            # Three times the room to go on, so that taking it back does not at once cause a shortage.
            if shutil.disk_usage(folder).free >= _RESERVE_BYTES * (1 if self._held else 3):
                if not self._held:
                    # Random, since a file system that compresses would give zeros no room.
                    self._path.write_bytes(os.urandom(_RESERVE_BYTES))
                    self._held = True
                return None
            problem = f"The disk under {folder} is nearly full; free some space."
        except OSError as error:
            problem = f"Cannot write in {folder} ({error.strerror}); check its free space and permissions."
        self._held = False
        with suppress(OSError):
            self._path.unlink()
        return problem
