import json
import signal
import socket
import subprocess
import sys
import urllib.request

from tests.support.servers import wait_until


def test_the_demo_avoids_busy_ports_has_history_and_stops_cleanly(tmp_path):
    command = [sys.executable, "-m", "fadewatch"]
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = str(taken.getsockname()[1])
        options = ["--port", busy, "--mqtt-port", busy, "--dir", tmp_path / "demo"]
        demo = subprocess.Popen([*command, "demo", *options], stdout=subprocess.PIPE, text=True, cwd=tmp_path)
        try:
            url = demo.stdout.readline().removeprefix("Console: ").strip()
            assert url.startswith("http://127.0.0.1:") and f":{busy}/" not in url
            assert "梅津寺" in urllib.request.urlopen(url, timeout=60).read().decode()

            def ask(*arguments):
                arguments = [*command, *arguments, "--format", "json"]
                return json.loads(subprocess.check_output(arguments, cwd=tmp_path / "demo"))

            assert any(alarm["cleared_at"] for alarm in ask("alarms", "--all")["alarms"])
            storm = ("baishinji-gogoshima", "margin_low")
            wait_until(lambda: storm in [(a["link_id"], a["kind"]) for a in ask("alarms")["alarms"]], 90)
        finally:
            demo.send_signal(signal.SIGINT)
            assert demo.wait(30) == 0
