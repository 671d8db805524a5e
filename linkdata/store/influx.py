"""The store on InfluxDB 1.x, 2.x or 3: line protocol in, InfluxQL out."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from linkdata.errors import FadewatchError, StoreUnavailableError
from linkdata.settings import InfluxSettings
from linkdata.store.influx_http import InfluxHttp, ReplyError, quoted_name, quoted_text
from linkdata.store.influx_lines import frame_lines, parse_tags, row_lines
from linkdata.store.protocol import Refusal, Row, Table
from linkdata.store.rows import as_read, chosen_fields, chosen_ids, sift_frame, sift_rows
from linkdata.times import ALL_TIME, Period

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

_FORMAT = 2
_BATCH_LINES = 5000
_FRAME_ROWS = 50_000
_IDS_PER_QUERY = 100
_SHORTEST_SPAN_S = 600  # What one file of InfluxDB 3 covers.


class InfluxStore:
    def __init__(self, settings: InfluxSettings) -> None:
        self._settings = settings
        self._http = InfluxHttp(settings)
        # For each bucket known to be usable, when its format was recorded, if it has been.
        self._marked_ns: dict[str, int | None] = {}

    def check(self) -> str:
        buckets = dict.fromkeys(filter(None, [self._settings.bucket, self._settings.summary_bucket]))
        for bucket in buckets:
            self._inspect(bucket)
            self._mark(bucket)
        return f"InfluxDB {self._http.version} at {self._settings.url}, bucket {' and '.join(buckets)}"

    def write(self, table: Table, rows: Sequence[Row]) -> list[Refusal]:
        def prepare(start: int) -> tuple[list[str], Sequence[int], list[Refusal]]:
            part = rows[start : start + _BATCH_LINES]
            if lines := row_lines(table, part):
                return lines, range(start, start + len(part)), []
            usable, refused = sift_rows(table, part, start)
            return row_lines(table, [rows[at] for at in usable]), usable, refused

        refusals: list[Refusal] = []
        starts = range(0, len(rows), _BATCH_LINES)
        # Later batches are formatted while the server takes the first.
        with ThreadPoolExecutor(1) as ahead:
            for lines, usable, refused in (ahead.map if starts[1:] else map)(prepare, starts):
                refusals += refused + self._send(table, lines, usable)
        return sorted(refusals)

    def write_frame(self, table: Table, frame: pd.DataFrame) -> list[Refusal]:
        refusals: list[Refusal] = []
        sending: Future[list[Refusal]] | None = None
        # The next batch is formatted while the server takes this one. One sender keeps them in order.
        with ThreadPoolExecutor(1) as sender:
            for batch, refused in sift_frame(table, frame, _FRAME_ROWS):
                lines = frame_lines(table, batch) if len(batch) else []
                refusals += refused + (sending.result() if sending else [])
                sending = sender.submit(self._send, table, lines, batch.index.tolist())
        return sorted(refusals + (sending.result() if sending else []))

    def read(
        self,
        table: Table,
        period: Period,
        ids: Sequence[str] | None = None,
        fields: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        import pandas as pd

        fields = chosen_fields(table, fields)
        parts: list[pd.DataFrame] = []
        with self._bucket(table) as bucket:
            # Fields that nobody sends still cost the server time, and a text field rules out CSV.
            keys = self._http.query(bucket, f"SHOW FIELD KEYS FROM {quoted_name(table.name)}")
            known = {key[0] for series in keys for key in series["values"]}
            if held := [name for name in fields if name in known]:
                parts = _select(partial(self._frames, bucket, table, held), table, period, ids)
        frame = as_read(table, fields, pd.concat(parts) if parts[1:] else parts[0] if parts else {})
        if len(frame) < 2:
            return frame
        return frame.sort_values([table.tags[0], "time_us", *table.tags[1:]], ignore_index=True)

    def latest(
        self, table: Table, field: str, period: Period, ids: Sequence[str] | None = None
    ) -> dict[str, tuple[int, float | str]]:
        chosen_fields(table, [field])
        tag = table.tags[0]

        def newest(source: str) -> list[dict[str, Any]]:
            statement = f"SELECT last({quoted_name(field)}) {source} GROUP BY {quoted_name(tag)}"
            return list(self._http.query(bucket, statement))

        with self._bucket(table) as bucket:
            return {
                series["tags"][tag]: (time_ns // 1000, value if field in table.texts else float(value))
                for series in _select(newest, table, period, ids)
                for time_ns, value in series["values"]
                if value is not None and series["tags"].get(tag)
            }

    def close(self) -> None:
        self._http.close()

    @contextmanager
    def _bucket(self, table: Table) -> Iterator[str]:
        bucket = (
            self._settings.bucket if table.raw else self._settings.summary_bucket or self._settings.bucket
        )
        if bucket not in self._marked_ns:
            self._inspect(bucket)
        try:
            yield bucket
        except ReplyError as error:
            if error.bucket_missing:
                self._marked_ns.pop(bucket, None)  # So the next call creates it again.
            raise

    def _inspect(self, bucket: str) -> None:
        """Create the bucket if it is missing, and refuse one in a newer format."""
        if (marks := self._formats(bucket)) is None:
            self._http.create(bucket)
            # On 2.x, a bucket can exist and take writes while InfluxQL does not know it.
            if (marks := self._formats(bucket)) is None:
                raise StoreUnavailableError(
                    f"InfluxDB at {self._settings.url} has the bucket {bucket!r}, but InfluxQL cannot see "
                    "it; let the token read it, and map it to a database of that name with "
                    "`influx v1 dbrp create`."
                )
        time_ns, version = marks[0]["values"][0] if marks else (None, None)
        if version and version > _FORMAT:
            raise FadewatchError(
                f"The bucket {bucket!r} at {self._settings.url} was written by a newer fadewatch; "
                "upgrade this one to use it."
            )
        self._marked_ns[bucket] = time_ns if version == _FORMAT else None

    def _formats(self, bucket: str) -> list[dict[str, Any]] | None:
        """None if the bucket is missing."""
        try:
            return list(self._http.query(bucket, 'SELECT max("version") FROM "fadewatch_format"'))
        except ReplyError as error:
            if not error.bucket_missing:
                raise
        return None

    def _mark(self, bucket: str) -> None:
        """Prove that the bucket takes a sound line, and record the format unless its mark is still there."""
        # Always the same point, and one that is never read: InfluxDB 3 Core keeps rewrites in files of their
        # own, and after three days of them refuses any query that touches the point.
        time_ns = self._marked_ns.get(bucket)
        if time_ns is not None and self._http.write(bucket, [f"fadewatch_probe ok=1 {time_ns}"]) is None:
            return
        if (complaint := self._http.write(bucket, [f"fadewatch_format version={_FORMAT}"])) is not None:
            raise StoreUnavailableError(
                f"InfluxDB at {self._settings.url} refuses all writes to {bucket!r} ({complaint}); "
                "check the settings under [influxdb] and the server's limits."
            )
        self._inspect(bucket)

    def _send(self, table: Table, lines: Sequence[str], positions: Sequence[int]) -> list[Refusal]:
        if not lines:
            return []
        refusals: list[Refusal] = []
        with self._bucket(table) as bucket:
            if self._marked_ns.get(bucket) is None:
                self._mark(bucket)
            for start in range(0, len(lines), _BATCH_LINES):
                batch = slice(start, start + _BATCH_LINES)
                if (complaint := self._http.write(bucket, lines[batch])) is not None:
                    # A proxy that answers 400 to everything must not make us discard sound rows.
                    self._mark(bucket)
                    if refused := list(self._bisect(bucket, lines[batch], positions[batch], complaint)):
                        self._mark(bucket)  # It may have begun to do so meanwhile.
                    refusals += refused
        return refusals

    def _bisect(
        self, bucket: str, lines: Sequence[str], positions: Sequence[int], complaint: str
    ) -> Iterator[Refusal]:
        """Send a refused batch again in halves. Lines that were already stored merge with themselves."""
        # Older versions say "beyond"; newer ones say "outside", and name the database after the count.
        expired = re.search(r"points (?:beyond|outside) retention policy.* dropped=(\d+)", complaint)
        all_expired = expired is not None and int(expired[1]) == len(lines)
        # A line is given up only when refused twice, in case the first refusal was a passing one.
        if len(lines) == 1 and not all_expired and self._http.write(bucket, lines) is None:
            return
        if len(lines) == 1 or all_expired:
            yield from (Refusal(position, f"InfluxDB refused it: {complaint}") for position in positions)
            return
        middle = len(lines) // 2
        for half in (slice(middle), slice(middle, None)):
            if (again := self._http.write(bucket, lines[half])) is not None:
                yield from self._bisect(bucket, lines[half], positions[half], again)

    def _frames(self, bucket: str, table: Table, fields: Sequence[str], source: str) -> list[pd.DataFrame]:
        import pandas as pd

        names, tags = (", ".join(map(quoted_name, each)) for each in (fields, table.tags))
        statement = f"SELECT {names} {source} GROUP BY {tags}"
        # CSV cannot tell empty text from none.
        body = None if set(fields) & set(table.texts) else self._http.query_csv(bucket, statement)
        if body:
            frame = pd.read_csv(
                io.BytesIO(body),
                header=0,
                names=["_name", "_tags", "time", *fields],
                dtype={"_name": "category", "_tags": "category", "time": "int64"}
                | dict.fromkeys(fields, "f8"),
            )
            series_tags = pd.DataFrame(
                map(parse_tags, frame["_tags"].cat.categories), columns=list(table.tags)
            )
            row_tags = series_tags.reindex(frame["_tags"].cat.codes.to_numpy()).reset_index(drop=True)
            frames = [pd.concat([row_tags, frame[["time", *fields]]], axis=1)]
        else:
            frames = _json_frames(table, fields, self._http.query(bucket, statement))
        # Points that others wrote without our tags belong to no device.
        return [
            frame.assign(time_us=frame["time"] // 1000)[frame[list(table.tags)].fillna("").ne("").all(axis=1)]
            for frame in frames
        ]


def _json_frames(table: Table, fields: Sequence[str], reply: Iterator[dict[str, Any]]) -> list[pd.DataFrame]:
    import pandas as pd

    types = {name: "float64" if name in table.numbers else "str" for name in fields} | {"time": "int64"}
    frames = []
    rows: list[list[Any]] = []

    def convert() -> None:
        if rows:
            frames.append(
                pd.DataFrame(rows, columns=[*table.tags, "time", *fields], dtype=object).astype(types)
            )
            rows.clear()

    for series in reply:
        tags = [series["tags"].get(tag) for tag in table.tags]
        rows += [tags + values for values in series["values"]]
        if len(rows) >= _BATCH_LINES:
            convert()
    convert()
    return frames


def _select(
    ask: Callable[[str], list[T]], table: Table, period: Period, ids: Sequence[str] | None
) -> list[T]:
    """All that `ask` returns for as many `FROM ... WHERE` clauses as it takes, each id's oldest first."""

    def within(start_s: int, end_s: int, matching: str) -> list[T]:
        times = f"time >= {start_s * 10**9} AND time < {end_s * 10**9}"
        try:
            return ask(f"FROM {quoted_name(table.name)} WHERE {times}{matching}")
        except ReplyError as error:
            if not error.span_too_long or end_s - start_s <= _SHORTEST_SPAN_S:
                raise
        middle_s = (start_s + end_s) // 2
        return within(start_s, middle_s, matching) + within(middle_s, end_s, matching)

    matches = [""]
    if ids is not None:
        terms = [f"{quoted_name(table.tags[0])} = {quoted_text(each)}" for each in chosen_ids(ids)]
        groups = (terms[at : at + _IDS_PER_QUERY] for at in range(0, len(terms), _IDS_PER_QUERY))
        matches = [f" AND ({' OR '.join(group)})" for group in groups]
    start_s, end_s = int(max(period.start_s, ALL_TIME.start_s)), int(min(period.end_s, ALL_TIME.end_s))
    return [found for matching in matches if start_s < end_s for found in within(start_s, end_s, matching)]
