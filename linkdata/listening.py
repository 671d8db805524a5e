"""When we were listening. Silence from an in-band link is an outage only then."""

import zlib
from collections.abc import Iterable, Sequence

from linkdata.store import Store, Table
from linkdata.times import DAY_S, US, Period

COLLECTOR_LISTENING = Table("collector_listening", ("collector",), ("end_s",))
FILE_LISTENING = Table("file_listening", ("link_id",), ("end_s",))


def _by_day(period: Period) -> list[Period]:
    # No row is longer than a day, so a reader knows how far to look back.
    starts = range(period.start_s, period.end_s, DAY_S)
    return [Period(start_s, min(start_s + DAY_S, period.end_s)) for start_s in starts]


def record_collector(store: Store, collector: str, period: Period) -> None:
    """Call again with the same start as the period grows."""
    rows = [((collector,), part.start_s * US, {"end_s": float(part.end_s)}) for part in _by_day(period)]
    store.write(COLLECTOR_LISTENING, rows)


def record_file(store: Store, link_ids: Iterable[str], period: Period) -> None:
    # The microseconds keep apart two files that start together and end differently.
    days = [(day.start_s * US + zlib.crc32(b"%d" % day.end_s) % US, day.end_s) for day in _by_day(period)]
    for link_id in link_ids:
        store.write(FILE_LISTENING, [((link_id,), at_us, {"end_s": float(end_s)}) for at_us, end_s in days])


def listening(store: Store, link_ids: Sequence[str], period: Period) -> dict[str, list[Period]]:
    """For each link, periods that may overlap each other and reach past `period`."""
    if not link_ids:
        return {}
    window = period.widened(DAY_S, 0)
    live = store.read(COLLECTOR_LISTENING, window)
    everywhere = [Period(at_us // US, int(end_s)) for _, at_us, end_s in live.itertuples(index=False)]
    found = {link_id: list(everywhere) for link_id in link_ids}
    for link_id, at_us, end_s in store.read(FILE_LISTENING, window, link_ids).itertuples(index=False):
        found[link_id].append(Period(at_us // US, int(end_s)))
    return found
