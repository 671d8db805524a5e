"""Stored data as CSV, a piece at a time so that any period fits in memory."""

from collections.abc import Iterator, Sequence
from typing import TextIO

import numpy as np
import pandas as pd

from analytics.jobs.days import fresh_days
from analytics.jobs.minutes import LINK_MINUTE
from linkdata.changes import BLOCK_S, CHANGED
from linkdata.fleet import Fleet
from linkdata.inventory import Gauge, Link
from linkdata.readings import RAW
from linkdata.store import Table
from linkdata.times import US, Period

MINUTE_COLUMNS = ["rx_dbm", "margin_db", "attenuation_db", "wet", "path_rain_mm_h", "cause"]
_ROWS_AT_ONCE = 300_000


def export_minutes(fleet: Fleet, links: Sequence[Link], period: Period, out: TextIO) -> None:
    for _ in fresh_days(fleet, links, period):
        pass
    pieces = _pieces(fleet, LINK_MINUTE, links, period, 60)
    _write((piece.round(3) for piece in pieces), ["link_id", *MINUTE_COLUMNS], out)


def export_raw(fleet: Fleet, links: Sequence[Link], period: Period, out: TextIO) -> None:
    pieces = _pieces(fleet, RAW["link"], links, period, min((link.interval_s for link in links), default=60))
    words = {0.0: "false", 1.0: "true"}
    _write((p.assign(locked=p["locked"].map(words)) for p in pieces), ["link_id", *RAW["link"].fields], out)


def export_gauge(fleet: Fleet, gauge: Gauge, period: Period, out: TextIO) -> None:
    amounts = fleet.store.read(RAW["gauge"], period, [gauge.gauge_id], ["rain_mm"])
    _write(iter([amounts]), ["gauge_id", "rain_mm"], out)


def _pieces(
    fleet: Fleet, table: Table, links: Sequence[Link], period: Period, interval_s: int
) -> Iterator[pd.DataFrame]:
    ids = [link.link_id for link in links]
    # The marks tell where there is data, so that a wide period costs nothing.
    marked_s = fleet.store.read(CHANGED["link"], period.widened(BLOCK_S, 0), ids)["time_us"] // US
    if marked_s.empty:
        return
    end_s = min(period.end_s, int(marked_s.max()) + BLOCK_S)
    step_s = max(60, _ROWS_AT_ONCE * interval_s // len(ids))
    for start_s in range(max(period.start_s, int(marked_s.min())), end_s, step_s):
        yield fleet.store.read(table, Period(start_s, min(start_s + step_s, end_s)), ids)


def _write(pieces: Iterator[pd.DataFrame], columns: list[str], out: TextIO) -> None:
    out.write(",".join(["time", *columns]) + "\n")
    for piece in pieces:
        rows = piece.sort_values("time_us", kind="stable")
        instants = rows["time_us"].to_numpy().astype("datetime64[us]")
        times = pd.Series(np.datetime_as_string(instants, timezone="UTC"), rows.index, dtype=str)
        rows = rows.assign(time=times.str.replace(".000000Z", "Z")).reindex(columns=["time", *columns])
        if "modulation" in rows:
            # A device's text must not become a formula in a spreadsheet.
            rows["modulation"] = rows["modulation"].str.replace(r"^([=+\-@])", r"'\1", regex=True)
        rows.to_csv(out, header=False, index=False, lineterminator="\n")
