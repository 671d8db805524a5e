"""Our own topics, the sources' patterns, and the subscriptions that cover them."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from linkdata.readings import Kind

ROOT = "fadewatch/"
PREFIXES: dict[Kind, str] = {"link": ROOT + "link/", "gauge": ROOT + "gauge/"}
FILTERS = [prefix + "#" for prefix in PREFIXES.values()]
_NAMED = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}")


def topic_for(kind: Kind, device_id: str) -> str:
    # MQTT keeps these two for subscriptions.
    return PREFIXES[kind] + device_id.replace("+", "%2B").replace("#", "%23")


def device_in(topic: str) -> tuple[Kind, str] | None:
    for kind, prefix in PREFIXES.items():
        if topic.startswith(prefix):
            return kind, topic.removeprefix(prefix).replace("%2B", "+").replace("%23", "#")
    return None


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """An MQTT filter in which `{name}` captures a level, or part of one. Raises ValueError."""
    names, levels = _NAMED.findall(pattern), pattern.split("/")
    if not pattern or not pattern.isprintable() or pattern.startswith("$"):
        raise ValueError("write it as a topic filter, such as radios/{id}/status")
    if len(set(names)) < len(names) or any(len(_NAMED.findall(level)) > 1 for level in levels):
        raise ValueError("use each {name} once, and at most one in a level")
    if pattern.startswith(ROOT) and not device_in(pattern):
        raise ValueError(f"{ROOT} is kept for fadewatch's own topics; choose another")
    rest = "(?:/.*)?" if levels[-1] == "#" else ""
    parts = [_level(level) for level in (levels[:-1] if rest else levels)]
    # A wildcard never takes our own topics: only a pattern that spells them out does.
    guard = "" if pattern.startswith(ROOT) else f"(?!{ROOT})"
    return re.compile(guard + ("/".join(parts) + rest if parts else ".*"), re.DOTALL)


def _level(level: str) -> str:
    if level == "+":
        return "[^/]*"
    if set(_NAMED.sub("", level)) & set("+#{}"):
        raise ValueError(f"level {level!r} is wrong; + stands alone, # alone and last, and a name is {{id}}")
    if named := _NAMED.search(level):
        return f"{re.escape(level[: named.start()])}(?P<{named[1]}>[^/]+){re.escape(level[named.end() :])}"
    return re.escape(level)


def subscriptions(patterns: Iterable[str]) -> list[str]:
    """Filters for our topics and these. None overlap, since a broker may send a copy for each that fits."""
    filters: list[list[str]] = []
    for pattern in [*FILTERS, *patterns]:
        new = ["+" if "{" in level else level for level in pattern.split("/")]
        while old := next((old for old in filters if _cover(old, new)), None):
            filters.remove(old)
            new = _cover(old, new)
        filters.append(new)
    return ["/".join(levels) for levels in filters]


def _cover(first: list[str], second: list[str]) -> list[str]:
    """One filter for both if some topic fits both, else nothing."""
    levels: list[str] = []
    for pair in zip_longest(first, second):
        if "#" in pair:
            return [*levels, "#"]
        if None in pair or (pair[0] != pair[1] and "+" not in pair):
            return []
        levels.append("+" if "+" in pair else pair[0])
    return levels
