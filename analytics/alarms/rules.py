"""The rules that run on every reading. They go by the readings' own times, never by the clock."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from analytics.alarms.alarm import Alarm, Event, Severity
from analytics.alarms.settings import AlarmSettings
from analytics.margin import HOLD_INTERVALS, RUN_S, Limits
from linkdata.inventory import Link
from linkdata.language import Phrase

WARN_MARGIN_DB = 10.0
MAJOR_MARGIN_DB = 3.0
WATCHED = ("rx_dbm", "tx_dbm", "cn_db", "ber", "locked")


@dataclass(slots=True)
class LinkState:
    held: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The newest time and value of each watched field."""
    seen_s: float = 0
    margin_db: float | None = None
    bad: bool | None = None
    """None until something that can be judged has come."""
    run_start_s: float = 0
    run_breaks_s: float = 0
    """A reading after this follows a gap, and starts a new run."""
    recovered_s: float | None = None
    open: dict[str, Alarm] = field(default_factory=dict)


class LinkRules:
    def __init__(self, link: Link, settings: AlarmSettings) -> None:
        self.link, self._settings = link, settings
        self._limits = Limits.of(link)
        self._interval_s = {name: link.interval_of(name) for name in WATCHED}
        self.warn_db = WARN_MARGIN_DB if link.warn_margin_db is None else link.warn_margin_db
        self.major_db = MAJOR_MARGIN_DB if link.major_margin_db is None else link.major_margin_db

    def step(self, state: LinkState, time_s: float, fields: Mapping[str, Any], events: list[Event]) -> None:
        """Take one reading into `state`. A repeated or overtaken one changes nothing."""
        held, news = state.held, False
        for name, value in fields.items():
            if name in self._interval_s and ((old := held.get(name)) is None or old[0] <= time_s):
                held[name] = (time_s, value)
                news = news or old != held[name]
        if not news:
            return
        state.seen_s = time_s = max(state.seen_s, time_s)
        fresh = {
            name: value
            for name, (at_s, value) in held.items()
            if time_s - at_s <= HOLD_INTERVALS * self._interval_s[name]
        }
        state.margin_db = self._limits.margin_db(fresh.get("rx_dbm"), fresh.get("cn_db"), fresh.get("tx_dbm"))
        if state.margin_db is not None:
            self._margin_low(state, state.margin_db, events)
        self._outage(state, fresh, events)

    def _margin_low(self, state: LinkState, margin_db: float, events: list[Event]) -> None:
        alarm = state.open.get("margin_low")
        if margin_db < self.warn_db:
            major = margin_db < self.major_db
            if alarm is None or (major and alarm.severity != "major"):
                level_db = self.major_db if major else self.warn_db
                summary = Phrase(
                    f"Margin is {margin_db:.1f} dB, under {level_db:g} dB.",
                    f"マージンが {margin_db:.1f} dB に低下しました（基準 {level_db:g} dB）。",
                )
                self._set(state, "margin_low", "major" if major else "warning", state.seen_s, summary, events)
        if alarm is None or margin_db < self.warn_db + self._settings.hysteresis_db:
            state.recovered_s = None
        else:
            state.recovered_s = state.recovered_s or state.seen_s
            if state.seen_s - state.recovered_s >= self._settings.clear_hold_s:
                _clear(state, "margin_low", state.seen_s, events)

    def _outage(self, state: LinkState, fresh: dict[str, float], events: list[Event]) -> None:
        failing, judged = [], []
        for name, (least, greatest) in self._limits.passing.items():
            if name in fresh:
                judged.append(name)
                if not least <= fresh[name] <= greatest:
                    failing.append(name)
        if not judged:
            return
        bad = bool(failing)
        if bad != state.bad or state.seen_s > state.run_breaks_s:
            state.bad, state.run_start_s = bad, state.seen_s
        state.run_breaks_s = max(state.held[n][0] + HOLD_INTERVALS * self._interval_s[n] for n in judged)
        if bad == ("outage" in state.open):
            return
        # A reading stands until the next is due, so one that holds for ten seconds decides at once.
        due_s = [int(state.held[name][0]) + self._interval_s[name] for name in failing or judged]
        if max(due_s) - int(state.run_start_s) >= RUN_S:
            if bad:
                summary = self._why_down(failing[-1], fresh[failing[-1]])
                self._set(state, "outage", "critical", state.run_start_s, summary, events)
            else:
                _clear(state, "outage", state.run_start_s, events)

    def _why_down(self, name: str, value: float) -> Phrase:
        least, greatest = self._limits.passing[name]
        why = {
            "locked": ("the receiver has lost lock", "受信機の同期が外れています"),
            "ber": (f"BER {value:.1e} is over {greatest:.0e}", f"BER {value:.1e}（限界 {greatest:.0e}）"),
            "cn_db": (f"C/N {value:.1f} dB is under {least:.1f}", f"C/N {value:.1f} dB（所要 {least:.1f}）"),
            "rx_dbm": (
                f"level {value:.1f} dBm is under {least:.1f}",
                f"受信レベル {value:.1f} dBm（限界 {least:.1f}）",
            ),
        }[name]
        return Phrase(f"The link is down: {why[0]}.", f"回線断: {why[1]}。")

    def _set(
        self,
        state: LinkState,
        kind: str,
        severity: Severity,
        at_s: float,
        summary: Phrase,
        events: list[Event],
    ) -> None:
        if alarm := state.open.get(kind):
            alarm.severity, alarm.summary = severity, summary
            events.append(Event("changed", alarm))
        else:
            alarm = Alarm(
                link_id=self.link.link_id, kind=kind, severity=severity, raised_s=at_s, summary=summary
            )
            state.open[kind] = alarm
            events.append(Event("raised", alarm))


def _clear(state: LinkState, kind: str, at_s: float, events: list[Event]) -> None:
    alarm = state.open.pop(kind)
    alarm.cleared_s = at_s
    events.append(Event("cleared", alarm))
