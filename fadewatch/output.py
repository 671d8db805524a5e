"""Results on the terminal, as a table or as JSON."""

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

_COLOURS = {"red": "outage critical major missed", "yellow": "warning minor silent", "green": "ok met"}
_STYLES = {word: colour for colour, words in _COLOURS.items() for word in words.split()}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@contextmanager
def output_to(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
    else:
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file


def print_json(result: Any, out: TextIO | None = None) -> None:
    print(json.dumps(result, ensure_ascii=False, indent=2, allow_nan=False), file=out)


def number(value: float | None, form: str = ".1f") -> str:
    return "–" if value is None else format(value, form)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], title: str = "", out: TextIO | None = None
) -> None:
    """A heading that starts with `>` is for numbers, and aligned right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(
            Text(name.lstrip(">")), justify="right" if name[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        # Devices and files supply some of this, so it may neither be markup nor steer the terminal.
        cells = [_CONTROL.sub(" ", "–" if cell is None else str(cell)) for cell in row]
        table.add_row(*(Text(cell, style=_STYLES.get(cell, "")) for cell in cells))
    out = out or sys.stdout
    console = Console(file=out, width=None if out.isatty() else 1000)
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)
