"""What a row may hold and what a read returns, kept in one place so that the stores agree."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from math import isfinite
from typing import TYPE_CHECKING, Any

from linkdata.store.protocol import Refusal, Row, Table
from linkdata.times import ALL_TIME, US

if TYPE_CHECKING:
    import pandas as pd

END_US = ALL_TIME.end_s * US
# Line protocol cannot carry these, or InfluxDB's versions read them differently.
_BAD_TAG = re.compile(r"^$|[\x00-\x1f\ud800-\udfff]|\\([\\,= ]|$)")
_BAD_TEXT = re.compile(r"[\ud800-\udfff]")


def _usable_tag(value: object) -> bool:
    return isinstance(value, str) and not _BAD_TAG.search(value)


def _usable_text(value: object) -> bool:
    return isinstance(value, str) and not _BAD_TEXT.search(value)


def tags_fault(table: Table, tags: Sequence[str]) -> str | None:
    if len(tags) != len(table.tags):
        raise ValueError(f"{table.name} has the tags {table.tags}")
    for tag in tags:
        if not _usable_tag(tag):
            return f"the id {tag!r} cannot be stored; use text without control characters or backslashes"
    return None


def field_fault(table: Table, name: str, value: float | str) -> str | None:
    if name in table.numbers:
        return f"{name} is not a finite number" if isinstance(value, str) or not isfinite(value) else None
    if name not in table.texts:
        raise ValueError(f"{table.name} has no field {name!r}")
    return None if _usable_text(value) else f"{name} is not Unicode text"


def _fault(table: Table, row: Row) -> str | None:
    tags, time_us, fields = row
    if fault := tags_fault(table, tags):
        return fault
    if not 0 <= time_us < END_US:
        return "its time is not between 1970 and 2255"
    for name, value in fields.items():
        if fault := field_fault(table, name, value):
            return fault
    return None if fields else "it has no values"


def sift_rows(table: Table, rows: Sequence[Row], first: int = 0) -> tuple[list[int], list[Refusal]]:
    """The positions, counted from `first`, of the rows that can be stored, and why the others cannot."""
    usable, refusals = [], []
    for position, row in enumerate(rows, first):
        if fault := _fault(table, row):
            refusals.append(Refusal(position, fault))
        else:
            usable.append(position)
    return usable, refusals


def sift_frame(
    table: Table, frame: pd.DataFrame, batch_rows: int
) -> Iterator[tuple[pd.DataFrame, list[Refusal]]]:
    """Batches of storable rows, indexed by position and without empty columns, with their refusals."""
    import numpy as np
    import pandas as pd

    for start in range(0, len(frame), batch_rows):
        part = frame.iloc[start : start + batch_rows]
        given = {name: part[name].notna().to_numpy() for name in table.fields if name in part}
        fields = [name for name, known in given.items() if known.any()]
        batch = pd.DataFrame(
            {
                name: part[name].to_numpy("float64", na_value=np.nan)
                if name in table.numbers
                else part[name].array
                for name in (*table.tags, "time_us", *fields)
            },
            index=range(start, start + len(part)),
            copy=False,
        )
        filled = np.logical_or.reduce([np.zeros(len(part), bool), *given.values()])
        bad = ~batch["time_us"].between(0, END_US - 1).to_numpy(bool, na_value=False)
        for name in (*table.tags, *fields):
            column = batch[name]
            if name in table.numbers:
                bad |= np.isinf(column.to_numpy())
            elif name in table.tags:
                values = set(np.asarray(column.array).tolist())
                if not all(map(_usable_tag, values)):
                    bad |= ~column.isin(list(filter(_usable_tag, values))).to_numpy()
            elif faulty := [value for value in set(column[given[name]].tolist()) if not _usable_text(value)]:
                bad |= column.isin(faulty).to_numpy()
        bad &= filled
        refusals = []
        for position in batch.index[bad]:
            row = batch.loc[position]
            fault = _fault(
                table, (list(row[list(table.tags)]), row["time_us"], row[fields].dropna().to_dict())
            )
            refusals.append(Refusal(int(position), str(fault)))
        if not (kept := filled & ~bad).all():
            batch = batch[kept]
        yield batch.assign(time_us=batch["time_us"].astype("int64")), refusals


def chosen_fields(table: Table, fields: Sequence[str] | None) -> list[str]:
    chosen = list(dict.fromkeys(table.fields if fields is None else fields))
    if unknown := set(chosen) - set(table.fields):
        raise ValueError(f"{table.name} has no field {min(unknown)!r}")
    return chosen


def chosen_ids(ids: Sequence[str]) -> list[str]:
    """Sorted, once each, and without those that no row can have."""
    return sorted(filter(_usable_tag, set(ids)))


def as_read(table: Table, fields: Sequence[str], found: Any) -> pd.DataFrame:
    """`found` is a frame or a dict. It gets the columns and types that `Store.read` promises."""
    import numpy as np
    import pandas as pd

    types = dict.fromkeys(table.tags, "str") | {"time_us": "int64"}
    types |= {name: "float64" if name in table.numbers else "str" for name in fields}
    count = len(found["time_us"]) if "time_us" in found else 0
    columns: dict[str, Any] = {}
    for name, kind in types.items():
        if kind == "str" and name in found:
            columns[name] = pd.array(found[name], "str")
        elif kind == "str":
            columns[name] = pd.array([None], "str").repeat(count)
        else:
            columns[name] = np.array(found[name] if name in found else np.full(count, np.nan), kind)
    return pd.DataFrame(columns, copy=False)
