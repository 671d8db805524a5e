import time
from itertools import pairwise

from tests.durability.rig import PATIENCE_S, Rig, await_event, notify
from tests.support.proxy import HANG, HttpProxy, Reply
from tests.support.receivers import Webhook
from tests.support.servers import Influxd, Mosquitto, wait_until


def test_it_starts_alarms_and_outlasts_the_brokers_queue_with_influxdb_down(tmp_path):
    influxd = Influxd(tmp_path / "influxd")
    with Mosquitto(tmp_path / "broker", "max_queued_messages 1000") as broker, Webhook() as hook:
        rig = Rig(tmp_path, broker, influxd, tables=notify(hook))
        with rig.running():
            for _ in range(4):
                rig.send(800)
                rig.until(lambda health: health.readings == len(rig.sent))
            now_ms = int(time.time() * 1000)
            rig.sent["a", now_ms] = {"rx_dbm": -80, "temp_c": 20}
            rig.publish("a", {"time": now_ms, **rig.sent["a", now_ms]})
            await_event(hook, "raised", "a", "outage")
            await_event(hook, "raised", "fadewatch-store")
        with rig.running(), influxd:
            rig.assert_all_stored()
            await_event(hook, "cleared", "fadewatch-store")


def test_live_readings_pass_the_backlog_and_the_last_write_wins(tmp_path, mosquitto, influxd):
    with HttpProxy(influxd) as proxy:
        rig = Rig(tmp_path, mosquitto, influxd, store_via=proxy)
        proxy.fault = lambda path, body: Reply(503)
        with rig.running():
            for _ in range(6):
                rig.send(5, each=1000)
                rig.until(lambda health: health.readings == len(rig.sent))
            last_ms = max(at_ms for _, at_ms in rig.sent)
            writes = []

            def correct_the_newest_once_draining(path, body):
                if body.startswith((b"link,", b"collector_listening,")):
                    writes.append(body)
                    if len(writes) == 1:
                        rig.publish("a", *rig.readings("a", 1, at_ms=last_ms))
                        rig.until(lambda health: health.readings == 30_001)

            proxy.fault = correct_the_newest_once_draining
            wait_until(lambda: any(body.startswith(b"collector") for body in writes), PATIENCE_S)
            rig.assert_all_stored()
    correction = repr(rig.sent["a", last_ms]["rx_dbm"]).encode()
    # One round of the backlog, in four requests, was under way.
    assert correction in writes[4]
    # We claim to have been listening only once all that we heard is there.
    before_the_claim = writes[: [body.startswith(b"collector") for body in writes].index(True)]
    assert sum(len(body.splitlines()) for body in before_the_claim) == 30_002


def test_no_reply_from_influxdb_loses_a_sound_reading(tmp_path, mosquitto, influxd):
    with HttpProxy(influxd) as proxy:
        rig = Rig(tmp_path, mosquitto, influxd, store_via=proxy)
        rig.config.write_text(rig.config.read_text().replace("[influxdb]", "[influxdb]\ntimeout_s = 2"))
        with rig.running():
            faults = {
                "HTTP 401": Reply(401),
                "HTTP 503": Reply(503),
                "not InfluxDB's": Reply(200, b"<html>Sign in</html>"),
                "timed out": HANG,
            }
            for words, fault in faults.items():
                proxy.fault = lambda path, body, fault=fault: fault if body.startswith(b"link,") else None
                rig.send(50)
                rig.until(lambda health, words=words: words in (health.store_problem or ""))

            asked_s = []

            def busy(path, body):
                if body.startswith(b"link,"):
                    asked_s.append(time.monotonic())
                    return Reply(429, headers=[("Retry-After", 2)])
                return None

            proxy.fault = busy
            wait_until(lambda: len(asked_s) >= 2, PATIENCE_S)
            assert all(later - earlier >= 2 for earlier, later in pairwise(asked_s))

            proxy.fault = lambda path, body: Reply(400) if path.startswith("/write") else None
            rig.until(lambda health: "refuses all writes" in (health.store_problem or ""))
            assert rig.stored() == {}

            proxy.fault = lambda path, body: Reply(413) if len(body) > 4000 else None
            rig.assert_all_stored()
        assert rig.json("rejects")["rejects"] == []


def test_one_refused_line_is_listed_and_the_rest_of_its_batch_stored(tmp_path, mosquitto, influxd):
    rig = Rig(tmp_path, mosquitto, influxd)
    with rig.running():
        rig.until(lambda health: not health.problems)
        readings = rig.readings("a", 500)
        at_ms = readings[123]["time"]
        # Another program has made `cn_db` a text field.
        rig.ask("/write", f'link,link_id=other cn_db="high" {at_ms}000000'.encode())
        readings[123]["cn_db"] = 30.5
        del rig.sent["a", at_ms]
        rig.publish("a", readings)
        rig.assert_all_stored()
        [reject] = wait_until(lambda: rig.json("rejects")["rejects"], PATIENCE_S)
    assert "conflict" in reject["reason"]
    assert "30.5" in reject["payload"]
