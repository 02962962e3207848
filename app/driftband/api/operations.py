"""For operators: queued and sent notifications, and who holds keys."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from driftband.access.policy import Role
from driftband.api.context import BigId, Db, Paged
from driftband.api.models import Page, Reply
from driftband.monitor.notifications.delivery import retry_message
from driftband.store import keys, messages

MessageStatus = Literal["pending", "sent", "failed"]

router = APIRouter(tags=["operations"])


class Message(Reply):
    id: int
    delivery_id: str = Field(description="The webhook-id header of every attempt.")
    target: str
    type: str
    data: dict[str, Any]
    status: MessageStatus
    attempts: int
    last_error: str | None
    created_at: datetime
    next_attempt_at: datetime | None
    sent_at: datetime | None


class MessageQuery(Paged):
    status: MessageStatus | None = None


class KeyHolder(Reply):
    id: int
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


@router.get("/messages", response_model=Page[Message])
def list_messages(query: Annotated[MessageQuery, Query()], database: Db) -> Any:
    """Notifications, newest first."""
    with database.read() as connection:
        return messages.search(connection, query.window, query.status)


@router.post("/messages/{id}/retry", response_model=Message)
def retry(id: BigId, database: Db) -> Any:
    """Start the attempts at an undelivered message afresh."""
    with database.write() as connection:
        return retry_message(connection, id)


@router.get("/keys", response_model=Page[KeyHolder])
def list_keys(query: Annotated[Paged, Query()], database: Db) -> Any:
    """Who holds keys. They are made and revoked on the command line."""
    with database.read() as connection:
        return keys.search(connection, query.window)
