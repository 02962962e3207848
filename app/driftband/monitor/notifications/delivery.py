"""Sending queued messages, at least once each."""

import base64
import hmac
import json
import logging
import threading
import time
from datetime import datetime, timedelta

import httpx
from sqlalchemy import Connection, RowMapping

from driftband.errors import Conflict, NotFound
from driftband.settings import Settings
from driftband.settings.targets import Target
from driftband.store import messages
from driftband.store.database import Database
from driftband.store.tables.base import now

# Seconds before each further attempt: quickly at first, then hourly for three days.
RETRY_DELAYS = (1, 5, 30, 120, 600, 1800, *[3600] * 72)
SEND_SECONDS = 10
_CLAIM = timedelta(seconds=60)

log = logging.getLogger(__name__)


class _NotDelivered(Exception):
    """Its text is stored and logged, so it never holds an address: those are secrets."""


def deliver_due(
    database: Database,
    settings: Settings,
    at: datetime | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Send what is due. A target that fails is left alone for the rest of this call."""
    targets = {target.name: target for target in settings.notify}
    while targets and not (stop and stop.is_set()):
        with database.read() as connection:
            due = messages.due(connection, at or now(), targets)
        if not due:
            return
        for message in due:
            if not _attempt(database, targets[message["target"]], message, at or now()):
                del targets[message["target"]]


def retry_message(connection: Connection, message_id: int) -> RowMapping | None:
    if (message := messages.get(connection, message_id)) is None:
        raise NotFound(f"There is no message {message_id}.")
    if message["status"] == "sent":
        raise Conflict(f"Message {message_id} has been delivered already.")
    messages.update(connection, message_id, status="pending", attempts=0, next_attempt_at=now())
    return messages.get(connection, message_id)


def _attempt(database: Database, target: Target, message: RowMapping, at: datetime) -> bool:
    with database.write() as connection:
        if not messages.claim(connection, message, at + _CLAIM):
            return False
    outcome: dict[str, object]
    try:
        (_post_webhook if target.kind == "webhook" else _send_by_apprise)(target, message)
        outcome = {"status": "sent", "sent_at": now(), "next_attempt_at": None, "last_error": None}
    except Exception as error:
        reason = str(error) if isinstance(error, _NotDelivered) else type(error).__name__
        fields = {"message_id": message["id"], "target": target.name, "reason": reason}
        log.warning("A notification was not delivered", extra={"fields": fields})
        outcome = {"status": "failed", "next_attempt_at": None, "last_error": reason}
        if message["attempts"] < len(RETRY_DELAYS):
            delay = timedelta(seconds=RETRY_DELAYS[message["attempts"]])
            outcome |= {"status": "pending", "next_attempt_at": max(at, now()) + delay}
    with database.write() as connection:
        messages.update(connection, message["id"], **outcome)
    return outcome["status"] == "sent"


def _post_webhook(target: Target, message: RowMapping) -> None:
    """Signed as the Standard Webhooks specification says."""
    created = message["created_at"].isoformat()
    body = json.dumps({"type": message["type"], "timestamp": created, "data": message["data"]})
    timestamp = str(int(time.time()))
    signed = f"{message['delivery_id']}.{timestamp}.{body}".encode()
    signature = base64.b64encode(hmac.digest(target.signing_key, signed, "sha256")).decode()
    headers = {
        "content-type": "application/json",
        "webhook-id": message["delivery_id"],
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{signature}",
    }
    # Streamed, so that the reply's body, however long, is never read.
    with httpx.stream(
        "POST", target.address, content=body, headers=headers, timeout=SEND_SECONDS
    ) as response:
        if not response.is_success:
            raise _NotDelivered(f"The receiver answered {response.status_code}.")


def _send_by_apprise(target: Target, message: RowMapping) -> None:
    import apprise

    sender = apprise.Apprise()
    sender.add(target.address)
    title, text = message["data"]["title"], message["data"]["text"]
    # Declared as text, so that Apprise escapes it for the services that take HTML.
    if not sender.notify(text, f"Driftband: {title}", body_format=apprise.NotifyFormat.TEXT):
        raise _NotDelivered("The mail or chat service refused it or could not be reached.")
