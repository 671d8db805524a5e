"""InfluxDB 2.x and 3, imitated by a front that speaks their dialect and keeps its data in a real 1.x."""

import json
import re
import threading
from collections import Counter
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import httpx
import pytest

from linkdata.errors import StoreUnavailableError
from linkdata.settings import InfluxSettings
from linkdata.store import Table
from linkdata.store.influx import InfluxStore
from linkdata.store.influx_http import InfluxHttp
from linkdata.store.influx_lines import row_lines
from linkdata.times import ALL_TIME, DAY_S, US, Period
from tests.support.servers import VictoriaMetrics, wait_until

TABLE = Table("sample", ("link_id",), ("ber",))
START_S = 1_700_000_000
TOKEN = "s3cret-token"
V2, V3 = "v2.9.0", "3.10.0"
# The servers' own wordings.
TOO_MANY_FILES = "External error: Query would scan 432 Parquet files, exceeding the file limit."
_POINT = "point sample at 2023-11-14T22:13:20Z dropped because it violates a Retention Policy Lower Bound"
EXPIRED = (
    "failure writing points to database: partial write: dropped {0} points outside retention policy of "
    f"duration 24h0m0s - oldest {_POINT} at 2026-06-01T00:00:00Z, newest {_POINT} at 2026-06-01T00:00:00Z "
    "dropped={0} for database: 0123456789abcdef for retention policy: autogen"
)


class Front(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.paths.append(url.path)
        status, reply = self.answer(url.path, dict(parse_qsl(url.query)), body)
        reply = self.server.tamper(reply if isinstance(reply, bytes) else json.dumps(reply).encode())
        with suppress(ConnectionError):  # The client may have timed out.
            self.send_response(status)
            self.send_header("X-Influxdb-Version", self.server.version)
            self.end_headers()
            self.wfile.write(reply)

    do_POST = do_GET

    def log_message(self, *_):
        pass

    def answer(self, path, query, body):
        server = self.server
        if self.headers["Authorization"] != f"Token {TOKEN}":
            return 401, {"message": f"{self.headers['Authorization']} is unknown"}
        match path, server.version == V3:
            case "/ping", _:
                return 200, b""
            case "/api/v2/orgs", False:
                return 200, {"orgs": [{"id": "0a1b"}] if query.get("org") == "noc" else []}
            case "/api/v2/buckets", False if json.loads(body)["orgID"] == "0a1b":
                if server.unmapped:
                    return 422, {"code": "conflict", "message": "bucket with name b already exists"}
                return self.forward("/query", {"q": f"CREATE DATABASE {json.loads(body)['name']}"})
            case "/api/v3/configure/database", True:
                return self.forward("/query", {"q": f"CREATE DATABASE {json.loads(body)['db']}"})
            case "/api/v2/write", _:
                if server.write_status or b"poison" in body:
                    return server.write_status or 400, {"message": "nothing was stored"}
                if server.unmapped:
                    return 204, b""
                if expired := body.count(b"expired"):
                    return 422, {"code": "unprocessable entity", "message": EXPIRED.format(expired)}
                server.files.update({re.match(rb"\w+", line)[0].decode() for line in body.splitlines()})
                return self.forward("/write", {"db": query["bucket"]}, body)
            case "/query", is_v3:
                query |= dict(parse_qsl(body.decode()))
                selected = re.match(r'SELECT .* FROM "(\w+)"', query["q"])
                files = server.files[selected[1]] if selected else 0
                if is_v3 and (self.days_with_data(query["q"]) > 3 or files > server.file_limit):
                    return 200, {"results": [{"statement_id": 0, "error": TOO_MANY_FILES}]}
                return self.forward("/query", query)
        return 404, {"message": "path not found"}

    def days_with_data(self, statement):
        span = re.search(r"time >= (\d+) AND time < (\d+)", statement)
        days_ns = [(START_S + day * DAY_S) * 10**9 for day in range(10)]
        return sum(int(span[1]) <= day_ns < int(span[2]) for day_ns in days_ns) if span else 0

    def forward(self, path, query, body=b""):
        headers = {"Accept": self.headers.get("Accept", "application/json")}
        reply = self.server.backend.post(path, params=query, content=body, headers=headers)
        return reply.status_code, reply.content


@pytest.fixture(params=[V2, V3])
def front(request, influx_settings):
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), Front) as server,
        httpx.Client(base_url=influx_settings.url, trust_env=False, timeout=30) as server.backend,
    ):
        server.version, server.paths, server.write_status, server.tamper = request.param, [], None, bytes
        # At worst, each write leaves InfluxDB 3 Core a new file in each measurement that it touches.
        server.files, server.file_limit, server.unmapped = Counter(), 432, False
        given = {"url": f"http://127.0.0.1:{server.server_port}", "bucket": influx_settings.bucket}
        given |= {"org": "noc", "token": TOKEN}
        server.store = lambda **changes: InfluxStore(InfluxSettings(**given | changes))
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def days(count):
    return [(("a,b",), (START_S + day * DAY_S) * US, {"ber": day}) for day in range(count)]


def test_the_bucket_is_created_once_in_the_way_of_the_version(front):
    assert front.version.removeprefix("v") in front.store().check()
    front.store().check()
    assert front.paths.count("/api/v2/buckets" if front.version == V2 else "/api/v3/configure/database") == 1


@pytest.mark.parametrize("front", [V2], indirect=True)
def test_an_unknown_organisation_is_named_as_the_cause(front):
    with pytest.raises(StoreUnavailableError, match="set org"):
        front.store(org="other").check()


@pytest.mark.parametrize("front", [V2], indirect=True)
def test_a_bucket_that_influxql_cannot_see_fails_the_check(front):
    front.unmapped = True
    with pytest.raises(StoreUnavailableError, match="influx v1 dbrp create"):
        front.store().check()


@pytest.mark.parametrize("front", [V3], indirect=True)
def test_checks_do_not_use_up_the_file_limit(front):
    front.file_limit = 3
    store = front.store()
    for _ in range(10):
        store.check()
    assert front.store().write(TABLE, days(1)) == []


@pytest.mark.parametrize("front", [V3], indirect=True)
def test_the_file_limit_is_named_when_halving_cannot_help(front):
    front.file_limit = 3
    store = front.store()
    for _ in range(4):
        store.write(TABLE, days(1))
    with pytest.raises(StoreUnavailableError, match="raise --query-file-limit"):
        store.read(TABLE, ALL_TIME)


@pytest.mark.parametrize("front", [V2], indirect=True)
def test_expired_rows_are_refused_together(front):
    expired = [(("expired",), START_S * US + n, {"ber": 0}) for n in range(200)]
    store = front.store()
    assert [refusal.position for refusal in store.write(TABLE, expired + days(1))] == list(range(200))
    assert len(store.read(TABLE, ALL_TIME)) == 1
    assert front.paths.count("/api/v2/write") < 30  # Two for each halving, not three for each row.


def test_a_refused_line_does_not_take_its_batch(front):
    store = front.store()
    batch = days(3)
    batch.insert(1, (("poison",), START_S * US, {"ber": 0}))
    assert store.write(TABLE, batch) == [(1, "InfluxDB refused it: nothing was stored")]
    assert list(store.read(TABLE, ALL_TIME)["ber"]) == [0, 1, 2]


@pytest.mark.parametrize("status", [400, 401, 403, 404, 429, 500, 503])
def test_rows_are_kept_when_no_write_succeeds(front, status):
    store = front.store()
    store.check()
    front.write_status = status
    with pytest.raises(StoreUnavailableError, match="nothing was stored"):
        store.write(TABLE, days(2))
    front.write_status = None
    assert store.write(TABLE, days(2)) == []


def test_long_periods_are_read_whole(front):
    store = front.store()
    store.write(TABLE, days(10))
    assert list(store.read(TABLE, ALL_TIME)["ber"]) == list(range(10))
    assert store.latest(TABLE, "ber", Period(0, START_S + 9 * DAY_S)) == {"a,b": (days(9)[-1][1], 8)}


@pytest.mark.parametrize("front", [V2], indirect=True)
def test_csv_that_ends_early_is_not_believed(front):
    store = front.store()
    store.write(TABLE, days(5))
    front.tamper = lambda reply: b"".join(reply.splitlines(True)[:3]) if reply.startswith(b"name,") else reply
    assert len(store.read(TABLE, ALL_TIME)) == 5


def test_a_token_that_the_server_repeats_is_hidden(front):
    with pytest.raises(StoreUnavailableError, match=r"Token \*\*\* is unknown"):
        front.store(token="mistaken").check()


def test_a_web_page_in_place_of_influxdb_is_unavailable(front):
    front.tamper = lambda _: b"<html>Sign in</html>"
    with pytest.raises(StoreUnavailableError, match="not InfluxDB's JSON"):
        front.store().write(TABLE, days(1))


def test_a_silent_server_times_out(front):
    released = threading.Event()
    front.tamper = lambda reply: released.wait(30) and reply
    with pytest.raises(StoreUnavailableError, match="timed out"):
        front.store(timeout_s=0.1).check()
    released.set()


def test_another_implementation_takes_our_v2_writes(tmp_path):
    with VictoriaMetrics(tmp_path) as server:
        http = InfluxHttp(InfluxSettings(url=server.url, org="noc", token=TOKEN))
        http.version = "2.9.0"
        assert (
            http.write("radio", row_lines(TABLE, [(("梅津寺 a,b=c",), START_S * US, {"ber": 1e-9})])) is None
        )

        def exported():
            httpx.get(f"{server.url}/internal/force_flush", trust_env=False)
            query = {"match[]": "sample_ber", "start": 1}
            return httpx.get(f"{server.url}/api/v1/export", params=query, trust_env=False).text

        series = json.loads(wait_until(exported))
    assert series["metric"]["link_id"] == "梅津寺 a,b=c"
    assert (series["timestamps"], series["values"]) == (
        [START_S * 1000],
        [pytest.approx(1e-9, abs=0, rel=1e-9)],
    )
