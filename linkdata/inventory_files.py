"""Reading the inventory's tables. Every error names its file, row and column, and all come at once."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from linkdata.errors import FadewatchError, UsageError, did_you_mean, nearest
from linkdata.inventory import Gauge, Inventory, Link
from linkdata.presets import PRESETS
from linkdata.settings import complaint
from linkdata.sheets import read_rows
from linkdata.times import iso

Device = TypeVar("Device", Link, Gauge)
_TARGETS = {"target_pct", "objective_per_km"}


def columns_of(model: type[Device]) -> list[str]:
    return [name for name in model.model_fields if name != "labels"]


def load_inventory(links: Path, gauges: Path | None, defaults: Mapping[str, Any], zone: tzinfo) -> Inventory:
    loader = _Loader(zone)
    found_gauges = loader.load(gauges, Gauge, {}) if gauges else {}
    found_links = loader.load(links, Link, defaults)
    if loader.errors:
        raise UsageError("\n".join(dict.fromkeys(loader.errors)))
    # Only a warning: a link without its gauge still has margins, alarms and availability.
    if absent := sorted({link.gauge_id for link in found_links.values() if link.gauge_id} - {*found_gauges}):
        loader.warnings.append(
            f"{links}, column gauge_id: no gauge is listed as {', '.join(absent[:5])}"
            f"{' and others' if absent[5:] else ''}; add rows to the file named by `gauges` in the settings."
        )
    return Inventory(found_links, found_gauges, tuple(loader.warnings))


def write_inventory(path: Path, devices: Sequence[Link] | Sequence[Gauge]) -> None:
    rows: list[dict[str, Any]] = [
        device.model_dump(exclude_unset=True, exclude={"labels"}) | device.labels for device in devices
    ]
    for row in rows:
        if row.get("objective_per_km"):
            row.pop("target_pct", None)
        if "fill_values" in row:
            row["fill_values"] = " ".join(map(str, row["fill_values"])) or "none"
        row.update({key: iso(at_s) for key, at_s in row.items() if key.startswith("in_service_") and at_s})
    header = sorted({key: None for row in rows for key in row}, key=lambda key: not key.endswith("_id"))
    # The byte-order mark makes Excel read Japanese names rightly.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        writer.writerows(rows)


class _Loader:
    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def load(self, path: Path, model: type[Device], defaults: Mapping[str, Any]) -> dict[str, Device]:
        key = "link_id" if model is Link else "gauge_id"
        devices: dict[str, Device] = {}
        rows_by_id: dict[str, int] = {}
        try:
            for number, cells in self._records(path, model, defaults):
                where = f"{path}, row {number}"
                if key in cells and (first := rows_by_id.setdefault(cells[key], number)) != number:
                    self.errors.append(
                        f"{where}, column {key}: {cells[key]!r} is also in row {first}; give each its own id."
                    )
                if device := self._device(where, model, cells, defaults):
                    devices[cells[key]] = device
        except FadewatchError as error:
            self.errors.append(str(error))
        return devices

    def _records(
        self, path: Path, model: type[Device], defaults: Mapping[str, Any]
    ) -> Iterator[tuple[int, dict[str, str]]]:
        rows = read_rows(path)
        number, first_row = next(rows, (1, []))
        header: list[str] = [name.strip() for name in first_row]
        known = columns_of(model)
        for name in dict.fromkeys(filter(None, header)):
            if header.count(name) > 1:
                self.errors.append(f"{path}, row {number}, column {name}: it appears twice; remove one.")
            elif name not in known and (near := nearest(name.lower(), set(known) - set(header), 0.8)):
                self.warnings.append(f"{path}, column {name}: kept as a label; did you mean {near!r}?")
        for name in known:
            if model.model_fields[name].is_required() and name not in (*header, *defaults):
                hint = f" or rename {near!r}" if (near := nearest(name, set(header) - set(known))) else ""
                self.errors.append(f"{path}, row {number}: column {name} is missing; add it{hint}.")
        for number, cells in rows:
            if any(cell.strip() for cell in cells[len(header) :]):
                self.errors.append(f"{path}, row {number}: more cells than columns; quote text with commas.")
            yield number, {name: cell.strip() for name, cell in zip(header, cells, strict=False) if name}

    def _device(
        self, where: str, model: type[Device], cells: dict[str, str], defaults: Mapping[str, Any]
    ) -> Device | None:
        known = columns_of(model)
        own = {name: cell for name, cell in cells.items() if cell and name in known}
        labels = {name: cell for name, cell in cells.items() if cell and name not in known}
        system = own.get("system", defaults.get("system"))
        preset = PRESETS.get(str(system).lower())
        if system and not preset:
            hint = did_you_mean(str(system), PRESETS)
            self.errors.append(f"{where}, column system: {system!r} is no preset{hint}; correct or empty it.")
        if own.keys() >= _TARGETS:
            self.errors.append(f"{where}, column target_pct: objective_per_km is set too; empty one of them.")
        values: dict[str, Any] = {}
        for layer in (defaults, preset.columns if preset else {}, own):
            # The two ways to state a target are one setting, so the stronger layer replaces both.
            if _TARGETS & layer.keys():
                values = {name: value for name, value in values.items() if name not in _TARGETS}
            values |= layer
        if preset:
            values["system"] = str(system).lower()
        try:
            device = model.model_validate(values | {"labels": labels}, context={"zone": self.zone})
        except ValidationError as invalid:
            self._explain(invalid, where, cells, defaults)
            return None
        if preset and isinstance(device, Link) and not _in_band(device.frequency_ghz, preset.bands_ghz):
            bands = " or ".join(f"{low:g}–{high:g}" for low, high in preset.bands_ghz)
            self.warnings.append(
                f"{where}, column frequency_ghz: {device.frequency_ghz:g} is outside {system}'s {bands} GHz."
            )
        return device

    def _explain(
        self, invalid: ValidationError, where: str, cells: dict[str, str], defaults: Mapping[str, Any]
    ) -> None:
        for error in invalid.errors():
            column = str(error["loc"][0]) if error["loc"] else None
            if column is None:
                self.errors.append(f"{where}: {complaint(error)}.")
            elif error["type"] == "missing":
                if column in cells:
                    choices = " with H, V or C" if column == "polarization" else ""
                    self.errors.append(f"{where}, column {column}: it is empty; fill it in{choices}.")
            else:
                own = cells.get(column)
                place = f"{where}, column {column}" if own else f"Settings, defaults.{column}"
                self.errors.append(
                    f"{place}: {own or defaults.get(column)!r} is refused; {complaint(error)}."
                )


def _in_band(frequency_ghz: float, bands_ghz: Sequence[tuple[float, float]]) -> bool:
    return any(low <= frequency_ghz <= high for low, high in bands_ghz)
