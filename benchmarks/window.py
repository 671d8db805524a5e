"""Messages a second through a broker's default window of 20: python -m benchmarks.window

Simulated readings wait in Mosquitto, and the real service takes them in on MQTT 3.1.1, which cannot ask for a
wider window. The rate is from the service's own counts. Every stored value is then checked.
"""

import io
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from tests.durability.rig import Rig
from tests.support.servers import Influxd, Mosquitto

MESSAGES = 40_000


def messages_per_s(folder: Path, influxd: Influxd, window: int) -> float:
    with Mosquitto(folder / "broker", f"max_inflight_messages {window}") as broker:
        rig = Rig(folder, broker, influxd, tables='protocol = "3.1.1"\n')
        with rig.running():
            pass  # Leaves a session, in which the messages wait.
        for _ in range(MESSAGES // 5000):
            rig.send(5000)
        with rig.running(subscribed=False):
            first = rig.until(lambda health: health.messages and health)
            last = rig.until(lambda health: health.messages >= MESSAGES and health)
            rig.assert_all_stored()
    return (last.messages - first.messages) / (last.at_s - first.at_s)


def main() -> None:
    quiet = redirect_stdout(io.StringIO())
    with tempfile.TemporaryDirectory() as name, Influxd(Path(name, "influxd")) as influxd, quiet:
        narrow, wide = (messages_per_s(Path(name, str(size)), influxd, size) for size in (20, 10_000))
    print(f"window 20: {narrow:,.0f} messages/s; window 10,000: {wide:,.0f}; ratio {narrow / wide:.2f}")


if __name__ == "__main__":
    main()
