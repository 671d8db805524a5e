"""When sites were dark, from their links' stored seconds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from analytics import sites
from analytics.alarms.rules import alarm_levels_db
from analytics.alarms.settings import AlarmSettings
from analytics.availability.seconds import Seconds
from analytics.availability.spans import Spans
from analytics.causes import Fade
from analytics.jobs.grid import load
from analytics.jobs.minutes import LINK_MINUTE
from analytics.sites import Loss, Sites
from analytics.ten_seconds import RUN_S
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.language import Phrase
from linkdata.listening import listening
from linkdata.times import Period

SecondsOf = Callable[[Sequence[Link]], Iterable[tuple[Link, Seconds]]]
_SETTINGS = AlarmSettings()


class Dark(NamedTuple):
    period: Period
    site: str
    link_ids: tuple[str, ...]
    """Those that failed together."""

    def fade(self) -> Fade:
        count = len(self.link_ids)
        evidence = Phrase(
            f"site {self.site} was dark: {count} links failed together",
            f"{self.site} の局舎障害：{count} 回線が同時に途絶",
        )
        return Fade(*self.period, None, None, "equipment", evidence, None)


def with_darkness(fades: Sequence[Fade], darks: Sequence[Dark]) -> list[Fade]:
    """While its site is dark, a link's levels say nothing of the weather."""
    if not darks:
        return list(fades)
    dark = Spans.of(*(one.period for one in darks))
    parts = (
        fade._replace(start_s=part.start_s, end_s=part.end_s)
        for fade in fades
        for part in Spans.of(Period(*fade[:2])) - dark
    )
    return sorted([*parts, *(one.fade() for one in darks)], key=lambda fade: fade[:2])


class _Known(NamedTuple):
    judged: Spans
    lost: Spans


class DarkSites:
    """Those that were dark in `wanted`. Other links are read only where those at hand were all lost."""

    def __init__(
        self, fleet: Fleet, around: Period, wanted: Period, work: Mapping[str, list[Period]], read: SecondsOf
    ) -> None:
        """`read` gives seconds in `around`."""
        self._fleet, self._work, self._read = fleet, work, read
        self._around = Period(around.start_s, min(around.end_s, int(fleet.clock())))
        self._wanted, self._sites = wanted, Sites.of(fleet.whole.inventory)
        self._known: dict[str, _Known] = {}
        self._found: dict[str, list[tuple[Dark, int]]] = {}

    def know(self, link: Link, seconds: Seconds) -> None:
        judged = seconds.judged & Spans.of(self._around)
        good = judged - seconds.bad - seconds.counted_down
        # An in-band link's silence counts as bad time, and is silence all the same.
        self._known[link.link_id] = _Known(good if link.in_band else judged, ~good)

    def of(self, link: Link) -> list[Dark]:
        own = {site for row in link.rows for site in sites.sites_of(row)} & self._sites.hubs
        return sorted(
            dark
            for site in own
            for dark, weight in self._at(site)
            if site in sites.sites_of(link.at(dark.period.start_s)) and not self._is_excused(dark, weight)
        )

    def _is_excused(self, dark: Dark, weight: int) -> bool:
        """All its far ends were dark, which is why it heard nothing."""
        links = self._fleet.whole.inventory.select(dark.link_ids)
        return weight < sites.BEYOND_DOUBT and all(
            far in self._sites.hubs
            and any(
                its > weight and Spans.of(one.period) & Spans.of(dark.period) for one, its in self._at(far)
            )
            for far in {sites.far_end(dark.site, link) for link in links}
        )

    def _need(self, links: Iterable[Link]) -> None:
        unknown = {link.link_id: link for link in links if link.link_id not in self._known}
        for link, seconds in self._read(list(unknown.values())) if unknown else ():
            self.know(link, seconds)

    def _at(self, site: str) -> list[tuple[Dark, int]]:
        if site not in self._found:
            links = self._sites.links[site]
            if self._all_lost(site):
                self._need(links)
            runs = self._all_lost(site)
            heard = (
                listening(self._fleet.store, [link.link_id for link in links], self._around) if runs else {}
            )
            # What happened while nobody listened is not known.
            seen = Spans.of(*(part for own in heard.values() for part in own))
            seen |= Spans.union(self._known[link_id].judged for link_id in heard)
            self._found[site] = [
                one
                for run in runs
                for one in self._judge(site, run, seen) or self._judge_silences(site, run, seen)
            ]
        return self._found[site]

    def _judge_silences(self, site: str, run: Period, seen: Spans) -> list[tuple[Dark, int]]:
        """Where rain had taken all its links, a cut still shows when its own receivers fall silent."""
        own = (link for link in self._sites.links[site] if link.site_b == site and not link.in_band)
        silent = Spans.of(run) - Spans.union(self._known[link.link_id].judged for link in own)
        later = (part for part in silent.lasting(RUN_S) if part.start_s > run.start_s)
        return [one for part in later for one in self._judge(site, part, seen)]

    def _all_lost(self, site: str) -> list[Period]:
        lost = Spans.of(self._around)
        for link in self._sites.links[site]:
            if known := self._known.get(link.link_id):
                elsewhere = (
                    part for part, row in link.during(self._around) if site not in sites.sites_of(row)
                )
                lost &= known.lost | Spans.of(*elsewhere)
        start_s, end_s = self._wanted
        return [run for run in lost.lasting(RUN_S) if run.start_s < end_s and run.end_s > start_s]

    def _judge(self, site: str, run: Period, seen: Spans) -> list[tuple[Dark, int]]:
        parts = list(seen & Spans.of(run))
        if not parts or parts[0].start_s > run.start_s:
            return []
        losses = [
            one for link in self._sites.links[site] if (one := self._loss(site, link.at(run.start_s), run))
        ]
        together = sites.went_dark(
            site, losses, self._with_fades, lambda own: self._only_here(site, own, run)
        )
        if not together:
            return []
        # It began with the first link to go, unless another was still heard after that.
        first_s = max(min(loss.start_s for loss in together), run.start_s - sites.slack_s(together[0].link))
        parts[0] = Period(int(first_s), parts[0].end_s)
        link_ids, weight = tuple(loss.link.link_id for loss in together), sites.weight(site, together)
        return [(Dark(part, site, link_ids), weight) for part in parts]

    def _loss(self, site: str, link: Link, run: Period) -> Loss | None:
        """None for a link that has no say."""
        at_s, (judged, lost) = run.start_s, self._known[link.link_id]
        in_service = (link.in_service_from or 0) <= at_s < (link.in_service_until or at_s + 1)
        in_work = any(one.start_s <= at_s < one.end_s for one in self._work.get(link.link_id, ()))
        if site not in sites.sites_of(link) or in_work or not in_service:
            return None
        silent = not judged & Spans.of(Period(at_s, at_s + 1))
        starts_s = (~judged if silent else lost).starts_s
        start_s = int(starts_s[starts_s.searchsorted(at_s, "right") - 1])
        return Loss(link, start_s, silent) if start_s > self._around.start_s else None

    def _only_here(self, site: str, together: Sequence[Loss], run: Period) -> bool:
        cut_s = int(min(loss.start_s for loss in together))
        if run.end_s < min(
            one.start_s - one.link.interval_s + _SETTINGS.silence_s(one.link.interval_s) for one in together
        ):
            return False

        def fell_silent(link: Link) -> bool | None:
            judged, slack_s = self._known[link.link_id].judged, int(sites.slack_s(link))
            if not judged & Spans.of(Period(cut_s - slack_s, cut_s)):
                return None
            after_s = max(min(cut_s + slack_s, run.end_s - 1), cut_s)
            if judged & Spans.of(Period(after_s, after_s + 1)):
                return False
            silent_s = int(judged.ends_s[judged.ends_s.searchsorted(after_s, "right") - 1])
            return None if link.in_band and self._with_fades([Loss(link, silent_s, True)])[0].faded else True

        near, afar = self._sites.witnesses(site)
        self._need([*near, *afar])
        return sites.only_here([*map(fell_silent, near)], [*map(fell_silent, afar)])

    def _with_fades(self, together: Sequence[Loss]) -> list[Loss]:
        back_s = 3 * max(60, *(loss.link.interval_s for loss in together))
        starts_s = [int(loss.start_s) for loss in together]
        period = Period((min(starts_s) - back_s) // 60 * 60, max(starts_s) // 60 * 60 + 60)
        ids, names = [loss.link.link_id for loss in together], ("margin_db", "attenuation_db")
        minutes, found = load(self._fleet.store, LINK_MINUTE, names, period, ids), []
        for at, loss in enumerate(together):
            # The minute in which it lost its signal shows that, and not what came before.
            stop = (starts_s[at] - period.start_s + 59 * loss.silent) // 60
            margins_db, lost_db = (minutes[name][at, :stop] for name in names)
            if len(known := np.flatnonzero(~np.isnan(margins_db))):
                last_db = float(margins_db[known[-1]])
                earlier_db = float(margins_db[known[-2]]) if len(known) > 1 else None
                clear_db = last_db + float(lost_db[known[-1]])
                warn_db, _ = alarm_levels_db(loss.link, clear_db if clear_db == clear_db else None)
                loss = loss._replace(faded=sites.fade_explains(earlier_db, last_db, warn_db))
            found.append(loss)
        return found
