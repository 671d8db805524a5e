"""When a site has gone dark. The alarms and the report gather the facts, and both decide here."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from analytics.margin import HOLD_INTERVALS
from linkdata.inventory import Inventory, Link

_LEAST_HOPS = 2
_TOGETHER_S = 30
"""Power supplies do not all run down in the same second."""
_LONGEST_FADE_S = 6 * 3600
_SAMPLED_LINKS = 12
BEYOND_DOUBT = 1000


class Loss(NamedTuple):
    """A link that has lost its signal or fallen silent."""

    link: Link
    start_s: float
    """When its first reading that failed was due; for one that is silent, the first that is missing."""
    silent: bool
    faded: bool = False


class Sites:
    """The named ends of the fixed links."""

    _latest: "tuple[Inventory, Sites] | None" = None

    def __init__(self, inventory: Inventory) -> None:
        links: defaultdict[str, list[Link]] = defaultdict(list)
        for link in inventory.links.values():
            for site in dict.fromkeys(site for row in link.rows for site in sites_of(row)):
                links[site].append(link)
        self.links = dict(links)
        self.hubs = {
            site
            for site, own in links.items()
            if hops(site, (row for link in own for row in link.rows)) >= _LEAST_HOPS
        }
        """Those that can be seen to go dark. With one hop, nothing tells which end has failed."""
        fixed = [link for link in inventory.links.values() if not link.portable]
        self._sample = fixed[:: max(1, len(fixed) // (2 * _SAMPLED_LINKS))]

    @classmethod
    def of(cls, inventory: Inventory) -> "Sites":
        latest = cls._latest
        if latest is None or latest[0] is not inventory:
            latest = cls._latest = inventory, cls(inventory)
        return latest[1]

    def witnesses(self, site: str) -> tuple[list[Link], list[Link]]:
        """The other links of its far ends, and a few from all over the fleet."""
        far = dict.fromkeys(far_end(site, link) for link in self.links[site])
        near = {link.link_id: link for end in far for link in self.links.get(end, ())}.values()
        return (
            [link for link in near if site not in sites_of(link)][: 2 * _SAMPLED_LINKS],
            [link for link in self._sample if site not in sites_of(link)][:_SAMPLED_LINKS],
        )


def sites_of(link: Link) -> tuple[str, ...]:
    return () if link.portable else tuple(dict.fromkeys(filter(None, (link.site_a, link.site_b))))


def far_end(site: str, link: Link) -> str:
    return (link.site_b if link.site_a == site else link.site_a) or ""


def hops(site: str, links: Iterable[Link]) -> int:
    return len({far_end(site, link) for link in links if site in sites_of(link)})


def fade_explains(earlier_db: float | None, last_db: float | None, warn_db: float) -> bool:
    """From a link's last two good margins: it was nearly out of margin, or soon would be at that rate."""
    return last_db is not None and last_db < max(
        warn_db, 0 if earlier_db is None else 2 * (earlier_db - last_db)
    )


def slack_s(link: Link) -> float:
    """How far from an event's time the link's own loss may begin."""
    return max(HOLD_INTERVALS * link.interval_s, link.interval_s + _TOGETHER_S)


def _lost_together(site: str, losses: Sequence[Loss]) -> list[Loss]:
    """Of all a site's links, those that went last and at once. Nothing if they are too few to tell."""
    # It cannot have happened before any link's last good reading.
    cut_s = max((loss.start_s - loss.link.interval_s for loss in losses), default=0)
    together = [one for one in losses if one.start_s - one.link.interval_s + slack_s(one.link) >= cut_s + 1]
    recent = (loss.link for loss in losses if loss.start_s >= cut_s - _LONGEST_FADE_S)
    return together if hops(site, recent) >= _LEAST_HOPS else []


def went_dark(
    site: str,
    losses: Sequence[Loss],
    with_fades: Callable[[Sequence[Loss]], Sequence[Loss]],
    is_only_here: Callable[[Sequence[Loss]], bool],
) -> Sequence[Loss]:
    """From the losses of all its links, those that show it to be dark, if any do.

    The two functions are asked only when it matters, since they may have to read the store.
    """
    together = _lost_together(site, losses)
    # Weather takes the signal at both ends of a hop, and the telemetry of neither.
    hushed = {far_end(site, one.link) for one in together if one.link.site_b == site and _hushed(one)}
    unheard = {far_end(site, one.link) for one in losses if one.link.site_a == site and not one.silent}
    if len(hushed & unheard) >= _LEAST_HOPS:
        return together
    if not together or (all(loss.silent for loss in together) and not is_only_here(together)):
        return []
    if all(loss.faded for loss in with_fades(together)):
        return []
    if hops(site, (loss.link for loss in together)) >= _LEAST_HOPS:
        return together
    # A storm had taken its other hops, so this one speaks for the site, unless it points at its far end.
    far_at_fault = is_alive(site, together) and any(map(_hushed, together))
    earlier = (with_fades([loss])[0] for loss in losses if loss not in together)
    return together if not far_at_fault and all(loss.faded for loss in earlier) else []


def _hushed(loss: Loss) -> bool:
    return loss.silent and not loss.link.in_band


def only_here(near: Sequence[bool | None], afar: Sequence[bool | None]) -> bool:
    """Where a site only fell silent, whether that was its own and no poller's or network's.

    Each witness fell silent with it (True), is still heard (False), or tells nothing (None): it was not heard
    before either, or it is in-band and a fade explains its silence.
    """
    return True not in near and False in (*near, *afar) and 3 * afar.count(True) <= afar.count(False)


def is_alive(site: str, together: Sequence[Loss]) -> bool:
    """Its receivers say that they hear nothing."""
    return any(loss.link.site_b == site and not loss.silent for loss in together)


def weight(site: str, together: Sequence[Loss]) -> int:
    """How well it is shown to be dark. A site whose far ends all weigh more has only lost them."""
    count = hops(site, (loss.link for loss in together))
    return count if is_alive(site, together) or count < _LEAST_HOPS else BEYOND_DOUBT
