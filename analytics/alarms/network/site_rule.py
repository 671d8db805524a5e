"""`site_down`: every link of a site has lost its signal or fallen silent together."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

from analytics import sites
from analytics.alarms.alarm import Change, Key
from analytics.alarms.network import words
from analytics.alarms.network.incidents import End, Incidents
from analytics.alarms.watch import Device, Watch
from analytics.margin import HOLD_INTERVALS
from analytics.sites import Loss, Sites
from analytics.ten_seconds import RUN_S
from linkdata.inventory import Inventory, Link

_JITTER_S = 2
_LOST = frozenset(("outage", "silent"))
_KINDS = ("outage", "flapping", "silent", "margin_low", "ber_high", "capacity_low")


@dataclass
class _Dark:
    since_s: float
    good_s: float
    """The last good reading of any of its links."""
    end: End | None = None
    hushed_s: Mapping[str, float] = field(default_factory=dict)
    """Where only their silence showed it, when these links were last heard. Rain may outlast the cut."""

    def is_back(self, device: Device) -> bool:
        heard_again = device.state.seen_s > self.hushed_s.get(device.id, inf)
        return heard_again or (device.state.bad is False and device.sound_s > self.good_s)


class SiteRule:
    def __init__(self, watch: Watch, incidents: Incidents, in_work: Callable[[str, float], bool]) -> None:
        self.dark: dict[str, _Dark] = {}
        self.due: dict[str, float] = {}
        """When to look at a site again, since one of its links may be overdue by then."""
        self._watch, self._incidents, self._in_work = watch, incidents, in_work
        self._hubs: set[str] = set()
        self._turned_s: dict[str, float] = {}
        self._sites = Sites(Inventory({}))

    def use(self, inventory: Inventory, now_s: float) -> None:
        self._sites, heard = Sites.of(inventory), self._watch.links
        self._hubs = {
            site
            for site in self._sites.hubs
            if all(link.link_id in heard for link in self._sites.links[site])
        }
        for source, site, _ in list(self._incidents.open):
            if source == "site" and site in self._hubs:
                self.dark.setdefault(site, self._darkened(site, self._incidents.open[_key(site)].raised_s))
            elif source == "site":
                self.dark.pop(site, None)
                self._incidents.emit(Change.on(_key(site), now_s, summary=words.REMOVED), now_s)
        for source, link_id, _ in self._incidents.open:
            if source == "link" and (link := self._watch.row(link_id)):
                self.suspect(link)

    def suspect(self, link: Link) -> None:
        for site in sites.sites_of(link):
            if site in self._hubs and site not in self.dark:
                self.due[site] = 0

    def explaining(self, link: Link) -> Key | None:
        """The alarm of the dark site that has taken this link, unless the link is back."""
        for site in sites.sites_of(link) if self.dark else ():
            if (dark := self.dark.get(site)) and not dark.is_back(self._watch.links[link.link_id]):
                return _key(site)
        return None

    def links(self, site: str) -> list[Link]:
        return [link for link in self._sites.links[site] if site in sites.sites_of(link)]

    def turned(self) -> dict[str, float]:
        """The links of the sites that have gone dark or come back since the last call, and when."""
        turned_s, self._turned_s = self._turned_s, {}
        return turned_s

    def step(self, now_s: float) -> None:
        found = {}
        for site in [site for site, due_s in self.due.items() if due_s <= now_s]:
            del self.due[site]
            if site in self._hubs and site not in self.dark and (together := self._went_dark(site, now_s)):
                found[site] = together
        weights = dict.fromkeys(self.dark, sites.BEYOND_DOUBT)
        weights |= {site: sites.weight(site, own) for site, own in found.items()}
        # The largest first, so that it heads the sites that have gone with it.
        for site, together in sorted(found.items(), key=lambda one: -len(one[1])):
            if any(weights.get(sites.far_end(site, loss.link), 0) <= weights[site] for loss in together):
                self._raise(site, together, now_s)

    def follow(self, now_s: float) -> None:
        """End those that have power again, once it is clear which of their alarms outlast them."""
        for site, dark in list(self.dark.items()):
            key, devices = _key(site), [self._watch.links[link.link_id] for link in self.links(site)]
            if not any(device.rules and device.rules.in_service(now_s) for device in devices):
                self._clear(site, Change.on(key, now_s, summary=words.OUT_OF_SERVICE), now_s)
            elif back_s := [device.state.seen_s for device in devices if dark.is_back(device)]:
                dark.end = end = dark.end or End(min(back_s), now_s)
                if self._settled(key, devices, dark, now_s):
                    self._clear(site, Change.on(key, end.at_s), now_s)
            else:
                dark.end = None

    def adopt(self, key: Key, link: Link, now_s: float) -> bool:
        """Put a link's alarm under the dark site that explains it."""
        opened, incidents = self._incidents.open[key], self._incidents
        if not self.dark or key[2] not in _KINDS:
            return False
        for site in sites.sites_of(link):
            if (dark := self.dark.get(site)) and opened.raised_s >= dark.since_s - sites.slack_s(link):
                incidents.join(key, incidents.root(_key(site)), now_s)
                return True
        return False

    def adopt_beyond(self, now_s: float) -> None:
        """Links further on fall silent too, where their telemetry passes through a dark site."""
        incidents = self._incidents
        for site, dark in self.dark.items():
            reached = [sites.far_end(site, link) for link in self.links(site)]
            for link in (link for far in reached for link in self._sites.links.get(far, ())):
                device = self._watch.links.get(link.link_id)
                if not device or device.state.bad or not self._ended_with(device, dark):
                    continue
                for key in incidents.of_link(link.link_id, ("silent", "outage")):
                    if incidents.root(key)[0] != "site":
                        incidents.join(key, incidents.root(_key(site)), now_s)
                    reached += [far for far in sites.sites_of(link) if far not in reached]

    def _ended_with(self, device: Device, dark: _Dark) -> bool:
        return abs(device.sound_s - dark.good_s) <= sites.slack_s(self._link(device.id))

    def _darkened(self, site: str, since_s: float) -> _Dark:
        return _Dark(
            since_s, max(self._watch.links[link.link_id].sound_s for link in self._sites.links[site])
        )

    def _settled(self, key: Key, devices: Iterable[Device], dark: _Dark, now_s: float) -> bool:
        incidents = self._incidents
        assert dark.end
        members = [one for one in incidents.members.get(key, ()) if one[0] == "link"]
        # A link may have been silent too briefly for an alarm of its own.
        members += [("link", one.id, "silent") for one in devices if not dark.is_back(one)]
        return all(incidents.fate(member, dark.end, now_s) for member in members)

    def _clear(self, site: str, change: Change, now_s: float) -> None:
        incidents, end = self._incidents, self.dark.pop(site).end
        members = list(incidents.members.get(change.key, ()))
        incidents.emit(change, now_s)
        self._turned_s |= {link.link_id: change.at_s for link in self.links(site)}
        for member in members:
            if member[0] == "site":
                incidents.join(member, None, now_s)
        for member in members:
            link = self._watch.row(member[1]) if member[0] == "link" else None
            if link and not self.adopt(member, link, now_s) and end:
                incidents.left[member] = end
                if incidents.fate(member, end, now_s) == "outlasts":
                    incidents.join(member, None, now_s)

    def _link(self, link_id: str) -> Link:
        link = self._watch.row(link_id)
        assert link
        return link

    def _raise(self, site: str, together: Sequence[Loss], now_s: float) -> None:
        incidents, links = self._incidents, self.links(site)
        since_s = min(now_s, *(loss.start_s for loss in together))
        neighbours = [far for link in links if (far := sites.far_end(site, link)) in self.dark]
        self.dark[site] = dark = self._darkened(site, since_s)
        if all(loss.faded for loss in together):
            silent = (self._watch.links[loss.link.link_id] for loss in together if loss.silent)
            dark.hushed_s = {device.id: device.state.seen_s for device in silent}
        self._turned_s |= {link.link_id: since_s for link in links}
        summary, evidence = words.site_down(site, together)
        labels = words.shared_labels(links)
        incidents.emit(
            Change.on(
                _key(site), since_s, severity="critical", summary=summary, evidence=evidence, labels=labels
            ),
            now_s,
        )
        for far in neighbours:
            if abs(self.dark[far].since_s - since_s) <= max(map(sites.slack_s, links)):
                incidents.join(_key(site), incidents.root(_key(far)), now_s)
                break
        for link in links:
            for key in incidents.of_link(link.link_id, _KINDS):
                self.adopt(key, link, now_s)

    def _went_dark(self, site: str, now_s: float) -> Sequence[Loss]:
        devices = [self._watch.links[link.link_id] for link in self.links(site)]
        devices = [one for one in devices if _can_tell(one, now_s)]
        failed = [self._link(one.id) for one in devices if one.state.bad]
        # With two hops' signals gone, one missed reading from the other links is proof enough.
        patience = 1 if sites.hops(site, failed) > 1 else HOLD_INTERVALS
        overdue_s = max(
            (self._overdue_s(one, patience) for one in devices if not one.state.bad), default=now_s
        )
        if overdue_s > now_s:
            lost_s = max(
                (one.sound_s for one in devices if one.state.bad or _LOST & one.state.open.keys()), default=0
            )
            if overdue_s < inf and all(
                one.state.bad or not self._heard_since(one, lost_s) for one in devices
            ):
                self.due[site] = overdue_s
            return []

        def is_only_here(together: Sequence[Loss]) -> bool:
            cut_s, witnesses = min(loss.start_s for loss in together), self._sites.witnesses(site)
            return sites.only_here(
                *([self._fell_silent(one, cut_s, now_s) for one in own] for own in witnesses)
            )

        losses = [self._loss(one, now_s) for one in devices if not self._in_work(one.id, now_s)]
        together = sites.went_dark(site, losses, list, is_only_here)
        if failed and not together:
            # A receiver that is already down raises nothing when it falls silent too.
            self.due[site] = now_s + max(RUN_S, min(one.interval_s for one in devices) / 2)
        return together

    def _heard_since(self, device: Device, lost_s: float) -> bool:
        return device.sound_s > lost_s + sites.slack_s(self._link(device.id))

    def _overdue_s(self, device: Device, intervals: float) -> float:
        since_s = self._watch.listening("link", device.id)
        if since_s is None:
            return inf
        return (
            max(device.heard_s, since_s) + intervals * (device.state.pace_s or device.interval_s) + _JITTER_S
        )

    def _loss(self, device: Device, now_s: float) -> Loss:
        state, link = device.state, self._link(device.id)
        if state.bad and not link.in_band and now_s >= self._overdue_s(device, HOLD_INTERVALS):
            return Loss(link, state.seen_s + link.interval_s, silent=True, faded=True)
        start_s = device.sound_s + link.interval_s
        if state.bad and state.spell and state.spell.bad:
            start_s = min(start_s, state.spell.start_s)
        return Loss(link, start_s, not state.bad, device.faded)

    def _fell_silent(self, link: Link, cut_s: float, now_s: float) -> bool | None:
        device = self._watch.links.get(link.link_id)
        if device is None or device.state.seen_s < cut_s - link.interval_s - sites.slack_s(link):
            return None
        if now_s >= self._overdue_s(device, HOLD_INTERVALS):
            return None if link.in_band and device.faded else True
        return None if device.state.seen_s < cut_s else False


def _key(site: str) -> Key:
    return "site", site, "site_down"


def _can_tell(device: Device, now_s: float) -> bool:
    """A link without a threshold reports a level, whether or not there is a signal."""
    return device.state.bad is not None and bool(device.rules and device.rules.in_service(now_s))
