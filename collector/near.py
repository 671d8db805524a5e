"""Names that are nearly right. Cheap enough for every message, which difflib is not."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from linkdata.readings import RAW, Kind

_PUNCTUATION = re.compile(r"[\W_]+")
_LONGEST = 64
# Shorter names are all one slip from each other: es, ses, uas.
_SHORTEST_FOR_SLIPS = 5
_OTHER_NAMES = {
    "time": "timestamp ts datetime date epoch",
    "rx_dbm": "rx rsl rssi rx_level rx_power rx_dbuv",
    "tx_dbm": "tx tsl tx_level tx_power tx_mw",
    "cn_db": "cn cnr snr snr_db",
    "mer_db": "mer",
    "locked": "lock",
    "temp_c": "temp temperature temperature_c",
    "rain_mm": "rain rain_in rainfall",
    "rain_total_mm": "rain_total",
    "rain_mm_h": "rain_rate rain_rate_mm_h",
    "humidity_pct": "humidity",
    "pressure_hpa": "pressure",
    "wind_m_s": "wind wind_speed",
}


def fold(name: str) -> str:
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKC", name[: _LONGEST + 1]).casefold())


def _slips(folded: str) -> list[str]:
    if not _SHORTEST_FOR_SLIPS <= len(folded) <= _LONGEST:
        return []
    return [folded[:at] + folded[at + 1 :] for at in range(len(folded))]


class Near:
    """Finds a name despite case, width, punctuation, and one letter missing, added, wrong or moved."""

    def __init__(self, names: Iterable[str], other_names: Mapping[str, str] | None = None) -> None:
        folded = {fold(name): name for name in names}
        self._names = {slip: name for key, name in folded.items() for slip in _slips(key)}
        self._exact = {fold(other): name for other, name in (other_names or {}).items()} | folded
        self._names |= folded

    def find(self, name: str) -> str | None:
        key = fold(name)
        found = self._exact.get(key) or self._names.get(key)
        return found or next(filter(None, map(self._names.get, _slips(key))), None)


def _fields(kind: Kind) -> Near:
    names = ["time", *RAW[kind].fields]
    return Near(names, {other: name for name in names for other in _OTHER_NAMES.get(name, "").split()})


_FIELDS = {kind: _fields(kind) for kind in RAW}


@lru_cache(maxsize=4096)
def _near_field(kind: Kind, name: str) -> str | None:
    return _FIELDS[kind].find(name)


def near_field(kind: Kind, name: str) -> str | None:
    """The field, or `time`, that a key probably means."""
    return _near_field(kind, name) if len(name) <= _LONGEST else None
