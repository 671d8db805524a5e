"""`margin_erosion`: clear-sky loss against a reference that does not follow it."""

from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from statistics import median
from typing import NamedTuple

import pandas as pd
from pydantic import BaseModel

from analytics.alarms.alarm import Change
from analytics.design import expected_availability
from linkdata.inventory import Link
from linkdata.language import Phrase
from linkdata.times import US

FIELDS = ("loss_db", "rx_mean_dbm", "margin_db", "gauge_mm_h", "at_floor")
HOUR_S = 3600
# Longer than most dew and steady rain, and short enough to tell within a shift.
WINDOW_HOURS = 8
# The reference needs a whole daily cycle, and is refined over three.
_LEARN_HOURS, _REFINE_HOURS = 24, 72
# A level in whole dB wavers by one step. Rain and multipath do more.
_CALM_DB = 1.5
_UNCHANGED_DB = 1.0


class Hour(NamedTuple):
    """Medians of a dry, calm hour."""

    start_s: int
    loss_db: float
    margin_db: float | None


def dry_hours(link: Link, minutes: pd.DataFrame) -> Iterator[Hour]:
    """From one link's rows of `link_minute`.

    Their `wet` is not used, since to a baseline with a short memory a new loss looks like rain.
    """
    # A commissioned level without its transmit power can be compared only with the level itself.
    by_level = link.nominal_rx_dbm is not None and link.tx_dbm is None
    hour = minutes["time_us"] // (HOUR_S * US)
    loss = (-minutes["rx_mean_dbm"] if by_level else minutes["loss_db"]).groupby(hour)
    rained = (minutes["gauge_mm_h"] > 0).groupby(hour).any()
    margin_db = minutes["margin_db"].groupby(hour).median()
    usable = ~rained & (loss.quantile(0.75) - loss.quantile(0.25) <= _CALM_DB) & ~(margin_db < 0)
    usable &= ~(minutes["at_floor"].groupby(hour).mean() > 0.5)
    usable &= loss.count() >= min(30, HOUR_S // 2 // link.interval_s)
    columns = (usable.index[usable], loss.median()[usable], margin_db[usable])
    for number, loss_db, margin in zip(*(column.tolist() for column in columns), strict=True):
        yield Hour(number * HOUR_S, round(loss_db, 2), None if margin != margin else round(margin, 2))


class Erosion(BaseModel):
    """One link's state."""

    design: str = ""
    first_s: int = 0
    """Where its history began when it was first read."""
    done_s: int = 0
    learnt: list[float] = []
    learnt_s: int | None = None
    """When `learnt` became a reference."""
    accepted_s: float = 0
    recent: list[Hour] = []
    since_s: int | None = None
    raised_s: int | None = None

    def step(self, link: Link, hours: Iterable[Hour], limit_db: float, zone: tzinfo) -> list[Change]:
        changes = []
        for hour in hours:
            self.recent = [*self.recent[1 - WINDOW_HOURS :], hour]
            reference_db, end_s = self.reference_db(link), hour.start_s + HOUR_S
            steady = reference_db is None or abs(hour.loss_db - reference_db) < limit_db / 2
            if steady and len(self.learnt) < _REFINE_HOURS and hour.start_s >= self.accepted_s:
                self.learnt.append(hour.loss_db)
                if self.learnt_s is None and len(self.learnt) >= _LEARN_HOURS:
                    self.learnt_s = end_s
            if reference_db is None:
                continue
            if hour.loss_db - reference_db >= _UNCHANGED_DB:
                self.since_s = self.since_s or hour.start_s
            elif self.raised_s is None:
                self.since_s = None
            losses_db = [one.loss_db for one in self.recent]
            if self.raised_s is not None and median(losses_db) - reference_db < limit_db / 2:
                self.raised_s = self.since_s = None
                changes.append(Change(link.link_id, "margin_erosion", end_s))
            elif self.raised_s is None and len(losses_db) == WINDOW_HOURS:
                # Weather only adds loss, so the window's floor tells; it is compared with the usual floor.
                usual_db = reference_db - self._usual_dip_db()
                if min(_floor_db(losses_db) - usual_db, median(losses_db) - reference_db) >= limit_db:
                    self.raised_s = end_s
                    changes.append(self.alarm(link, zone))
        return changes

    def accept(self, at_s: float) -> None:
        """A loss that is known is the new reference at once. Otherwise the level is learnt anew."""
        known = self.raised_s is not None
        self.learnt = [median(hour.loss_db for hour in self.recent)] * WINDOW_HOURS if known else []
        self.learnt_s, self.accepted_s = int(at_s) if known else None, at_s
        self.recent, self.since_s, self.raised_s = self.recent if known else [], None, None

    def reference_db(self, link: Link) -> float | None:
        if link.nominal_rx_dbm is not None and not self.accepted_s:
            return (link.tx_dbm or 0) - link.nominal_rx_dbm
        return None if self.learnt_s is None else median(self.learnt)

    def margins_db(self, link: Link) -> tuple[float, float] | None:
        """The clear-sky margin at the reference, and now."""
        margins = [hour.margin_db for hour in self.recent if hour.margin_db is not None]
        if not margins or self.reference_db(link) is None:
            return None
        return median(margins) + self._lost_db(link), median(margins)

    def alarm(self, link: Link, zone: tzinfo) -> Change:
        """The open alarm, with today's figures."""
        assert self.raised_s is not None
        lost_db, since = self._lost_db(link), datetime.fromtimestamp(self.since_s or self.raised_s, zone)
        en = f"{lost_db:.1f} dB lost since {since.day} {since:%B}"
        ja = f"{since.month}月{since.day}日以降、晴天時のマージンが {lost_db:.1f} dB 低下しています"
        missed = False
        if margins := self.margins_db(link):
            before, after = (expected_availability(link, margin_db) for margin_db in margins)
            if before and after:
                missed, target = (
                    after.pct < link.target_pct and after.beyond != "under",
                    f"{link.target_pct:.10g} %",
                )
                same = before.text == after.text
                en += f"; expected availability {'still' if same else before.text.en + ' to'} {after.text.en}"
                ja += f"。予測稼働率は {'引き続き' if same else before.text.ja + ' から'} {after.text.ja}"
                en += f", under the {target} target" if missed else ""
                ja += f" となり、目標の {target} を下回ります" if missed else " です"
            else:
                en += f"; clear-sky margin {margins[0]:.1f} dB to {margins[1]:.1f} dB"
                ja += f"（{margins[0]:.1f} dB から {margins[1]:.1f} dB）"
        basis = Phrase("learnt", "学習した")
        if self.accepted_s:
            basis = Phrase("accepted", "承認された")
        elif link.nominal_rx_dbm is not None:
            basis = Phrase("commissioned", "開通時の")
        evidence = Phrase(
            f"In the last {WINDOW_HOURS} dry, steady hours "
            f"the level was {lost_db:.1f} dB under the {basis.en} one.",
            f"降雨がなく安定した直近 {WINDOW_HOURS} 時間のレベルが、"
            f"{basis.ja}基準を {lost_db:.1f} dB 下回りました。",
        )
        summary = Phrase(f"{en}.", f"{ja}。")
        return Change(
            link.link_id,
            "margin_erosion",
            self.raised_s,
            "major" if missed else "minor",
            summary,
            evidence=evidence,
        )

    def _lost_db(self, link: Link) -> float:
        return median(hour.loss_db for hour in self.recent) - (self.reference_db(link) or 0)

    def _usual_dip_db(self) -> float:
        starts = range(len(self.learnt) - WINDOW_HOURS + 1)
        floors_db = [_floor_db(self.learnt[start : start + WINDOW_HOURS]) for start in starts]
        return max(0, median(self.learnt) - median(floors_db)) if floors_db else 0


def _floor_db(losses_db: list[float]) -> float:
    return sorted(losses_db)[1]
