"""Rows of text from CSV, TSV and XLSX files, packed with gzip or not."""

import csv
import gzip
import io
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from linkdata.errors import FadewatchError, UsageError
from linkdata.sheets.encoding import detect_encoding

Row = tuple[int, list[str]]
"""A line number and its cells."""
Progress = Callable[[int], None]

MAX_UNPACKED_BYTES = 4 << 30
MAX_LINE_BYTES = 1 << 20
_BROKEN = (OSError, EOFError, zlib.error)


@dataclass(frozen=True)
class Sheet:
    name: str
    """Empty for a text file."""
    form: str
    rows: Callable[[], Iterator[Row]]
    """Each call reads the rows that are not empty, from the top."""
    undecoded_line: int | None = None
    """The first line of a file in an unknown encoding whose bytes were replaced by U+FFFD."""


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[io.BufferedReader | gzip.GzipFile, Callable[[], int]]]:
    """The file's content, and a function that tells how much of the file itself has been read."""
    try:
        if path.exists() and not path.is_file():
            raise OSError("it is a folder or a pipe, not a file")
        with path.open("rb") as raw:
            yield gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw, raw.tell
    except _BROKEN as error:
        reason = getattr(error, "strerror", None) or error
        raise FadewatchError(f"Cannot read {path} ({reason}); check the path and the file.") from None


def open_sheets(path: Path, encoding: str | None = None, progress: Progress | None = None) -> list[Sheet]:
    """`progress` is told how many bytes are read."""
    with unpacked(path) as (stream, _):
        head = stream.read1(1 << 16)
    if head.startswith(b"PK\x03\x04"):
        from linkdata.sheets.workbook import sheet_names, sheet_rows

        return [
            Sheet(name, f"XLSX, sheet {name}", partial(sheet_rows, path, name)) for name in sheet_names(path)
        ]
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise FadewatchError(f"{path} is an old or protected Excel file; save it as plain XLSX or CSV.")
    undecoded_line = None
    if encoding is None:
        encoding, undecoded_line = detect_encoding(head, lambda: _blocks(path))
    else:
        sum(1 for _ in _blocks(path))
    try:
        delimiter = _delimiter(head.decode(encoding, "replace").lstrip("\ufeff"))
    except (LookupError, ValueError):
        raise UsageError(f"{encoding!r} is no encoding; give one such as cp932, utf-16 or cp1252.") from None
    form = f"{encoding} text, separated by {delimiter!r}"
    return [Sheet("", form, partial(_text_rows, path, encoding, delimiter, progress), undecoded_line)]


def _blocks(path: Path) -> Iterator[bytes]:
    """The content in whole lines, within the limits. Damage is left for the reader of rows to meet."""
    size, rest = 0, b""
    with unpacked(path) as (stream, _), suppress(*_BROKEN):
        while block := stream.read1(1 << 16):
            size += len(block)
            if size > MAX_UNPACKED_BYTES:
                raise FadewatchError(f"{path} holds over {MAX_UNPACKED_BYTES >> 30} GiB of text; split it.")
            end = max(block.rfind(b"\n"), block.rfind(b"\r")) + 1
            if end:
                yield rest + block[:end]
                rest = b""
            rest += block[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise FadewatchError(f"{path} has a line of over 1 MiB, so it is no table; check the file.")
    yield rest


def _delimiter(text: str) -> str:
    lines = [line for line in text.splitlines()[:200] if line.strip()]
    if lines and len(declared := lines[0].strip('" ').lower()) == 5 and declared.startswith("sep="):
        return declared[4]

    def regular_lines(delimiter: str) -> int:
        widths = Counter(len(next(csv.reader([line], delimiter=delimiter))) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    # The comma comes last, since decimal commas are as regular as the semicolons between them.
    best = max("\t;|,", key=regular_lines)
    return best if regular_lines(best) else ","


def _text_rows(path: Path, encoding: str, delimiter: str, progress: Progress | None) -> Iterator[Row]:
    with unpacked(path) as (stream, position):
        text = io.TextIOWrapper(stream, encoding=encoding, errors="replace", newline="")
        # Strictly, or a stray quotation mark would swallow the rows after it in silence.
        reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
        line = 0
        try:
            if text.read(1) != "\ufeff":
                text.seek(0)
            for cells in reader:
                line = reader.line_num
                if cells and (cells[0].strip() or "".join(cells).strip()):
                    yield line, cells
                if progress and line % 10_000 == 0:
                    progress(position())
        except csv.Error as error:
            raise FadewatchError(f"{path}, line {line + 1}: {error}; check its quotation marks.") from None
        except (*_BROKEN, UnicodeError) as error:
            raise FadewatchError(f"{path} breaks off after line {line} ({error}); copy it again.") from None
