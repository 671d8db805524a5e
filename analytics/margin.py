"""Margin and failure for one reading. Plain Python, since every message passes through here.

`analytics.samples` does the same over arrays, and a property test holds the two together.
"""

from dataclasses import dataclass
from typing import Self

from analytics.radio.noise import threshold_dbm, without_chain_db
from linkdata.inventory import Link

CHAIN_GUARD_DB = 1.0
"""A C/N this near the chain's own says nothing about the path."""
HOLD_INTERVALS = 1.5
RUN_S = 10
"""G.826: this many bad or good seconds in a row begin or end unavailable time."""


@dataclass(frozen=True, slots=True)
class Limits:
    """Where a link fails, worked out once from its row."""

    threshold_dbm: float | None
    required_cn_db: float | None
    required_path_cn_db: float | None
    chain_cn_db: float | None
    max_tx_dbm: float | None
    passing: dict[str, tuple[float, float]]
    """For each field that can be judged, the least and greatest value that is not a failure."""

    @classmethod
    def of(cls, link: Link) -> Self:
        threshold, required = threshold_dbm(link), link.required_cn_db
        passing = {"locked": (1.0, 1.0), "ber": (0.0, link.ber_limit)}
        if threshold is not None:
            passing["rx_dbm"] = (threshold, float("inf"))
        if required is not None:
            passing["cn_db"] = (required, float("inf"))
        required_path = None if required is None else without_chain_db(required, link.chain_cn_db)
        return cls(threshold, required, required_path, link.chain_cn_db, link.max_tx_dbm, passing)

    def margin_db(self, rx_dbm: float | None, cn_db: float | None, tx_dbm: float | None) -> float | None:
        """How many more dB of fade the link can take, or None if nothing tells."""
        margin = None if rx_dbm is None or self.threshold_dbm is None else rx_dbm - self.threshold_dbm
        if cn_db is not None and self.required_path_cn_db is not None:
            chain = self.chain_cn_db
            if chain is None or cn_db < chain - CHAIN_GUARD_DB:
                path_cn_db = cn_db if chain is None else without_chain_db(cn_db, chain)
                if margin is None or path_cn_db - self.required_path_cn_db < margin:
                    margin = path_cn_db - self.required_path_cn_db
        if margin is not None and margin >= 0 and tx_dbm is not None and self.max_tx_dbm is not None:
            margin += max(self.max_tx_dbm - tx_dbm, 0)
        return margin
