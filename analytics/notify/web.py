"""HTTP requests whose errors never show the URL, and the JSON webhook."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import unquote, urlsplit

import urllib3
from pydantic_core import to_json
from urllib3 import exceptions

from analytics.notify.channel import Channel, Item, RefusedError, withheld_logs
from analytics.notify.settings import Receiver
from linkdata.errors import FadewatchError
from linkdata.language import Language
from linkdata.times import iso

# The first that matches counts: each of the first two is a kind of the next.
_TROUBLES = (
    (exceptions.NameResolutionError, "Its host name is unknown; correct the url, or check DNS."),
    (exceptions.NewConnectionError, "It takes no connections; start it, or correct the url."),
    (exceptions.TimeoutError, "It did not answer in time; check it and the network."),
    (exceptions.SSLError, "TLS failed; check that it speaks https, and give its CA as ca_file."),
    (exceptions.LocationValueError, "Its url cannot be used; correct it."),
    (Exception, "It broke the connection; check it, and whether it needs https."),
)


def request(
    url: str,
    body: bytes | None = None,
    headers: Mapping[str, str] | None = None,
    ca_file: Path | None = None,
    timeout_s: float = 10,
) -> None:
    """POST `body` as JSON, or GET without one. Only a 2xx answer is success."""
    parts = urlsplit(url)
    sent = urllib3.HTTPHeaderDict({"User-Agent": "fadewatch"})
    if body is not None:
        sent["Content-Type"] = "application/json"
    if parts.username:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        sent.update(urllib3.make_headers(basic_auth=login, basic_auth_encoding="utf-8"))
    sent.update(headers or {})
    method = "GET" if body is None else "POST"
    try:
        with withheld_logs(), urllib3.PoolManager(ca_certs=ca_file and str(ca_file)) as pool:
            # A redirect would take the secret headers elsewhere, or turn the POST into a GET.
            reply = pool.request(
                method, url, body, headers=sent, timeout=timeout_s, retries=False, preload_content=False
            )
            reply.close()
    except (exceptions.HTTPError, OSError, ValueError) as error:
        trouble = next(text for kind, text in _TROUBLES if isinstance(error, kind))
        # It had the request, and may have choked on its size or on one event.
        choked = isinstance(error, exceptions.ReadTimeoutError | exceptions.ProtocolError)
        raise (RefusedError if choked else FadewatchError)(trouble) from None
    answer = f"It answered HTTP {reply.status}"
    if reply.status in (400, 409, 413, 422):
        raise RefusedError(f"{answer}; check that it is of this type, and see its log.", for_content=True)
    if reply.status in (403, 500):  # A firewall's or a handler's answer to one message, or to all.
        raise RefusedError(f"{answer}; see its log, and check the url and headers.")
    if reply.status >= 500 or reply.status in (408, 429):
        raise FadewatchError(f"{answer}; check that it is running and not overloaded.")
    if reply.status >= 400:
        raise FadewatchError(f"{answer}; check the url and headers.")
    if reply.status >= 300:
        raise FadewatchError(f"{answer}, a redirect; give the address that it leads to as the url.")


def post(receiver: Receiver, payload: object, url: str | None = None) -> None:
    # The name of an environment variable cannot hold a hyphen, and proxies drop headers with underscores.
    headers = {
        name.replace("_", "-") if name.islower() else name: value.get_secret_value().strip()
        for name, value in receiver.headers.items()
    }
    body = to_json(payload, inf_nan_mode="null")
    request(url or receiver.url.get_secret_value(), body, headers, receiver.ca_file, receiver.timeout_s)


class Webhook(Channel):
    def __init__(self, receiver: Receiver, language: Language) -> None:
        self._receiver = receiver
        self._language: Language = language

    def send(self, items: Sequence[Item], left: int = 0) -> None:
        events = [
            {
                "id": item.id,
                "time": iso(item.at_s),
                "event": item.event,
                "reminder": item.reminder,
                "alarm": item.alarm.as_json(self._language),
            }
            for item in items
        ]
        post(self._receiver, {"events": events})
