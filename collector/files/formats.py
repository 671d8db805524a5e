"""Telling a file's format by its content."""

from collections.abc import Callable
from itertools import islice
from pathlib import Path

from collector.files import amedas, hobo, jma, opensense, toa5
from collector.files.columns import header_score
from collector.files.table import Options, Table, rows_after
from linkdata.errors import FadewatchError, UsageError
from linkdata.sheets import Sheet, open_sheets, unpacked
from linkdata.sheets.cells import is_units_row, unit_of

_HEAD_ROWS = 100


def open_table(path: Path, options: Options, progress: Callable[[int], None] | None) -> Table:
    with unpacked(path) as (stream, _):
        start = stream.read(64)
    if start.startswith(opensense.SIGNATURES):
        return opensense.table(path)
    if start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return amedas.table(path)
    sheets = open_sheets(path, options.encoding, progress)
    names = ", ".join(sheet.name for sheet in sheets)
    if options.sheet and names:
        sheets = [sheet for sheet in sheets if sheet.name.lower() == options.sheet.lower()]
        if not sheets:
            raise UsageError(f"{path} has no sheet {options.sheet!r}; give --sheet with one of {names}.")
    tables = {sheet.name: table for sheet in sheets if (table := _table(path, sheet, options))}
    if not tables:
        raise FadewatchError(f"{path} is empty; check the file.")
    known = {name: t for name, t in tables.items() if header_score(t.meanings or t.header, options) > 1}
    if len(known) > 1:
        raise UsageError(f"{path} has readings on sheets {', '.join(known)}; choose one with --sheet.")
    return next(iter((known or tables).values()))


def _table(path: Path, sheet: Sheet, options: Options) -> Table | None:
    head = []
    try:
        for row in islice(sheet.rows(), _HEAD_ROWS):
            head.append(row)
    except FadewatchError:
        # The rows before the damage are still worth having, and reading them will report it.
        if len(head) < 2:
            raise
    if not head:
        return None
    table = toa5.table(sheet, head) or hobo.table(sheet, head) or jma.table(path, sheet, head, options)
    if table is None:
        line, header = max(head, key=lambda row: header_score(row[1], options))
        while not header[-1].strip():
            header = header[:-1]
        table = Table(sheet.form, line, header, rows_after(sheet, line))
        below = next((row for row in head if row[0] > line), None)
        if below and is_units_row(below[1]):
            units = [unit_of(cell) for cell in below[1]] + [""] * len(header)
            table.meanings = [f"{n} ({u})" if u else n for n, u in zip(header, units, strict=False)]
            table.rows = rows_after(sheet, below[0])
    table.undecoded_line = sheet.undecoded_line
    return table
