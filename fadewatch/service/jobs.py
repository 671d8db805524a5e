"""The slow path's schedule. Every job runs at start, and then again and again."""

import logging
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from fadewatch.settings import Settings
from linkdata.errors import FadewatchError, StoreUnavailableError
from linkdata.fleet import Fleet
from linkdata.store import Table
from linkdata.times import US

log = logging.getLogger(__name__)
JOB = Table("job", ("job",), ("duration_s", "ok"), raw=True)
_RETRY_S = 10
# However large the fleet, a job rests this many times as long as it worked.
_REST_FACTOR = 2


class Job(NamedTuple):
    name: str
    every_s: float
    run: Callable[[Fleet], object]


def jobs_for(settings: Settings) -> list[list[Job]]:
    """In lanes: jobs in one lane take turns, so a slow one delays only its own."""
    from analytics.jobs.recent import refresh_recent

    return [[Job("days", 30, refresh_recent)]]


def start_jobs(lanes: list[list[Job]], current: Callable[[], Fleet]) -> None:
    for lane in lanes:
        threading.Thread(target=_run_lane, args=[lane, current], name=lane[0].name, daemon=True).start()


def _run_lane(jobs: list[Job], current: Callable[[], Fleet]) -> None:
    due = dict.fromkeys(jobs, 0.0)
    while True:
        job = min(due, key=lambda job: due[job])
        time.sleep(max(0, due[job] - time.monotonic()))
        wait_s = run_job(job, current())
        due[job] = time.monotonic() + wait_s


def run_job(job: Job, fleet: Fleet) -> float:
    """Run and record it. Returns how long to wait before the next run."""
    began, ok = time.monotonic(), False
    try:
        try:
            job.run(fleet)
            ok = True
        except StoreUnavailableError:
            raise
        except Exception as error:
            log.error(
                "The %s job failed: %s", job.name, error, exc_info=not isinstance(error, FadewatchError)
            )
        took_s = time.monotonic() - began
        fleet.store.write(
            JOB, [((job.name,), int(fleet.clock() * US), {"duration_s": took_s, "ok": float(ok)})]
        )
    except FadewatchError:
        # The fast path has already said that the store is away.
        return min(job.every_s, _RETRY_S)
    return max(job.every_s, _REST_FACTOR * took_s)
