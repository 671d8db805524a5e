"""Reports for a receiver. They are sent at once: the caller keeps track of what has gone, and retries."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from analytics.notify.channel import PartlySentError
from analytics.notify.digest import Message
from analytics.notify.people import Service
from analytics.notify.settings import Receiver
from analytics.notify.web import post
from linkdata.errors import FadewatchError

log = logging.getLogger(__name__)


def send_document(
    receiver: Receiver, title: str, body: str, files: Sequence[Path], payload: dict[str, Any]
) -> None:
    """A webhook gets `payload`. People get the text that fits, and `files` if the service takes any."""
    who = receiver.name or receiver.type
    try:
        if receiver.type == "webhook":
            post(receiver, payload)
        elif receiver.type == "apprise":
            if missing := [file for file in files if not file.is_file()]:
                raise FadewatchError(f"{missing[0]} does not exist; make it again.")
            service = Service(receiver)
            while len(body) > 10 and not service.fits(Message(title, body)):
                body = body[: len(body) * 9 // 10 - 1] + "…"
            service.send(Message(title, body), files=files)
        else:
            raise FadewatchError("Alertmanager takes only alarms; name a webhook or an Apprise receiver.")
    except PartlySentError as error:
        log.warning("Receiver %s: %s", who, error)
    except FadewatchError as error:
        raise FadewatchError(f"Receiver {who}: {error}") from None
