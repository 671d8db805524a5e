"""What every job, report and page works from."""

from dataclasses import dataclass
from datetime import tzinfo

from linkdata.inventory import Inventory
from linkdata.store import Store
from linkdata.times import Clock


@dataclass(frozen=True)
class Fleet:
    store: Store
    inventory: Inventory
    zone: tzinfo
    clock: Clock
