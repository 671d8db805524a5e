"""The daily fit of every link, kept in the store for Grafana and the console.

Nothing in a store can be deleted, and rows at one time merge. So each fit has a time of its own and always
writes `MOST_POINTS` rows of points: the newest that many rows are that fit, and no other.
"""

import hashlib
import logging
from collections.abc import Sequence

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json

from analytics.fit.result import MOST_POINTS, RATES_MM_H, RainFit
from analytics.fit.stored import fit_links
from analytics.jobs.grid import batches
from linkdata.changes import Marks
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.store import Table
from linkdata.times import DAY_S, US, Period, local_days

log = logging.getLogger(__name__)
WINDOW_DAYS = 60
_METHOD = 1
_LINKS_AT_ONCE = 50
_KEPT_S = 7 * DAY_S
_SETTLED_S = DAY_S // 2
_JSON = TypeAdapter(RainFit)

# A curve's name, and the fields of its two axes.
_RAIN_CURVES = {
    "fit": ("rain_mm_h", "fit_db"),
    "fit-low": ("rain_mm_h", "fit_low_db"),
    "fit-high": ("rain_mm_h", "fit_high_db"),
    "itu-p838": ("rain_mm_h", "itu_p838_db"),
    "shinsa": ("rain_mm_h", "shinsa_db"),
    "simultaneous": ("measured_rain_mm_h", "measured_db"),
    "equal-probability": ("ranked_rain_mm_h", "ranked_db"),
}
_EXCEEDANCE_CURVES = {
    "measured": "exceeded_db",
    "at-least": "exceeded_at_least_db",
    "itu-p530": "exceeded_itu_p530_db",
    "shinsa": "exceeded_shinsa_db",
    "shinsa-season": "exceeded_shinsa_season_db",
}
_RAIN_FIELDS = tuple(dict.fromkeys(name for names in _RAIN_CURVES.values() for name in names))

RAIN_FIT = Table(
    "rain_fit",
    ("link_id",),
    (
        *("fitted", "k", "alpha", "wet_antenna_db", "events", "rain_mm", "heaviest_mm_h", "held_out_rmse_db"),
        *(f"at_{rate}_db" for rate in RATES_MM_H),
        *(f"{kind}_{name}_db" for kind in ("rmse", "ranked_rmse") for name in ("fit", "itu_p838", "shinsa")),
        *(f"p311_{name}" for name in ("itu_p530", "shinsa", "shinsa_season")),
    ),
    ("follows", "sentence", "sentence_ja", "inputs", "detail"),
)
RAIN_FIT_POINT = Table(
    "rain_fit_point", ("link_id",), ("point", *_RAIN_FIELDS, "time_pct", *_EXCEEDANCE_CURVES.values())
)


def refit_fleet(fleet: Fleet) -> None:
    """Fit the last `WINDOW_DAYS` once a local day, and again after an edit or an import of history."""
    now_s = int(fleet.clock())
    today = next(local_days(Period(now_s, now_s + 1), fleet.zone))
    window = Period(today.start_s - WINDOW_DAYS * DAY_S, now_s)
    for group in batches(fleet.inventory.select(), _LINKS_AT_ONCE):
        inputs = _inputs(fleet.whole, group, Period(window.start_s, today.start_s - _SETTLED_S))
        last = fleet.store.latest(RAIN_FIT, "inputs", today.widened(0, DAY_S), list(inputs))
        due = [link for link in group if last.get(link.link_id, (0, ""))[1] != inputs[link.link_id]]
        for fit in fit_links(fleet, due, window) if due else ():
            link_id = fit.link.link_id
            _store(fleet, fit, max((now_s - 1) * US, last.get(link_id, (0, ""))[0] + US), inputs[link_id])


def stored_fit(fleet: Fleet, link: Link) -> RainFit | None:
    """The service's newest fit of a link, if it made one in the last week."""
    now_s = int(fleet.clock())
    found = fleet.store.latest(RAIN_FIT, "detail", Period(now_s - _KEPT_S, now_s + DAY_S), [link.link_id])
    if link.link_id not in found:
        return None
    try:
        return _JSON.validate_python(from_json(str(found[link.link_id][1])) | {"link": link})
    except ValidationError:
        log.info("The stored fit of %s is from another version, and will be made again.", link.link_id)
        return None


def _inputs(fleet: Fleet, links: Sequence[Link], settled: Period) -> dict[str, str]:
    """By link, a hash that changes with the day, its row, its gauge's, and any late readings."""
    gauges = {one.gauge_id: one for link in links if (one := fleet.inventory.gauges.get(link.gauge_id or ""))}
    link_marks = Marks(fleet.store, "link", settled, [link.link_id for link in links])
    gauge_marks = Marks(fleet.store, "gauge", settled, list(gauges))
    inputs = {}
    for link in links:
        parts = [_METHOD, settled, link.model_dump_json(), link_marks.token(link.link_id, settled)]
        if gauge := gauges.get(link.gauge_id or ""):
            parts += [gauge.model_dump_json(), gauge_marks.token(gauge.gauge_id, settled)]
        inputs[link.link_id] = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
    return inputs


def _store(fleet: Fleet, fit: RainFit, time_us: int, inputs: str) -> None:
    tags = (fit.link.link_id,)
    # A millisecond apart, which Grafana can tell, and the first newest, so that they are read in order.
    rows = [(tags, time_us + (MOST_POINTS - at) * 1000, row) for at, row in enumerate(_point_rows(fit))]
    fleet.store.write(RAIN_FIT_POINT, rows)
    fleet.store.write(RAIN_FIT, [(tags, time_us, _summary(fit) | {"inputs": inputs})])


def _point_rows(fit: RainFit) -> list[dict[str, float]]:
    rows = [{"point": float(at)} for at in range(MOST_POINTS)]
    for name, curve in fit.curves.items():
        for row, *point in zip(rows, *curve, strict=False):
            row.update(zip(_RAIN_CURVES[name], point, strict=True))
    shares_pct = sorted({pct for curve in fit.exceedance.curves.values() for pct in curve.x})
    for name, curve in fit.exceedance.curves.items():
        for pct, attenuation_db in zip(*curve, strict=True):
            rows[shares_pct.index(pct)] |= {"time_pct": pct, _EXCEEDANCE_CURVES[name]: attenuation_db}
    return rows


def _summary(fit: RainFit) -> dict[str, float | str]:
    numbers = {name: getattr(fit, name) for name in ("k", "alpha", "wet_antenna_db", "held_out_rmse_db")}
    numbers |= {name: getattr(fit.sample, name, None) for name in ("events", "rain_mm", "heaviest_mm_h")}
    numbers |= {f"at_{rate}_db": db for rate, db in fit.attenuation_db_at.items()}
    numbers |= {f"rmse_{name}_db": db for name, db in fit.rmse_db.items()}
    numbers |= {f"ranked_rmse_{name}_db": db for name, db in fit.equal_probability_rmse_db.items()}
    numbers |= {f"p311_{name}": error.rms for name, error in fit.exceedance.errors.items()}
    return {
        **{name.replace("-", "_"): float(value) for name, value in numbers.items() if value is not None},
        "fitted": float(fit.refused is None),
        "follows": fit.follows or "none",
        "sentence": fit.sentence.en,
        "sentence_ja": fit.sentence.ja,
        "detail": _JSON.dump_json(fit, exclude={"link"}).decode(),
    }
