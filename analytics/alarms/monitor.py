"""Runs the rules on live readings and keeps the book."""

from collections.abc import Iterable

from analytics.alarms.alarm import Event
from analytics.alarms.book import AlarmBook
from analytics.alarms.rules import LinkRules, LinkState
from analytics.alarms.settings import AlarmSettings
from linkdata.inventory import Inventory
from linkdata.readings import Reading
from linkdata.times import US, Clock

_SAVE_S = 2.0


class Monitor:
    def __init__(self, inventory: Inventory, settings: AlarmSettings, book: AlarmBook, clock: Clock) -> None:
        self._settings, self._book, self._clock = settings, book, clock
        self._states = book.states()
        self._events: list[Event] = []
        self._unsaved: dict[str, LinkState] = {}
        self._saved_s = 0.0
        self.use(inventory)

    def use(self, inventory: Inventory) -> None:
        self._rules = {link_id: LinkRules(link, self._settings) for link_id, link in inventory.links.items()}
        for link_id in self._rules:
            self._states.setdefault(link_id, LinkState())

    def observe(self, readings: Iterable[Reading]) -> None:
        for kind, link_id, time_us, fields in readings:
            if kind == "link" and (rules := self._rules.get(link_id)):
                state = self._unsaved[link_id] = self._states[link_id]
                rules.step(state, time_us / US, fields, self._events)

    def commit(self, *, everything: bool = False) -> None:
        """Record any events. Without them, the state is saved only every few seconds."""
        due = everything or abs(self._clock() - self._saved_s) >= _SAVE_S
        if self._events or (due and self._unsaved):
            self._book.record([event.alarm for event in self._events], self._unsaved)
            self._events, self._unsaved, self._saved_s = [], {}, self._clock()
