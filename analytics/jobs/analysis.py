"""The second half of the work: attenuation and causes, from the minutes of links, companions and gauges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analytics.causes.fades import Finding
from analytics.causes.find import CONTEXT_S, find
from analytics.causes.scene import Scene
from analytics.fading.attenuation import COLUMNS, attenuation_of
from analytics.fading.paths import same_hop
from analytics.jobs.gauges import GAUGE_MINUTE, refresh_gauges
from analytics.jobs.grid import Series, cells, held, load, rounded, unknown
from analytics.jobs.inputs import HOLD_S, LEAD_S, Inputs
from analytics.jobs.levels import Levels
from analytics.jobs.minutes import ANALYSED, LEVELS
from analytics.radio.ranges import Floats
from linkdata.fleet import Fleet
from linkdata.inventory import Link
from linkdata.times import DAY_S, Period

_AIR = ("temp_c", "humidity_pct")
_WEATHER = ("rain_mm_h", "hourly_mm_h", "wind_m_s", *_AIR)


class Analysis:
    """Some links over a span of whole minutes. No link's results depend on which others are asked for.

    Call `refresh_weather` first, and after `inputs` was read.
    """

    def __init__(self, fleet: Fleet, inputs: Inputs, links: Sequence[Link], span: Period) -> None:
        self.levels = Levels(fleet, inputs, links, span)
        self._network, window = inputs.network, self.levels.window
        gauges = self._network.gauges_of(self.levels.involved)
        self._no_weather = unknown(GAUGE_MINUTE, _WEATHER, window)
        self._weather = {gauge.gauge_id: unknown(GAUGE_MINUTE, _WEATHER, window) for gauge in gauges}
        recent = self.levels.recent
        load(fleet.store, GAUGE_MINUTE, _AIR, Period(window.start_s, recent.start_s), self._weather, window)
        load(fleet.store, GAUGE_MINUTE, _WEATHER, recent, self._weather, window)

        index = pd.date_range(
            pd.Timestamp(window.start_s, unit="s", tz="UTC"), periods=window.duration_s // 60, freq="min"
        )
        self._paths = {link.link_id: self._path(link) for link in self.levels.involved}
        frames = {link_id: pd.DataFrame(path, index, copy=False) for link_id, path in self._paths.items()}
        self._attenuation = attenuation_of(frames, self._network.companions, fleet.inventory)

    def of(self, link: Link, days: Sequence[Period]) -> tuple[Series, dict[Period, list[Finding]]]:
        """The link's fields of `link_minute` over the window, and the fades of each of `days`."""
        window, path, weather = self.levels.window, self._paths[link.link_id], self._weather_at(link)
        minutes = self.levels.minutes[link.link_id] | {"loss_db": path["loss_db"]}
        minutes |= zip(COLUMNS, self._attenuation(link).to_numpy(float).T, strict=True)
        minutes["baseline_dbm"] = path["tx_mean_dbm"] - minutes["baseline_db"]
        minutes["gauge_mm_h"] = weather["rain_mm_h"]
        silent = np.logical_and.reduce([np.isnan(minutes[name]) for name in LEVELS])
        for name in ANALYSED:
            minutes[name] = np.where(silent, np.nan, rounded(name, minutes[name]))

        bad = np.zeros(len(silent), bool)
        for run in self.levels.bad(link):
            bad[cells(window, run.widened(0, 59))] = True
        links = self._network.inventory.links
        others = [links[other] for other in self._network.companions.get(link.link_id, ())]
        opposite = links.get(self._network.opposites.get(link.link_id, ""))
        minutes["cause"] = np.full(len(silent), "", object)
        findings = {}
        for day in days:
            # Each day is judged on the same stretch of time, however many are computed with it.
            seen = cells(window, day.widened(CONTEXT_S, 0))
            scene = Scene(
                link,
                day.start_s - CONTEXT_S,
                {name: values[seen] for name, values in minutes.items()},
                bad[seen],
                {name: values[seen] for name, values in weather.items()},
                (opposite, self._loss_db(opposite)[seen]) if opposite else None,
                [self._loss_db(other)[seen] for other in others if not same_hop(link, other)],
            )
            findings[day], minutes["cause"][cells(window, day)] = find(scene)
        return minutes, findings

    def _loss_db(self, link: Link) -> Floats:
        return self._paths[link.link_id]["loss_db"]

    def _weather_at(self, link: Link) -> Series:
        return self._weather.get(link.gauge_id or "", self._no_weather)

    def _path(self, link: Link) -> Series:
        minutes, weather = self.levels.minutes[link.link_id], self._weather_at(link)
        tx_dbm, temp_c = (held(minutes[name], HOLD_S // 60) for name in ("tx_mean_dbm", "temp_c"))
        tx_dbm = np.where(np.isnan(tx_dbm), link.tx_dbm or 0.0, tx_dbm)
        return {
            "rx_mean_dbm": minutes["rx_mean_dbm"],
            "tx_mean_dbm": tx_dbm,
            "loss_db": rounded("loss_db", tx_dbm - minutes["rx_mean_dbm"]),
            "temp_c": np.where(np.isnan(temp_c), weather["temp_c"], temp_c),
            "humidity_pct": weather["humidity_pct"],
        }


def refresh_weather(fleet: Fleet, inputs: Inputs, links: Sequence[Link], span: Period) -> None:
    """Bring up to date the gauges that an analysis of `links` reads."""
    gauges = inputs.network.gauges_of(inputs.network.with_companions(links))
    refresh_gauges(fleet, gauges, span.widened(LEAD_S, 0))


def findings_in(fleet: Fleet, link: Link, period: Period) -> list[Finding]:
    """The fades in and before the last day of `period`, judged on nothing later than its last minute."""
    end_s = -(-period.end_s // 60) * 60
    span = Period(max(period.start_s // 60 * 60 - CONTEXT_S, end_s - DAY_S), end_s)
    inputs = Inputs(fleet, [link], span)
    refresh_weather(fleet, inputs, [link], span)
    return Analysis(fleet, inputs, [link], span).of(link, [span])[1][span]
