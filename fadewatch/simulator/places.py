"""Where devices stand. One without coordinates is put beside its gauge or link, or somewhere near Honshu."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from analytics.radio.ranges import Floats
from fadewatch.simulator.dice import Dice, Ints
from linkdata.inventory import Inventory, Link

Points = NDArray[np.complex128]
_PATH_POINTS = 16
# A Mercator map that is true to scale at 35° N. Nearer the poles, rain cells come out smaller.
_KM_PER_RADIAN = 6371 * np.cos(np.radians(35))


@dataclass(frozen=True)
class Places:
    """A row for each device. Points on the map are complex: km east, plus j times km north."""

    lat: Floats
    lon: Floats
    points_km: Points
    """Evenly along a link's path. A gauge has one."""

    @classmethod
    def of_links(cls, inventory: Inventory) -> Self:
        sites = _gauge_sites(inventory)
        links = inventory.links.values()
        ends = np.array([_ends(link) or _ends_near(link, sites) for link in links]).reshape(-1, 2)
        shares = (np.arange(_PATH_POINTS) + 0.5) / _PATH_POINTS
        a, b = ends[:, :1], ends[:, 1:]
        middle = (a + b) / 2
        return cls(middle.imag, middle.real, _on_map(a + (b - a) * shares))

    @classmethod
    def of_gauges(cls, inventory: Inventory) -> Self:
        sites = _gauge_sites(inventory)
        site = np.array([sites[gauge_id] for gauge_id in inventory.gauges], dtype=complex).reshape(-1, 1)
        return cls(site.imag, site.real, _on_map(site))

    @property
    def middle_km(self) -> Points:
        middle: Points = (self.points_km[:, :1] + self.points_km[:, -1:]) / 2
        return middle

    def rows(self, rows: Ints) -> "Places":
        return Places(self.lat[rows], self.lon[rows], self.points_km[rows])


def hop_of(link: Link) -> str:
    """A name that the directions of one hop share."""
    if ends := _ends(link):
        return str(sorted(map(str, ends)))
    return str(sorted((link.site_a, link.site_b))) if link.site_a and link.site_b else link.link_id


def _ends(link: Link) -> tuple[complex, complex] | None:
    """Each as longitude plus j times latitude."""
    if link.lat_a is None or link.lon_a is None or link.lat_b is None or link.lon_b is None:
        return None
    return complex(link.lon_a, link.lat_a), complex(link.lon_b, link.lat_b)


def _ends_near(link: Link, gauge_sites: dict[str, complex]) -> tuple[complex, complex]:
    hop = hop_of(link)
    middle = gauge_sites.get(link.gauge_id or "") or _somewhere(hop)
    heading = np.exp(1j * np.pi * Dice.of(0, [hop]).uniforms(3)[2].item())
    half = np.degrees(link.length_km / 2 / _KM_PER_RADIAN) * heading
    half = complex(half.real, half.imag * np.cos(np.radians(middle.imag)))
    return middle - half, middle + half


def _gauge_sites(inventory: Inventory) -> dict[str, complex]:
    sites = {gauge_id: _somewhere(gauge_id) for gauge_id in inventory.gauges}
    for link in reversed(inventory.links.values()):
        if link.gauge_id and (ends := _ends(link)):
            sites[link.gauge_id] = sum(ends) / 2
    for gauge in inventory.gauges.values():
        if gauge.lat is not None and gauge.lon is not None:
            sites[gauge.gauge_id] = complex(gauge.lon, gauge.lat)
    return sites


def _somewhere(name: str) -> complex:
    east, north = (share.item() for share in Dice.of(0, [name]).about("site").at(0).uniforms(2))
    return complex(131 + 10 * east, 33 + 5 * north)


def _on_map(site: Points) -> Points:
    north = np.arctanh(np.sin(np.radians(np.clip(site.imag, -85, 85))))
    point: Points = _KM_PER_RADIAN * (np.radians(site.real) + 1j * north)
    return point
