"""Our own topics."""

from linkdata.readings import Kind

PREFIXES: dict[Kind, str] = {"link": "fadewatch/link/", "gauge": "fadewatch/gauge/"}
FILTERS = [prefix + "#" for prefix in PREFIXES.values()]


def topic_for(kind: Kind, device_id: str) -> str:
    # MQTT keeps these two for subscriptions.
    return PREFIXES[kind] + device_id.replace("+", "%2B").replace("#", "%23")
