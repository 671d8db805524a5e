"""One source, compiled: where its items, ids, times and values are."""

import math
import re
from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from collector.checks import Dropped, to_number
from collector.near import fold, near_field
from collector.payloads import Twice, check_keys, check_length, json_of, json_with_twice, text_of
from collector.sources.formats import FORMATS
from collector.sources.lines import read_lines
from collector.sources.settings import FieldRule, Source
from collector.topics import compile_pattern
from linkdata.inventory import Gauge, Link
from linkdata.readings import RAW

Path = tuple[str, ...]
_STEP = re.compile(r'"([^"]*)"|([^."\[\]]+)')
# A counter or a temperature that is left out is never taken for 0 unasked: that would be a reset, or frost.
_ZERO_WHEN_ABSENT = ("rain_mm", "rain_mm_h")
# Since 2001, the ranges of seconds, milli-, micro- and nanoseconds lie far apart.
_EPOCH_S = (10**9, 10**10)


def _path(text: str) -> Path:
    return tuple(quoted or plain for quoted, plain in _STEP.findall(text))


def _at(value: Any, path: Path) -> Any:
    for step in path:
        if type(value) is dict:
            value = value.get(step)
        elif type(value) is list and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return value if type(value) is Twice else None
    return value


def _word(value: Any) -> str:
    """So that 1, 1.0 and "1", or true and "True", compare as equal."""
    return str(int(value) if type(value) is float and value.is_integer() else value).strip().casefold()


class _Rule(NamedTuple):
    name: str
    path: Path
    convert: Callable[[float], float] | None
    fill_values: tuple[float, ...]
    words: dict[str, float]
    absent_is_zero: bool


class Mapping:
    """Methods that take `named` take the captures of `pattern`. Trouble is a ValueError for people."""

    def __init__(self, source: Source, zone: tzinfo) -> None:
        self.source, self.kind = source, source.device_kind
        self.pattern = compile_pattern(source.topic)
        self.zone = ZoneInfo(source.timezone) if source.timezone else zone
        self._format = form = FORMATS[source.format]
        self._root = _path(form.fields_at)
        self._items = _path(source.items or "")
        self._where = [(_path(key), set(map(_word, values))) for key, values in source.where.items()]
        telegraf = source.format.startswith("telegraf")
        usual_id = "id" if "id" in self.pattern.groupindex else "tags." * telegraf + f"{self.kind}_id"
        self.id_paths = source.id or (usual_id,)
        self._id = [_path(text) for text in self.id_paths]
        self._ids = {sent.casefold(): ours for sent, ours in source.ids.items()} | source.ids
        usual_time = ("timestamp" if telegraf else "time",)
        self._time = [_path(text) for text in (usual_time if source.time is None else source.time)]
        fields = source.fields or dict.fromkeys(RAW[self.kind].fields, (FieldRule(),))
        self._rules = [self._rule(name, rule) for name, rules in fields.items() for rule in rules]
        self._paths = {rule.path for rule in self._rules}
        self._folded = {fold(path[-1]): path[-1] for path in self._paths if path and path[:-1] == self._root}

    def _rule(self, name: str, rule: FieldRule) -> _Rule:
        text, zero = rule.path or name, rule.absent_is_zero
        if self.source.format == "value":
            path: Path = (text,)
        else:
            path = _path(text[2:]) if text.startswith("$.") else self._root + _path(text)
        if zero is None:
            zero = self._format.lorawan and name in _ZERO_WHEN_ABSENT
        words = {_word(word): number for word, number in rule.words.items()}
        return _Rule(name, path, rule.conversion(name), rule.fill_values, words, zero)

    def items(self, payload: bytes, named: dict[str, str]) -> list[Any]:
        if self.source.format == "telegraf-line":
            return read_lines(payload)
        if self.source.format == "value":
            key = named.get("field") or self._rules[0].path[0]
            # A device's other topics may hold anything.
            return [{key: text_of(payload).strip('"')}] if (key,) in self._paths or self._meant(key) else []
        check_length(len(self._listed(json_of(payload))))
        return self._listed(json_with_twice(payload))

    def _listed(self, body: Any) -> list[Any]:
        if self._items and (inner := _at(body, self._items)) is not None:
            body = inner
        return body if type(body) is list else [body]

    def wants(self, item: dict[str, Any], named: dict[str, str]) -> bool:
        for path, words in self._where:
            value = _find(item, named, path)
            if not words & ({"0", "false", ""} if value is None and self._format.lorawan else {_word(value)}):
                return False
        # Joins, acknowledgements and uplinks for the network itself have neither.
        return not self._format.lorawan or bool(
            _at(item, self._root) is not None or _at(item, _path(self._format.frame_at))
        )

    def device_id(self, item: dict[str, Any], named: dict[str, str]) -> str | None:
        if self.source.device:
            return self.source.device
        parts = [part for path in self._id if (part := _find(item, named, path)) not in (None, "")]
        for part in parts:
            if type(part) not in (str, int):
                raise ValueError(f"its id {part if type(part) is Twice else 'is no text or whole number'}")
        sent = "/".join(map(str, parts))
        return self._ids.get(sent) or self._ids.get(sent.casefold()) or sent or None

    def has_values(self, item: dict[str, Any]) -> bool:
        return any(rule.absent_is_zero or _at(item, rule.path) is not None for rule in self._rules)

    def time(self, item: dict[str, Any], named: dict[str, str]) -> Any:
        """The time in a form that our own topics take, or None."""
        parts = [_find(item, named, path) for path in self._time]
        if not parts or None in parts:
            if self.source.time:
                raise ValueError(
                    f"it has no time at {', '.join(self.source.time)}; correct the source's time"
                )
            return None
        value = " ".join(map(str, parts)) if parts[1:] else parts[0]
        if type(value) is Twice:
            return value
        if form := self.source.time_format:
            try:
                return datetime.strptime(str(value)[:100].strip(), form).isoformat()  # noqa: DTZ007
            except ValueError:
                raise ValueError(f"time {str(value)[:40]!r} does not fit time_format {form!r}") from None
        if math.isnan(number := to_number(value)):
            return value
        for per_second in (1, 10**3, 10**6, 10**9):
            if _EPOCH_S[0] <= number / per_second < _EPOCH_S[1]:
                return number / per_second
        raise ValueError(
            f"time {str(value)[:40]} is not epoch seconds, milli-, micro- or nanoseconds; "
            "set the device's clock, or the source's time_format"
        )

    def values(
        self, item: dict[str, Any], device_id: str, device: Link | Gauge, dropped: list[Dropped]
    ) -> dict[str, Any]:
        """In our units, and still to be checked. None is a blank or a fill value."""
        holder = _at(item, self._root)
        if holder is None and not any(path[: len(self._root)] == self._root for path in self._paths):
            holder = {}
        if type(holder) is not dict:
            advice = "set up the network server's decoder" if self._format.lorawan else "check the format"
            raise ValueError(f"it has no object at {self._format.fields_at}; {advice}")
        check_keys(holder)
        misspelt = set()
        for key in holder:
            if (*self._root, key) not in self._paths and (meant := self._meant(key)) and meant != "time":
                misspelt.add((*self._root, meant))
                dropped.append(Dropped.misspelt(self.kind, device_id, key, meant))
        values: dict[str, Any] = {}
        for rule in self._rules:
            if values.get(rule.name) is None and (value := _at(item, rule.path)) is not None:
                values[rule.name] = _converted(value, rule, device)
        for rule in self._rules:
            if rule.absent_is_zero and rule.name not in values and rule.path not in misspelt:
                # A null is a failed sensor, which is not the same as a key left out.
                parent = _at(item, rule.path[:-1])
                if parent is None or (type(parent) is dict and rule.path[-1] not in parent):
                    values[rule.name] = _converted(0.0, rule, device)
        return values

    def _meant(self, key: str) -> str | None:
        return self._folded.get(fold(key)) if self.source.fields else near_field(self.kind, key)

    def nothing_found(self, item: dict[str, Any]) -> str:
        wanted = ", ".join(".".join(rule.path) for rule in self._rules)
        keys = ", ".join(repr(key[:40]) for key in list(_at(item, self._root) or ())[:8]) or "no keys"
        return f"it has nothing at {wanted[:200]}, but has {keys}; correct the source's fields, or add where"


def _find(item: dict[str, Any], named: dict[str, str], path: Path) -> Any:
    return named[path[0]] if len(path) == 1 and path[0] in named else _at(item, path)


def _converted(value: Any, rule: _Rule, device: Link | Gauge) -> Any:
    if rule.words:
        value = rule.words.get(_word(value), value)
    number = to_number(value)
    if number in rule.fill_values:
        return None
    if rule.convert is None or not math.isfinite(number):
        return value
    if number in device.fill_values:
        return None
    # Twelve digits, so that -453 × 0.1 is -45.3 and not -45.300000000000004.
    converted = float(f"{rule.convert(number):.12g}")
    return converted if math.isfinite(converted) else f"{number:g}, once converted,"
