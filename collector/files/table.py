"""What the user says about a file, and the one shape that every format is brought into."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from itertools import dropwhile

from linkdata.readings import Kind
from linkdata.sheets import Row, Sheet

JST = timezone(timedelta(hours=9), "JST")


@dataclass(frozen=True)
class Options:
    device: tuple[Kind, str] | None = None
    """Stands in for an id column."""
    maps: tuple[str, ...] = ()
    """Each `COLUMN=FIELD` or `COLUMN=FIELD:UNIT`."""
    zone: tzinfo | None = None
    encoding: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    station: str | None = None
    impedance_ohm: float | None = None
    interval_s: int | None = None


@dataclass
class Table:
    form: str
    line: int
    """The header's."""
    header: list[str]
    rows: Callable[[], Iterator[Row]]
    """Each call reads the rows under the header, from the top."""
    meanings: list[str] | None = None
    """The header in words that we know, where the format has its own. Empty ones are not read."""
    zone: tzinfo | None = None
    interval_s: int | None = None
    trailing_notes: bool = False
    """Whether cells beyond the header are to be expected."""
    undecoded_line: int | None = None
    flagged: int = 0
    """Values that the latest pass left out for their quality flags."""


def rows_after(sheet: Sheet, line: int) -> Callable[[], Iterator[Row]]:
    return lambda: dropwhile(lambda row: row[0] <= line, sheet.rows())
