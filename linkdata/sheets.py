"""Users' tables, as rows of text."""

import csv
import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from linkdata.errors import FadewatchError


def read_rows(path: Path, progress: Callable[[int], None] | None = None) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with its line number. `progress` is told how many bytes are read."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            reader = csv.reader(io.TextIOWrapper(stream, encoding="utf-8-sig", newline=""))
            for count, cells in enumerate(reader):
                if any(cells):
                    yield reader.line_num, cells
                if progress and count % 10_000 == 0:
                    progress(raw.tell())
    except UnicodeDecodeError:
        raise FadewatchError(f"{path} is not UTF-8 text; save it as CSV UTF-8.") from None
    except (OSError, EOFError, csv.Error, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise FadewatchError(f"Cannot read {path} ({reason}); check the path and the file.") from None
