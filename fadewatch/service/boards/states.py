"""A state for every configured link, whether or not it reports."""

from collections import Counter
from heapq import nsmallest

from analytics.alarms.book import AlarmBook
from analytics.radio.noise import threshold_dbm
from analytics.status import LinkStatus, fleet_status, links_in_work
from fadewatch.service.boards.instance import instance_name
from fadewatch.service.health import read_health
from fadewatch.settings import Settings
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.store import Row, Table
from linkdata.times import US

EVERY_S = 20
TIMELINE_LINKS = 30
CODES = {
    "ok": 0,
    "off_air": 1,
    "maintenance": 2,
    "unknown": 3,
    "warning": 4,
    "unwatched": 5,
    "silent": 6,
    "major": 7,
    "outage": 8,
}
"""Stored, so they never change. The greatest of a period is its worst."""
LINK_STATE = Table(
    "link_state",
    ("link_id",),
    ("state", "margin_db", "rx_dbm", "threshold_dbm", "age_s", "margin_lost", "sort_db", "lat", "lon"),
    ("name", "cause"),
    raw=True,
)
FLEET_STATE = Table("fleet_state", ("instance",), tuple(CODES), raw=True)
WORST_STATE = Table("worst_state", ("link_id",), ("state",), raw=True)
"""A copy for the worst few links, so that the wall's timeline does not read the whole fleet."""
_CALM = CODES["unknown"]
_EXCUSED = ("off_air", "maintenance")
# A link that is down or cannot be seen sorts before any margin, and one that is excused after.
_SORT_DB = {"outage": -2000, "silent": -1000, "unwatched": -1000, "maintenance": 1000, "off_air": 2000}
_NO_MARGIN_SORT_DB = 500


def write_states(fleet: Fleet, book: AlarmBook, settings: Settings) -> None:
    in_work = links_in_work(fleet)
    statuses = fleet_status(fleet, book.states(), in_work, settings.alarms)
    health = read_health(settings.data_dir, fleet.clock())
    hearing = health.running and not (health.broker_problem or health.spool_problem)
    time_us = int(fleet.clock()) * US
    rows: list[Row] = []
    counts: Counter[str] = Counter()
    for status in statuses:
        link = status.link
        state = status.state if hearing or status.state in ("outage", *_EXCUSED) else "unwatched"
        fresh = status.age_s is not None and status.age_s <= settings.alarms.silence_s(link.interval_s)
        rows.append(((link.link_id,), time_us, _fields(status, state, fresh=fresh and hearing)))
        counts[state] += 1
    fleet.store.write(LINK_STATE, rows)
    # Ties go by id. By margin, noise would bring every link into the timeline in turn.
    worst = nsmallest(TIMELINE_LINKS, rows, key=lambda row: (-max(float(row[2]["state"]), _CALM), row[0]))
    fleet.store.write(WORST_STATE, [(tags, time_us, {"state": row["state"]}) for tags, _, row in worst])
    totals = {state: float(counts[state]) for state in CODES}
    fleet.store.write(FLEET_STATE, [((instance_name(settings),), time_us, totals)])


def _fields(status: LinkStatus, state: str, *, fresh: bool) -> dict[str, float | str]:
    # An old margin would pass for a present one.
    margin_db = status.margin_db if fresh else None
    lost = state not in _EXCUSED and any(alarm.kind in ("outage", "margin_low") for alarm in status.alarms)
    numbers = {
        "state": CODES[state],
        "margin_db": margin_db,
        "rx_dbm": status.values.get("rx_dbm") if fresh else None,
        "threshold_dbm": threshold_dbm(status.link),
        "age_s": None if status.age_s is None else round(status.age_s),
        "margin_lost": lost,
        "sort_db": _SORT_DB.get(state, _NO_MARGIN_SORT_DB if margin_db is None else margin_db),
    }
    return {
        **{name: round(float(value), 2) for name, value in numbers.items() if value is not None},
        **_place(status.link),
        "name": status.link.title,
        "cause": status.cause or "",
    }


def _place(link: Link) -> dict[str, float]:
    """Two thirds of the way to site B, so that one direction of a hop does not hide the other."""
    both = ((link.lat_a, link.lon_a), (link.lat_b, link.lon_b))
    ends = [(lat, lon) for lat, lon in both if lat is not None and lon is not None]
    if not ends:
        return {}
    (lat_a, lon_a), (lat_b, lon_b) = ends[0], ends[-1]
    return {"lat": round((lat_a + 2 * lat_b) / 3, 5), "lon": round((lon_a + 2 * lon_b) / 3, 5)}
