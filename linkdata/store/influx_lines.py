"""Line protocol, from rows that pass the checks in `rows.py`.

Numbers are always floats, since an integer in another shard is accepted and then missing from results.
Times are nanoseconds, the one precision that every version spells alike.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from linkdata.store.protocol import Row, Table
from linkdata.store.rows import END_US, field_fault, tags_fault

if TYPE_CHECKING:
    import pandas as pd


class _Series(dict[tuple[str, ...], str]):
    """For one batch. Kept for longer, a large fleet's would take 20 MB."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._order = sorted((tag, at) for at, tag in enumerate(table.tags))

    def __missing__(self, values: tuple[str, ...]) -> str:
        if tags_fault(self._table, values):
            raise KeyError(values)
        text = self._table.name
        for tag, at in self._order:
            text += f",{tag}=" + values[at].replace(",", r"\,").replace("=", r"\=").replace(" ", r"\ ")
        self[values] = text
        return text


def parse_tags(text: str) -> dict[str, str]:
    """The `tags` cell of a CSV reply."""
    pairs = (pair.partition("=") for pair in re.split(r"(?<!\\),", text))
    return {tag: re.sub(r"\\([,= ])", r"\1", value) for tag, _, value in pairs}


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


class _Pairs(dict[tuple[str, float | str], str]):
    """Radios report in steps, so there are few distinct values to check and format."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def __missing__(self, item: tuple[str, float | str]) -> str:
        name, value = item
        if field_fault(self._table, name, value):
            raise KeyError(item)
        self[item] = text = f"{name}={_quoted(value) if isinstance(value, str) else repr(float(value))}"
        return text


def row_lines(table: Table, rows: Sequence[Row]) -> list[str]:
    """A line for each row, or none at all if `sift_rows` would refuse one."""
    series, pair = _Series(table), _Pairs(table).__getitem__
    try:
        lines = [
            f"{series[tuple(tags)]} {','.join(map(pair, fields.items()))} {int(time_us)}000"
            for tags, time_us, fields in rows
            if fields and 0 <= time_us < END_US
        ]
    except KeyError:
        return []
    return lines if len(lines) == len(rows) else []


def frame_lines(table: Table, batch: pd.DataFrame) -> list[str]:
    import numpy as np

    columns = []
    for name in batch.columns[len(table.tags) + 1 :]:
        if name in table.texts:
            columns.append(
                [f",{name}={_quoted(v)}" if isinstance(v, str) else "" for v in batch[name].tolist()]
            )
        else:
            values, which = np.unique(batch[name].to_numpy(), return_inverse=True)
            texts = [f",{name}={value!r}" if value == value else "" for value in values.tolist()]
            columns.append(np.array(texts, dtype=object)[which].tolist())
    tags = zip(*(batch[tag].tolist() for tag in table.tags), strict=True)
    series, fields = _Series(table), map("".join, zip(*columns, strict=True))
    return [
        f"{series[values]} {text[1:]} {time_us}000"
        for values, text, time_us in zip(tags, fields, batch["time_us"].tolist(), strict=True)
    ]
