import json
import logging
import threading

import pytest

from tests.support.servers import free_port, wait_until


def story(hook):
    return [f"{event['event']} {event['alarm']['link_id']}" for event in hook.events]


def test_a_webhook_gets_the_alarm_with_its_headers(desk, hook):
    url = hook.url.replace("//", "//me:p%40ss@")
    desk.open({"url": url, "headers": {"X-Token": "s3cret"}, "language": "ja"})
    alarm = desk.alarm()
    desk.run()
    [request] = hook.requests
    assert (request.headers["X-Token"], request.headers["Authorization"]) == ("s3cret", "Basic bWU6cEBzcw==")
    assert [(event["event"], event["alarm"]) for event in hook.events] == [("raised", alarm.as_json("ja"))]


def test_a_new_receiver_gets_what_is_open_but_no_history(desk, hook):
    desk.clear(desk.alarm("past"))
    desk.alarm("open")
    desk.open(hook.url)
    desk.clear(desk.alarm("brief"))
    desk.run()
    assert sorted(story(hook)) == ["cleared brief", "raised brief", "raised open"]
    desk.open(hook.url)
    desk.run(600)
    assert len(hook.events) == 3


def test_an_outage_of_the_receiver_and_a_restart_lose_nothing(desk, hook):
    hook.stop()
    desk.open(hook.url)
    for number in range(150):
        desk.clear(desk.alarm(str(number)))
    desk.run(300)
    assert (desk.status.backlog, desk.status.failing) == (300, True)
    desk.open(hook.url)
    desk.run(100)
    hook.start()
    desk.run(5)
    assert story(hook) == [f"{event} {number}" for number in range(150) for event in ("raised", "cleared")]
    assert (desk.status.backlog, desk.status.failing) == (0, False)


@pytest.mark.parametrize("names", [({}, {}), ({"name": "noc"}, {"name": "noc"}), ({}, {"name": "noc"})])
def test_correcting_a_url_and_reordering_keeps_each_backlog(desk, hook, other_hook, names):
    desk.open({"url": f"http://127.0.0.1:{free_port()}"} | names[0], other_hook.url)
    desk.clear(desk.alarm())
    desk.run()
    desk.open({"url": other_hook.url, "min_severity": "minor"}, {"url": hook.url} | names[1])
    desk.run()
    assert story(hook) == story(other_hook) == ["raised a", "cleared a"]


def test_a_receiver_that_was_removed_comes_back_without_history(desk, hook):
    desk.open(hook.url)
    desk.open()
    desk.clear(desk.alarm())
    desk.open(hook.url)
    desk.run()
    assert not hook.requests


def test_a_replaced_book_does_not_silence_receivers(desk, hook):
    desk.open(hook.url)
    desk.alarm("a"), desk.alarm("b")
    desk.run()
    desk.log.clear()
    desk.open(hook.url)
    desk.alarm("c")
    desk.run()
    assert story(hook) == ["raised a", "raised b", "raised c"]


def test_filters_tell_whole_stories(desk, hook):
    desk.open({"url": hook.url, "min_severity": "major", "labels": {"Region": ["east", "north"]}})
    east = {"region": "east"}
    desk.clear(desk.alarm("slight", labels=east))
    desk.clear(desk.alarm("west", "critical", labels={"region": "west"}))
    desk.clear(desk.alarm("unlabelled", "critical"))
    worse = desk.post("changed", desk.alarm("a", labels=east), severity="major")
    desk.run()
    desk.open({"url": hook.url, "min_severity": "critical"}, {"url": hook.url, "alarms": False, "name": "r"})
    desk.clear(worse, severity="warning", labels={})
    desk.run()
    assert story(hook) == ["raised a", "cleared a"]
    assert hook.events[0]["alarm"]["severity"] == "major"


@pytest.mark.parametrize(("status", "seconds"), [(400, 10), (500, 120)])
def test_a_notice_that_is_never_taken_is_given_up_and_reported(desk, hook, caplog, status, seconds):
    hook.answer = lambda body: status if "poison" in json.dumps(body) else 200
    desk.open(hook.url)
    for link_id in ("a", "poison", "b", "c"):
        desk.alarm(link_id)
    desk.run(seconds)
    assert sorted(story(hook)) == ["raised a", "raised b", "raised c"]
    assert (desk.status.backlog, desk.status.dropped) == (0, 1)
    assert "alarm 2 (margin_low/poison) was raised" in desk.status.last_error
    assert "Gave up" in caplog.text


def test_a_receiver_that_chokes_on_a_backlog_gets_it_in_smaller_parts(desk, hook):
    def answer(body):
        if len(body["events"]) > 10:
            raise MemoryError  # The connection just ends.
        return 200

    hook.answer = answer
    desk.open(hook.url)
    for number in range(120):
        desk.alarm(str(number))
    desk.run(70)
    assert story(hook) == [f"raised {number}" for number in range(120)]


def test_a_refused_notice_does_not_block_its_own_link_for_ever(desk, hook):
    hook.answer = lambda body: 422 if "raised" in [event["event"] for event in body["events"]] else 200
    desk.open(hook.url)
    desk.clear(desk.alarm())
    desk.run(70)
    assert story(hook) == ["cleared a"]


@pytest.mark.parametrize("status", [302, 400, 401, 429, 500, 503])
def test_a_receiver_that_refuses_everything_loses_nothing(desk, hook, status):
    hook.answer = lambda body: status
    desk.open(hook.url)
    for link_id in "abc":
        desk.clear(desk.alarm(link_id))
    desk.run(200)
    assert f"HTTP {status}" in desk.status.last_error
    hook.answer = lambda body: 200
    desk.run(5)
    for link_id in "abc":
        assert [line for line in story(hook) if line[-1] == link_id] == [
            f"raised {link_id}",
            f"cleared {link_id}",
        ]


def test_a_hanging_receiver_delays_no_other(desk, hook, other_hook):
    release = threading.Event()
    other_hook.answer = lambda body: release.wait(60) and 200
    dispatcher = desk.open({"url": other_hook.url, "timeout_s": 60}, hook.url)
    dispatcher.start()
    try:
        for count, link_id in enumerate("ab", 1):
            desk.alarm(link_id)
            dispatcher.wake()
            wait_until(lambda count=count: len(hook.events) == count)
        assert not other_hook.events
        release.set()
        wait_until(lambda: story(other_hook) == ["raised a", "raised b"])
    finally:
        release.set()
        dispatcher.stop()


def test_the_heartbeat_waits_for_health(desk, hook):
    asked = []

    def healthy():
        asked.append(len(hook.requests))
        return len(asked) == 2

    dispatcher = desk.open(heartbeat={"url": hook.url, "interval_s": 1}, healthy=healthy)
    dispatcher.start()
    wait_until(lambda: len(asked) == 4)
    dispatcher.stop()
    assert asked[:4] == [0, 0, 1, 1]


def test_urls_reach_neither_logs_nor_disk(desk, hook, caplog, capsys):
    caplog.set_level(logging.DEBUG)
    hook.answer = lambda body: 500
    dead = f"127.0.0.1:{free_port()}"
    urls = [f"json://me:s3cret@127.0.0.1:{hook.port}/s3cret", f"json://{dead}/s3cret", "nonesuch://s3cret"]
    people = [{"type": "apprise", "url": url} for url in urls]
    desk.open(f"{hook.url}/s3cret", f"http://me:s3cret@{dead}/s3cret", *people)
    desk.alarm()
    desk.run(1)
    assert [one.failing for one in desk.dispatcher.status()] == [False, *[True] * 5]
    assert "s3cret" not in f"{caplog.text}{capsys.readouterr()}{desk.dispatcher.status()}"
    assert not any(b"s3cret" in file.read_bytes() for file in desk.folder.iterdir())


def test_retained_messages_follow_open_alarms_and_return_at_a_start(desk):
    desk.open()
    alarm = desk.alarm("東京/1+#%")
    desk.run(600)
    desk.open()
    desk.run(600)
    desk.clear(alarm)
    desk.run()
    assert {topic for topic, _ in desk.retained} == {"fadewatch/alarm/東京%2F1%2B%23%25/margin_low"}
    assert [body and json.loads(body) for _, body in desk.retained] == [alarm.as_json("en")] * 2 + [b""]
