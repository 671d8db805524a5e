"""The embedded broker, for trials and small stations. Its queue ends with the process."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from iotcore import Broker

from collector.settings import MqttSettings
from linkdata.errors import FadewatchError
from linkdata.settings import split_address

_CONFIG = """
id = 0
[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = 20_000_000
max_segment_count = 10
[v4.1]
name = "fadewatch"
listen = "{listen}"
next_connection_delay_ms = 1
[v4.1.connections]
connection_timeout_ms = 60000
max_payload_size = 16_000_000
max_inflight_count = 1000
dynamic_filters = true
"""


@contextmanager
def embedded_broker(settings: MqttSettings) -> Iterator[None]:
    """With `username` set, every client must give it and its password."""
    host, port = split_address(settings.listen)
    config = _CONFIG.format(listen=f"127.0.0.1:{port}" if host == "localhost" else settings.listen)
    if settings.username:
        password = settings.password.get_secret_value() if settings.password else ""
        user, secret = (json.dumps(text, ensure_ascii=False) for text in (settings.username, password))
        config += f"auth = {{ {user} = {secret} }}\n"
    with tempfile.TemporaryDirectory() as private:
        path = Path(private, "broker.toml")
        path.write_text(config, encoding="utf-8")
        try:
            broker = Broker(config_path=str(path)).start(timeout=30)
        except (OSError, RuntimeError, ValueError):
            raise FadewatchError(
                f"The embedded broker cannot listen on {settings.listen}; set mqtt.listen to a free port on "
                "one of this machine's IP addresses, or mqtt.url to the broker that is already there."
            ) from None
    try:
        yield
    finally:
        broker.stop()
