"""XLSX cells as the text that a CSV file would hold."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from linkdata.errors import FadewatchError

MAX_WORKBOOK_BYTES = 1 << 30
MAX_HELD_BYTES = 128 << 20
"""For the parts that are not streamed, such as the shared strings."""


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as book:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


def sheet_rows(path: Path, name: str) -> Iterator[tuple[int, list[str]]]:
    with _opened(path) as book:
        sheet = book[name]
        # Some programs state a wrong size, which would cut rows off.
        sheet.reset_dimensions()
        for line, row in enumerate(sheet.iter_rows(), 1):
            cells = [_text(cell) for cell in row]
            if "".join(cells).strip():
                yield line, cells


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            sizes = [(part.file_size, "/worksheets/" in part.filename) for part in archive.infolist()]
        held = sum(size for size, streamed in sizes if not streamed)
        if sum(size for size, _ in sizes) > MAX_WORKBOOK_BYTES or held > MAX_HELD_BYTES:
            raise FadewatchError(f"{path} unpacks to more than a workbook may; split it or save it as CSV.")
        with path.open("rb") as file:
            with warnings.catch_warnings(action="ignore"):
                book = load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                yield book
    except FadewatchError:
        raise
    except Exception as error:  # A damaged workbook makes openpyxl raise almost anything.
        raise FadewatchError(f"Cannot read {path} as XLSX ({error}); save it again, or as CSV.") from None


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    elif isinstance(value, datetime) and value.year == 1900:
        value -= datetime(1899, 12, 31)  # noqa: DTZ001 - Excel's 24:00
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        # Times filled down a column drift a few milliseconds off the second.
        if (near := value + timedelta(milliseconds=10)).microsecond < 20_000:
            value = near.replace(microsecond=0)
        dated = value.time() == time() and "h" not in cell.number_format.lower()
        return str(value.date() if dated else value)
    if type(value) in (int, float):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return f"{value * 100:.13g}%"
        if re.fullmatch("00+", cell.number_format) and value == int(value):
            return f"{int(value):0{len(cell.number_format)}}"
        return f"{value:.15g}"
    return str(value)
