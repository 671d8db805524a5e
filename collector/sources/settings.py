"""The `[[mqtt.source]]` tables."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, field_validator, model_validator

from collector.sources.formats import FORMATS
from collector.topics import compile_pattern
from collector.units import converter
from linkdata.errors import did_you_mean
from linkdata.readings import RAW, Kind
from linkdata.settings import Section


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Paths = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_listed)]


class FieldRule(Section):
    path: str | None = None
    """Without it, the field's own name."""
    scale: float = 1
    offset: float = 0
    unit: str | None = None
    impedance_ohm: float | None = Field(default=None, gt=0)
    fill_values: Annotated[tuple[float, ...], BeforeValidator(_listed)] = ()
    words: dict[str, float] = {}  # noqa: RUF012
    """Numbers for what the device sends in their place, as in `{ up = 1, down = 0 }`."""
    absent_is_zero: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    def conversion(self, name: str) -> Callable[[float], float] | None:
        """Scale, then offset, then unit; or None if there is nothing to do. Raises ValueError."""
        scale, offset = self.scale, self.offset
        if self.impedance_ohm and not self.unit:
            raise ValueError(f'{name} has impedance_ohm but no unit; add unit = "dBuV"')
        if (scale, offset, self.unit) == (1, 0, None):
            return None
        if not scale or name in ("locked", "modulation"):
            raise ValueError(f"{name} cannot be scaled like that; correct or remove scale, offset and unit")
        if not self.unit:
            return lambda number: number * scale + offset
        try:
            convert = converter(name, self.unit, self.impedance_ohm)
        except ValueError as error:
            raise ValueError(f"{error}; add impedance_ohm" if "impedance" in str(error) else error) from None
        return lambda number: convert(number * scale + offset)


class Source(Section):
    format: str = "json"
    topic: str
    kind: Kind | None = None
    id: Paths = ()
    device: str | None = None
    ids: dict[str, str] = {}  # noqa: RUF012
    ignore_unknown: bool = False
    items: str | None = None
    where: dict[str, Annotated[tuple[bool | str, ...], BeforeValidator(_listed)]] = {}  # noqa: RUF012
    time: Paths | None = None
    """An empty list means the time received."""
    time_format: str | None = None
    timezone: str | None = None
    fields: dict[str, Annotated[tuple[FieldRule, ...], BeforeValidator(_listed)]] = {}  # noqa: RUF012

    @property
    def device_kind(self) -> Kind:
        if self.kind:
            return self.kind
        return "gauge" if set(self.fields) & set(RAW["gauge"].fields) - set(RAW["link"].fields) else "link"

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        name = str(values.get("format", "json"))
        if name not in FORMATS:
            hint = did_you_mean(name, FORMATS)
            raise ValueError(f"{name!r} is no format{hint}; choose from {', '.join(FORMATS)}")
        defaults = dict(FORMATS[name].defaults)
        if "device" in values or "{id}" in str(values.get("topic")):
            defaults.pop("id", None)
        return defaults | values

    @field_validator("where", mode="before")
    @classmethod
    def _dotted_keys(cls, where: Any) -> Any:
        # TOML reads `tags.port = 1` as a table within a table.
        if not isinstance(where, dict):
            return where
        flat: dict[str, Any] = {}
        for key, value in where.items():
            if isinstance(value, dict):
                flat |= {f"{key}.{rest}": one for rest, one in cls._dotted_keys(value).items()}
            else:
                flat[key] = [one if isinstance(one, bool) else str(one) for one in _listed(value)]
        return flat

    @field_validator("topic")
    @classmethod
    def _a_filter(cls, topic: str) -> str:
        compile_pattern(topic)
        return topic

    @field_validator("timezone")
    @classmethod
    def _a_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is no time zone; give a name such as UTC or Asia/Tokyo") from None

    @field_validator("time_format")
    @classmethod
    def _a_whole_time(cls, form: str | None) -> str | None:
        sample = datetime(2026, 11, 23, 17, 45, tzinfo=UTC)
        try:
            if form is None or datetime.strptime(sample.strftime(form), form).replace(tzinfo=UTC) == sample:
                return form
        except Exception:  # A repeated code is an error of `re`, and a wrong one a ValueError.
            pass
        raise ValueError(
            "it must give the date, hour and minute, such as %Y/%m/%d %H:%M:%S; "
            "leave it out for ISO 8601 and epoch numbers"
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named, known = compile_pattern(self.topic).groupindex, RAW[self.device_kind].fields
        for name, rules in self.fields.items():
            if name not in known:
                raise ValueError(
                    f"{name!r} is no {self.device_kind} field{did_you_mean(name, known)}; "
                    f"choose from {', '.join(known)}"
                )
            for rule in rules:
                rule.conversion(name)
        if self.device and self.id:
            raise ValueError("id and device both name the device; keep one")
        if FORMATS[self.format].lorawan and not self.fields:
            raise ValueError('name the decoder\'s keys, such as fields.rain_mm = "rainfall"')
        if self.format == "value":
            if "field" not in named and len(self.fields) != 1:
                raise ValueError("put {field} in the topic, or give one field, such as fields.rx_dbm = {}")
            if not self.device and not set(self.id or ["id"]) <= set(named):
                raise ValueError('put {id} in the topic, or name the one device with device = "ID"')
        return self
