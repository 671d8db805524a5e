"""InfluxDB's HTTP interface, and all that differs between 1.x, 2.x and 3."""

import json
import re
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from linkdata.errors import StoreUnavailableError, UsageError
from linkdata.settings import InfluxSettings

_BAD_BATCH = (400, 413, 422)
_CREDENTIALS = "check token, or username and password, under [influxdb], and that they may read and write"
_ADVICE = {
    401: _CREDENTIALS,
    403: _CREDENTIALS,
    404: "check url, org and bucket under [influxdb]",
    429: "it is busy, so try again later",
}


class ReplyError(StoreUnavailableError):
    """The server answered with an error. `detail` is its own words, without our secrets."""

    def __init__(self, url: str, status: int, detail: str, retry_after_s: int = 0) -> None:
        self._url = url
        self.status = status
        self.detail = detail
        self.retry_after_s = retry_after_s
        advice = _ADVICE.get(status, "check url under [influxdb] and the server's log")
        if self.span_too_long:
            advice = "raise --query-file-limit on the server"
        answer = detail if status == 200 else f"HTTP {status}, {detail}"
        super().__init__(f"InfluxDB at {url} answered with an error ({answer}); {advice}.")

    def __reduce__(self) -> tuple[type["ReplyError"], tuple[str, int, str, int]]:
        """It must cross from a report's process or a Dask worker."""
        return ReplyError, (self._url, self.status, self.detail, self.retry_after_s)

    @property
    def bucket_missing(self) -> bool:
        return self.status == 404 or "database not found" in self.detail.lower()

    @property
    def span_too_long(self) -> bool:
        """InfluxDB 3 Core limits the files, and so the days, that one query may touch."""
        return "file limit" in self.detail.lower()


def quoted_name(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def quoted_text(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


class InfluxHttp:
    def __init__(self, settings: InfluxSettings) -> None:
        self._settings = settings
        self._token = settings.token.get_secret_value().strip() if settings.token else ""
        password = settings.password.get_secret_value() if settings.password else ""
        basic = b64encode(f"{settings.username or ''}:{password}".encode()).decode()
        self._secrets = [secret for secret in (self._token, basic, password) if secret]
        if not (self._token.isascii() and self._token.isprintable()):
            raise UsageError("The token under [influxdb] holds characters that no token has; copy it again.")
        self._headers = {}
        # The client's own username and password open a 2.x session, which 1.x and 3 do not have.
        if self._token or settings.username or password:
            self._headers["Authorization"] = f"Token {self._token}" if self._token else f"Basic {basic}"
        self._client: Any = InfluxDBClient(
            settings.url,
            timeout=round(settings.timeout_s * 1000),
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
        )
        # Closing the client drops its own reference, while another thread may have one more call to make.
        self._api: Any = self._client.api_client

    @cached_property
    def version(self) -> str:
        headers = self._call("GET", "/ping")[1]
        return headers.get("X-Influxdb-Version", "of unknown version").removeprefix("v")

    @property
    def major(self) -> int:
        """Hosted services give no number, and have the interface of 2.x."""
        number = re.match(r"(\d+)\.", self.version)
        return int(number[1]) if number else 2

    def create(self, bucket: str) -> None:
        try:
            if self.major == 1:
                list(self.query(bucket, f"CREATE DATABASE {quoted_name(bucket)}"))
            elif self.major == 2:
                self._call("POST", "/api/v2/buckets", body={"orgID": self._org_id(bucket), "name": bucket})
            else:
                self._call("POST", "/api/v3/configure/database", body={"db": bucket})
        except ReplyError as error:
            if error.status != 409 and "already exists" not in error.detail:
                raise StoreUnavailableError(
                    f"InfluxDB at {self._settings.url} has no bucket {bucket!r} and would not create it "
                    f"({error.detail}); create it there, or correct the settings under [influxdb]."
                ) from None

    def write(self, bucket: str, lines: Sequence[str]) -> str | None:
        """None if all lines were stored, else the server's complaint. Some may be stored even then."""
        # 2.x serves /api/v2/write only to a token with its organisation. /write is in every version.
        if self._token and (self.major >= 3 or (self.major == 2 and self._settings.org)):
            path, query = "/api/v2/write", {"bucket": bucket, "org": self._settings.org or "-"}
        else:
            path, query = "/write", {"db": bucket}
        body = "\n".join(lines).encode()
        try:
            reply = self._call("POST", path, query, {"Content-Type": "text/plain"}, body=body)[0]
        except ReplyError as error:
            if error.status not in _BAD_BATCH:
                raise
            return error.detail
        # Every version answers a write with no content. A proxy's sign-in page also comes with 200.
        if reply.strip():
            raise ReplyError(self._settings.url, 200, "the reply to a write is not InfluxDB's")
        return None

    def query(self, bucket: str, statement: str) -> Iterator[dict[str, Any]]:
        """Each series of the reply, a long one in several pieces."""
        for chunk in self._query(bucket, statement, "application/json").splitlines():
            if not chunk.strip():
                continue
            try:
                reply = json.loads(chunk)
                results = [reply] if "error" in reply else reply["results"]
            except (ValueError, LookupError, TypeError):
                raise ReplyError(self._settings.url, 200, "the reply is not InfluxDB's JSON") from None
            for result in results:
                if "error" in result:
                    raise ReplyError(self._settings.url, 200, self._detail(result["error"]))
                yield from (series for series in result.get("series") or () if series.get("values"))

    def query_csv(self, bucket: str, statement: str) -> bytes | None:
        """The faster reply, for numbers only, with its header once. None means ask `query` instead."""
        if self.major >= 3:
            return None  # Its CSV does not quote commas.
        # CSV hides errors, even one that cuts a reply short. A second statement runs only after success.
        body = self._query(bucket, f"{statement}; SHOW MEASUREMENTS LIMIT 1", "application/csv")
        rows, finished, _ = body.rpartition(b"\nname,tags,name\n")
        if not finished or not rows.startswith(b"name,tags,time,"):
            return None
        return rows.replace(b"\n" + rows[: rows.index(b"\n")], b"")

    def close(self) -> None:
        self._client.close()

    def _org_id(self, bucket: str) -> str:
        wanted = self._settings.org
        with suppress(ValueError, LookupError, TypeError):
            orgs = json.loads(self._call("GET", "/api/v2/orgs", {"org": wanted} if wanted else {})[0])["orgs"]
            (org,) = orgs
            return str(org["id"])
        raise StoreUnavailableError(
            f"InfluxDB at {self._settings.url} has no bucket {bucket!r}; create it there, "
            "or set org under [influxdb] to an organisation that the token may see."
        )

    def _query(self, bucket: str, statement: str, accept: str) -> bytes:
        # Without chunks, 1.x cuts a reply short at its max-row-limit.
        query = {"db": bucket, "epoch": "ns", "chunked": "true"}
        if self.major >= 3:
            return self._call("GET", "/query", query | {"q": statement}, {"Accept": accept})[0]
        headers = {"Accept": accept, "Content-Type": "application/x-www-form-urlencoded"}
        return self._call("POST", "/query", query, headers, post_params=[("q", statement)])[0]

    def _call(
        self,
        method: str,
        path: str,
        query: Mapping[str, str] | None = None,
        headers: Mapping[str, str] | None = None,
        **content: Any,
    ) -> tuple[bytes, Mapping[str, str]]:
        try:
            response = self._api.call_api(
                path,
                method,
                query_params=list((query or {}).items()),
                header_params={**self._headers, **(headers or {})},
                _preload_content=False,
                _return_http_data_only=True,
                **content,
            )
            return response.read(), response.headers
        except ApiException as error:
            if error.status:
                detail = self._detail(_complaint(error.body) or error.reason)
                after = error.headers.get("Retry-After", "") if error.headers else ""
                after_s = int(after) if re.fullmatch(r"[0-9]{1,9}", after) else 0
                raise ReplyError(self._settings.url, error.status, detail, after_s) from None
            cause, advice = error.reason, "set ca_file under [influxdb] to its authority, and check url"
        except (HTTPError, OSError) as error:
            cause, advice = error.__cause__ or error, "check that it is running, and url under [influxdb]"
        raise StoreUnavailableError(
            f"Cannot reach InfluxDB at {self._settings.url} ({self._detail(cause)}); {advice}."
        )

    def _detail(self, cause: object) -> str:
        text = str(cause)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        text = " ".join(text.split())
        # The end of a long complaint holds the reason and the count.
        return text if len(text) <= 400 else f"{text[:250]} ... {text[-145:]}"


def _complaint(body: bytes | None) -> str:
    text = (body or b"").decode(errors="replace")
    with suppress(ValueError, AttributeError):
        reply = json.loads(text)
        return " ".join(str(reply[key]) for key in ("error", "message", "data") if reply.get(key)) or text
    return text
