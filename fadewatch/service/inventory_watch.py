"""Follows edits to the inventory's files."""

import logging
from dataclasses import replace

from fadewatch.settings import Settings
from linkdata.errors import UsageError
from linkdata.fleet import Fleet

log = logging.getLogger(__name__)


class InventoryWatch:
    def __init__(self, settings: Settings, fleet: Fleet, *, quiet: bool = False) -> None:
        self.fleet = fleet.part(settings.shard)
        """With only the devices of our shard."""
        self._settings, self._quiet = settings, quiet
        self._loaded = self._seen = self._stamps()

    def poll(self) -> bool:
        """Load an edit once it has stood still between two polls, and say so. A bad edit changes nothing."""
        before, self._seen = self._seen, self._stamps()
        if self._seen != before or self._seen == self._loaded:
            return False
        self._loaded = self._seen
        try:
            edited = replace(self.fleet.whole, inventory=self._settings.inventory())
        except UsageError as error:
            if not self._quiet:
                log.error("The inventory's edit is refused, and the old one stays in use:\n%s", error)
            return False
        self.fleet = edited.part(self._settings.shard)
        if not self._quiet:
            log.info("Reloaded the inventory: %d links.", len(self.fleet.inventory.links))
        return True

    def _stamps(self) -> list[tuple[int, int]]:
        try:
            stats = [path.stat() for path in (self._settings.links, self._settings.gauges) if path]
        except OSError:
            return []
        return [(stat.st_mtime_ns, stat.st_size) for stat in stats]
